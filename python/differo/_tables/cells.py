"""Values as text, and CSV that a spreadsheet opens without running any of it."""

import json
import re
import sys
from collections.abc import Iterable, Sequence

from differo._tables.spreadsheet import guard

# Semicolons and tabs too: they are the separator in many locales.
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]|^[\s#]|\s$')


def spell(value: object) -> str:
    """With full precision, and booleans as the study file has them."""
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return spell(value)
    text = guard(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def print_csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    for part in ([header], rows):
        sys.stdout.writelines(",".join(map(_cell, row)) + "\n" for row in part)


def print_json(items: Iterable[object]) -> None:
    """A list, one item to a line, without holding it all."""
    sys.stdout.write("[")
    for index, item in enumerate(items):
        sys.stdout.write((",\n" if index else "\n") + json.dumps(item))
    sys.stdout.write("\n]\n")


def print_table(header: Sequence[str], rows: Iterable[Iterable[object]], form: str) -> None:
    if form == "json":
        print_json(dict(zip(header, row, strict=True)) for row in rows)
    else:
        print_csv(header, rows)
