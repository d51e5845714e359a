"""`differo ask`."""

import argparse

from differo._cli import arguments
from differo._study import listing
from differo._study.study import definition_of
from differo._tables.cells import print_table
from differo._text import count, say


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.listing(parser, reads_only=False)
    parser.add_argument(
        "-n", type=arguments.positive, help="how many; by default the study's batch_size, or 1"
    )


def run(args: argparse.Namespace) -> None:
    study = arguments.open_study(args)
    definition = definition_of(study)
    wanted = args.n or definition.options["batch_size"] or 1
    batch = study.ask(wanted)
    print_table(*listing.designs(definition, batch), args.format)
    now = study.status
    if len(batch) < wanted:
        why = now["message"] if now["done"] else f"{now['pending']:,} are pending"
        say(f"note: {count(len(batch), 'trial')} left to ask: {why}")
    elif (waiting := now["pending"] - len(batch)) > 0:
        say(f"note: `differo pending` lists {count(waiting, 'earlier trial')} with no result")
