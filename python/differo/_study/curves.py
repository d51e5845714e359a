"""Reads a study file's `[calibration]`, its measured file, and the curves that a trial wrote."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from differo import _core, _text
from differo._engine.types import Floats
from differo._simulator.description import Source
from differo._simulator.extract import SPICE_HINT, NoNumber
from differo._study.calibration import Calibration
from differo._study.section import Section
from differo._tables import files, numerals
from differo._tables.table import Layout, MissingColumns, NoHeader, Table

KEYS = ("measured", "simulated", "x", "y", "sigma", "log", "columns")


def read(section: Section, home: Path, encoding: str | None) -> Calibration:
    x, y, log = section.need("x", str), _names(section.need("y")), section.get("log", bool, False)
    sigmas = _sigmas(section.get("sigma", default=1), len(y))
    if len({x, *y}) <= len(y):
        raise ValueError("x and y name a column twice")
    if not (path := home / section.need("measured", str)).is_file():
        raise ValueError(f"measured: there is no file {_text.short(path)}")
    names = list(dict.fromkeys([x, *y, *(each for each in sigmas if isinstance(each, str))]))
    table = _table(path, names, {}, encoding)
    columns = _columns(table, names)
    measured = np.array([columns[name] for name in y])
    spread = [columns[s] if isinstance(s, str) else np.full(len(table.rows), s) for s in sigmas]
    is_measured = ~np.isnan(measured)
    for name, column, sigma, rows in zip(y, measured, spread, is_measured, strict=True):
        if not rows.any():
            raise ValueError(f"{table.name} has no measurement of {name!r}")
        _check(table, rows & ~np.isfinite(columns[x]), f"{x!r} must be a finite number")
        _check(table, np.isinf(column), f"{name!r} must be a finite number")
        _check(table, rows & log & (column <= 0), f"with log = true, {name!r} must be above 0")
        is_usable = np.isfinite(sigma) & (sigma > 0)
        _check(table, rows & ~is_usable, f"the sigma of {name!r} must be a number above 0")
    if is_measured.sum() > _core.MAX_RESIDUALS:
        raise ValueError(
            f"{table.name} has {is_measured.sum():,} measurements, and the limit is "
            f"{_core.MAX_RESIDUALS:,}"
        )
    units = {name: table.units[name] for name in (x, *y) if name in table.units}
    rows = np.array([columns[x], *measured, *spread])[:, is_measured.any(axis=0)]
    return Calibration(x, y, log, units, rows, _renamed(section.get("columns", dict, {}), [x, *y]))


def residuals(
    calibration: Calibration, source: Source, folder: Path, encoding: str | None
) -> Floats:
    """Those of the curves that a trial wrote. Raises `NoNumber` with the reason if it has none."""
    if not (path := folder / str(source.file)).is_file():
        raise NoNumber(f"no file {source.file}: the simulator did not write it")
    columns = [calibration.columns.get(name, name) for name in (calibration.x, *calibration.y)]
    try:
        if places := [each for each in columns if isinstance(each, int)]:
            x, *curves = _by_place(path, places, source.spice_numbers)
        else:
            x, *curves = _by_heading(path, calibration, source.spice_numbers, encoding)
        return calibration.residuals(x, np.array(curves))
    except ValueError as error:
        reason = str(error).replace(_text.short(path), "it").replace("it, line", "line")
        if isinstance(error, MissingColumns | NoHeader):
            reason += ". `columns` under [calibration] gives their headings or places in this file"
        raise NoNumber(f"no use for the simulated curve in {source.file}: {reason}") from None


def _by_heading(
    path: Path, calibration: Calibration, spice_numbers: bool, encoding: str | None
) -> list[Floats]:
    headings = {n: str(calibration.columns.get(n, n)) for n in (calibration.x, *calibration.y)}
    names = list(headings.values())
    units = {headings[name]: unit for name, unit in calibration.units.items()}
    table = _table(path, list(dict.fromkeys(names)), units, encoding)
    if not table.rows:
        raise ValueError("it has a header and no numbers")
    try:
        columns = _columns(table, names, spice_numbers)
    except ValueError as error:
        cells = (cell.text.strip() for row in table.rows for cell in row.cells.values())
        hint = SPICE_HINT if not spice_numbers and any(map(numerals.scaled, cells)) else ""
        raise ValueError(f"{error}{hint}") from None
    _check(table, ~np.isfinite(columns[names[0]]), f"{names[0]!r} must be a finite number")
    return [columns[name] for name in names]


def _by_place(path: Path, places: Sequence[int], spice_numbers: bool) -> list[Floats]:
    """Of a table without a header. Text may stand above and below it, but not between its rows."""
    data = files.read_bytes(path)
    lines = files.decode(data, files.unicode_encoding(data) or "cp1252", "it").split("\n")
    rows = {}
    for number, line in enumerate(lines, 1):
        if cells := re.findall(r"[^\s,;]+", line):
            rows[number] = [_number(cell, spice_numbers) for cell in cells]
    whole = {number: row for number, row in rows.items() if None not in row}
    wide = [number for number, row in whole.items() if len(row) >= max(places)]
    if not wide:
        raise ValueError(f"no line has {max(places)} numbers and nothing else")
    for number in range(wide[0], wide[-1]):
        if number in rows and len(whole.get(number, ())) != len(whole[wide[-1]]):
            raise ValueError(f"line {number} is not like the other rows: {lines[number - 1]!r:.80}")
    columns = np.array([whole[number] for number in wide], dtype=float).T
    return [columns[place - 1] for place in places]


def _number(text: str, spice_numbers: bool) -> float | None:
    number = numerals.plain(text)
    return numerals.scaled(text) if number is None and spice_numbers else number


def _renamed(given: dict[str, Any], names: Sequence[str]) -> dict[str, str | int]:
    if unknown := [name for name in given if name not in names]:
        raise ValueError(f"columns: unknown name {unknown[0]!r}: {_text.advice(unknown[0], names)}")
    are_places = all(type(each) is int and each > 0 for each in given.values())
    if all(isinstance(each, str) for each in given.values()) or (
        are_places and len(given) == len(names)
    ):
        return given
    raise ValueError(
        "columns must give headings in quotes, or else a place from 1 for x and for every y, "
        f"got {given!r:.60}"
    )


def _names(given: Any) -> list[str]:
    names = [given] if isinstance(given, str) else given
    if not (isinstance(names, list) and names and all(isinstance(n, str) for n in names)):
        raise ValueError(f'y must name columns, as in ["i"], got {given!r:.60}')
    return names


def _sigmas(given: Any, count: int) -> list[str | float]:
    sigmas = given if isinstance(given, list) else [given] * count
    if len(sigmas) != count or not all(
        isinstance(each, str) or (type(each) in (int, float) and 0 < each < 1e300)
        for each in sigmas
    ):
        raise ValueError(
            "sigma must be a column's name or a number above 0, or a list with one for each y, "
            f"got {given!r:.60}"
        )
    return [each if isinstance(each, str) else float(each) for each in sigmas]


def _table(
    path: Path, names: Sequence[str], units: Mapping[str, str], encoding: str | None
) -> Table:
    return Table(_text.short(path), Layout(names, units=units, has_others=True), encoding)


def _columns(table: Table, names: Sequence[str], spice_numbers: bool = False) -> dict[str, Floats]:
    """A blank cell is NaN."""
    columns = {name: np.full(len(table.rows), math.nan) for name in names}
    for index, row in enumerate(table.rows):
        for name, cell in row.cells.items():
            try:
                if spice_numbers and (scaled := numerals.scaled(cell.text.strip())) is not None:
                    columns[name][index] = scaled
                elif _text.tidy(cell.text):
                    columns[name][index] = table.number(cell)
            except ValueError as error:
                raise ValueError(f"{table.at(row.line)}: column {name!r}: {error}") from None
    return columns


def _check(table: Table, is_wrong: Any, problem: str) -> None:
    if is_wrong.any():
        raise ValueError(f"{table.at(table.rows[is_wrong.argmax()].line)}: {problem}")
