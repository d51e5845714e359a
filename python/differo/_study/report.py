"""Gathers what a study's report is made from."""

import math
from collections.abc import Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any

from differo._engine.result import Result
from differo._report.content import Content, Curve, Fit, Requirement, RuleLine
from differo._store import Outline, Record, Store
from differo._study import state
from differo._study.definition import Constraint, Definition


class _Row:
    def __init__(self, study: Definition, outline: Outline) -> None:
        self._study, self._outline = study, outline
        self.id, self.value = outline.id, outline.value
        self.feasible, self.reason = outline.feasible, outline.reason

    @cached_property
    def record(self) -> Record:
        return self._outline.record()

    @property
    def values(self) -> Sequence[float]:
        return self._outline.objectives

    @property
    def params(self) -> dict[str, Any]:
        return self.record.params

    @cached_property
    def outputs(self) -> dict[str, Any]:
        study = self._study
        return state.outputs(study, self.record) | state.measurements(study, self.record)


def content(study: Definition, store: Store) -> Content:
    # The best comes first, so that it is among the records even while a run adds to them.
    with store.transaction(write=False):
        optimizer, result, best = store.optimizer, state.result_of(study, store), store.best()
        pending, history = len(optimizer.pending), optimizer.history
        front = store.front()
    outlines = sorted(store.outlines(study.tolerance), key=lambda each: each.finished or 0)
    rows = [_Row(study, outline) for outline in outlines]
    place = next(iter(_places(rows, [best] if best else [])), None)
    if best and result.fun_stderr is not None:
        place = _put_means(rows, best, result.feasible)
    quantities = study.quantities
    return Content(
        title=study.title,
        algorithm=optimizer.algorithm.name,
        seed=optimizer.seed,
        message=result.message,
        budget=study.budget,
        pending=pending,
        variables=study.variables,
        rows=rows,
        best=place,
        stderr=result.fun_stderr,
        fit=_fit(study, result),
        maximize=optimizer.maximize,
        objective=quantities.objective_name
        or ("value" if result.residuals is None else "sum of squares"),
        objective_unit=quantities.units.get("value", ""),
        objectives=quantities.objectives,
        front=_places(rows, front),
        rules=[
            RuleLine(name, quantities.rules[name].text, max(amounts))
            for name, amounts in (quantities.rule_amounts(best.params) if best else {}).items()
        ],
        constraints={
            name: _requirement(constraint, study.tolerance)
            for name, constraint in study.constraints.items()
        },
        inputs=quantities.inputs_of(best.params) if best else {},
        units=quantities.units,
        history=history,
    )


def _fit(study: Definition, result: Result) -> Fit | None:
    if (residuals := result.residuals) is None:
        return None
    curves, calibration = [], study.quantities.calibration
    # Residuals that were told by hand may be of anything.
    if calibration and calibration.is_measured.sum() == len(residuals):
        x, *titles = (
            f"{name} ({calibration.units[name]})" if name in calibration.units else name
            for name in (calibration.x, *calibration.y)
        )
        tables = (calibration.is_measured, calibration.measured, *calibration.curves(residuals))
        for title, kept, *rows in zip(titles, *tables, strict=True):
            arrays = (row[kept] for row in (calibration.places, *rows))
            curves.append(Curve(x, title, calibration.log, *arrays))
    return Fit(residuals, state.standard_errors(study, result), curves)


def _requirement(constraint: Constraint, tolerance: float) -> Requirement:
    limits = constraint.limits
    if "equals" in limits:
        allowed = (limits["equals"] - tolerance, limits["equals"] + tolerance)
    else:
        allowed = (limits.get("min", -math.inf), limits.get("max", math.inf))
    return Requirement(str(constraint), allowed)


def _put_means(rows: list[_Row], best: Record, feasible: bool) -> int | None:
    """The last repeat of a noisy study's best design stands for them all. Returns its place."""
    for place, row in reversed(list(enumerate(rows))):
        if row.id == best.id and row.params == best.params:
            row.record, row.value, row.feasible = best, best.value, feasible
            return place
    return None


def _places(rows: list[_Row], records: list[Record]) -> list[int]:
    """Added results have no id. Whole records cannot be compared, since an output may be NaN."""
    rest = attrgetter("params", "objectives", "constraints", "equalities")
    alike: dict[object, list[int]] = {(record.id, record.value): [] for record in records}
    for place, row in enumerate(rows):
        if (key := (row.id, row.value)) in alike:
            alike[key].append(place)
    found = (
        next((p for p in alike[each.id, each.value] if rest(rows[p].record) == rest(each)), None)
        for each in records
    )
    return [place for place in found if place is not None]
