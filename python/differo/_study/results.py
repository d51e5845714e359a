"""The rows of a results file, as ids, points and evaluations."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from differo import Categorical, Integer, Real, _text
from differo._engine.convert import about
from differo._engine.evaluation import Evaluation
from differo._study.definition import Study
from differo._tables import numerals, units
from differo._tables.cells import spell
from differo._tables.lookup import Lookup
from differo._tables.table import Cell, Layout, Row, Table

_FAILED = "reported as failed"


class Results:
    """`keys` are the columns that say which design a row is: the id, or the variables."""

    def __init__(
        self,
        study: Study,
        source: str,
        keys: Sequence[str],
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> None:
        self._study = study
        choices = {
            name: [(spell(choice), choice) for choice in variable.choices]
            for name, variable in study.variables.items()
            if isinstance(variable, Categorical)
        }
        self._choices = {name: Lookup(spelt) for name, spelt in choices.items()}
        self._measures = ["value", *study.constraints]
        self._unchecked: dict[str, list[int]] = defaultdict(list)
        words = ["failed", *(word for spelt in choices.values() for word, _ in spelt)]
        layout = Layout([*keys, *self._measures], list(study.variables), words)
        self.table = Table(source, layout, encoding, decimal)

    def _number(self, cell: Cell) -> float:
        with about(f"column {cell.column!r}"):
            if cell.column in self._measures and not _text.tidy(cell.text):
                raise ValueError("it is empty: leave `value` empty until the row is whole")
            if not _text.tidy(cell.text):
                raise ValueError("it is empty")
            try:
                return self.table.number(cell)
            except ValueError as error:
                if cell.column in self._measures and not re.search(r"\d", cell.text):
                    advice = "write `failed`, or leave `value` empty until it is measured"
                    raise ValueError(f"{error}: {advice}") from None
                raise

    def id(self, row: Row) -> int:
        cell = row.cells["id"]
        number = self._number(cell._replace(unit=""))
        if not number.is_integer() or not 0 <= number < 2**53 or "id" in self.table.units:
            raise ValueError(f"{cell.text!r:.60} is not a trial's id")
        return int(number)

    def evaluation(self, row: Row) -> Evaluation | None:
        """None where the value is not yet measured."""
        if not _text.tidy(row.cells["value"].text):
            return None
        if any(_text.fold(row.cells[name].text) == "failed" for name in self._measures):
            return Evaluation(reason=_FAILED)
        numbers = []
        for name in self._measures:
            numbers.append(self._number(row.cells[name]))
            if not math.isfinite(numbers[-1]):
                return Evaluation(reason=_FAILED)
        measured = dict(zip(self._study.constraints, numbers[1:], strict=True))
        return self._study.evaluation(numbers[0], measured)

    def params(self, row: Row) -> dict[str, Any]:
        return {
            name: self._choice(row.cells[name], variable)
            if isinstance(variable, Categorical)
            else self._number(row.cells[name])
            for name, variable in self._study.variables.items()
        }

    def _choice(self, cell: Cell, variable: Categorical) -> object:
        choice = self._choices[cell.column].find(cell.text)
        if choice is not None and not cell.unit:
            return choice
        with about(f"column {cell.column!r}"):
            self.table.split(cell)
        if choice is not None:
            return choice
        # A spreadsheet saves 4.7e-09 as 4,70E-09, and the text 007 as 7.
        numeric = [(c, numerals.plain(spell(c))) for c in variable.choices]
        if any(number is not None for _, number in numeric):
            given = self._number(cell)
            if len(equal := [c for c, number in numeric if number == given]) == 1:
                return equal[0]
        close = _text.nearest(cell.text, map(spell, variable.choices))
        raise ValueError(
            f"column {cell.column!r}: {cell.text!r:.60} is not one of its choices"
            + (f": did you mean {close!r}?" if close else "")
        )

    def departure(self, row: Row, asked: Mapping[str, Any]) -> Cell | None:
        """The first cell that shows another setting than was asked, beyond rounding.

        Cells that show no setting are remembered, for `notes`.
        """
        for cell in (*row.cells.values(), *row.copies):
            if cell.column in asked:
                agrees = self._agrees(cell, asked[cell.column])
                if agrees is None:
                    self._unchecked[cell.column].append(row.line)
                elif not agrees:
                    return cell
        return None

    def _agrees(self, cell: Cell, asked: Any) -> bool | None:
        variable = self._study.variables[cell.column]
        if isinstance(variable, Categorical):
            if not units.label(cell.text) and self._choices[cell.column].find(cell.text) is None:
                return None
            try:
                return bool(self._choice(cell, variable) == asked)
            except ValueError:
                return False
        with about(f"column {cell.column!r}"):
            numeral, unit = self.table.split(cell)
        try:
            given = self.table.numeral(cell.column, numeral)
        except ValueError:
            # "about 80" is no number, but it is not 45 either.
            shown = numerals.within(cell.text)
            return False if shown and not any(_near(variable, n, asked) for n in shown) else None
        if not math.isfinite(given):
            return None
        # A spreadsheet can show 0.45 as 45%.
        return _near(variable, given, asked) or (
            unit == "%" and _near(variable, given / 100, asked)
        )

    def notes(self) -> Iterator[str]:
        """What could not be checked, in the rows that have been read."""
        table = self.table
        if table.units:
            listed = ", ".join(f"{name!r} in {unit}" for name, unit in table.units.items())
            yield (
                f"{table.name} has {listed}. The study names no unit to check that against, "
                "so the numbers were taken as they stand"
            )
        for name, lines in self._unchecked.items():
            more = f" and {_text.count(len(lines) - 1, 'more row')}" if len(lines) > 1 else ""
            yield (
                f"{table.at(lines[0])}{more}: column {name!r} is empty or cannot be read, "
                "so it was not checked against what was asked"
            )
        yield from self._absent_variables()

    def _absent_variables(self) -> Iterator[str]:
        """A file of ids and results alone is as it should be, and gets no note."""
        table, variables = self.table, self._study.variables
        absent = [name for name in variables if any(name not in row.cells for row in table.rows)]
        if absent and table.ignored:
            close = _text.nearest(absent[0], table.ignored)
            others = ", ".join(map(repr, [close] if close else table.ignored[:5]))
            yield (
                f"{table.name} has no column {', '.join(map(repr, absent))} (it has {others}), "
                "so that was not checked against what was asked"
            )


def _near(variable: Real | Integer, given: float, asked: float) -> bool:
    slack = 0 if variable.log else (variable.high - variable.low) / 100
    if math.isclose(given, asked, rel_tol=0.01, abs_tol=slack):
        return True
    # A spreadsheet saves the digits that it shows, as in 0.00 or 1.2E-09.
    return given in (float(f"{asked:.1e}"), *(round(asked, n) for n in range(16)))
