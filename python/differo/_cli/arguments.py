"""The arguments that several commands share."""

import argparse
from pathlib import Path

from differo._study.study import Study, definition_of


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
    also = "; or its database, or a checkpoint" if reads_only else ""
    parser.set_defaults(_reads_only=reads_only)
    parser.add_argument("study", type=Path, help=f"the study file, such as study.toml{also}")
    parser.add_argument(
        "--encoding", type=_encoding, help="the code page of files that are not Unicode, as cp1251"
    )


def open_study(args: argparse.Namespace) -> Study:
    opened = Study(args.study, encoding=args.encoding)
    if definition_of(opened).is_database and not args._reads_only:
        raise ValueError(f"{args.study} is a database, and this command needs the study file")
    return opened


def trials(parser: argparse.ArgumentParser, some: str, every: str) -> None:
    """`some` and `every` are the help for ids and for --all."""
    study(parser)
    parser.add_argument("ids", nargs="*", default=[], type=int, metavar="ID", help=some)
    parser.add_argument("--all", action="store_true", help=every)


def ids(args: argparse.Namespace, verb: str) -> list[int] | None:
    """None for --all."""
    if bool(args.ids) == args.all:
        raise ValueError(f"give either the ids to {verb} or --all")
    for id in args.ids:
        if abs(id) >= 2**63:
            raise ValueError(f"trial {id} was never asked")
    return args.ids or None


def results(parser: argparse.ArgumentParser, columns: str) -> None:
    study(parser)
    parser.add_argument(
        "results", help=f"a CSV or .xlsx file with {columns} and the results; - is standard input"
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
