"""The user's rules as one function of many points, which the core calls while it asks."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from differo._engine import constraints, convert
from differo._engine.constraints import ConstraintFunction
from differo._engine.space import Space
from differo._engine.types import Floats


@dataclass(frozen=True)
class Rules:
    functions: list[ConstraintFunction]
    space: Space
    equality_tolerance: float

    @classmethod
    def parse(cls, given: Any, space: Space, equality_tolerance: float) -> "Rules | None":
        functions = constraints.inequalities("rules", given, len(space.variables))
        return cls(functions, space, equality_tolerance) if functions else None

    def __call__(self, x: Floats) -> Floats:
        """From (n, d) points to (n, m) values, which hold where they are at most 0."""
        columns = []
        for rule in self.functions:
            g, h = rule.split(self._table(rule, x))
            columns += [g, h - self.equality_tolerance, -h - self.equality_tolerance]
        return np.ascontiguousarray(np.hstack(columns))

    def _table(self, rule: ConstraintFunction, x: Floats) -> Floats:
        if rule.takes_array:
            return convert.floats(rule.name, rule.fun(x.copy()), bools=False).reshape(len(x), -1)
        rows = [self._row(rule, point) for point in x]
        if len(sizes := {len(row) for row in rows}) > 1:
            raise ValueError(f"{rule.name} gave {min(sizes)} values, and then {max(sizes)}")
        return np.array(rows)

    def _row(self, rule: ConstraintFunction, x: Floats) -> Floats:
        point = self.space.params(x) if self.space.names else x.copy()
        try:
            returned = rule.fun(point)
            if returned is None:
                raise TypeError(f"{rule.name} returned None, but must return a number or several")
            return convert.floats(rule.name, returned, bools=False).ravel()
        except Exception as error:
            shown = point if isinstance(point, Mapping) else x.tolist()
            error.add_note(f"while checking {rule.name} at {shown}")
            raise
