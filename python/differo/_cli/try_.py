"""`differo try`."""

import argparse

from differo._cli import arguments
from differo._study import diagnosis, display, simulation
from differo._study.study import definition_of
from differo._study.typed import read_settings
from differo._text import say, short


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.study(parser)
    parser.add_argument(
        "settings", nargs="*", default=[], metavar="NAME=VALUE", help="variables to set"
    )
    parser.add_argument(
        "--best", action="store_true", help="begin from the best design so far, not the start"
    )


def run(args: argparse.Namespace) -> None:
    study = arguments.open_study(args)
    definition = definition_of(study)
    base = study.result.params if args.best else definition.start
    if base is None:
        raise ValueError("there is no best design yet: no trial has succeeded")
    params = read_settings(definition, args.settings, base)
    attempt = simulation.once(definition, params, keep=True)
    print(display.attempt(definition, attempt.known, attempt.problems))
    print(f"its files are in {short(attempt.folder)}", flush=True)
    for explanation in diagnosis.explain(definition, attempt):
        say(explanation)
    if attempt.evaluation.failed:
        raise ValueError("this design would be a failed trial")
