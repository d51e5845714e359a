"""A method for `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from differo._engine.optimizer import Optimizer
from differo._engine.result import Result
from differo._engine.types import Floats
from differo._run.minimize import minimize
from differo.integrations.scipy import _arguments

_CAPS = ("maxfev", "maxfun")
_DEFAULT_TOL = 1e-8


def method(
    fun: Callable[..., Any],
    x0: Floats,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    jac: object = None,
    hess: object = None,
    hessp: object = None,
    tol: float | None = None,
    disp: bool = False,
    budget: int | None = None,
    **options: Any,
) -> Any:
    """Pass this as `method=`. It needs finite bounds, and evaluates `x0` first.

    >>> from scipy.optimize import minimize, rosen
    >>> options = {"budget": 2000, "seed": 0}
    >>> minimize(rosen, [0, 0], bounds=[(-2, 2)] * 2, method=method, options=options).fun < 1e-8
    True

    `options` holds any argument of `differo.minimize`; without a `budget`, the run goes on until it
    has converged to `tol`. `maxfev` or `maxfun` caps such a run, and `disp` shows progress. Other
    options are ignored with a warning. Derivatives are not used. The result's `status` is 0, or 1
    without a feasible point, or 99 where the callback raised StopIteration.
    """
    caps = [cap for name in _CAPS if (cap := options.pop(name, None)) not in (None, np.inf)]
    if caps and budget is None:  # a wrapper such as lmfit adds its own beside the user's budget
        budget, tol = min(caps), _DEFAULT_TOL if tol is None else tol
    known = {*inspect.signature(minimize).parameters, *inspect.signature(Optimizer).parameters}
    if unknown := [name for name in options if name not in known]:
        # SciPy's own methods warn too, and packages that wrap them pass such options to any.
        message = f"differo ignores the options {', '.join(unknown)}; its limit is budget or maxfev"
        warnings.warn(message, OptimizeWarning, stacklevel=3)
        options = {name: value for name, value in options.items() if name in known}
    box = _box(bounds, len(x0))
    start = np.clip(x0, *box.T)
    if (start != x0).any():  # SciPy's own bounded methods start from the nearest point too
        warnings.warn("x0 is outside the bounds, and was moved", OptimizeWarning, stacklevel=3)
    halted = False

    def watch(result: Result) -> bool:
        nonlocal halted
        try:
            if callback is not None and result.x is not None:
                _call(callback, _as_scipy(result, start))
        except StopIteration:
            halted = True
        return halted

    result = minimize(
        fun,
        box,
        budget=budget,
        tol=tol,
        x0=start,
        args=args,
        constraints=constraints or None,
        callback=None if callback is None else watch,
        **{"progress": bool(disp), **options},
    )
    found = _as_scipy(result, start)
    if halted:
        found.update(success=False, status=99, message="the callback raised StopIteration")
    return found


def _box(bounds: Any, d: int) -> Floats:
    if bounds is None:
        raise ValueError("differo searches a box: pass bounds=, finite for every variable")
    box, _ = _arguments.box(bounds)
    if len(box) not in (d, 1):
        raise ValueError(f"bounds must be a (low, high) pair for each of x0's {d} variables")
    return np.broadcast_to(box, (d, 2))


def _call(callback: Callable[..., object], result: Any) -> None:
    if _arguments.takes_result(callback):
        callback(intermediate_result=result)
    else:
        callback(result.x)


def _as_scipy(result: Result, start: Floats) -> Any:
    kept = ("fun", "nfev", "nit", "success", "message", "failures", "violation", "seed")
    extra = () if result.fun_stderr is None else ("fun_stderr",)
    return OptimizeResult(
        x=np.array(start if result.x is None else result.x),
        status=0 if result.success else 1,
        **{name: getattr(result, name) for name in (*kept, *extra)},
    )
