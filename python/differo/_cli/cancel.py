"""`differo cancel`."""

import argparse

from differo._cli import arguments
from differo._text import count


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.trials(parser, "the trials to give up", "give up every pending trial")


def run(args: argparse.Namespace) -> None:
    ids = arguments.ids(args, "cancel")
    print(f"cancelled {count(arguments.open_study(args).cancel(ids), 'trial')}")
