"""The rows of a results file, as ids, points and readings."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from differo import Categorical, _text
from differo._engine.convert import about
from differo._engine.space import Variable
from differo._study.definition import Definition
from differo._study.quantities import agrees
from differo._tables import numerals, units
from differo._tables.cells import spell
from differo._tables.lookup import Lookup
from differo._tables.spreadsheet import unguard
from differo._tables.table import Cell, Layout, Row, Table

_LIKE_A_NUMBER = re.compile(r"[-+\u2212]?\s*[.,]?\d")


class Results:
    """`keys` are the columns that say which design a row is: the id, or the variables."""

    def __init__(
        self, study: Definition, source: str, keys: Sequence[str], decimal: str | None
    ) -> None:
        self._study, quantities = study, study.quantities
        choices = {
            name: [(spell(choice), choice) for choice in variable.choices]
            for name, variable in study.variables.items()
            if isinstance(variable, Categorical)
        }
        self._choices = {name: Lookup(spelt) for name, spelt in choices.items()}
        self._measures = [
            name
            for name in dict.fromkeys([*study.required, *quantities.outputs])
            if name not in quantities.derived
        ]
        self._unchecked: dict[str, list[int]] = defaultdict(list)
        named = quantities.objective_name
        layout = Layout(
            needed=[*keys, *(n for n in dict.fromkeys(study.required) if n in quantities.sources)],
            optional=[*study.variables, *quantities.inputs, *self._measures],
            single=self._measures,
            words=["failed", *(word for spelt in choices.values() for word, _ in spelt)],
            units=quantities.units,
            aliases={named: "value"} if named else {},
        )
        self.table = Table(source, layout, study.encoding, decimal)
        self._texts = [name for name in quantities.outputs if self._holds_text(name)]

    def _holds_text(self, name: str) -> bool:
        """A word among numbers is a mistake, but a column of words is an output that is text."""
        if not self._study.may_be_text(name):
            return False
        cells = (row.cells[name].text for row in self.table.rows if name in row.cells)
        filled = {text for text in map(_text.fold, cells) if text not in ("", "failed", "nan")}
        if any(numerals.plain(text.replace(",", ".")) is not None for text in filled):
            return False
        return not all(_LIKE_A_NUMBER.match(text) for text in filled)

    def texts(self, row: Row) -> dict[str, str]:
        cells = {name: row.cells[name].text.strip() for name in self._texts if name in row.cells}
        return {name: unguard(text) for name, text in cells.items() if text}

    def _number(self, cell: Cell) -> float:
        try:
            return self.table.number(cell)
        except ValueError as error:
            problem = str(error)
        if not _text.tidy(cell.text):
            problem = "it is empty"
        elif cell.column in self._measures and not re.search(r"\d", cell.text):
            what = "it" if self._study.quantities.objectives else "`value`"
            problem += f": write `failed`, or leave {what} empty until it is measured"
        name = self._study.quantities.objective_name if cell.column == "value" else None
        raise ValueError(f"column {name or cell.column!r}: {problem}")

    def id(self, row: Row) -> int:
        cell = row.cells["id"]
        number = self._number(cell._replace(unit=""))
        if not number.is_integer() or not 0 <= number < 2**53 or "id" in self.table.units:
            raise ValueError(f"{cell.text!r:.60} is not a trial's id")
        return int(number)

    def readings(self, row: Row) -> dict[str, float] | None:
        """None where the objective is not yet measured. NaN marks a failure."""
        cells = {n: row.cells[n] for n in self._measures if n in row.cells and n not in self._texts}
        filled = {name: cell for name, cell in cells.items() if _text.tidy(cell.text)}
        if absent := self._lacking(self._study.required, cells):
            close = _text.nearest(absent[0], self.table.ignored)
            hint = f" (it has {close!r})" if close else ""
            raise ValueError(f"the header has no column {absent[0]!r}{hint}")
        failed = {n: math.nan for n, cell in filled.items() if _text.fold(cell.text) == "failed"}
        measured = self._study.quantities.sources.keys() & self._study.objectives
        if measured and not measured & filled.keys():
            return None
        # An objective such as a length needs no measurement, but a blank row is still open.
        if cells and not filled:
            return None
        needed = self._study.quantities.needed_for(self._study.required)
        readings = dict(failed)
        for name, cell in filled.items():
            has_failed = any(math.isnan(readings[n]) for n in readings.keys() & needed)
            try:
                number = math.nan if name in failed else self._number(cell)
                readings[name] = number if math.isfinite(number) else math.nan
            except ValueError:
                if not has_failed:  # a failed trial's other cells may hold anything
                    raise
        if any(math.isnan(readings[name]) for name in readings.keys() & needed):
            # A number typed as a constraint beside a failure is often only a filler.
            fillers = self._study.constraints.keys() - set(self._study.quantities.outputs)
            return {n: v for n, v in readings.items() if n not in fillers or math.isnan(v)}
        if self._lacking(self._study.objectives, filled):
            return None
        if empty := self._lacking(self._study.required, filled):
            what = "`value`" if "value" in filled else "the results"
            raise ValueError(
                f"column {empty[0]!r}: it is empty: leave {what} empty until the row is whole"
            )
        return readings

    def _lacking(self, names: Sequence[str], given: Collection[str]) -> list[str]:
        """The measurements that these names need, and that are not given."""
        needed = self._study.quantities.needed_for(names, given)
        return [name for name in self._study.quantities.sources if name in needed]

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
            if asked.get(cell.column) is not None:
                shows = self._shows(cell, asked[cell.column])
                if shows is None:
                    self._unchecked[cell.column].append(row.line)
                elif not shows:
                    return cell
        return None

    def _shows(self, cell: Cell, asked: Any) -> bool | None:
        variable = self._study.variables.get(cell.column)
        if variable is None and isinstance(asked, str | bool):
            found = Lookup([(spell(asked), True)]).find(cell.text)
            return bool(found) if _text.tidy(cell.text) else None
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
        declared = self._study.quantities.units
        if found := [f"{n!r} in {unit}" for n, unit in table.units.items() if n not in declared]:
            listed = ", ".join(found)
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
        for name in self._study.quantities.outputs:
            absent = table.rows and name not in table.rows[0].cells
            if absent and (close := _text.nearest(name, table.ignored)):
                yield f"{table.name} has no column {name!r} (it has {close!r}, which was not read)"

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


def _near(variable: Variable | None, given: float, asked: float) -> bool:
    """Within rounding, or 1% of a variable's range."""
    if variable is None or isinstance(variable, Categorical) or variable.log:
        return agrees(given, asked)
    return agrees(given, asked) or abs(given - asked) <= (variable.high - variable.low) / 100
