"""The ask/tell interface."""

import functools
import os
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypeVar

from numpy.typing import ArrayLike

from differo import _core, algorithms
from differo._engine import convert, labels
from differo._engine import objectives as several
from differo._engine.alignment import Alignment, ColumnOrders, are_plain
from differo._engine.batch import Batch, Trials, ids_of
from differo._engine.result import Population, Result, read_result
from differo._engine.rules import Rules
from differo._engine.space import Points, Space, SpaceLike, Variable
from differo._engine.types import Floats

_T = TypeVar("_T")
Numbers: TypeAlias = ArrayLike | Sequence[ArrayLike | None] | None

EQUALITY_TOLERANCE = _core.EQUALITY_TOLERANCE
SQLITE_MAGIC = b"SQLite format 3\0"
_LEFT_OUT: Any = ...
"""The default of an argument for which None means a failure."""

if TYPE_CHECKING:
    _constructor = classmethod
else:

    class _constructor(classmethod):
        """`opt.load(path)` looks like a resume, but would start `opt` over without a word."""

        def __get__(self, instance: object, owner: type | None = None) -> Callable[..., Any]:
            build = super().__get__(instance, owner)

            @functools.wraps(build)
            def warned(*args: object, **kwargs: object) -> object:
                advice = f"write opt = Optimizer.{build.__name__}(...)"
                warnings.warn(f"this leaves the optimizer as it is: {advice}", stacklevel=2)
                return build(*args, **kwargs)

            return build if instance is None else warned


def _optional(convert: Callable[[str, object], _T], **given: object) -> dict[str, _T | None]:
    return {name: None if value is None else convert(name, value) for name, value in given.items()}


def _results(
    n: int, values: Numbers, constraints: Numbers, equalities: Numbers
) -> tuple[Floats, Floats | None, Floats | None]:
    array = values if convert.is_vector(values) else convert.values(values, n)
    if (constraints is None and equalities is None) or len(array) != n:
        return array, None, None
    return (
        array,
        None if constraints is None else convert.table("constraints", constraints, array),
        None if equalities is None else convert.table("equalities", equalities, array),
    )


def _aligned(
    alignment: Alignment,
    values: Numbers,
    constraints: Numbers,
    equalities: Numbers,
    residuals: Numbers,
    objectives: several.Described,
) -> tuple[Floats, Floats | None, Floats | None, bool]:
    """As the core takes them: the last says whether the first holds residuals."""
    if values is _LEFT_OUT and residuals is _LEFT_OUT:
        raise TypeError("give values, or residuals=")
    if objectives:
        if not (residuals is _LEFT_OUT or residuals is None) or values is _LEFT_OUT:
            raise ValueError("residuals make one objective: leave objectives out, or tell values")
        rows = several.read(alignment, values, objectives)
        limits = (
            alignment.read("constraints", constraints),
            alignment.read("equalities", equalities),
        )
        _, g, h = _results(alignment.n, several.failures(rows), *limits)
        return rows.ravel(), g, h, False
    table = None
    if values is _LEFT_OUT or not (residuals is _LEFT_OUT or residuals is None):
        if values is not _LEFT_OUT and values is not None:
            raise TypeError("give values or residuals, not both: the value is their sum of squares")
        table = convert.residuals(alignment.read("residuals", residuals), alignment.n)
    sums, g, h = _results(
        alignment.n,
        alignment.read("values", values) if table is None else convert.sums_of_squares(table),
        alignment.read("constraints", constraints),
        alignment.read("equalities", equalities),
    )
    return (sums, g, h, False) if table is None else (table.ravel(), g, h, True)


