"""`differo export`."""

import argparse

from differo._cli import arguments
from differo._study import listing
from differo._study.study import definition_of
from differo._tables.cells import print_table

configure = arguments.listing


def run(args: argparse.Namespace) -> None:
    with listing.opened(definition_of(arguments.open_study(args))) as trials:
        print_table(trials.header, trials.rows(flat=args.format == "csv"), args.format)
