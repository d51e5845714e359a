"""`differo report`."""

import argparse
from pathlib import Path

from differo._cli import arguments
from differo._text import short


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.study(parser, reads_only=True)
    parser.add_argument("-o", "--output", type=Path, help="by default study.html for study.toml")


def run(args: argparse.Namespace) -> None:
    print(f"wrote {short(arguments.open_study(args).report(args.output))}")
