"""Finds a table's header and its units in a file, and reads its cells."""

import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from differo import _text
from differo._tables import files, numerals, units, workbook
from differo._tables.lookup import Lookup
from differo._tables.text import Text

MAX_TITLE_LINES = 199


class MissingColumns(ValueError):
    def __init__(self, message: str, names: Sequence[str]) -> None:
        super().__init__(message)
        self.names = names


class NoHeader(ValueError):
    """No line has any of the columns."""


@dataclass(frozen=True)
class Layout:
    """What to look for in a file."""

    needed: Sequence[str]
    optional: Sequence[str] = ()
    single: Sequence[str] = ()
    """The optional columns that must not be there twice."""
    words: Sequence[str] = ()
    """Text that may stand in cells."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The unit that a column must be in, where one is known."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Further headings, each with the column that it stands for."""
    has_others: bool = False
    """Whether a header whose names are parted by spaces may have unknown ones too."""


class Cell(NamedTuple):
    column: str
    text: str
    unit: str
    """The one above it, in the header or in a row of units."""


class Row(NamedTuple):
    line: int
    cells: dict[str, Cell]
    copies: list[Cell]
    """The further cells of optional columns that the file has twice."""


class _Column(NamedTuple):
    place: int
    name: str
    unit: str
    exact: bool
    """Whether the heading is the name alone."""


