"""One call that runs the whole loop."""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

from differo._engine import convert
from differo._engine.optimizer import Optimizer
from differo._engine.result import Result
from differo._engine.space import Space, SpaceLike
from differo._run import serial
from differo._run.constraints import parse as parse_constraints
from differo._run.ledger import Unsaved
from differo._run.objective import Objective
from differo._run.progress import Monitor

if TYPE_CHECKING:
    from differo._run.workers import Workers
    from differo._store import Store


def minimize(
    fun: Callable[..., Any],
    space: SpaceLike,
    *,
    budget: int,
    vectorized: bool = False,
    args: tuple[Any, ...] = (),
    constraints: Any = None,
    equalities: Any = None,
    workers: int = 1,
    executor: Any = None,
    asynchronous: bool = False,
    timeout: float | None = None,
    retries: int = 0,
    max_time: float | None = None,
    on_error: Literal["raise", "fail"] = "raise",
    callback: Callable[[Result], object] | None = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    problem_id: str | int | None = None,
    **optimizer_options: Any,
) -> Result:
    """Search `space` for the lowest value of `fun`.

    >>> import differo
    >>> result = differo.minimize(lambda x: (x**2).sum(), [(-5, 5)] * 3, budget=2000, seed=0)
    >>> result.fun < 1e-8
    True

    An exception or Ctrl-C comes out as itself, with the result so far as its `differo_result`.

    Args:
        fun: Takes a 1-D array, or a dict of params where the space is a dict, and then `args`.
            Returns a number or an `Outcome`. NaN, an infinity and None mean that it failed.
        space: As for `Optimizer`.
        budget: The evaluations to spend, those in a checkpoint included.
        vectorized: The functions take an (n, d) array, and return a result for each row.
        args: Further arguments of `fun`.
        constraints: A function of the same point whose values must be <= 0, a SciPy constraint,
            or a list of either.
        equalities: A function whose values must be near 0, or a list of them.
        workers: The processes that evaluate, or -1 for one per core. With an `executor`, the
            evaluations to keep in flight, by default as many as it runs at once.
        executor: A `concurrent.futures` executor or a Dask `Client`. It is left open.
        asynchronous: Give a free worker a new trial at once, without waiting for the generation.
            The result then depends on timing.
        timeout: The seconds after which an evaluation fails, and its process is ended. On an
            `executor` it is only given up.
        retries: How often a crash or time-out is repeated before it counts as a failed trial.
        max_time: The seconds after which the run stops.
        on_error: Whether an exception from the functions is raised, or counts as a crash.
        callback: Called with the result so far after each generation. Return True to stop.
        progress: Show a progress bar. By default, on a terminal or in a notebook.
        checkpoint: An SQLite file that records each evaluation. The same call again resumes.
        problem_id: Your name for the objective. A checkpoint with another is refused.
        optimizer_options: `algorithm`, `seed`, `x0`, `maximize`, `target` and the other arguments
            of `Optimizer`.
    """
    for name, function in {"fun": fun, "callback": print if callback is None else callback}.items():
        if not callable(function):
            raise TypeError(f"{name} must be a function, got {function!r}")
    if on_error not in ("raise", "fail"):
        raise ValueError(f"on_error must be 'raise' or 'fail', got {on_error!r}")
    if not isinstance(checkpoint, str | os.PathLike | None):
        raise TypeError(f"checkpoint must be a path, got {checkpoint!r}")
    if not isinstance(problem_id, str | int | None):
        raise TypeError(f"problem_id must be a str or an int, got {problem_id!r}")
    _check_names(optimizer_options)
    vectorized = convert.flag("vectorized", vectorized)
    asynchronous = convert.flag("asynchronous", asynchronous)
    progress = None if progress is None else convert.flag("progress", progress)
    workers, retries = _worker_count(workers, executor), convert.count("retries", retries)
    timeout, max_time = convert.seconds("timeout", timeout), convert.seconds("max_time", max_time)
    if isinstance(x0 := optimizer_options.get("x0"), Iterator):  # a checkpoint reads it again
        optimizer_options["x0"] = list(x0)

    optimizer = Optimizer(space, budget=budget, **optimizer_options)
    budget, parsed = optimizer.budget, Space(optimizer.space, optimizer.names)
    objective = Objective(
        fun,
        args if isinstance(args, tuple) else (args,),
        parse_constraints(constraints, equalities, len(parsed.variables)),
        parsed if isinstance(space, Mapping) and not vectorized else None,
        vectorized,
        forgiving=on_error == "fail",
    )
    here = executor is None and workers == 1 and timeout is None
    bare = here and checkpoint is None and not (asynchronous or retries)
    pool = None if bare else _pool(objective, here, executor, workers, timeout)

    with ExitStack() as stack:
        store: Store | None = None
        if checkpoint is not None:
            from differo import _store

            functions = "given" if objective.constraints else None
            store = stack.enter_context(
                _store.Store(
                    checkpoint,
                    parsed.declared(),
                    identity={"problem_id": problem_id, "constraint functions": functions},
                    exclusive=True,
                    budget=budget,
                    **optimizer_options,
                )
            )

        unsaved = Unsaved(optimizer)
        ledger = store or unsaved
        monitor = Monitor(
            lambda: ledger.optimizer.result,
            budget,
            None if callback is None else lambda _: callback(ledger.result),
            progress,
        )
        stack.callback(monitor.close)
        try:
            if pool is None:
                reason = serial.run(unsaved, objective, max_time, monitor)
            else:
                from differo._run.driver import drive

                reason = drive(
                    ledger,
                    pool,
                    asynchronous=asynchronous,
                    retries=retries,
                    max_time=max_time,
                    budget=budget,
                    watch=monitor,
                    vectorized=vectorized,
                    argument=lambda trials: trials.x if vectorized else trials.x[0],
                )
        except BaseException as error:
            with suppress(Exception):
                vars(error)["differo_result"] = ledger.result
            raise
        # A checkpoint doesn't record this, so that the same call again goes on.
        if reason:
            ledger.optimizer.stop(reason)
        result = replace(ledger.result, history=ledger.optimizer.history)
        if result.x is None:
            recorded = (record.reason for record in store.records("failed")) if store else ()
            if failure := monitor.failure or next(iter(recorded), None):
                return replace(result, message=f"{result.message} ({failure})")
        return result


def _check_names(options: dict[str, Any]) -> None:
    for name in options.keys() - (Optimizer.__init__.__kwdefaults__ or {}):
        import difflib

        known = [*inspect.signature(minimize).parameters, *inspect.signature(Optimizer).parameters]
        limits = ("maxiter", "maxfev", "maxfun", "max_evals", "n_trials")
        close = ["budget"] if name in limits else difflib.get_close_matches(name, known, 1)
        hint = "".join(f"; did you mean {n!r}?" for n in close)
        raise TypeError(f"minimize() got an unexpected keyword argument {name!r}{hint}")


def _worker_count(given: object, executor: object) -> int:
    workers = convert.integer("workers", given)
    if workers == -1:
        if executor is not None:
            return 1
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if workers < 1:
        raise ValueError(f"workers must be at least 1, or -1 for one per core, got {workers}")
    if executor is None:
        convert.processes(workers)
    return workers


def _pool(
    objective: Objective, here: bool, executor: object, workers: int, timeout: float | None
) -> "Workers":
    from differo._run.workers import Futures, Inline, Processes

    if executor is not None:
        return Futures(objective, executor, workers if workers > 1 else None, timeout)
    return Inline(objective) if here else Processes(objective, workers, timeout)
