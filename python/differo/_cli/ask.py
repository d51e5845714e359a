"""`differo ask`."""

import argparse

from differo._cli import arguments
from differo._study import state
from differo._study.study_file import load
from differo._tables.cells import print_trials
from differo._text import count, say


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.listing(parser, reads_only=False)
    parser.add_argument(
        "-n", type=arguments.positive, help="how many; by default the study's batch_size, or 1"
    )


def run(args: argparse.Namespace) -> None:
    study = load(args.study, args.encoding)
    wanted = args.n or study.options["batch_size"] or 1
    with state.opened(study, create=True) as store:
        with store.transaction():
            # The file's budget may have been lowered since the store learnt it.
            waiting = len(store.optimizer.pending)
            room = study.budget - store.optimizer.result.nfev - waiting
            batch = store.ask(max(0, min(wanted, room)))
        print_trials(batch, study.variables, args.format)
        if len(batch) < wanted:
            now = state.summary(study, store)
            why = now["message"] if now["done"] else f"{now['pending']:,} are pending"
            say(f"note: {count(len(batch), 'trial')} left to ask: {why}")
        elif waiting:
            say(f"note: `differo pending` lists {count(waiting, 'earlier trial')} with no result")