class Table:
    """The rows of a text file or a workbook. The `source` "-" is standard input."""

    def __init__(
        self, source: str, layout: Layout, encoding: str | None = None, decimal: str | None = None
    ) -> None:
        self.name = "standard input" if source == "-" else source
        self.ignored: list[str] = []
        """The headings that name no column of the layout."""
        self.units: dict[str, str] = {}
        """Of the columns from which a number with a unit has been read."""
        self._layout, self._decimal = layout, decimal
        names = {name: name for name in (*layout.optional, *layout.needed)}
        self._names = Lookup({**layout.aliases, **names}.items())
        self._has_numeric_names = any(map(numerals.is_ordinary, [*names, *layout.aliases]))
        self._notations: dict[str, numerals.Notation] = {}
        self._spare: list[str] = []
        self._bare: set[str] = set()
        data = files.read_bytes(sys.stdin.buffer if source == "-" else Path(source))
        self._grid: Text | workbook.Sheet
        if workbook.is_workbook(data):
            self._grid = self._choose(workbook.sheets(self.name, data))
        else:
            words = [*names, *layout.aliases, *layout.words, *layout.units.values()]
            self._grid = Text(self.name, data, words, encoding)
        start, self._separator = self._find_header(self._grid)
        self.rows = list(self._read(start))

    def at(self, line: int) -> str:
        return self._grid.at(line)

    def number(self, cell: Cell) -> float:
        """A number in its column's one unit."""
        if not cell.unit and numerals.is_ordinary(cell.text):
            number, is_bare = float(cell.text), True
        else:
            numeral, unit = self.split(cell)
            number = self.numeral(cell.column, numeral)
            is_bare = not unit and bool(re.search(r"\d", numeral))
        if is_bare and cell.column not in self._layout.units:
            self._bare.add(cell.column)
        if cell.column in self._bare and cell.column in self.units:
            raise ValueError(
                f"some numbers are in {self.units[cell.column]} and some have no unit: "
                "if they all share it, name it in the header"
            )
        return number

    def split(self, cell: Cell) -> tuple[str, str]:
        """A cell's numeral and its unit, which nothing else may contradict."""
        declared = self._layout.units.get(cell.column, "")
        numeral, own = units.split(cell.text, cell.unit or declared)
        if not (unit := own or cell.unit):
            return numeral, ""
        others = {
            "the header says": cell.unit,
            "the study says": declared,
            "an earlier cell is in": self.units.setdefault(cell.column, unit),
        }
        for where, other in others.items():
            if other and not units.same(unit, other):
                raise ValueError(
                    f"{cell.text!r:.60} is in {unit}, but {where} {other}: "
                    "differo converts no units"
                )
        return numeral, unit

    def numeral(self, column: str, text: str) -> float:
        notation = self._notation(column) if numerals.is_ambiguous(text) else numerals.Notation()
        return numerals.from_cell(text, notation)

    def _notation(self, column: str) -> numerals.Notation:
        """The column's own marks come first, since it may have been typed beside pasted ones."""
        if self._decimal:
            return numerals.Notation(decimal=self._decimal)
        if column not in self._notations:
            cells = (row.cells[column] for row in self.rows if column in row.cells)
            own = numerals.Notation(units.split(cell.text, cell.unit)[0] for cell in cells)
            self._notations[column] = own if own.decimal or own.thousands else self._file_notation
        return self._notations[column]

    @cached_property
    def _file_notation(self) -> numerals.Notation:
        cells = [cell.text for row in self.rows for cell in row.cells.values()]
        notation = numerals.Notation(units.split(text)[0] for text in cells + self._spare)
        if not notation.decimal or self._separator == ",":
            notation.decimal = {"," if self._separator == ";" else "."}
        return notation

    def _columns(self, cells: list[str]) -> list[_Column]:
        """Those that a header of these cells has. A unit may follow a name."""
        found = []
        for place, cell in enumerate(cells):
            if name := self._names.find(cell):
                found.append(_Column(place, name, "", exact=self._is_own(cell, name)))
            else:
                for heading, unit in units.headings(cell, self._declared_unit):
                    if name := self._names.find(heading):
                        found.append(_Column(place, name, unit, exact=False))
                        break
        return found

    def _declared_unit(self, heading: str) -> str:
        return self._layout.units.get(self._names.find(heading) or "", "")

    def _is_own(self, cell: str, name: str) -> bool:
        """Whether a heading is the column's own name, which goes before an alias."""
        return name not in self._layout.aliases.values() or _text.fold(cell) == _text.fold(name)

    def _missing(self, columns: list[_Column]) -> list[str]:
        found = {column.name for column in columns}
        return [name for name in self._layout.needed if name not in found]

    def _choose(self, sheets: list[workbook.Sheet]) -> workbook.Sheet:
        """The one sheet that has the table."""
        fitting, errors = [], []
        for sheet in sheets:
            try:
                self._find_header(sheet)
                fitting.append(sheet)
            except ValueError as error:
                errors.append(error)
        if len(fitting) > 1:
            raise ValueError(
                f"{fitting[0].name} and {fitting[1].name} both have the columns "
                f"{', '.join(self._layout.needed)}: hide the sheets that are not meant"
            )
        if fitting:
            return fitting[0]
        near = [error for error in errors if isinstance(error, MissingColumns)]
        raise next(iter(near + errors), ValueError(f"{self.name} has no visible sheet"))

    def _find_header(self, grid: Text | workbook.Sheet) -> tuple[int, str]:
        needed = self._layout.needed
        best: tuple[int, list[str], list[str]] = (0, list(needed), [])
        empty = True
        for index in range(min(len(grid), MAX_TITLE_LINES + 1)):
            for separator, cells in grid.splits(index):
                empty = empty and not any(map(_text.tidy, cells))
                columns = self._columns(cells)
                missing = self._missing(columns)
                # Prose has spaces too, so such a header must show that it is one.
                if not missing and (
                    separator != " "
                    or len(columns) == len(cells)
                    or (self._layout.has_others and _heads_numbers(grid, index, len(cells)))
                ):
                    return index, separator
                if 0 < len(missing) < len(best[1]):
                    best = (index, missing, _unknown(cells, columns))
        index, missing, unknown = best
        limit = ""
        if len(grid) > MAX_TITLE_LINES + 1:
            limit = f". At most {MAX_TITLE_LINES} lines may stand above the header"
        if len(missing) == len(needed):
            problem = "is empty" if empty and not limit else "has no header"
            wanted = f"the columns {', '.join(needed)}"
            if likely := _likely_header(grid):
                raise NoHeader(f"{grid.name} has no header with {wanted}: {likely}")
            raise NoHeader(f"{grid.name} {problem}: it needs {wanted}{limit}")
        close = _text.nearest(missing[0], unknown)
        raise MissingColumns(
            f"{grid.at(index + 1)}: the header has no column {', '.join(map(repr, missing))}"
            + (f" (it has {close!r})" if close else limit),
            missing,
        )

    def _read(self, start: int) -> Iterator[Row]:
        columns: list[_Column] = []
        width, under_header = 0, False
        for line, cells in self._grid.rows(start, self._separator):
            if not any(map(_text.tidy, cells)):
                continue
            if header := self._header(cells, line):  # files joined by `cat` repeat it
                columns, width, under_header = header, len(cells), True
                continue
            self._check_width(cells, width, line)
            cells = cells + [""] * (width - len(cells))
            if under_header and self._holds_units([cells[column.place] for column in columns]):
                columns = [self._with_unit(each, cells[each.place], line) for each in columns]
            else:
                self._spare += _unknown(cells, columns)
                yield _row(line, cells, columns)
            under_header = False

    def _check_width(self, cells: list[str], width: int, line: int) -> None:
        if not self._separator:  # a sheet's cells cannot slip
            return
        if any(map(_text.tidy, cells[width:])):
            hint = ": put a decimal comma in quotes" if self._separator == "," else ""
            raise ValueError(
                f"{self.at(line)} has {len(cells)} cells, and the header {width}{hint}"
            )
        if len(cells) < width and self._separator == " ":
            raise ValueError(f"{self.at(line)}: spaces don't show which cell is empty")
        if len(cells) == 1 and re.search(r"[,;\t]", cells[0]):
            raise ValueError(f"{self.at(line)} does not use the header's separator")

    def _header(self, cells: list[str], line: int) -> list[_Column] | None:
        """The columns, with a heading that is a name alone before those that say more."""
        # Most rows are numbers, and are not worth a closer look.
        texts = len(cells) - sum(map(numerals.is_ordinary, cells))
        if texts < len(self._layout.needed) and not self._has_numeric_names:
            return None
        columns = sorted(self._columns(cells), key=lambda column: not column.exact)
        if self._missing(columns):
            return None
        for name in {*self._layout.needed, *self._layout.single}:
            exact = [column.exact for column in columns if column.name == name]
            if len(exact) > 1 and exact[0] == exact[1]:
                raise ValueError(f"{self.at(line)}: two columns are named {name!r}")
        self.ignored += filter(_text.tidy, _unknown(cells, columns))
        return columns

    def _holds_units(self, cells: list[str]) -> bool:
        """Whether a row has text alone where a row of data has a number or one of the words."""
        words = set(map(_text.fold, self._layout.words))
        labels = [units.label(cell) for cell in cells]
        return any(map(_text.tidy, cells)) and not any(
            _text.fold(cell) in words
            or numerals.plain(_text.tidy(cell)) is not None
            or (re.search(r"\d", label) and not units.is_unit(label) and label == _text.tidy(cell))
            for cell, label in zip(cells, labels, strict=True)
        )

    def _with_unit(self, column: _Column, cell: str, line: int) -> _Column:
        unit = units.label(cell)
        if unit and column.unit and not units.same(unit, column.unit):
            raise ValueError(
                f"{self.at(line)}: column {column.name!r} is in {unit}, "
                f"but the header says {column.unit}"
            )
        return column._replace(unit=unit or column.unit)


