"""The ways in which SciPy calls an objective: by point, vectorised, by a map or in processes."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from differo._engine import convert
from differo._engine.evaluation import Evaluation
from differo._engine.types import Floats
from differo._run.arguments import worker_count
from differo._run.workers import Processes


@dataclass(frozen=True)
class _AtPoint:
    """A class and not a closure, so that the caller's own pool can pickle it."""

    func: Callable[..., Any]
    args: tuple[Any, ...]

    def __call__(self, x: Floats) -> float:
        returned = self.func(x, *self.args)
        if isinstance(returned, float):
            return returned
        if returned is None or np.size(value := np.asarray(returned, dtype=object)) != 1:
            raise RuntimeError(f"func(x, *args) must return a scalar value, got {returned!r:.80}")
        return float(value.item())

    def evaluate(self, x: Floats) -> Evaluation:
        return Evaluation((self(x),))


class Calls:
    """From (n, d) points to their values. `count` is SciPy's `nfev`, which counts calls."""

    def __init__(self, func: Callable[..., Any], args: Any, workers: Any, vectorized: bool) -> None:
        if not callable(func):
            raise TypeError(f"func must be a function, got {func!r:.80}")
        with convert.about("args"):
            self._at_point = _AtPoint(func, () if args is None else tuple(args))
        self._map = workers if callable(workers) else None
        self.processes = 1 if self._map else worker_count(workers, None, awaited=False) or 1
        if vectorized and workers != 1:
            message = "differential_evolution: the 'workers' keyword overrides 'vectorized'"
            warnings.warn(message, stacklevel=3)
        self._vectorized = vectorized and workers == 1
        self._pool = None
        if self.processes > 1:
            self._pool = Processes(self._at_point.evaluate, self.processes)
        self._has_answered = False
        self.count = 0

    def __call__(self, points: Floats) -> Floats:
        points = points.copy()  # the objective may overwrite its argument
        self.count += 1 if self._vectorized else len(points)
        if self._vectorized:
            return self._as_columns(points)
        if self._map:
            return self._by_map(self._map, points)
        if self._pool:
            return self._in_processes(self._pool, points)
        return np.array([self._at_point(x) for x in points])

    def _as_columns(self, points: Floats) -> Floats:
        returned = self._at_point.func(points.T, *self._at_point.args)
        values = convert.floats("the objective's result", returned)
        if values.size != len(points):
            raise RuntimeError(
                f"The vectorized function got {len(points)} points as an array of shape "
                f"{points.T.shape}, so it must return shape ({len(points)},), not {values.shape}"
            )
        return values.ravel()

    def _by_map(self, workers: Callable[..., Any], points: Floats) -> Floats:
        values = np.array(list(workers(self._at_point, points)), dtype=float)
        if values.size != len(points):
            raise RuntimeError(
                f"workers(func, points) must give a value for each of the {len(points)} points, "
                f"but gave {values.size}"
            )
        return values.ravel()

    def _in_processes(self, pool: Processes, points: Floats) -> Floats:
        for index, x in enumerate(points):
            pool.submit(index, x)
        results: dict[int, Any] = {}
        while len(results) < len(points):
            for index, reply in pool.wait(0.5):
                if isinstance(reply.result, BaseException):
                    raise reply.result
                results[index] = reply.result
        crashes = [each.reason for each in results.values() if each.reason]
        self._has_answered |= len(crashes) < len(points)
        if not self._has_answered:
            raise RuntimeError(f"every evaluation so far has crashed: {crashes[0]}")
        if crashes:
            warnings.warn(f"an evaluation crashed, and ranks last: {crashes[0]}", stacklevel=2)
        in_order = [results[index] for index in range(len(points))]
        return np.array([math.nan if each.reason else each.values[0] for each in in_order])

    def close(self) -> None:
        if self._pool:
            self._pool.close()
