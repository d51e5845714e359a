"""A study, as the commands see it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from differo._engine.evaluation import Evaluation
from differo._engine.limits import Limit, excesses
from differo._engine.optimizer import EQUALITY_TOLERANCE
from differo._engine.space import Variable
from differo._simulator.description import Simulator, Source
from differo._store import Record


@dataclass(frozen=True)
class Constraint:
    source: Source
    limits: dict[str, float]
    """By the keys min, max and equals."""

    def __str__(self) -> str:
        signs = {"min": "≥", "max": "≤", "equals": "="}
        return " and ".join(f"{signs[key]} {limit:g}" for key, limit in self.limits.items())


@dataclass(frozen=True)
class Study:
    path: Path
    store: Path
    variables: dict[str, Variable]
    constraints: dict[str, Constraint]
    options: dict[str, Any]
    """Keywords for `Store`."""
    workers: int | None = None
    asynchronous: bool = False
    simulator: Simulator | None = None
    objective: Source = field(default_factory=Source)
    named: bool = True
    """False for a checkpoint whose space was a list."""

    @property
    def budget(self) -> int:
        return int(self.options["budget"])

    @property
    def folders(self) -> Path:
        """Where each trial gets a folder named by its id."""
        return self.store.with_suffix(".trials")

    @property
    def tolerance(self) -> float:
        given = self.options.get("equality_tolerance")
        return float(EQUALITY_TOLERANCE if given is None else given)

    def holds(self, constraint: str, value: float) -> bool:
        limits = self.constraints[constraint].limits
        return all(Limit(*limit).holds(value, self.tolerance) for limit in limits.items())

    def evaluation(self, value: float, measured: dict[str, float]) -> Evaluation:
        """The optimizer's inequalities and equalities, from one measurement per constraint."""
        inequalities, equalities = excesses(
            (Limit(*limit), measured[name])
            for name, constraint in self.constraints.items()
            for limit in constraint.limits.items()
        )
        return Evaluation((value,), tuple(inequalities), tuple(equalities), measured or None)

    def numbers(self, result: Evaluation | Record) -> list[float]:
        """The value and each constraint's measurement, or nothing for a failure."""
        if result.value is None or (isinstance(result, Evaluation) and result.failed):
            return []
        if result.measured is None:  # `minimize` has only the excesses
            return [result.value, *(result.constraints or ()), *(result.equalities or ())]
        return [result.value, *(result.measured[name] for name in self.constraints)]
