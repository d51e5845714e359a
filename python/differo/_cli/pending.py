"""`differo pending`."""

import argparse

from differo._cli import arguments, state
from differo._cli.cells import print_trials
from differo._cli.stored import load

configure = arguments.listing


def run(args: argparse.Namespace) -> None:
    study = load(args.study, args.encoding)
    with state.opened(study, read_only=True) as store:
        print_trials(store.optimizer.pending, study.variables, args.format)
