"""A gest-api generator, which is how libEnsemble, Xopt and Optimas take optimizers."""

import copy
import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from differo._engine import convert, labels
from differo._engine.limits import Limit
from differo._engine.optimizer import Optimizer
from differo._engine.space import Categorical, Integer, Real, Variable
from differo._extras import needs
from differo.algorithms import Algorithm
from differo.integrations._asking import ask_extending

with needs("gest"):
    from gest_api import Generator
    from gest_api import vocs as _vocs

__all__ = ["DifferoGenerator"]

_Point = Mapping[str, Any]
_ROUNDING = 1e-3
"""The share of its range by which a variable may move, and still be the point that was asked."""


class DifferoGenerator(Generator):  # type: ignore[misc]
    """Differential evolution over a VOCS with one objective, to minimise or to maximise.

    >>> from gest_api.vocs import VOCS
    >>> vocs = VOCS(variables={"x": [-5, 5]}, objectives={"f": "MINIMIZE"})
    >>> generator = DifferoGenerator(vocs, budget=200, seed=0)
    >>> for _ in range(50):
    ...     generator.ingest([point | {"f": point["x"] ** 2} for point in generator.suggest(4)])
    >>> generator.optimizer.result.fun < 1e-4
    True

    Asked for more than `budget` points, it extends the search by as many again. The other
    arguments are those of `Optimizer`.
    """

    returns_id = True

    def __init__(
        self,
        vocs: Any,
        *,
        budget: int,
        seed: int | None = None,
        algorithm: str | Algorithm = "auto",
        batch_size: int | None = None,
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        ((self._objective, goal),) = vocs.objectives.items()
        self.optimizer = Optimizer(
            {name: _variable(name, variable) for name, variable in vocs.variables.items()},
            budget=budget,
            algorithm=algorithm,
            seed=seed,
            maximize=isinstance(goal, _vocs.MaximizeObjective),
            batch_size=batch_size,
        )
        self._limits = [limit for item in vocs.constraints.items() for limit in _limits(*item)]
        self._constants = {name: constant.value for name, constant in vocs.constants.items()}
        self._budget, self._batch_size = self.optimizer.budget, batch_size

    def _validate_vocs(self, vocs: Any) -> None:
        if not isinstance(vocs, _vocs.VOCS):
            raise TypeError(f"vocs must be a gest_api VOCS, got {vocs!r:.80}")
        goals = list(vocs.objectives.values())
        if len(goals) != 1 or not isinstance(
            goals[0], _vocs.MinimizeObjective | _vocs.MaximizeObjective
        ):
            raise ValueError(f"differo needs one objective to MINIMIZE or MAXIMIZE, got {goals}")
        for name, field in (*vocs.objectives.items(), *vocs.constraints.items()):
            _scalar_kind(name, field)
        for name in vocs.constants.keys() & vocs.variables.keys():
            raise ValueError(f"{name!r} is both a variable and a constant")
        if "_id" in vocs.all_names:
            raise ValueError("the name '_id' is reserved for the points' identifiers")

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly that many new points. By default `batch_size`, or the rest of the generation."""
        wanted = self._batch_size if num_points is None else num_points
        if wanted is None:
            waiting = len(self.optimizer.pending)
            batch = self.optimizer.ask()[waiting:]
            wanted = len(batch) or 1
            batch = batch or ask_extending(self.optimizer, 1, self._budget)
        else:
            batch = ask_extending(self.optimizer, convert.count("num_points", wanted), self._budget)
        if len(batch) < wanted:
            self.optimizer.cancel(batch)
            raise ValueError(f"{wanted} points were asked for, but only {len(batch)} are untried")
        return [trial.params | self._constants | {"_id": trial.id} for trial in batch]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Results, in any order. Those without an `_id` are a warm start.

        So is a point that was changed by more than rounding, and its trial is given up. None or NaN
        as an output marks a failure. A refused call changes nothing.
        """
        results = _as_dicts(results)
        pending = {trial.id: trial for trial in self.optimizer.pending}
        ours: list[_Point] = []
        others: list[_Point] = []
        for point in results:
            asked = pending.get(_id(point)) if _has_id(point) else None
            is_ours = self._agrees(point, asked.params) if asked else _has_id(point)
            (ours if is_ours else others).append(point)
        if others and any(map(_has_id, results)):  # several calls, so rehearse before one counts
            self._take(copy.deepcopy(self.optimizer), ours, others)
        self._take(self.optimizer, ours, others)

    def _agrees(self, point: _Point, asked: _Point) -> bool:
        return all(
            _same(point[name], value, (v.high - v.low) * _ROUNDING if isinstance(v, Real) else 0)
            for (name, value), v in zip(asked.items(), self.optimizer.space, strict=True)
            if name in point
        )

    def _take(self, optimizer: Optimizer, ours: list[Any], others: list[Any]) -> None:
        optimizer.cancel([_id(point) for point in others if _has_id(point)])
        if ours:
            optimizer.tell([_id(point) for point in ours], *self._outputs(ours))
        if others:
            for point in others:
                for name, value in self._constants.items():
                    if name in point and not _same(point[name], value):
                        raise ValueError(f"the constant {name!r} is {value!r}, got {point[name]!r}")
            params = [{name: _field(p, name) for name in self.vocs.variables} for p in others]
            optimizer.add(params, *self._outputs(others))

    def _outputs(self, points: list[_Point]) -> tuple[list[float], list[Any] | None]:
        values = [_output(point, self._objective) for point in points]
        limits = [
            [limit.excess(_output(point, name)) for name, limit in self._limits]
            if math.isfinite(value)
            else None
            for point, value in zip(points, values, strict=True)
        ]
        return values, limits if self._limits else None


def _as_dicts(results: Any) -> list[Any]:
    """A list of records, or a table with a row for each."""
    if not isinstance(results, Mapping) and (table := labels.fields(results)):
        return [dict(zip(table.names, row, strict=True)) for row in labels.records(table)[0]]
    records = [(point, labels.fields(point)) for point in results]
    return [point if record is None else record.as_dict() for point, record in records]


def _has_id(point: _Point) -> bool:
    """A table that mixes both kinds of point holds None or NaN where there is no id."""
    if not isinstance(point, Mapping):
        raise TypeError(f"results must be a list of dicts, and holds {point!r:.80}")
    given = point.get("_id")
    return given is not None and given == given


def _id(point: _Point) -> int:
    return convert.integer("_id", point["_id"])


def _same(given: Any, constant: Any, slack: float = 0) -> bool:
    """Also after a round trip through float32."""
    if isinstance(given, numbers.Real) and isinstance(constant, numbers.Real):
        return math.isclose(given, constant, rel_tol=1e-6, abs_tol=slack)
    return np.array_equal(given, constant)


def _field(point: _Point, name: str) -> Any:
    if name not in point:
        raise ValueError(f"a result lacks {name!r}: it has {list(point)}")
    return point[name]


def _output(point: _Point, name: str) -> float:
    array = convert.floats(repr(name), _field(point, name))
    if array.size != 1:
        raise ValueError(f"{name!r} must be one number, got the shape {array.shape}")
    return float(array.item())


def _scalar_kind(name: str, field: Any) -> str:
    """NumPy's letter for the field's type."""
    try:
        dtype = np.dtype(field.dtype)
    except TypeError:
        raise ValueError(f"{name!r} has the unknown dtype {field.dtype!r}") from None
    if dtype.shape:
        raise ValueError(f"{name!r} has the array dtype {dtype}: differo takes only scalars")
    return str(dtype.kind)


def _variable(name: str, variable: Any) -> Variable:
    kind = _scalar_kind(name, variable)
    try:
        if isinstance(variable, _vocs.DiscreteVariable):
            # A set has no order, and a seeded run needs one.
            numeric = all(isinstance(value, numbers.Real) for value in variable.values)
            return Categorical(sorted(variable.values, key=float if numeric else repr), numeric)
        if isinstance(variable, _vocs.ContextualVariable) or not hasattr(variable, "domain"):
            raise ValueError(f"differo cannot search a {type(variable).__name__}")
        low, high = variable.domain
        return Integer(np.ceil(low), np.floor(high)) if kind in "iu" else Real(low, high)
    except (TypeError, ValueError) as error:  # gest-api refuses a VOCS by ValueError
        raise ValueError(f"variable {name!r}: {error}") from None


def _limits(name: str, constraint: Any) -> list[tuple[str, Limit]]:
    """Each limit with the output that it is on. Only BOUNDS includes its ends."""
    if isinstance(constraint, _vocs.LessThanConstraint):
        return [(name, Limit("max", math.nextafter(constraint.value, -math.inf)))]
    if isinstance(constraint, _vocs.GreaterThanConstraint):
        return [(name, Limit("min", math.nextafter(constraint.value, math.inf)))]
    if isinstance(constraint, _vocs.BoundsConstraint):
        ends = zip(("min", "max"), constraint.range, strict=True)
        return [(name, Limit(kind, edge)) for kind, edge in ends if math.isfinite(edge)]
    raise ValueError(f"constraint {name!r}: differo cannot serve a {type(constraint).__name__}")
