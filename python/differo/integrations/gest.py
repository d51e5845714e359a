"""A gest-api generator, which is how libEnsemble, Xopt and Optimas take optimizers."""

import copy
import math
import numbers
import warnings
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
    """Differential evolution over a VOCS with up to 10 objectives, each to minimise or maximise.

    >>> from gest_api.vocs import VOCS
    >>> vocs = VOCS(variables={"x": [-5, 5]}, objectives={"f": "MINIMIZE"})
    >>> generator = DifferoGenerator(vocs, budget=200, seed=0)
    >>> for _ in range(50):
    ...     generator.ingest([point | {"f": point["x"] ** 2} for point in generator.suggest(4)])
    >>> generator.optimizer.result.fun < 1e-4
    True

    The framework decides when to stop. Asked for more than `budget` points, this extends the search
    by as many again, and without a budget it goes on past convergence. The other arguments are
    those of `Optimizer`.
    """

    returns_id = True

    def __init__(
        self,
        vocs: Any,
        *,
        budget: int | None = None,
        seed: int | None = None,
        algorithm: str | Algorithm = "auto",
        batch_size: int | None = None,
        noisy: bool = False,
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        ways = {
            name: "max" if isinstance(goal, _vocs.MaximizeObjective) else "min"
            for name, goal in vocs.objectives.items()
        }
        self.optimizer = Optimizer(
            {name: _variable(name, variable) for name, variable in vocs.variables.items()},
            budget=budget,
            algorithm=algorithm,
            seed=seed,
            maximize=list(ways.values()) == ["max"],
            objectives=ways if len(ways) > 1 else None,
            batch_size=batch_size,
            noisy=noisy,
        )
        self._limits = [limit for item in vocs.constraints.items() for limit in _limits(*item)]
        self._constants = {name: constant.value for name, constant in vocs.constants.items()}
        self._budget, self._batch_size = self.optimizer.budget, batch_size

    def _validate_vocs(self, vocs: Any) -> None:
        if not isinstance(vocs, _vocs.VOCS):
            raise TypeError(f"vocs must be a gest_api VOCS, got {vocs!r:.80}")
        goals = list(vocs.objectives.values())
        kinds = _vocs.MinimizeObjective | _vocs.MaximizeObjective
        if not goals or not all(isinstance(goal, kinds) for goal in goals):
            raise ValueError(
                f"differo needs one objective or more, each to MINIMIZE or MAXIMIZE, got {goals}"
            )
        for name, field in (*vocs.objectives.items(), *vocs.constraints.items()):
            _scalar_kind(name, field)
        if both := vocs.constants.keys() & vocs.variables.keys():
            raise ValueError(f"{min(both)!r} is both a variable and a constant")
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
        """Results, in any order. Those without an `_id`, or of an earlier run, are a warm start.

        So is a point that was changed by more than rounding, and its trial is given up. None or NaN
        as an output marks a failure. A refused call changes nothing.
        """
        pending = {trial.id: trial for trial in self.optimizer.pending}
        has_begun = bool(pending) or self.optimizer.result.nfev > 0
        ours: list[_Point] = []
        others: list[_Point] = []
        moved: list[int] = []
        for point in map(self._restored, _as_dicts(results)):
            asked = pending.pop(_id(point), None) if _has_id(point) else None
            if asked and self._agrees(point, asked.params):
                ours.append(point)
            elif asked:
                others.append(point)
                moved.append(asked.id)
            elif _has_id(point) and has_begun and not _is_from_xopt(point):
                ours.append(point)  # gest-api wants an unknown id refused, which `tell` does
            else:  # libEnsemble and Xopt leave the ids in an earlier run's results
                others.append(point)
        if others and (ours or moved):  # several calls, so rehearse before one counts
            self._take(copy.deepcopy(self.optimizer), ours, others, moved)
        self._take(self.optimizer, ours, others, moved)

    def generate(self, n_candidates: int) -> list[dict[str, Any]]:
        """Xopt's name for `suggest`, which `AsynchronousXopt` calls."""
        return self.suggest(n_candidates)

    def add_data(self, new_data: Any) -> None:
        """Xopt's name for `ingest` of a DataFrame, which `Xopt(data=...)` calls."""
        if new_data is not None:
            self.ingest(new_data)

    def _restored(self, point: _Point) -> _Point:
        """The variables as they were before a framework stored them."""
        variables = zip(self.vocs.variables, self.optimizer.space, strict=True)
        return {**point, **{n: _restore(point[n], v) for n, v in variables if n in point}}

    def _agrees(self, point: _Point, asked: _Point) -> bool:
        return all(
            _same(point[name], value, (v.high - v.low) * _ROUNDING if isinstance(v, Real) else 0)
            for (name, value), v in zip(asked.items(), self.optimizer.space, strict=True)
            if name in point
        )

    def _take(
        self, optimizer: Optimizer, ours: list[Any], others: list[Any], moved: list[int]
    ) -> None:
        optimizer.cancel(moved)
        if ours:
            optimizer.tell([_id(point) for point in ours], *self._outputs(ours))
        if others:
            for point in others:
                for name, value in self._constants.items():
                    if name in point and not _same(point[name], value):
                        raise ValueError(f"the constant {name!r} is {value!r}, got {point[name]!r}")
            params = [{name: _field(p, name) for name in self.vocs.variables} for p in others]
            optimizer.add(params, *self._outputs(others))

    def _outputs(self, points: list[_Point]) -> tuple[list[list[float]], list[Any] | None]:
        values = [[_value(point, name) for name in self.vocs.objectives] for point in points]
        limits = [
            [limit.excess(_constraint(point, name)) for name, limit in self._limits]
            if all(map(math.isfinite, row))
            else None
            for point, row in zip(points, values, strict=True)
        ]
        return values, limits if self._limits else None


def _value(point: _Point, name: str) -> float:
    if _has_failed(point):
        return math.nan
    if name not in point and (_has_id(point) or _is_from_xopt(point)):
        return _left_out(point, name)
    return _output(point, name)


def _is_from_xopt(point: _Point) -> bool:
    return "xopt_error" in point


def _has_failed(point: _Point) -> bool:
    """Optimas and Xopt mark a failed simulation, and leave its outputs out."""
    status, error = point.get("_status"), point.get("xopt_error")
    return getattr(status, "name", None) == "FAILED" or (
        not labels.is_missing(error) and bool(error)
    )


def _left_out(point: _Point, name: str) -> float:
    """A simulation may give up without an output, but the name may also be misspelled."""
    message = f"a result lacks {name!r}, and so counts as a failure: it has {list(point)}"
    warnings.warn(message, stacklevel=2)
    return math.nan


def _constraint(point: _Point, name: str) -> float:
    if name in point:
        return _output(point, name)
    if _is_from_xopt(point):  # in a batch with other results, it would have been NaN
        return _left_out(point, name)
    raise ValueError(
        f"a result lacks the constraint {name!r}: it has {list(point)}. Optimas returns only "
        f"objectives and observables, so there list {name!r} among the VOCS's observables too"
    )


def _restore(value: Any, variable: Variable) -> Any:
    """Optimas stores a set's values as text, and files round numbers, even past a bound."""
    value = convert.plain(value)
    if isinstance(variable, Categorical):
        if not isinstance(value, str | numbers.Real) or value in variable.choices:
            return value
        matches = [c for c in variable.choices if str(c) == value or _same(value, c)]
        return matches[0] if len(matches) == 1 else value
    if isinstance(value, numbers.Real):
        nearest = min(max(float(value), variable.low), variable.high)
        if nearest != value and _same(value, nearest):
            return nearest
    return value


def _as_dicts(results: Any) -> list[Any]:
    """A list of records, or a table with a row for each."""
    if not isinstance(results, Mapping) and (table := labels.fields(results)):
        return [dict(zip(table.names, row, strict=True)) for row in labels.records(table)[0]]
    points = []
    for point in results:
        if (record := labels.fields(point)) is None:
            raise TypeError(f"results must be a list of dicts, and holds {point!r:.80}")
        points.append(record.as_dict())
    return points


def _has_id(point: _Point) -> bool:
    """A table that mixes both kinds of point holds None or NaN where there is no id."""
    return not labels.is_missing(point.get("_id"))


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
