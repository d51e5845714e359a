"""The trials as the charts and tables read them: ranked, thinned, and column by column."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from differo._engine.space import Categorical, Variable
from differo._engine.types import Floats
from differo._report.content import Content, Row
from differo._report.digits import ANYWHERE, rounded

_SURVEYED = 3000


def label(row: Row) -> str:
    return "Added result" if row.id is None else f"Trial {row.id}"


def evenly(items: list[int], most: int) -> list[int]:
    """The first and the last are among them."""
    if len(items) <= most:
        return items
    return [items[place] for place in np.linspace(0, len(items) - 1, most).round().astype(int)]


@dataclass(frozen=True)
class Column:
    """The objective, a variable or an output."""

    name: str
    unit: str
    read: Callable[[Row], Any]
    span: float = 0
    """How much it varies, which decides the digits that it is shown in."""
    allowed: tuple[float, float] = ANYWHERE
    """Its bounds or limits."""
    log: bool = False
    choices: tuple[Any, ...] = ()
    """What it may be, if it is not a number."""

    @property
    def title(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def edges(self) -> list[float]:
        return [edge for edge in self.allowed if math.isfinite(edge)]

    def text(self, row: Row) -> str:
        return self.spell(self.read(row))

    def spell(self, value: object) -> str:
        if self.choices and value in self.choices:
            return choice_text(value)
        return rounded(value, self.span, self.allowed)

    def numbers(self, rows: Iterable[Row]) -> Floats:
        """A choice is its place in the list. What is missing is NaN."""
        cells = map(self.read, rows)
        if self.choices:
            # By repr, since 1, 1.0 and True are different choices.
            places = {repr(choice): place for place, choice in enumerate(self.choices)}
            return np.array([places.get(repr(cell)) for cell in cells], dtype=float)
        return np.array([cell if _is_number(cell) else None for cell in cells], dtype=float)


def choice_text(choice: object) -> str:
    return str(choice).lower() if isinstance(choice, bool) else str(choice)


def _is_number(cell: object) -> bool:
    return isinstance(cell, int | float) and math.isfinite(cell)


def _span(numbers: Floats) -> float:
    """The range of the middle nine tenths, which a few wild trials do not stretch."""
    known = np.sort(numbers[np.isfinite(numbers)]).tolist()
    cut = len(known) // 20
    return float(known[-1 - cut] - known[cut]) if known else 0.0


class RankedTrials:
    """For a study that has a best trial. Trials are named by their index in `rows`.

    Of several objectives, it ranks by the one that is named.
    """

    def __init__(self, content: Content, best: int, name: str | None = None) -> None:
        self.rows, self.best, self.maximize = content.rows, best, content.maximize
        title, read = (content.objective, content.objective_unit), _reader(content, name)
        if name is not None:
            self.maximize = content.objectives[name] == "max"
            title = (name, content.units.get(name, ""))
        self.values = np.array(list(map(read, self.rows)), dtype=float)
        self.failed = np.isnan(self.values)
        self.feasible = np.array([row.feasible for row in self.rows], dtype=bool)
        costs = -self.values if self.maximize else self.values
        self.by_value: list[int] = np.argsort(costs)[: np.count_nonzero(~self.failed)].tolist()
        """Those that succeeded, feasible or not."""
        order = np.lexsort((costs, ~self.feasible, np.arange(len(costs)) != best))
        self.ranked: list[int] = order[~self.failed[order]].tolist()
        """Those that succeeded: the best, the other feasible ones by value, then the rest."""
        so_far = np.minimum.accumulate(np.where(self.feasible, costs, np.inf))
        self.improvements: list[int] = np.flatnonzero(
            so_far < np.append(np.inf, so_far[:-1])
        ).tolist()
        """The feasible ones that beat all before them."""

        # A search that has converged has its values close together, and would ask for every digit.
        span = max(_span(self.values), _span(self.values[self.improvements]))
        # A front is read from end to end, so one end near 0 asks for no more digits.
        shown = self.values[[best, *content.front]]
        span = min(span or math.inf, float(np.abs(shown).max()))
        self.objective = Column(*title, read, span)
        self.variables = [_variable(content, *each) for each in content.variables.items()]
        surveyed = self.pick([best, *evenly(list(range(len(self.rows))), _SURVEYED)])
        recorded = chain.from_iterable(row.outputs for row in surveyed)
        names = chain(content.constraints, (n for n in recorded if n not in content.objectives))
        self._outputs, self._content, self._surveyed = list(dict.fromkeys(names)), content, surveyed

    def pick(self, indices: Iterable[int]) -> list[Row]:
        return [self.rows[index] for index in indices]

    def thinned(self, most: int) -> list[int]:
        """At most this many, spread over the run, with the best and the steps that led to it."""
        everything = list(range(len(self.rows)))
        if len(everything) <= most:
            return everything
        steps = evenly(self.improvements, most // 5)
        return sorted({*evenly(everything, most - len(steps) - 1), *steps, self.best})

    @property
    def output_count(self) -> int:
        return len(self._outputs)

    def outputs(self, most: int) -> list[Column]:
        """The constraints come first."""
        return [_output(self._content, name, self._surveyed) for name in self._outputs[:most]]


def _reader(content: Content, objective: str | None) -> Callable[[Row], float | None]:
    if objective is None:
        return lambda row: row.value
    place = list(content.objectives).index(objective)
    return lambda row: None if row.value is None else row.values[place]


def _variable(content: Content, name: str, variable: Variable) -> Column:
    def read(row: Row) -> Any:
        return row.params[name]

    unit = content.units.get(name, "")
    if isinstance(variable, Categorical):
        return Column(name, unit, read, choices=tuple(variable.choices))
    low, high = variable.low, variable.high
    # A value on a grid is shown whole, since its neighbours are not allowed.
    span = min(high - low, variable.step or math.inf)
    return Column(name, unit, read, span, (low, high), variable.log)


def _output(content: Content, name: str, rows: list[Row]) -> Column:
    def read(row: Row) -> Any:
        return row.outputs.get(name)

    unit, cells = content.units.get(name, ""), list(map(read, rows))
    numbers = np.array(list(filter(_is_number, cells)), dtype=float)
    if not numbers.size:
        texts = sorted({cell for cell in cells if isinstance(cell, str)})
        return Column(name, unit, read, choices=tuple(texts))
    allowed = content.constraints[name].allowed if name in content.constraints else ANYWHERE
    low, high = min([float(numbers.min()), *filter(math.isfinite, allowed)]), float(numbers.max())
    # Outputs settle as the search does, so no more than six digits come from their span.
    span = max(_span(numbers), abs(float(np.sort(numbers)[len(numbers) // 2])) / 10)
    return Column(name, unit, read, span, allowed, log=low > 0 and high > 1000 * low)
