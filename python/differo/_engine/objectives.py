"""Several objectives: how they are declared, their values as they are told, and the front."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from differo._engine import convert
from differo._engine.alignment import Alignment, ColumnOrders
from differo._engine.space import Params, Space
from differo._engine.types import Floats

Direction: TypeAlias = Literal["min", "max"]
ObjectivesLike: TypeAlias = int | Mapping[str, str] | None
Described: TypeAlias = list[dict[str, Any]]
"""As the core takes them: a name and `maximize` for each, and none for a run with one."""

_MOST = 10


def describe(given: object, space: Space) -> Described:
    if given is None:
        return []
    if isinstance(given, Mapping):
        count = len(given)
    elif isinstance(given, str | list | tuple):
        raise TypeError(
            "objectives must be their number, or a dict such as {'mass': 'min', 'gain': 'max'}, "
            f"got {given!r:.80}"
        )
    else:
        count = convert.integer("objectives", given)
    if not 2 <= count <= _MOST:
        advice = ": for one, leave it out" if count == 1 else ""
        raise ValueError(f"objectives must number from 2 to {_MOST}, got {count}{advice}")
    if not isinstance(given, Mapping):
        return [{"name": None, "maximize": False} for _ in range(count)]
    for name, direction in given.items():
        if not isinstance(name, str):
            raise TypeError(f"an objective's name must be a str, got {name!r:.80}")
        if not (isinstance(direction, str) and direction in ("min", "max")):
            raise ValueError(f"objective {name!r} must be 'min' or 'max', got {direction!r:.80}")
        if name in (space.names or ()):
            raise ValueError(f"objective {name!r} has the name of a variable: rename one of them")
    return [{"name": name, "maximize": way == "max"} for name, way in given.items()]


def directions(described: Described) -> dict[str, Direction]:
    """By name. Unnamed objectives are f0, f1, ..."""
    return {
        f"f{index}" if each["name"] is None else each["name"]: "max" if each["maximize"] else "min"
        for index, each in enumerate(described)
    }


def declared(described: Described) -> ObjectivesLike:
    """The argument that `describe` was given."""
    if not described:
        return None
    return len(described) if described[0]["name"] is None else directions(described)


def column_orders(described: Described) -> ColumnOrders:
    """Values that carry the objectives' names are read by those."""
    names = tuple(directions(described))
    return {("values", frozenset(names)): names} if names else {}


def read(alignment: Alignment, given: Any, described: Described) -> Floats:
    """The values of a call, as (n, k)."""
    values = alignment.read("values", given)
    if described[0]["name"] is not None:
        names = tuple(directions(described))
        for (argument, _), order in alignment.orders.items():
            if argument == "values" and order != names:
                raise ValueError(
                    f"the values are named {list(order)!r:.80}, and the objectives {list(names)}"
                )
    return _table(values, alignment.n, len(described))


def failures(values: Floats) -> Floats:
    """One number for each row, which is NaN if its trial failed."""
    return np.where(np.isfinite(values).all(axis=1), 0.0, np.nan)


def _table(given: Any, n: int, k: int) -> Floats:
    """(n, k). A failed trial's row may be None or a lone NaN, and comes back as NaNs."""
    if _is_lone_failure(given) and n == 1:
        given = [given]
    if isinstance(given, list | tuple) and len(given) == n:
        given = [[np.nan] * k if _is_lone_failure(row) else row for row in given]
    array = convert.floats("values", given)
    if array.shape == (n,) and not np.isfinite(array).any():
        return np.full((n, k), np.nan)
    if array.shape != (n, k) and (n, array.shape) != (1, (k,)):
        raise ValueError(
            f"there are {k} objectives, so values must have shape ({n}, {k}), got {array.shape}"
        )
    return array.reshape(n, k)


def _is_lone_failure(row: object) -> bool:
    return row is None or (isinstance(row, float | np.floating) and not np.isfinite(row))


class Front:
    """The feasible points that were evaluated, and that no other is known to dominate.

    They run from the best in the first objective to the worst. `x` has shape (n, d), and `values`
    (n, k), as they were told. `objectives` maps each objective's name to "min" or "max".

    Each item is a dict of a point's params and values, and `table` has the same by column. A slice,
    a mask or an array of indices gives a `Front` of those points.
    """

    __slots__ = ("_space", "objectives", "values", "x")

    def __init__(
        self, x: Floats, values: Floats, objectives: dict[str, Direction], space: Space
    ) -> None:
        self.x, self.values, self.objectives, self._space = x, values, objectives, space

    @property
    def params(self) -> list[Params]:
        """One dict per point."""
        return [self._space.params(x) for x in self.x]

    @property
    def table(self) -> dict[str, list[Any]]:
        """A column for each variable and objective, for `pandas.DataFrame`, also when empty."""
        rows = list(self)
        return {name: [row[name] for row in rows] for name in self._headings()}

    def _headings(self) -> list[str]:
        headings = list(self._space.keys)
        for name in self.objectives:
            # A default name, such as f0 or x0, may be both a variable's and an objective's.
            while name in headings:
                name += "_"
            headings.append(name)
        return headings

    def __len__(self) -> int:
        return len(self.x)

    @overload
    def __getitem__(self, index: int) -> dict[str, Any]: ...
    @overload
    def __getitem__(self, index: slice | list[int] | NDArray[Any]) -> "Front": ...
    def __getitem__(self, index: Any) -> "dict[str, Any] | Front":
        if isinstance(index, slice) or np.ndim(index) == 1:
            return Front(self.x[index], self.values[index], self.objectives, self._space)
        if isinstance(index, str):
            raise TypeError(f"a front's index gives a point: for a column, write .table[{index!r}]")
        index = convert.integer("a front's index", index)
        cells = [*self._space.params(self.x[index]).values(), *self.values[index].tolist()]
        return dict(zip(self._headings(), cells, strict=True))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        return f"<Front of {len(self)} points in {', '.join(self.objectives)}>"
