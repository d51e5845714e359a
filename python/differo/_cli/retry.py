"""`differo retry`."""

import argparse

from differo._cli import arguments
from differo._text import count


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.trials(parser, "the failed trials", "every failed trial")


def run(args: argparse.Namespace) -> None:
    ids = arguments.ids(args, "retry")
    n = arguments.open_study(args).retry(ids)
    advice = ": `differo run` evaluates them, and `differo pending` lists them" if n else ""
    print(f"{count(n, 'trial')} pending again{advice}")
