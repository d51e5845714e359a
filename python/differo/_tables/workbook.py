"""The sheets of an .xlsx workbook, with each cell as text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from decimal import Decimal
from typing import Any

from differo._extras import needs
from differo._tables import files, units
from differo._tables.cells import spell

MAX_CELLS = 5_000_000
_UNCALCULATED = "a formula with no saved result"


class Sheet:
    """It offers what `Text` does, so that one reader finds the table in either."""

    def __init__(self, name: str, cells: list[list[str]]) -> None:
        self.name, self._cells = name, cells

    def __len__(self) -> int:
        return len(self._cells)

    def at(self, line: int) -> str:
        return f"{self.name}, row {line}"

    def splits(self, index: int) -> Iterator[tuple[str, list[str]]]:
        yield "", self._cells[index]

    def rows(self, start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
        for line, cells in enumerate(self._cells[start:], start + 1):
            if not (cells and re.match(r"#\s", cells[0])):
                yield line, cells


def is_workbook(data: bytes) -> bool:
    if not data.startswith(b"PK\x03\x04"):
        return False
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except zipfile.BadZipFile:
        return False


def sheets(name: str, data: bytes) -> list[Sheet]:
    """Those that are not hidden."""
    with needs("xlsx"):
        import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > files.MAX_FILE:
            raise ValueError(f"{name} unpacks to more than the limit of {files.MAX_FILE >> 20} MB")

    def load(results: bool) -> Any:
        return closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results))

    try:
        # It warns of styles and extensions that it would drop in saving, which we never do.
        with warnings.catch_warnings(action="ignore"), load(True) as shown, load(False) as typed:
            return [
                Sheet(f"{name}, sheet {sheet.title!r}", _cells(sheet, typed[sheet.title]))
                for sheet in shown.worksheets
                if sheet.sheet_state == "visible"
            ]
    except Exception as error:  # a damaged part raises whatever its parser does
        raise ValueError(f"{name} cannot be read as a workbook: {error}") from None


def _cells(shown: Any, typed: Any) -> list[list[str]]:
    """`shown` has the results of a sheet's formulas, and `typed` the formulas."""
    # Some programs write a wrong size, which would cut the table short.
    shown.reset_dimensions()
    typed.reset_dimensions()
    rows, size = [], 0
    for row in zip(shown.rows, typed.rows, strict=True):
        if (size := size + max(len(row[0]), 1)) > MAX_CELLS:
            raise ValueError(f"sheet {shown.title!r} is past the limit of {MAX_CELLS:,} cells")
        rows.append([_text(*cell) for cell in zip(*row, strict=True)])
    return rows


def _text(shown: Any, typed: Any) -> str:
    value = shown.value
    if value is None and typed.data_type == "f" and shown.data_type == "n":
        return _UNCALCULATED
    if type(value) not in (int, float):
        return spell(value)
    number, unit = Decimal(repr(value)), ""
    style = shown.number_format.partition(";")[0]
    quoted = r'"([^"]*)"|\\(.)'
    if "%" in re.sub(quoted, "", style):
        number, unit = number.scaleb(2), "%"
    elif literal := "".join(map("".join, re.findall(quoted, style))).strip():
        unit = literal if units.is_unit(literal) else ""
    numeral = f"{number:f}" if unit == "%" else repr(value)
    # A fourth decimal shows that the point is no thousands mark.
    return numeral + ("0" if re.search(r"\.\d{3}$", numeral) else "") + unit
