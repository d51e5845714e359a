"""`differo init`."""

import argparse
from pathlib import Path

from differo._study import starter


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study", type=Path, nargs="?", default=Path("study.toml"), help="study.toml by default"
    )


def run(args: argparse.Namespace) -> None:
    path = starter.write(args.study)
    print(f"wrote {path}: edit it, or try it as it is with `differo run {path}`")
