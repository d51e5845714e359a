"""The ways of writing constraints and rules, SciPy's among them, without importing SciPy."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from differo._engine import convert
from differo._engine.limits import Limit, excesses
from differo._engine.types import Floats


@dataclass(frozen=True)
class ConstraintFunction:
    """low <= fun(x) <= high, for each of its values. Equal limits make an equality."""

    name: str
    fun: Callable[[Any], Any]
    low: Floats
    high: Floats
    takes_array: bool = False

    def split(self, table: Floats) -> tuple[Floats, Floats]:
        """From (n, values) to the optimizer's g <= 0 and h = 0."""
        width = table.shape[1]
        if len(self.low) not in (1, width):
            if not np.isnan(table).all():
                raise ValueError(f"{self.name} gave {width} values, but has {len(self.low)} limits")
            table, width = np.full((len(table), len(self.low)), np.nan), len(self.low)
        low, high = self.low, self.high
        if len(low) == 1:
            low, high = low.repeat(width), high.repeat(width)
        equal = low == high
        sides = (
            ("min", low, (low > -math.inf) & ~equal),
            ("max", high, (high < math.inf) & ~equal),
            ("equals", low, equal),
        )
        g, h = excesses((Limit(kind, edges[kept]), table[:, kept]) for kind, edges, kept in sides)
        return np.hstack(g), np.hstack(h)


def _limited(
    name: str, fun: Callable[[Any], Any], low: Any, high: Any, takes_array: bool = False
) -> ConstraintFunction:
    with convert.about(name):
        if not callable(fun):
            raise TypeError(f"its fun must be a function, got {fun!r}")
        limits = (convert.floats("limits", limit).ravel() for limit in (low, high))
        low, high = np.broadcast_arrays(*limits)
        if not ((low <= high) & (low < math.inf) & (high > -math.inf)).all():
            raise ValueError(f"nothing lies between lb {low} and ub {high}")
    return ConstraintFunction(name, fun, low, high, takes_array)


def _from_scipy(name: str, given: Any, dimension: int) -> ConstraintFunction:
    if isinstance(given, Mapping):
        kind, fun, args = str(given.get("type")).lower(), given.get("fun"), given.get("args", ())
        if kind not in ("eq", "ineq") or not callable(fun):
            by_name = "fun" not in given and all(map(callable, given.values()))
            hint = ". Give plain functions in a list, without names" if by_name else ""
            raise ValueError(
                f"{name} needs a 'type' of 'eq' or 'ineq' and a 'fun', got {given!r}{hint}"
            )
        return _limited(name, lambda x: fun(x, *args), 0, 0 if kind == "eq" else math.inf)
    if not (hasattr(given, "lb") and hasattr(given, "ub")):
        raise TypeError(f"{name} must be a function or a SciPy constraint, got {given!r}")
    if hasattr(given, "fun"):
        return _limited(name, given.fun, given.lb, given.ub)
    if not hasattr(given, "A"):
        return _limited(name, np.asarray, given.lb, given.ub, takes_array=True)
    matrix = given.A
    if matrix.shape[1] != dimension:
        raise ValueError(f"{name}: A has shape {matrix.shape}, but there are {dimension} variables")
    return _limited(name, lambda x: (matrix @ x.T).T, given.lb, given.ub, takes_array=True)


def _listed(name: str, given: Any) -> list[tuple[str, Any]]:
    if isinstance(given, list | tuple):
        return [(f"{name}[{index}]", each) for index, each in enumerate(given)]
    return [] if given is None else [(name, given)]


def inequalities(label: str, given: Any, dimension: int) -> list[ConstraintFunction]:
    """A plain function's values must be at most 0. SciPy's constraints bring their own limits."""
    parsed = []
    for name, each in _listed(label, given):
        if isinstance(each, ConstraintFunction):
            parsed.append(each)
        elif callable(each):
            parsed.append(_limited(name, each, -math.inf, 0))
        else:
            parsed.append(_from_scipy(name, each, dimension))
    return parsed


def parse(constraints: Any, equalities: Any, dimension: int) -> list[ConstraintFunction]:
    parsed = inequalities("constraints", constraints, dimension)
    for name, each in _listed("equalities", equalities):
        if not callable(each):
            raise TypeError(f"{name} must be a function, got {each!r}")
        parsed.append(_limited(name, each, 0, 0))
    return parsed
