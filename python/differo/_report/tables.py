"""What the report's tables hold."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from differo._engine.space import Categorical, Integer, Variable
from differo._report.content import Content, Row
from differo._report.digits import rounded
from differo._report.trials import Column, RankedTrials, choice_text
from differo._text import count, kind_of

_LISTED_IDS = 8
_LONGEST_TEXT = 2000


class DesignLine(NamedTuple):
    """A line of the best design."""

    name: str
    text: str
    unit: str
    exact: str
    remark: str = ""
    warning: str = ""


def _entry(column: Column, row: Row, remark: str = "", warning: str = "") -> DesignLine:
    text, exact = column.text(row), choice_text(column.read(row))
    return DesignLine(column.name, text, column.unit, exact, remark, warning)


def design(content: Content, trials: RankedTrials) -> Iterator[DesignLine]:
    best = trials.rows[trials.best]
    for column, variable in zip(trials.variables, content.variables.values(), strict=True):
        warning = _bound(variable, column.read(best))
        yield _entry(column, best, _range(column, variable), warning)


def _range(column: Column, variable: Variable) -> str:
    if isinstance(variable, Categorical):
        return count(len(variable.choices), "choice")
    text = f"{column.spell(variable.low)} to {column.spell(variable.high)}"
    if isinstance(variable, Integer):
        text += ", integer"
    return f"{text}, log scale" if variable.log else text


def _bound(variable: Variable, value: Any) -> str:
    """A wider range may hold a better design."""
    if isinstance(variable, Categorical) or variable.low == variable.high:
        return ""
    places = np.array([variable.low, value, variable.high], dtype=float)
    low, place, high = np.log(places) if variable.log else places / 2
    if place - low <= 1e-4 * (high - low):
        return "at its lower bound"
    return "at its upper bound" if high - place <= 1e-4 * (high - low) else ""


def objectives(content: Content, best: Row, columns: Sequence[Column]) -> Iterator[DesignLine]:
    for column, direction in zip(columns, content.objectives.values(), strict=False):
        yield _entry(column, best, f"{direction}imised")


def inputs(content: Content) -> Iterator[DesignLine]:
    for name, value in content.inputs.items():
        text = rounded(value, abs(value) / 10 if isinstance(value, float) else 0)
        yield DesignLine(name, text, content.units.get(name, ""), choice_text(value))


def results(content: Content, best: Row, outputs: Sequence[Column]) -> Iterator[DesignLine]:
    for column in outputs:
        if requirement := content.constraints.get(column.name):
            low, high = requirement.allowed
            if low <= column.numbers([best])[0] <= high:
                yield _entry(column, best, f"{requirement.text}, met")
            else:
                yield _entry(column, best, f"{requirement.text},", "NOT met")
        elif column.text(best):
            yield _entry(column, best)


class RankingCell(NamedTuple):
    text: str
    order: int
    """Its place when the table is sorted by its column, which rounding does not blur."""


def ranking(rows: Sequence[Row], columns: Sequence[Column]) -> list[tuple[RankingCell, ...]]:
    cells = []
    for column in columns:
        numbers = column.numbers(rows)
        places = np.searchsorted(np.sort(numbers), numbers).tolist()
        texts = (column.text(row)[:80] for row in rows)
        cells.append(list(map(RankingCell, texts, places)))
    return list(zip(*cells, strict=True))


class Cause(NamedTuple):
    kind: str
    trials: int
    ids: str
    example: str


def failures(rows: Sequence[Row]) -> list[Cause]:
    """The commonest first."""
    groups, kind = defaultdict(list), functools.cache(kind_of)
    for row in rows:
        if row.value is None:
            groups[kind(row.reason)].append(row)
    causes = []
    for name, group in sorted(groups.items(), key=lambda item: -len(item[1])):
        ids = ["added" if row.id is None else str(row.id) for row in group[:_LISTED_IDS]]
        if len(group) > _LISTED_IDS:
            ids.append("…")
        example = (group[0].reason or "")[:_LONGEST_TEXT]
        causes.append(Cause(name[:_LONGEST_TEXT], len(group), ", ".join(ids), example))
    return causes