def _heads_numbers(grid: Text | workbook.Sheet, index: int, width: int) -> bool:
    """Whether the line below has this many numbers, parted by spaces."""
    below = dict(grid.splits(index + 1)).get(" ", []) if index + 1 < len(grid) else []
    return len(below) == width and all(map(_is_number, below))


def _is_number(cell: str) -> bool:
    text = _text.tidy(cell).replace(",", ".")
    return numerals.plain(text) is not None or numerals.scaled(text) is not None


def _likely_header(grid: Text | workbook.Sheet) -> str | None:
    """In words, the first line of text that stands over as many numbers."""
    for index in range(min(len(grid) - 1, MAX_TITLE_LINES + 1)):
        below = dict(grid.splits(index + 1))
        for separator, cells in grid.splits(index):
            numbers = below.get(separator, [])
            is_text = len(cells) > 1 and not any(map(_is_number, cells))
            if is_text and len(numbers) == len(cells) and all(map(_is_number, numbers)):
                return f"line {index + 1} has {', '.join(map(repr, cells)):.200}"
    return None


def _unknown(cells: list[str], columns: list[_Column]) -> list[str]:
    known = {column.place for column in columns}
    return [cell for place, cell in enumerate(cells) if place not in known]


def _row(line: int, cells: list[str], columns: list[_Column]) -> Row:
    row = Row(line, {}, [])
    for column in columns:
        cell = Cell(column.name, cells[column.place], column.unit)
        if column.name in row.cells:
            row.copies.append(cell)
        else:
            row.cells[column.name] = cell
    return row
