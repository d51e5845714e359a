"""The result of one evaluation, as the driver and the store pass it on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

Rows: TypeAlias = list[tuple[float, ...] | None]


@dataclass(slots=True)
class Evaluation:
    """One trial's numbers, or the `reason` that it has none."""

    value: float = math.nan
    constraints: tuple[float, ...] = ()
    equalities: tuple[float, ...] = ()
    measured: dict[str, float] | None = None
    """The measurements that a study's constraints were worked out from, by name."""
    reason: str | None = None
    retry: bool = False
    """Whether another attempt might succeed."""
    detail: Any = None
    """For the driver's caller. It is not stored."""
    id: int | None = None
    started: float | None = None
    finished: float | None = None

    @property
    def failure(self) -> str | None:
        """Why the optimizer takes this as a failure, if it does."""
        if not math.isfinite(self.value):
            return self.reason or f"the value is {self.value}"
        if any(map(math.isnan, (*self.constraints, *self.equalities))):
            return self.reason or "a constraint is nan"
        return None

    @property
    def failed(self) -> bool:
        return self.failure is not None


def columns(evaluations: Sequence[Evaluation]) -> tuple[list[float], Rows | None, Rows | None]:
    """The values, constraints and equalities, as `tell` and `add` take them."""
    good = [None if each.failed else each for each in evaluations]
    constraints: Rows = [each.constraints if each else None for each in good]
    equalities: Rows = [each.equalities if each else None for each in good]
    return (
        [each.value if each else math.nan for each in good],
        constraints if any(constraints) else None,
        equalities if any(equalities) else None,
    )
