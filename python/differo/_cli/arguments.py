"""The arguments that several commands share."""

import argparse
from pathlib import Path


def _encoding(name: str) -> str:
    try:
        b" ".decode(name, "replace")
    except (LookupError, UnicodeError):
        raise argparse.ArgumentTypeError(f"unknown encoding {name!r}: try cp1252") from None
    return name


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"it must be a whole number from 1 up, got {text!r}")
    return int(text)


def study(parser: argparse.ArgumentParser, reads_only: bool = False) -> None:
    also = "; or its database, or a checkpoint" * reads_only
    parser.add_argument("study", type=Path, help=f"the study file, such as study.toml{also}")
    parser.add_argument(
        "--encoding", type=_encoding, help="the code page of files that are not Unicode, as cp1251"
    )


def results(parser: argparse.ArgumentParser, columns: str) -> None:
    study(parser)
    parser.add_argument(
        "results", help=f"a CSV file with {columns}, value and each constraint; - is standard input"
    )
    parser.add_argument(
        "--decimal",
        choices=(".", ","),
        metavar="MARK",
        help="the decimal mark, . or , where the file does not show it",
    )


def listing(parser: argparse.ArgumentParser, reads_only: bool = True) -> None:
    study(parser, reads_only)
    parser.add_argument("--format", choices=("csv", "json"), default="csv", help="csv by default")
