"""The user's functions, and what they may return."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from differo._engine import convert
from differo._engine import objectives as several
from differo._engine.alignment import Alignment, by_row
from differo._engine.constraints import ConstraintFunction
from differo._engine.evaluation import Evaluation
from differo._engine.space import Space
from differo._engine.types import Floats
from differo._run.outcome import Outcome, read_outputs, read_residuals

_SEVERAL = ". For several objectives, pass objectives="


def _advice(returned: Any) -> str:
    """For those who return several things in a tuple or a dict."""
    several = isinstance(returned, tuple | list) and len(returned) > 1
    outputs = ". To record other results too, return differo.Outcome(value, outputs={...})"
    if isinstance(returned, Mapping):
        return outputs + _SEVERAL
    if several and isinstance(returned[-1], Mapping):
        return outputs
    if several and isinstance(returned, tuple):
        return ". To give constraints too, return differo.Outcome(value, constraints)" + _SEVERAL
    if several or (isinstance(returned, np.ndarray) and returned.size > 1):
        return ". To fit residuals, return differo.Outcome(residuals=...)" + _SEVERAL
    return ""


def _refuse_coroutine(name: str, returned: object) -> None:
    if inspect.iscoroutine(returned):
        returned.close()
        raise TypeError(
            f"{name} is a coroutine, but the objective is not an `async def` function. Write it as "
            "one, and give it further arguments by `args` or functools.partial"
        )


def _values(returned: Any, rows: int | None, x: Floats) -> Floats:
    name = "the objective's result"
    _refuse_coroutine(name, returned)
    try:
        values = convert.floats(name, returned if rows is None else by_row(name, returned, rows))
    except (TypeError, ValueError) as error:
        if advice := _advice(returned):
            wanted = "one number" if rows is None else f"{rows} numbers"
            message = f"the objective must return {wanted}, got {returned!r:.80}{advice}"
            raise type(error)(message) from None
        raise
    if rows is None and values.size != 1:
        raise ValueError(
            f"the objective must return one number, got shape {values.shape}{_advice(returned)}"
        )
    if rows is not None and values.shape not in ((rows,), (rows, 1)):
        raise ValueError(
            f"the objective got points of shape {x.shape}, so it must return shape ({rows},), "
            f"but it returned shape {values.shape}{_advice(returned)}"
        )
    return values.ravel()


def _several_values(returned: Any, rows: int | None, objectives: several.Described) -> Floats:
    _refuse_coroutine("the objective's result", returned)
    ids = None if rows is None else np.arange(rows)
    alignment = Alignment(rows or 1, ids=ids, orders=several.column_orders(objectives))
    each = "" if rows is None else f" for each of {rows} points"
    with convert.about(f"the objective must return {len(objectives)} numbers{each}"):
        return several.read(alignment, returned, objectives)


def _unknown(values: Floats) -> Floats:
    return np.full((len(values), 1), np.nan)


def _table(name: str, returned: object, rows: int | None, values: Floats) -> Floats:
    if isinstance(returned, Crash):
        return _unknown(values)
    _refuse_coroutine(f"the result of {name}", returned)
    if rows is None:
        return convert.floats(name, returned, bools=False).reshape(1, -1)
    table = convert.table(name, by_row(name, returned, rows), values)
    return _unknown(values) if table is None else table


@dataclass(frozen=True)
class Crash:
    """Stands for what a function would have returned, had it not raised."""

    reason: str

    @classmethod
    def of(cls, error: Exception) -> "Crash":
        return cls(f"{type(error).__name__}: {error}")


def _has_failed(returned: Any) -> bool:
    if isinstance(returned, Outcome) and returned.residuals is not None:
        with suppress(TypeError, ValueError):
            return not np.isfinite(convert.floats("residuals", returned.residuals)).all()
    value = returned.value if isinstance(returned, Outcome) else returned
    if isinstance(value, float):
        return not math.isfinite(value)
    return value is None or isinstance(value, Crash)


@dataclass(frozen=True)
class Objective:
    """Everything that a worker needs to turn points into evaluations.

    The constraint functions are called even where the objective has failed, because their values
    can lead the search to where it works. There, they may fail in any way without harm.
    """

    fun: Callable[..., Any]
    args: Sequence[Any]
    constraints: Sequence[ConstraintFunction]
    named: Space | None
    """The space, where the functions take a dict."""
    vectorized: bool
    forgiving: bool
    """Whether an exception from the user's functions is only a failed trial."""
    objectives: several.Described = field(default_factory=list)

    def __call__(self, x: Floats) -> Evaluation | list[Evaluation]:
        try:
            return self.read(x, *self.call(x))
        except Exception as error:
            self.note(error, x)
            raise

    async def awaited(self, x: Floats) -> Evaluation | list[Evaluation]:
        """The same as a call, where the functions may be `async def`."""
        results: list[Any] = []
        try:
            for fun, arguments in self._calls(x, spare=False):
                try:
                    result = fun(*arguments)
                    results.append(await result if inspect.isawaitable(result) else result)
                except Exception as error:
                    if not self._forgives(results):
                        raise
                    results.append(Crash.of(error))
            return self.read(x, *results)
        except Exception as error:
            self.note(error, x)
            raise

    def argument(self, x: Floats) -> Any:
        """Each function's own copy, which it may overwrite."""
        return self.named.params(x) if self.named else x.copy()

    def call(self, x: Floats, spare: bool = False) -> list[Any]:
        """What the objective returns, and then each constraint function.

        A `spare` x may be overwritten, which saves a copy.
        """
        results: list[Any] = []
        for fun, arguments in self._calls(x, spare):
            try:
                results.append(fun(*arguments))
            except Exception as error:
                if not self._forgives(results):
                    raise
                results.append(Crash.of(error))
        return results

    def _calls(self, x: Floats, spare: bool) -> list[tuple[Callable[..., Any], tuple[Any, ...]]]:
        point = x if spare and not self.constraints else self.argument(x)
        calls = [(self.fun, (point, *self.args))]
        for each in self.constraints:
            calls.append((each.fun, (x.copy() if each.takes_array else self.argument(x),)))
        return calls

    def _forgives(self, results: list[Any]) -> bool:
        """Whether the function that is called after these may raise."""
        return self.forgiving or (bool(results) and self._has_failed(results[0]))

    def _has_failed(self, returned: Any) -> bool:
        if self.objectives and not self.vectorized:
            value = returned.value if isinstance(returned, Outcome) else returned
            with suppress(TypeError, ValueError):
                return not np.isfinite(_several_values(value, None, self.objectives)).all()
        return _has_failed(returned)

    def read(self, x: Floats, returned: Any, *measured: Any) -> Evaluation | list[Evaluation]:
        """An evaluation, or if vectorised one for each point. Wrong shapes always raise."""
        if isinstance(returned, float) and not (measured or self.vectorized or self.objectives):
            return Evaluation((float(returned),))
        if isinstance(returned, Crash) and not (measured or self.vectorized):
            return Evaluation(reason=returned.reason, retry=True)
        rows = len(x) if self.vectorized else None
        residuals = read_residuals(returned, rows) if isinstance(returned, Outcome) else None
        if residuals is not None:
            if self.objectives:
                raise ValueError(
                    "residuals make one objective: leave objectives out, or return values"
                )
            sums = convert.sums_of_squares(residuals)
            returned = replace(returned, value=sums if rows else sums[0], residuals=None)
        values, g, h = (part.tolist() for part in self.arrays(x, returned, *measured))
        outputs = read_outputs(returned.outputs if isinstance(returned, Outcome) else None, rows)
        suspects = [returned] if _has_failed(returned) else measured
        crash = next((each.reason for each in suspects if isinstance(each, Crash)), None)
        evaluations = [
            Evaluation(
                () if crash else tuple(values[i]) if self.objectives else (values[i],),
                tuple(g[i]),
                tuple(h[i]),
                residuals=None if residuals is None else residuals[i],
                outputs=outputs[i],
                reason="the objective returned None" if returned is None else crash,
                retry=crash is not None,
            )
            for i in range(len(values))
        ]
        return evaluations if self.vectorized else evaluations[0]

    def arrays(self, x: Floats, returned: Any, *measured: Any) -> tuple[Floats, Floats, Floats]:
        """Values, constraints and equalities, with a row per point. What is not known is NaN."""
        rows = len(x) if self.vectorized else None
        outcome = returned if isinstance(returned, Outcome) else Outcome(returned)
        if isinstance(returned, Crash):
            told = values = np.full(rows or 1, np.nan)
        elif self.objectives:
            told = _several_values(outcome.value, rows, self.objectives)
            values = several.failures(told)
        else:
            told = values = _values(outcome.value, rows, x)
        g, h = (
            [np.empty((len(values), 0)) if given is None else _table(name, given, rows, values)]
            for name, given in (
                ("constraints", outcome.constraints),
                ("equalities", outcome.equalities),
            )
        )
        for constraint, given in zip(self.constraints, measured, strict=True):
            try:
                parts = constraint.split(_table(constraint.name, given, rows, values))
            except (TypeError, ValueError):
                if not self._has_failed(returned):
                    raise
                parts = constraint.split(_unknown(values))
            g.append(parts[0])
            h.append(parts[1])
        return told, np.hstack(g), np.hstack(h)

    def note(self, error: BaseException, x: Floats) -> None:
        point = self.argument(x)
        if self.vectorized:
            error.add_note(f"while evaluating the {len(x)} points\n{point!r}")
        else:
            error.add_note(
                f"while evaluating {point if isinstance(point, Mapping) else point.tolist()}"
            )
