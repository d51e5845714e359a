"""From limits on measurements to the optimizer's inequalities g <= 0 and equalities h = 0."""

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeVar

from differo._engine.types import Floats

_Measured = TypeVar("_Measured", float, Floats)


class Limit(NamedTuple):
    """One side of a constraint. An array of edges limits as many columns of a table."""

    kind: str
    """One of "min", "max" and "equals"."""
    edge: Any

    def excess(self, measured: _Measured) -> _Measured:
        excess: _Measured = self.edge - measured if self.kind == "min" else measured - self.edge
        return excess

    def holds(self, measured: float, equality_tolerance: float) -> bool:
        if self.kind == "equals":
            return abs(self.excess(measured)) <= equality_tolerance
        return self.excess(measured) <= 0


def excesses(pairs: Iterable[tuple[Limit, _Measured]]) -> tuple[list[_Measured], list[_Measured]]:
    """The inequalities and the equalities, each in the order of their limits."""
    inequalities, equalities = [], []
    for limit, measured in pairs:
        if limit.kind == "equals":
            equalities.append(limit.excess(measured))
        else:
            inequalities.append(limit.excess(measured))
    return inequalities, equalities
