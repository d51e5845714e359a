"""`minimize`'s rules, which get a point in the same form as its other functions do."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from differo._engine import convert
from differo._engine.alignment import by_row
from differo._engine.constraints import ConstraintFunction, inequalities
from differo._engine.space import Space
from differo._engine.types import Floats
from differo._run.objective import Objective


def parse(
    rules: Any, constraints: Any, space: Space, objective: Objective
) -> list[ConstraintFunction]:
    """`rules`, and what `keep_feasible` marks among the `constraints`, for `Optimizer`."""
    parsed = inequalities("rules", rules, len(space.variables))
    listed = constraints if isinstance(constraints, list | tuple) else [constraints]
    for given, constraint in zip(listed, objective.constraints, strict=False):
        if kept := _kept_feasible(constraint, getattr(given, "keep_feasible", False)):
            parsed.append(kept)
    if objective.vectorized:
        return [_vectorized(rule) for rule in parsed]
    if space.names and objective.named is None:  # a table of bounds names its variables too
        return [_by_position(rule) for rule in parsed]
    return parsed


def _kept_feasible(constraint: ConstraintFunction, flags: Any) -> ConstraintFunction | None:
    """As in SciPy, there may be a flag for each value, and it has no effect on an equality."""
    with convert.about(f"{constraint.name}: keep_feasible"):
        flags = np.asarray(flags, dtype=bool).ravel()
        low, high, flags = np.broadcast_arrays(constraint.low, constraint.high, flags)
    kept = flags & (low < high) & (np.isfinite(low) | np.isfinite(high))
    if not kept.any():
        return None
    low, high = np.where(kept, low, -math.inf), np.where(kept, high, math.inf)
    return replace(constraint, low=low, high=high)


def _vectorized(rule: ConstraintFunction) -> ConstraintFunction:
    def checked(x: Floats) -> Floats:
        values = convert.floats(rule.name, by_row(rule.name, rule.fun(x), len(x)), bools=False)
        if values.ndim > 2 or len(values) != len(x):
            raise ValueError(
                f"with vectorized=True, {rule.name} got points of shape {x.shape}, so it must "
                f"return a row for each, but it returned shape {values.shape}"
            )
        return values

    return rule if rule.takes_array else replace(rule, fun=checked, takes_array=True)


def _by_position(rule: ConstraintFunction) -> ConstraintFunction:
    if rule.takes_array:
        return rule
    return replace(rule, fun=lambda x: [rule.fun(point) for point in x], takes_array=True)
