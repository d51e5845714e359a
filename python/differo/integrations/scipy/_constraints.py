"""SciPy never calls the objective where a constraint is broken, so its constraints are rules."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from differo._engine.constraints import ConstraintFunction, inequalities
from differo._engine.types import Floats

EQUALITY_TOLERANCE = 1e-8
"""Rounding keeps most equalities from holding exactly. This is relative, for a limit above 1."""


def _as_floats(function: Any, x: Floats) -> Floats:
    """SciPy reads True and False as 1 and 0, where differo's rules refuse them."""
    return np.asarray(function(x), dtype=float)


def _widened(constraint: ConstraintFunction) -> ConstraintFunction:
    low, high = constraint.low, constraint.high
    slack = np.where(low == high, EQUALITY_TOLERANCE * np.maximum(1, np.abs(low)), 0)
    return replace(constraint, low=low - slack, high=high + slack)


def _excess(constraint: ConstraintFunction, x: Floats) -> Floats:
    values = constraint.fun(x.copy()).ravel()
    nearest = np.clip(values, constraint.low, constraint.high)
    # An infinite value may lie on an infinite limit, and their difference would be NaN.
    excess: Floats = np.subtract(values, nearest, np.zeros_like(nearest), where=values != nearest)
    return np.abs(excess)


class Constraints:
    def __init__(self, given: Any, dimension: int) -> None:
        listed = list(given) if isinstance(given, set | np.ndarray) else given
        parsed = inequalities("constraints", listed, dimension)
        self._exact = [replace(each, fun=partial(_as_floats, each.fun)) for each in parsed]
        self.rules = [_widened(each) for each in self._exact]

    def violation(self, x: Floats) -> float:
        """The sum of the amounts by which x breaks the rules. NaN where one has no value."""
        return float(sum(_excess(rule, x).sum() for rule in self.rules))

    def fields(self, x: Floats) -> dict[str, Any]:
        """What a result says of them. An equality's tolerance is not taken off."""
        if not self._exact:
            return {}
        amounts = [_excess(each, x) for each in self._exact]
        largest = np.concatenate(amounts).max(initial=0.0)
        return {"constr": amounts, "constr_violation": largest, "maxcv": largest}
