"""What a study is, wherever it was read from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from differo._engine.evaluation import Evaluation, Outputs
from differo._engine.limits import Limit, excesses
from differo._engine.optimizer import EQUALITY_TOLERANCE
from differo._engine.space import Params, SpaceLike, Variable
from differo._simulator.description import Simulator
from differo._store import Record
from differo._study.quantities import Quantities
from differo._study.variables import middle


@dataclass(frozen=True)
class Constraint:
    limits: dict[str, float]
    """By the keys min, max and equals."""

    def __str__(self) -> str:
        signs = {"min": "≥", "max": "≤", "equals": "="}
        return " and ".join(f"{signs[key]} {limit:g}" for key, limit in self.limits.items())


@dataclass(frozen=True)
class Definition:
    name: str
    """What messages call it."""
    path: Path
    """Its study file or its database. For a dict, where a study file would be."""
    store: Path
    variables: dict[str, Variable]
    constraints: dict[str, Constraint]
    quantities: Quantities
    options: dict[str, Any]
    """Keywords for `Store`."""
    workers: int | None = None
    asynchronous: bool = False
    simulator: Simulator | None = None
    encoding: str | None = None
    """The code page of its files that are not Unicode."""
    named: bool = True
    """False for a checkpoint whose space was a list."""

    @property
    def title(self) -> str:
        home = self.path.resolve().parent.name
        return home if self.path.stem == "study" and home else self.path.stem

    @property
    def is_database(self) -> bool:
        return self.path == self.store

    @property
    def space(self) -> SpaceLike:
        return self.variables if self.named else list(self.variables.values())

    @property
    def start(self) -> Params:
        """The design that is evaluated first, or else the middle of every range."""
        middles = {name: middle(variable) for name, variable in self.variables.items()}
        return self.options.get("x0") or middles

    @property
    def budget(self) -> int | None:
        budget: int | None = self.options["budget"]
        return budget

    def is_spent(self, evaluations: int) -> bool:
        """By the study file, whose budget may have been lowered since the store learnt it."""
        return self.budget is not None and evaluations >= self.budget

    @property
    def folders(self) -> Path:
        """Where each trial gets a folder named by its id."""
        return self.store.with_suffix(".trials")

    @property
    def tolerance(self) -> float:
        given = self.options.get("equality_tolerance")
        return float(EQUALITY_TOLERANCE if given is None else given)

    @property
    def objectives(self) -> list[str]:
        return list(self.quantities.objectives) or ["value"]

    @property
    def required(self) -> list[str]:
        """The names without which a trial has no result."""
        return [*self.objectives, *self.constraints]

    def holds(self, constraint: str, value: float) -> bool:
        limits = self.constraints[constraint].limits
        return all(Limit(*limit).holds(value, self.tolerance) for limit in limits.items())

    def evaluation(
        self,
        params: Params,
        readings: Mapping[str, float],
        reasons: Mapping[str, str] | None = None,
    ) -> Evaluation:
        """What the optimizer and the store take, from the numbers that were read for a design."""
        known, problems = self.quantities.work_out(params, readings, reasons)
        outputs: Outputs = {name: known[name] for name in self.quantities.outputs if name in known}
        reason = next((problems[name] for name in self.required if name in problems), None)
        if not reason and (lacking := [name for name in self.required if name not in known]):
            needed = self.quantities.needed_for(lacking, known)
            names = ", ".join(repr(name) for name in self.quantities.sources if name in needed)
            raise ValueError(f"there is no number for {names}")
        # A failure's constraints can still lead the search to where the simulator works.
        measured = {name: float(known[name]) for name in self.constraints if name in known}
        inequalities, equalities = excesses(
            (Limit(*limit), measured.get(name, math.nan))
            for name, constraint in self.constraints.items()
            for limit in constraint.limits.items()
        )
        return Evaluation(
            () if reason else tuple(float(known[name]) for name in self.objectives),
            tuple(inequalities),
            tuple(equalities),
            measured or None,
            outputs=outputs,
            reason=reason,
        )

    def values(self, record: Record) -> dict[str, float]:
        """Each objective's, or nothing for a failure."""
        return dict(zip(self.objectives, self.numbers(record), strict=False))

    def may_be_text(self, name: str) -> bool:
        return name not in self.required and self.quantities.may_be_text(name)

    def numbers(self, result: Evaluation | Record) -> list[float]:
        """The values and each constraint's measurement, or nothing for a failure."""
        if result.value is None or (isinstance(result, Evaluation) and result.failed):
            return []
        measured = self._measured_from(result) if result.measured is None else result.measured
        values = result.values if isinstance(result, Evaluation) else result.objectives
        limited = [measured[name] for name in self.constraints if name in measured]
        return [*(values or [result.value]), *limited]

    def _measured_from(self, result: Evaluation | Record) -> dict[str, float]:
        """`minimize` has only the excesses, and so has the mean of a noisy study's repeats."""
        g, h, measured = iter(result.constraints or ()), iter(result.equalities or ()), {}
        for name, constraint in self.constraints.items():
            for kind, edge in constraint.limits.items():
                if (excess := next(h if kind == "equals" else g, None)) is not None:
                    measured[name] = edge - excess if kind == "min" else edge + excess
        return measured
