"""SciPy's `differential_evolution`, with differo's search behind it."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from differo._engine import convert
from differo._engine.optimizer import Optimizer
from differo._engine.space import Real, Space
from differo._engine.types import Floats
from differo.integrations.scipy import _arguments
from differo.integrations.scipy._calls import Calls
from differo.integrations.scipy._constraints import Constraints
from differo.integrations.scipy._iterations import Iterations

# Callers compare these with `message`, since the result has no `status`.
_CONVERGED = "Optimization terminated successfully."
_MAXITER = "Maximum number of iterations has been exceeded."
_CALLBACK = "callback function requested stop early"

_DEFERRED_BATCH = 16
"""The same for any way of calling, so that it gives the same run. Larger ones cost evaluations."""


def differential_evolution(
    func: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    strategy: str | Callable[..., Any] = "best1bin",
    maxiter: int | None = 1000,
    popsize: int = 15,
    tol: float = 0.01,
    mutation: float | tuple[float, float] = (0.5, 1),
    recombination: float = 0.7,
    rng: Any = None,
    callback: Callable[..., object] | None = None,
    disp: bool = False,
    polish: bool | Callable[..., Any] = True,
    init: Any = "latinhypercube",
    atol: float = 0,
    updating: str = "immediate",
    workers: int | Callable[..., Any] = 1,
    constraints: Any = (),
    x0: Any = None,
    *,
    integrality: Any = None,
    vectorized: bool = False,
    seed: Any = None,
) -> Any:
    """Takes the arguments of SciPy's function of this name, and returns its `OptimizeResult`.

    >>> from scipy.optimize import rosen
    >>> result = differential_evolution(rosen, [(-2, 2)] * 3, rng=0)
    >>> result.success, result.x.round(4).tolist()
    (True, [1.0, 1.0, 1.0])

    The search is differo's `auto`, so `strategy`, `mutation` and `recombination` have no effect.
    An iteration is as many evaluations as SciPy's population would have members, and `maxiter`
    caps them. `func` is never called where one of the `constraints` is broken.
    docs/from-scipy.md says what becomes of each argument.
    """
    _arguments.check_tuning(strategy, mutation)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, got {callback!r:.80}")
    pairs, names = _arguments.box(bounds)
    limits = np.sort(pairs)  # SciPy takes a pair in either order
    variables = _arguments.variables(limits, integrality)
    starts = _arguments.starts(x0, init, Space(variables, names), limits)
    size = _arguments.population_size(popsize, init if isinstance(init, str) else starts, limits)
    maxiter = 1000 if maxiter is None else convert.count("maxiter", maxiter)
    rules = Constraints(constraints, len(variables))

    with closing(Calls(func, args, workers, vectorized)) as calls:
        batch_size = None
        if updating == "deferred" or workers != 1 or vectorized:
            batch_size = min(size, max(_DEFERRED_BATCH, calls.processes))
        run = Iterations(
            partial(Optimizer, variables, seed=_arguments.seed(rng, seed), batch_size=batch_size),
            starts,
            calls,
            rules,
            size=size,
            maxiter=maxiter,
            tol=convert.real("tol", tol),
            atol=convert.real("atol", atol),
        )
        message = _iterate(run, maxiter, callback, disp)
        found = run.result(message, success=message == _CONVERGED)
        if not np.isfinite(found.fun):
            found.update(success=False, message=_why_no_value(found, rules))
            return found

        is_real = np.array([isinstance(each, Real) for each in variables])
        box = Bounds(*np.where(is_real, limits.T, found.x))
        if not polish or (box.lb == box.ub).all():
            return found
        if callable(polish):
            polished = polish(func, found.x.copy(), bounds=box, constraints=constraints)
            if not isinstance(polished, OptimizeResult):
                raise ValueError(f"polish must return an OptimizeResult, got {polished!r:.80}")
            calls.count += polished.get("nfev", 0)
        elif rules.rules:  # SciPy's local methods would call func where a constraint is broken
            return found
        else:
            polished = _l_bfgs_b(calls, found, box, disp)
        found.nfev = calls.count
        if not _is_gain(polished, found.fun, box, rules):
            return found
        run.keep(np.atleast_2d(polished.x), np.ravel(polished.fun))
        return OptimizeResult(run.result(found.message, found.success), jac=polished.get("jac"))


def _iterate(
    run: Iterations, maxiter: int, callback: Callable[..., object] | None, disp: bool
) -> str:
    """Returns why it ended."""
    run.start()
    while run.nit < maxiter:
        run.advance()
        if disp or callback is not None:
            so_far = run.result("in progress", success=True)
            so_far.convergence = run.convergence
            if disp:
                print(f"differential_evolution step {run.nit}: f(x)= {so_far.fun}")
            if callback is not None and _asks_to_stop(callback, so_far):
                return _CALLBACK
        if run.has_converged:
            return _CONVERGED
    return _MAXITER


def _asks_to_stop(callback: Callable[..., object], so_far: Any) -> bool:
    try:
        if _arguments.takes_result(callback):
            return bool(callback(intermediate_result=so_far))
        return bool(callback(so_far.x, so_far.convergence))
    except StopIteration:
        return True


def _why_no_value(found: Any, rules: Constraints) -> str:
    if rules.violation(found.x) != 0:
        return f"The solution does not satisfy the constraints, MAXCV = {found.maxcv}"
    return "func returned no finite value."


def _l_bfgs_b(calls: Calls, found: Any, box: Any, disp: bool) -> Any:
    def objective(x: Floats) -> float:
        value = calls(x[None])[0]
        # A value that is not finite would lead it to points made of NaN.
        return float(value if np.isfinite(value) else found.fun + abs(found.fun) + 1)

    if disp:
        print("Polishing solution with 'L-BFGS-B'")
    return minimize(objective, found.x, method="L-BFGS-B", bounds=box)


def _is_gain(polished: Any, best: float, box: Any, rules: Constraints) -> bool:
    x: Floats = np.asarray(polished.x, dtype=float)
    inside = ((box.lb <= x) & (x <= box.ub)).all()
    return bool(-np.inf < polished.fun < best and inside and rules.violation(x) == 0)
