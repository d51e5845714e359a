"""Checks of `minimize`'s arguments, whose errors name the way out."""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Any

from differo._engine import convert
from differo._engine.optimizer import Optimizer
from differo._process import system


class _Unset(int):
    """A default that can be told from the same number when it is given."""


ONE_WORKER: int = _Unset(1)

_BUDGET = "did you mean 'budget'? It counts evaluations"
_TUNED = "the search adapts this itself: leave it out, or pass algorithm=differo.algorithms.DE(...)"
_ELSEWHERE = {
    **dict.fromkeys(("maxiter", "maxfev", "maxfun", "max_evals", "n_trials"), _BUDGET),
    **dict.fromkeys(("strategy", "mutation", "recombination"), _TUNED),
    **dict.fromkeys(("rng", "random_state"), "did you mean 'seed'? It takes an integer"),
    "n_jobs": "did you mean 'workers'?",
    "residuals": "have the objective return differo.Outcome(residuals=...)",
    "popsize": "leave it out, or give the whole population's size to the algorithm, as in "
    "algorithm=differo.algorithms.Auto(population=50)",
    "updating": "leave it out. asynchronous=True gives a free worker a new trial at once",
    "atol": "did you mean 'tol'? It is relative. `target` stops at a value that is good enough",
    "disp": "did you mean 'progress'?",
    "polish": "leave it out: no step follows the search",
    "init": "pass the starting points as `x0`",
    "integrality": "declare those variables as differo.Integer(low, high) in `space`",
    "method": "did you mean 'algorithm'?",
    "options": "pass each option as a keyword of its own",
    "jac": "leave it out: the search uses no derivatives",
    "hess": "leave it out: the search uses no derivatives",
    "bounds": "pass the bounds as `space`, the second argument",
    "func": "pass the objective as `fun`, the first argument",
}
"""The keywords of SciPy and other optimizers, and what to do here in their place."""


def check_names(given: Iterable[str], minimize: Callable[..., Any]) -> None:
    options = Optimizer.__init__.__kwdefaults__ or {}
    unknown = next((name for name in given if name not in options), None)
    if unknown is None:
        return
    import difflib

    known = [*inspect.signature(minimize).parameters, *options]
    message = f"minimize() got an unexpected keyword argument {unknown!r}"
    if unknown in _ELSEWHERE:
        message += f"; {_ELSEWHERE[unknown]}"
    elif close := difflib.get_close_matches(unknown, known, 1):
        message += f"; did you mean {close[0]!r}?"
    raise TypeError(message)


def check_function(name: str, given: object) -> None:
    if not callable(given):
        raise TypeError(f"{name} must be a function, got {given!r}")


def extra_arguments(fun: Callable[..., Any], args: object) -> tuple[Any, ...]:
    """Anything but a tuple is one argument. That is refused if `fun` cannot be called so."""
    if isinstance(args, tuple):
        return args
    try:
        signature = inspect.signature(fun, follow_wrapped=False)
    except (TypeError, ValueError):  # compiled functions may have none
        return (args,)
    try:
        signature.bind("point", args)
    except TypeError as error:
        raise TypeError(f"fun{signature}: {error}. {advice_on(args)}") from None
    return (args,)


def advice_on(args: object) -> str:
    if args is None:
        return "args=None passes None as an argument: for none, leave `args` out or write args=()"
    start = f"`args` is of type {type(args).__name__}, so it is passed as one argument"
    if isinstance(args, dict):
        return f"{start}: for keywords, pass functools.partial(fun, **args) as the objective"
    if isinstance(args, Iterable) and not isinstance(args, str):
        return f"{start}: for several, write args=tuple(...)"
    return f"{start}, after the point: for several, write args=(a, b)"


def is_async(fun: Callable[..., Any]) -> bool:
    """A plain wrapper round a coroutine function is not: it may run the coroutine itself."""
    while isinstance(fun, functools.partial):
        fun = fun.func
    return inspect.iscoroutinefunction(fun) or inspect.iscoroutinefunction(type(fun).__call__)


def worker_count(given: object, executor: object, awaited: bool) -> int | None:
    """How many evaluations run at once. None leaves that to the executor."""
    workers = convert.integer("workers", given)
    if awaited and executor is not None:
        raise TypeError(
            "an `async def` objective runs on an event loop, and takes no executor: "
            "`workers` sets how many of its calls are in flight"
        )
    if executor is not None and (given is ONE_WORKER or workers == -1):
        return None
    if workers == -1:
        return system.cores()
    if workers < 1:
        raise ValueError(f"workers must be at least 1, or -1 for one per core, got {workers}")
    return workers if awaited or executor is not None else convert.processes(workers)
