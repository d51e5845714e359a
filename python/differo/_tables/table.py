"""Finds the header, the separator and the code page of a table, and reads its cells."""

import csv
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from differo import _text
from differo._tables import files, numerals
from differo._tables.spreadsheet import guard

_T = TypeVar("_T")
_SEPARATORS = ",;\t| "
_HEADER_WITHIN = 200
_CODE_PAGES = (
    *(f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950, 850, 437)),
    "mac-roman",
)


class Lookup(Generic[_T]):
    """Finds a name or a choice as we wrote it, else as it is, else loosely if only one fits."""

    def __init__(self, entries: Iterable[tuple[str, _T]]) -> None:
        entries = list(entries)
        self._exact = dict(entries) | {guard(name): item for name, item in entries}
        self._loose: dict[str, list[_T]] = {}
        for name, item in entries:
            for key in {_text.fold(name), _text.fold(guard(name))}:
                self._loose.setdefault(key, []).append(item)

    def find(self, cell: str) -> _T | None:
        for key in (cell, _text.tidy(cell)):
            if key in self._exact:
                return self._exact[key]
        loose = self._loose.get(_text.fold(cell), [])
        return loose[0] if len(loose) == 1 else None


class Row(NamedTuple):
    line: int
    cells: dict[str, str]


class Table:
    """A file's `needed` columns, and those `others` that it has. `words` may stand in cells."""

    def __init__(
        self,
        source: str,
        needed: Sequence[str],
        others: Sequence[str],
        words: Sequence[str],
        encoding: str | None,
        decimal: str | None,
    ) -> None:
        self.name = "standard input" if source == "-" else source
        self._needed, self._decimal = needed, decimal
        self._names = Lookup((name, name) for name in {*others, *needed})
        self._notations: dict[str, numerals.Notation] = {}
        self._spare: list[str] = []
        data = files.read_bytes(sys.stdin.buffer if source == "-" else Path(source))
        encoding = files.unicode_encoding(data) or encoding or _code_page(data, [*needed, *words])
        lines = files.decode(data, encoding, self.name).split("\n")
        self._has_comments = not any(word.startswith("#") for word in (*needed, *others, *words))
        start, self._separator = self._find_header(lines)
        self.rows = list(self._read(lines, start))

    def at(self, line: int) -> str:
        return f"{self.name}, line {line}"

    def number(self, row: Row, column: str) -> float:
        cell = row.cells[column]
        notation = self._notation(column) if numerals.is_ambiguous(cell) else numerals.Notation()
        return numerals.from_cell(cell, notation)

    def _notation(self, column: str) -> numerals.Notation:
        """The column's own marks come first, since it may have been typed beside pasted ones."""
        if self._decimal:
            return numerals.Notation(decimal=self._decimal)
        if column not in self._notations:
            own = numerals.Notation(row.cells[column] for row in self.rows)
            self._notations[column] = own if own.decimal or own.thousands else self._file_notation
        return self._notations[column]

    @cached_property
    def _file_notation(self) -> numerals.Notation:
        cells = [cell for row in self.rows for cell in row.cells.values()]
        notation = numerals.Notation(cells + self._spare)
        if not notation.decimal or self._separator == ",":
            notation.decimal = {"," if self._separator == ";" else "."}
        return notation

    def _columns(self, cells: list[str]) -> list[str | None]:
        return [self._names.find(cell) for cell in cells]

    def _uncommented(self, line: str) -> str:
        """numpy.savetxt, for one, writes its header as a comment."""
        return line.lstrip("# ") if self._has_comments else line

    def _find_header(self, lines: list[str]) -> tuple[int, str]:
        best: tuple[int, int, list[str], list[str]] = (0, 0, [], [])
        for index, line in enumerate(lines[:_HEADER_WITHIN]):
            for separator in _SEPARATORS:
                try:
                    cells: list[str] = next(_reader([self._uncommented(line)], separator), [])
                except csv.Error:
                    continue
                found = self._columns(cells)
                missing = [name for name in self._needed if name not in found]
                if not missing and separator != " ":
                    return index, separator
                # Prose has spaces too, so such a header must be of known names alone.
                if not missing and None not in found:
                    return index, separator
                if missing and len(self._needed) - len(missing) > best[0]:
                    unknown = [c for c, name in zip(cells, found, strict=True) if name is None]
                    best = (len(self._needed) - len(missing), index, missing, unknown)
        matched, index, missing, unknown = best
        if not matched:
            problem = "has no header" if any(map(_text.tidy, lines)) else "is empty"
            raise ValueError(
                f"{self.name} {problem}: it needs the columns {', '.join(self._needed)}"
            )
        close = _text.nearest(missing[0], unknown)
        raise ValueError(
            f"{self.at(index + 1)}: the header has no column {', '.join(map(repr, missing))}"
            + (f" (it has {close!r})" if close else "")
        )

    def _read(self, lines: list[str], start: int) -> Iterator[Row]:
        columns: dict[str, int] = {}
        width, line = 0, start + 1

        def body() -> Iterator[str]:
            yield self._uncommented(lines[start]) + "\n"
            for number, content in enumerate(lines[start + 1 :], start + 2):
                # Only a row's first line can be a comment: the others are inside quotes.
                comment = self._has_comments and number == line and re.match(r"#(\s|$)", content)
                yield "\n" if comment else content + "\n"

        reader = _reader(body(), self._separator)
        try:
            for cells in reader:
                if any("\n" in cell for cell in cells):
                    self._check_quotes(lines[line - 1 : start + reader.line_num], line)
                if not any(map(_text.tidy, cells)):
                    pass
                elif header := self._header(cells, line):  # files joined by `cat` repeat it
                    columns, width = header, len(cells)
                elif any(map(_text.tidy, cells[width:])):
                    hint = ": put a decimal comma in quotes" if self._separator == "," else ""
                    raise ValueError(
                        f"{self.at(line)} has {len(cells)} cells, and the header {width}{hint}"
                    )
                elif len(cells) < width and self._separator == " ":
                    raise ValueError(f"{self.at(line)}: spaces don't show which cell is empty")
                elif len(cells) == 1 and re.search(r"[,;\t]", cells[0]):
                    raise ValueError(f"{self.at(line)} does not use the header's separator")
                else:
                    cells += [""] * (width - len(cells))
                    self._spare += (cells[j] for j in range(width) if j not in columns.values())
                    yield Row(line, {name: cells[j] for name, j in columns.items()})
                line = start + reader.line_num + 1
        except csv.Error as error:
            raise ValueError(f"{self.at(line)}: {error}: is a quote left open?") from None

    def _check_quotes(self, lines: list[str], line: int) -> None:
        """A quote left open would swallow the rows below it without a word."""
        try:
            list(csv.reader(lines, delimiter=self._separator, skipinitialspace=True, strict=True))
        except csv.Error:
            raise ValueError(f"{self.at(line)}: a quote is left open") from None

    def _header(self, cells: list[str], line: int) -> dict[str, int] | None:
        found = self._columns(cells)
        if not all(name in found for name in self._needed):
            return None
        for name in self._needed:
            if found.count(name) > 1:
                raise ValueError(f"{self.at(line)}: two columns are named {name!r}")
        return {name: j for j, name in enumerate(found) if name and found.count(name) == 1}


def _reader(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.strip(" \n") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _code_page(data: bytes, words: Sequence[str]) -> str:
    """Only the study's own words matter in a table, so take the page that shows most of them."""
    wanted = {_text.fold(word) for word in words if not word.isascii()}

    def shown(page: str) -> int:
        content = _text.fold(data[: 1 << 20].decode(page, "replace"))
        return sum(word in content for word in wanted)

    return max(_CODE_PAGES, key=shown) if wanted else _CODE_PAGES[0]
