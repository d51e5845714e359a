"""`differo pending`."""

import argparse

from differo._cli import arguments
from differo._study import state
from differo._study.stored import load
from differo._tables.cells import print_trials

configure = arguments.listing


def run(args: argparse.Namespace) -> None:
    study = load(args.study, args.encoding)
    with state.opened(study, read_only=True) as store:
        print_trials(store.optimizer.pending, study.variables, args.format)
