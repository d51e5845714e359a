"""`differo add`."""

import argparse

from differo._cli import arguments
from differo._study import sheets
from differo._study.study import definition_of
from differo._text import count, remarks, say


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.results(parser, "each variable")
    parser.add_argument(
        "--skip-outside",
        action="store_true",
        help="leave out rows that break a bound, step or rule",
    )
    parser.add_argument(
        "--correct", action="store_true", help="withdraw other results added for the same points"
    )


def run(args: argparse.Namespace) -> None:
    study = definition_of(arguments.open_study(args))
    added, read = sheets.add(study, args.results, args.decimal, args.correct, args.skip_outside)
    if added.contradicted and not args.correct:
        say(
            f"note: the study also keeps {count(added.contradicted, 'other result')} added for the "
            "same points. If that was a mistake, add this file again with --correct."
        )
    for note in read.notes:
        say(f"note: {note}")
    counts = {
        "withdrawn": added.contradicted if args.correct else 0,
        "known already": added.known,
        "outside the space": read.outside,
        "not yet measured": read.unmeasured,
    }
    print(f"added {count(added.added, 'result')}{remarks(counts)}")
