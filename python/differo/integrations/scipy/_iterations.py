"""An optimizer's run, seen as SciPy's iterations over a population of fixed size."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from differo._engine.optimizer import Optimizer
from differo._engine.types import Floats
from differo.integrations.scipy._calls import Calls
from differo.integrations.scipy._constraints import Constraints

_FINEST_TOL = 1e-12
_LARGEST_OFFSET = 1e100
_LARGEST_BUDGET = 2**62


class Iterations:
    """An iteration is `size` evaluations, and the population is the best `size` points so far."""

    def __init__(
        self,
        new_optimizer: Callable[..., Optimizer],
        starts: Floats,
        calls: Calls,
        constraints: Constraints,
        *,
        size: int,
        maxiter: int,
        tol: float,
        atol: float,
    ) -> None:
        if math.isnan(tol) or math.isnan(atol):
            raise ValueError(f"tol and atol must be numbers, got {tol} and {atol}")
        self._new_optimizer, self._starts = new_optimizer, starts
        self._calls, self._constraints, self._size = calls, constraints, size
        self._budget = min((maxiter + 1) * size, _LARGEST_BUDGET)
        self._tol = None if tol < 0 or atol < 0 else min(max(tol, _FINEST_TOL), 1.0)
        # The optimizer's tolerance is only relative, and tol * (value + this) = tol * value + atol.
        self._offset = 0.0 if self._tol is None else min(atol / self._tol, _LARGEST_OFFSET)
        self._optimizer = self._under_rules(starts)
        self._x = np.empty((0, starts.shape[1]))
        self._values = np.empty(0)
        self.nit = 0

    def _under_rules(self, starts: Floats) -> Optimizer:
        rules = self._constraints.rules
        return self._new_optimizer(budget=self._budget, tol=self._tol, x0=starts, rules=rules)

    @property
    def has_converged(self) -> bool:
        """Also where there is no point left to try."""
        return self._optimizer.result.stop_reason not in (None, "budget")

    def start(self) -> None:
        """Evaluate as much as SciPy's first population."""
        self._evaluate(self._size)
        if len(self._x):
            return
        nearest = self._least_violating()
        if self._constraints.violation(nearest[0]) == 0:
            self._optimizer = self._under_rules(nearest)
            self._evaluate(self._size)
        else:
            self.keep(nearest, np.array([math.inf]))

    def _least_violating(self) -> Floats:
        """A search over the constraints alone, for when no proposal kept the rules."""
        search = self._new_optimizer(budget=self._budget, tol=1e-6, x0=self._starts, target=0)
        first = search.ask().x[:1].copy()
        while batch := search.ask():
            search.tell(batch, [self._constraints.violation(x) for x in batch.x])
        return first if search.result.x is None else search.result.x[None]

    def advance(self) -> None:
        self._evaluate(self._size)
        self.nit += 1

    def _evaluate(self, count: int) -> None:
        while count and not self._optimizer.done and (batch := self._optimizer.ask()[:count]):
            values = self._calls(batch.x)
            self._optimizer.tell(batch, values + self._offset)
            self.keep(batch.x, values)
            count -= len(batch)

    def keep(self, x: Floats, values: Floats) -> None:
        x = np.vstack([self._x, x])
        values = np.append(self._values, np.where(np.isfinite(values), values, math.inf))
        best = np.argsort(values, kind="stable")[: self._size]
        self._x, self._values = x[best], values[best]

    @property
    def convergence(self) -> float:
        """SciPy's measure. Callers take 1 for the end, so it is held below that until then."""
        if self.has_converged:
            return 1.0
        if self._tol is None or not np.isfinite(self._values).all():
            return 0.0
        with np.errstate(all="ignore"):
            allowed = self._tol * (np.abs(self._values.mean()) + self._offset)
            return float(np.fmin(allowed / self._values.std(), 0.99))

    def result(self, message: str, success: bool) -> Any:
        # Where fewer points were evaluated than the population holds, the worst fills it up.
        rows = np.minimum(np.arange(self._size), len(self._x) - 1)
        return OptimizeResult(
            message=message,
            success=success,
            x=self._x[0].copy(),
            fun=self._values[0],
            nfev=self._calls.count,
            nit=self.nit,
            population=self._x[rows],
            population_energies=self._values[rows],
            **self._constraints.fields(self._x[0]),
        )
