"""Reads a study file's `[calibration]`, its measured file, and the curves that a trial wrote."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from differo import _core, _text
from differo._engine.types import Floats
from differo._simulator.extract import NoNumber
from differo._study.calibration import Calibration
from differo._study.section import Section
from differo._tables.table import Layout, Table

KEYS = ("measured", "simulated", "x", "y", "sigma", "log")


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
    return Calibration(x, y, log, units, rows)


def residuals(calibration: Calibration, folder: Path, file: str, encoding: str | None) -> Floats:
    """Those of the curves that a trial wrote. Raises `NoNumber` with the reason if it has none."""
    if not (path := folder / file).is_file():
        raise NoNumber(f"no file {file}: the simulator did not write it")
    names = [calibration.x, *calibration.y]
    try:
        table = _table(path, names, calibration.units, encoding)
        x, *curves = _columns(table, names).values()
        if not table.rows:
            raise ValueError("it has a header and no numbers")
        _check(table, ~np.isfinite(x), f"{calibration.x!r} must be a finite number")
        return calibration.residuals(x, np.array(curves))
    except ValueError as error:
        reason = str(error).replace(_text.short(path), "it").replace("it, line", "line")
        raise NoNumber(f"no use for the simulated curve in {file}: {reason}") from None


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


def _columns(table: Table, names: Sequence[str]) -> dict[str, Floats]:
    """A blank cell is NaN."""
    columns = {name: np.full(len(table.rows), math.nan) for name in names}
    for index, row in enumerate(table.rows):
        for name, cell in row.cells.items():
            try:
                if _text.tidy(cell.text):
                    columns[name][index] = table.number(cell)
            except ValueError as error:
                raise ValueError(f"{table.at(row.line)}: column {name!r}: {error}") from None
    return columns


def _check(table: Table, is_wrong: Any, problem: str) -> None:
    if is_wrong.any():
        raise ValueError(f"{table.at(table.rows[is_wrong.argmax()].line)}: {problem}")
