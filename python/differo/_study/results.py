"""The rows of a results file, as ids, points and evaluations."""

import argparse
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from differo import Categorical, _text
from differo._engine.convert import about
from differo._engine.evaluation import Evaluation
from differo._study.definition import Study
from differo._tables import numerals
from differo._tables.cells import spell
from differo._tables.table import Lookup, Row, Table

_FAILED = "reported as failed"


class Results:
    def __init__(self, study: Study, args: argparse.Namespace, keys: Sequence[str]) -> None:
        self._study = study
        self._choices = {
            name: Lookup((spell(choice), choice) for choice in variable.choices)
            for name, variable in study.variables.items()
            if isinstance(variable, Categorical)
        }
        words = [
            spell(choice)
            for variable in study.variables.values()
            if isinstance(variable, Categorical)
            for choice in variable.choices
        ]
        self._measures = ["value", *study.constraints]
        self.table = Table(
            args.results,
            [*keys, *self._measures],
            list(study.variables),
            words,
            args.encoding,
            args.decimal,
        )

    def _number(self, row: Row, column: str) -> float:
        with about(f"column {column!r}"):
            if not _text.tidy(row.cells[column]):
                raise ValueError(
                    "it is empty"
                    + ": leave `value` empty until the row is whole" * (column in self._measures)
                )
            try:
                return self.table.number(row, column)
            except ValueError as error:
                if column in self._measures and not re.search(r"\d", row.cells[column]):
                    advice = "write `failed`, or leave `value` empty until it is measured"
                    raise ValueError(f"{error}: {advice}") from None
                raise

    def id(self, row: Row) -> int:
        number = self._number(row, "id")
        if not number.is_integer() or not 0 <= number < 2**53:
            raise ValueError(f"{row.cells['id']!r:.60} is not a trial's id")
        return int(number)

    def evaluation(self, row: Row) -> Evaluation | None:
        """None where the value is not yet measured."""
        if not _text.tidy(row.cells["value"]):
            return None
        if any(_text.fold(row.cells[name]) == "failed" for name in self._measures):
            return Evaluation(reason=_FAILED)
        numbers = []
        for name in self._measures:
            numbers.append(self._number(row, name))
            if not math.isfinite(numbers[-1]):
                return Evaluation(reason=_FAILED)
        measured = dict(zip(self._study.constraints, numbers[1:], strict=True))
        return self._study.evaluation(numbers[0], measured)

    def params(self, row: Row) -> dict[str, Any]:
        return {
            name: self._choice(row, name, v)
            if isinstance(v, Categorical)
            else self._number(row, name)
            for name, v in self._study.variables.items()
        }

    def departures(self, row: Row, asked: Mapping[str, Any]) -> Iterator[str]:
        """The variables that a row shows further from the asked values than rounding explains."""
        for name, variable in self._study.variables.items():
            # These columns are optional, so one that cannot be read is no error.
            with suppress(KeyError, ValueError):
                if isinstance(variable, Categorical):
                    same = self._choice(row, name, variable) == asked[name]
                else:
                    slack = 0 if variable.log else (variable.high - variable.low) / 100
                    given, exact = self._number(row, name), asked[name]
                    same = math.isclose(given, exact, rel_tol=0.01, abs_tol=slack)
                    # A spreadsheet saves the digits that it shows, as in 0.00 or 1.2E-09.
                    same |= given in (float(f"{exact:.1e}"), *(round(exact, n) for n in range(16)))
                if not same:
                    yield name

    def _choice(self, row: Row, name: str, variable: Categorical) -> object:
        cell = row.cells[name]
        if (choice := self._choices[name].find(cell)) is not None:
            return choice
        # A spreadsheet saves 4.7e-09 as 4,70E-09, and the text 007 as 7.
        numeric = [(c, numerals.plain(spell(c))) for c in variable.choices]
        if any(number is not None for _, number in numeric):
            given = self._number(row, name)
            if len(equal := [c for c, number in numeric if number == given]) == 1:
                return equal[0]
        close = _text.nearest(cell, map(spell, variable.choices))
        raise ValueError(
            f"column {name!r}: {cell!r:.60} is not one of its choices"
            + (f": did you mean {close!r}?" if close else "")
        )
