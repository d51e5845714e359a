"""`differo tell`."""

import argparse

from differo._cli import arguments
from differo._study import sheets
from differo._study.study import definition_of
from differo._text import count, remarks, say


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.results(parser, "id")
    parser.add_argument(
        "--correct", action="store_true", help="replace recorded results that differ from these"
    )
    parser.add_argument(
        "--by-id", action="store_true", help="take a row whose variables are not those asked"
    )


def run(args: argparse.Namespace) -> None:
    study = definition_of(arguments.open_study(args))
    told, read = sheets.tell(study, args.results, args.decimal, args.correct, args.by_id)
    for note in read.notes:
        say(f"note: {note}")
    counts = {
        "failed": told.failed,
        "corrected": told.corrected,
        "with new outputs": told.completed,
        "known already": told.known,
        "not yet measured": read.unmeasured,
    }
    print(f"recorded {count(told.recorded, 'result')}{remarks(counts)}")
