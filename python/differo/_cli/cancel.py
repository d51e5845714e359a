"""`differo cancel`."""

import argparse

from differo._cli import arguments
from differo._study import state
from differo._study.study_file import load
from differo._text import count


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.study(parser)
    parser.add_argument(
        "ids", nargs="*", default=[], type=int, metavar="ID", help="the trials to give up"
    )
    parser.add_argument("--all", action="store_true", help="give up every pending trial")


def run(args: argparse.Namespace) -> None:
    if bool(args.ids) == args.all:
        raise ValueError("give either the ids to cancel or --all")
    study = load(args.study, args.encoding)
    with state.opened(study) as store, store.transaction():
        pending = set(store.optimizer.pending.ids.tolist())
        for id in sorted(set(args.ids) - pending):
            record = store.find(id) if 0 <= id < 2**63 else None
            if record is None or record.state != "cancelled":
                raise ValueError(f"trial {id} {'has its result' if record else 'was never asked'}")
        ids = sorted(pending if args.all else pending.intersection(args.ids))
        store.cancel(ids)
    print(f"cancelled {count(len(ids), 'trial')}")
