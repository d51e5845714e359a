"""`differo pending`."""

import argparse

from differo._cli import arguments
from differo._study import listing
from differo._study.study import definition_of
from differo._tables.cells import print_table

configure = arguments.listing


def run(args: argparse.Namespace) -> None:
    study = arguments.open_study(args)
    print_table(*listing.designs(definition_of(study), study.pending), args.format)