class Optimizer:
    """Proposes points, and learns from the values that you tell it.

    >>> import differo
    >>> opt = differo.Optimizer([(-5, 5)] * 3, budget=2000, seed=0)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, (batch.x**2).sum(axis=1))
    >>> opt.result.fun < 1e-8
    True

    A call that is refused changes nothing. Threads may share one optimizer.

    Args:
        space: (low, high) pairs, an (n, 2) array, SciPy `Bounds`, or a list or dict of pairs,
            `Real`, `Integer` and `Categorical`.
        budget: The evaluations to spend. Without one, the search goes on until it has converged,
            under a cap of 100,000 evaluations for each variable.
        algorithm: One of `differo.algorithms.names()`, or a settings object from that module.
        seed: Decides every random draw. Without one, `result.seed` tells the one drawn.
        x0: A point, or several, to ask first: arrays or dicts of params.
        maximize: Look for the highest value.
        objectives: From 2 to 10: their number, if all are minimised, or a dict such as
            {"mass": "min", "gain": "max"}. The result then has a `front`.
        target: Stop at a feasible value this good.
        patience: Stop when a generation closes after this many evaluations without improvement.
        tol: Stop when independent searches keep failing to beat the best value by this share of
            it. Without a budget it is 1e-8 by default; with one, there is no such stop by default.
        noisy: The same point may give different values. The search then repeats some points, and
            the result is the one believed best on average, with an unbiased estimate of its mean.
        rules: Cheap functions of the point, or SciPy constraints. No trial is handed out at which
            one of their values is above 0. A named space gives them a dict of params.
        batch_size: How many trials you evaluate at once. No generation but the last is smaller.
        unique: Never ask a point twice. By default, on where every variable is discrete.
        threads: The threads that breed a large batch. By default, one for each core.
        equality_tolerance: An equality holds within this of 0. 1e-4 by default.
    """

    def __init__(
        self,
        space: SpaceLike,
        *,
        budget: int | None = None,
        algorithm: str | algorithms.Algorithm = "auto",
        seed: int | None = None,
        x0: Points | None = None,
        maximize: bool = False,
        objectives: several.ObjectivesLike = None,
        target: float | None = None,
        patience: int | None = None,
        tol: float | None = None,
        noisy: bool = False,
        rules: Any = None,
        batch_size: int | None = None,
        unique: bool | None = None,
        threads: int | None = None,
        equality_tolerance: float | None = None,
    ) -> None:
        self._space = Space.parse(space)
        self._objectives = several.describe(objectives, self._space)
        self._options: dict[str, Any] = {
            "objectives": self._objectives,
            "algorithm": algorithms._describe(algorithm, self._space),
            "seed": convert.seed(seed),
            "x0": [] if x0 is None else self._space.points("x0", x0).tolist(),
            "maximize": convert.flag("maximize", maximize),
            "noisy": convert.flag("noisy", noisy),
            **_optional(
                convert.real, target=target, tol=tol, equality_tolerance=equality_tolerance
            ),
            **_optional(convert.count, patience=patience, batch_size=batch_size, threads=threads),
            **_optional(convert.flag, unique=unique),
        }
        if budget is not None:
            self._options["budget"] = convert.count("budget", budget)
        self._engine = _core.Engine(self._space.to_core(), self._options)
        self._space.seed = self.seed
        self._column_orders: ColumnOrders = several.column_orders(self._objectives)
        self._set_rules(rules)

    def _set_rules(self, given: Any) -> None:
        tolerance = self._options["equality_tolerance"]
        tolerance = EQUALITY_TOLERANCE if tolerance is None else tolerance
        self._given_rules, self._rules = given, Rules.parse(given, self._space, tolerance)
        if self._rules:
            self._engine.require_rules()
        self._has_rules = self._engine.has_rules()

    def ask(self, n: int | None = None) -> Batch:
        """Trials to evaluate.

        `ask()` gives every trial that the current generation still waits for: the pending ones,
        then new ones. Asking again before telling gives the same batch.

        `ask(n)` gives n new trials, however many are pending, and fewer only when the run has no
        more to give. Use it where several consumers share the optimizer.
        """
        count = None if n is None else convert.count("n", n)
        if not self._has_rules:
            ids, x = self._engine.ask(count)
        elif self._rules:
            ids, x = self._engine.ask_under(count, self._rules)
        else:
            raise ValueError(
                "this run has rules, and a snapshot holds no code: give them again, as in "
                "Optimizer.load(path, rules=...)"
            )
        return Batch(ids, x, self._space)

    def tell(
        self,
        trials: Trials,
        values: Numbers = _LEFT_OUT,
        constraints: Numbers = None,
        equalities: Numbers = None,
        *,
        residuals: Numbers = _LEFT_OUT,
    ) -> None:
        """The results of a batch, a trial, an id or ids: any that are pending, in any order.

        NaN, an infinity or None as a value means that the evaluation failed. `constraints` (n, m)
        hold where they are <= 0, and `equalities` (n, k) where they are near 0. The first success
        fixes m and k. A failure may omit them, and a NaN among them is a failure.

        With several objectives, `values` has a row for each trial, and a NaN in it is a failure.

        A fit gives `residuals` in place of `values`: a row for each trial, as long as that of the
        first success. The value is the sum of their squares, and a NaN among them is a failure.

        A Series or DataFrame that is indexed by trial id is read by that index.
        """
        ids = ids_of(trials, self._space)
        if residuals is _LEFT_OUT and not self._objectives:
            if constraints is None and equalities is None and convert.is_vector(values):
                self._engine.tell(ids, values, None, None, False)
                return
            if are_plain(values, constraints, equalities):
                self._engine.tell(ids, *_results(len(ids), values, constraints, equalities), False)
                return
        rows = labels.row_labels(trials)
        alignment = Alignment(len(ids), rows, ids, lambda: self.pending.ids, self._column_orders)
        results = _aligned(alignment, values, constraints, equalities, residuals, self._objectives)
        self._engine.tell(ids, *results)
        self._column_orders = alignment.orders

    def add(
        self,
        x: Points,
        values: Numbers = _LEFT_OUT,
        constraints: Numbers = None,
        equalities: Numbers = None,
        *,
        residuals: Numbers = _LEFT_OUT,
    ) -> None:
        """Points evaluated elsewhere, as arrays, dicts of params or a table: a warm start.

        They guide the search and count for `result` and `target`, but cost no budget. One that
        breaks a rule is left out.
        """
        points, rows = self._space.labelled_points("x", x)
        alignment = Alignment(len(points), rows, orders=self._column_orders)
        results = _aligned(alignment, values, constraints, equalities, residuals, self._objectives)
        self._engine.add(points, *results, self._rules)
        self._column_orders = alignment.orders

    def cancel(self, ids: Trials) -> None:
        """Give pending trials up, which frees their budget. One told after all counts as `add`."""
        self._engine.cancel(ids_of(ids, self._space))

    def extend(self, evaluations: int) -> None:
        """Add to the budget. A finished run goes on, unless it reached its target."""
        self._engine.extend(convert.count("evaluations", evaluations))

    def stop(self, reason: str = "stopped") -> None:
        """End the run. Pending trials may still be told."""
        if not isinstance(reason, str):
            raise TypeError(f"reason must be a str, got {reason!r}")
        self._engine.stop(reason)

    @property
    def done(self) -> bool:
        """Whether the whole budget is told, or another stop holds."""
        return self._engine.done()

    @property
    def result(self) -> Result:
        """The best so far."""
        return read_result(self._engine, self._space, self.maximize, self.seed, self._objectives)

    @property
    def pending(self) -> Batch:
        """The trials asked and not yet told."""
        return Batch(*self._engine.pending(), self._space)

    @property
    def remaining(self) -> int:
        """How many more trials may be asked."""
        return self._engine.remaining()

    @property
    def population(self) -> Population:
        """The current members, as `.x` and `.values`."""
        x, values = self._engine.population()
        if self._objectives:
            values = values.reshape(-1, len(self._objectives))
        return Population(x.reshape(len(values), len(self._space.variables)), values)

    @property
    def history(self) -> dict[str, Any]:
        """NumPy columns with a row per generation, thinned to stay near 1,000 rows."""
        counts = ("generation", "evaluations", "size")
        columns = self._engine.history()
        return {name: cells.astype(int) if name in counts else cells for name, cells in columns}

    @property
    def budget(self) -> int:
        """The budget, with its extensions. For a run without one, its cap."""
        return self._engine.budget()

    @property
    def space(self) -> list[Variable]:
        """The variables, in the order of a point's coordinates."""
        return list(self._space.variables)

    @property
    def names(self) -> list[str] | None:
        """The variables' names, if the space was a dict."""
        return self._space.names and list(self._space.names)

    @property
    def algorithm(self) -> algorithms.Algorithm:
        """The algorithm's settings."""
        return algorithms._restore(self._options["algorithm"])

    @property
    def maximize(self) -> bool:
        return bool(self._options["maximize"])

    @property
    def seed(self) -> int:
        return int(self._options["seed"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a snapshot. If that fails, the file is as it was."""
        self._engine.save(path)

    @_constructor
    def load(cls, path: str | os.PathLike[str], *, rules: Any = None) -> Self:
        """Read a snapshot. It runs no code from the file, and refuses a damaged or newer one.

        A run that has rules needs them again before it can ask.
        """
        with open(path, "rb") as file, convert.about(os.fspath(path)):
            if (data := file.read()).startswith(SQLITE_MAGIC):
                raise ValueError(
                    "this is a database, not a snapshot. The same call of `minimize` resumes a "
                    "checkpoint, and `differo status` or `differo export` reads it"
                )
            return cls.from_bytes(data, rules=rules)

    def to_bytes(self) -> bytes:
        """A snapshot of the whole state, with pending trials and the random streams."""
        return self._engine.to_bytes()

    @_constructor
    def from_bytes(cls, data: bytes | bytearray | memoryview, *, rules: Any = None) -> Self:
        optimizer = cls.__new__(cls)
        optimizer.__setstate__((memoryview(data).tobytes(), rules))
        return optimizer

    def __getstate__(self) -> tuple[bytes, Any]:
        return self.to_bytes(), self._given_rules

    def __setstate__(self, state: tuple[bytes, Any] | bytes) -> None:
        data, rules = (state, None) if isinstance(state, bytes) else state
        self._engine = _core.Engine.from_bytes(data)
        self._space = Space.from_core(self._engine.variables())
        self._options = self._engine.options()
        self._space.seed = self.seed
        self._objectives = self._options["objectives"]
        self._column_orders = several.column_orders(self._objectives)
        self._set_rules(rules)

    def __repr__(self) -> str:
        result, pending = self.result, len(self.pending)
        counts = f"{result.nfev} of {self.budget} told"
        if pending:
            counts += f", {pending} pending"
        found = f"best {result.fun}" if result.front is None else f"a front of {len(result.front)}"
        return f"<Optimizer {self.algorithm}: {counts}, {found}>"

    def _replay(self, first_id: int, x: ArrayLike) -> None:
        """The study store's hook: repeat an ask whose new trials a journal recorded."""
        self._engine.replay(first_id, self._space.points("x", x), self._rules)
