"""`differo run`."""

import argparse

from differo._cli import arguments
from differo._study import running
from differo._study.study import definition_of
from differo._text import say


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.study(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="send trials to this Dask cluster")


def run(args: argparse.Namespace) -> None:
    study = arguments.open_study(args)
    interruption = running.run(definition_of(study), args.scheduler, show=True)
    print(study)
    if interruption is not None:
        say("interrupted: run the same command again to resume")
        raise SystemExit(128 + interruption)
    if study.result.stop_reason == "rules":
        raise ValueError("no further design meets the [rules]: check them against the ranges")
