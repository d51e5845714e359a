"""The one record of an evaluation, from the objective to the engine and the store."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from differo._engine.types import Floats

Outputs: TypeAlias = dict[str, float | str]
Rows: TypeAlias = list[tuple[float, ...] | None]


@dataclass(slots=True)
class Evaluation:
    """One trial's numbers, or the `reason` that it has none."""

    values: tuple[float, ...] = ()
    """One for each objective."""
    constraints: tuple[float, ...] = ()
    equalities: tuple[float, ...] = ()
    measured: dict[str, float] | None = None
    """The measurements that a study's constraints were worked out from, by name."""
    residuals: Floats | None = None
    """Of a fit, whose value is the sum of their squares."""
    outputs: Outputs = field(default_factory=dict)
    """Named numbers and short texts. They are only recorded, also for a failure."""
    reason: str | None = None
    retry: bool = False
    """Whether it crashed or timed out, so that another attempt might succeed."""
    detail: Any = None
    """For the driver's caller. It is not stored."""
    id: int | None = None
    started: float | None = None
    finished: float | None = None

    @property
    def value(self) -> float:
        """That of the first objective."""
        return self.values[0] if self.values else math.nan

    @property
    def failure(self) -> str | None:
        """Why the optimizer takes this as a failure, if it does."""
        for value in self.values or (math.nan,):
            if not math.isfinite(value):
                return self.reason or self._not_finite(value)
        if any(map(math.isnan, (*self.constraints, *self.equalities))):
            return self.reason or "a constraint is nan"
        return None

    def _not_finite(self, value: float) -> str:
        if self.residuals is None:
            return f"the value is {value}"
        places = np.flatnonzero(~np.isfinite(self.residuals))
        if not places.size:
            return f"the sum of the squared residuals is {value}"
        return f"residuals[{places[0]}] is {self.residuals[places[0]]}"

    @property
    def failed(self) -> bool:
        return self.failure is not None

    @property
    def has_constraints(self) -> bool:
        """Whether any of their values is known. A failure's can still guide the search."""
        return not all(map(math.isnan, (*self.constraints, *self.equalities)))


def columns(evaluations: Sequence[Evaluation]) -> dict[str, Any]:
    """What the engine learns from, as keywords for `Optimizer.tell` and `add`.

    A failure's constraints are left out if the successes beside it have another number of them.
    """
    failed = [each.failed for each in evaluations]
    shapes = [(len(each.constraints), len(each.equalities)) for each in evaluations]
    of_successes = {shape for shape, bad in zip(shapes, failed, strict=True) if not bad}
    values: list[float | tuple[float, ...]] = []
    constraints: Rows = []
    equalities: Rows = []
    for each, shape, bad in zip(evaluations, shapes, failed, strict=True):
        kept = not bad or (each.has_constraints and of_successes <= {shape})
        values.append(math.nan if bad else each.values if len(each.values) > 1 else each.value)
        constraints.append(each.constraints if kept else None)
        equalities.append(each.equalities if kept else None)
    limits = {
        "constraints": constraints if any(constraints) else None,
        "equalities": equalities if any(equalities) else None,
    }
    pairs = list(zip(evaluations, failed, strict=True))
    fits = [each.residuals is not None for each, bad in pairs if not bad]
    if not any(fits):
        return {"values": values, **limits}
    if not all(fits):
        raise ValueError(
            "some trials have residuals, and others a value and no residuals. "
            "Where the model cannot be evaluated, give NaN and not a penalty"
        )
    return {"residuals": [None if bad else each.residuals for each, bad in pairs], **limits}
