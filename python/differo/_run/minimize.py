"""One call that runs the whole loop."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

from differo._engine import convert, objectives
from differo._engine.constraints import parse as parse_constraints
from differo._engine.optimizer import Optimizer
from differo._engine.result import Result
from differo._engine.space import Space, SpaceLike
from differo._run import arguments, serial
from differo._run.ledger import Ledger, Unsaved
from differo._run.objective import Objective
from differo._run.outages import Outage
from differo._run.progress import Monitor
from differo._run.rules import parse as parse_rules

if TYPE_CHECKING:
    from differo._run.workers import Workers


def minimize(
    fun: Callable[..., Any],
    space: SpaceLike,
    *,
    budget: int | None = None,
    vectorized: bool = False,
    args: tuple[Any, ...] = (),
    constraints: Any = None,
    equalities: Any = None,
    rules: Any = None,
    workers: int = arguments.ONE_WORKER,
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

    An exception or Ctrl-C comes out as itself, with the result so far as its `differo_result`. If
    trials keep crashing or timing out, and so does a design that worked before, they cost no
    budget: the run warns, and returns with the `stop_reason` "outage".

    Args:
        fun: Takes a 1-D array, or a dict of params where the space is a dict, and then `args`.
            Returns a number or an `Outcome`. NaN, an infinity and None mean that it failed.
            With `objectives`, it returns a number for each. It may be an `async def` function.
        space: As for `Optimizer`.
        budget: The evaluations to spend, those in a checkpoint included. Without one, the search
            goes on until it has converged.
        vectorized: The functions take an (n, d) array, and return a result for each row.
        args: A tuple of further arguments of `fun`. Anything else is one argument.
        constraints: A function of the same point whose values must be <= 0, a SciPy constraint,
            or a list of either. With `keep_feasible`, a SciPy constraint is a rule too.
        equalities: A function whose values must be near 0, or a list of them.
        rules: Cheap functions, given as `constraints` are. `fun` gets no point that breaks one.
        workers: The processes that evaluate, or -1 for one per core. With an `executor`, the
            evaluations to keep in flight, by default as many as it runs at once. With an
            `async def` objective, the calls to keep in flight on one event loop.
        executor: A `concurrent.futures` executor or a Dask `Client`. It is left open.
        asynchronous: Give a free worker a new trial at once, without waiting for the generation.
            The result then depends on timing.
        timeout: The seconds after which an evaluation fails, and its process is ended. On an
            `executor` it is only given up, and a coroutine is cancelled.
        retries: How often a crash or time-out is repeated before it counts as a failed trial.
        max_time: The seconds after which the run stops.
        on_error: Whether an exception from the functions is raised, or counts as a crash.
        callback: Called with the result so far after each generation. To stop, return True or
            raise StopIteration.
        progress: Show a progress bar. By default, on a terminal or in a notebook.
        checkpoint: An SQLite file that records each evaluation. The same call again resumes.
        problem_id: Your name for the objective. A checkpoint with another is refused.
        optimizer_options: `algorithm`, `seed`, `x0`, `maximize`, `objectives`, `target`, `tol`,
            `noisy` and the other arguments of `Optimizer`.
    """
    arguments.check_names(optimizer_options, minimize)
    arguments.check_function("fun", fun)
    if callback is not None:
        arguments.check_function("callback", callback)
    if on_error not in ("raise", "fail"):
        raise ValueError(f"on_error must be 'raise' or 'fail', got {on_error!r}")
    if not isinstance(checkpoint, str | os.PathLike | None):
        raise TypeError(f"checkpoint must be a path, got {checkpoint!r}")
    if not isinstance(problem_id, str | int | None):
        raise TypeError(f"problem_id must be a str or an int, got {problem_id!r}")
    vectorized = convert.flag("vectorized", vectorized)
    asynchronous = convert.flag("asynchronous", asynchronous)
    progress = None if progress is None else convert.flag("progress", progress)
    awaited = arguments.is_async(fun)
    size = arguments.worker_count(workers, executor, awaited)
    retries = convert.count("retries", retries)
    timeout, max_time = convert.seconds("timeout", timeout), convert.seconds("max_time", max_time)
    if isinstance(x0 := optimizer_options.get("x0"), Iterator):  # a checkpoint reads it again
        optimizer_options["x0"] = list(x0)

    parsed = Space.parse(space)
    objective = Objective(
        fun,
        arguments.extra_arguments(fun, args),
        parse_constraints(constraints, equalities, len(parsed.variables)),
        parsed if isinstance(space, Mapping) and not vectorized else None,
        vectorized,
        forgiving=on_error == "fail",
        objectives=objectives.describe(optimizer_options.get("objectives"), parsed),
    )
    all_rules = parse_rules(rules, constraints, parsed, objective)
    options = {"budget": budget, "rules": all_rules or None, **optimizer_options}
    optimizer = Optimizer(parsed.declared(), **options)
    here = executor is None and size == 1 and timeout is None and not awaited
    bare = here and checkpoint is None and not (asynchronous or retries)
    pool = None if bare else _pool(objective, here, executor, size, timeout)

    with ExitStack() as stack:
        unsaved, store = Unsaved(optimizer), None
        if checkpoint is not None:
            from differo._store import Store

            identity = {
                "problem_id": problem_id,
                "constraint functions": "given" if objective.constraints else None,
                "rule functions": "given" if rules else None,
            }
            store = stack.enter_context(
                Store(checkpoint, parsed.declared(), identity=identity, exclusive=True, **options)
            )
        ledger: Ledger = store or unsaved
        monitor = Monitor(
            lambda: store.optimizer.result if store else unsaved.result,
            None if budget is None else optimizer.budget,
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
                    budget=optimizer.budget,
                    watch=monitor,
                    vectorized=vectorized,
                    argument=lambda trials: trials.x if vectorized else trials.x[0],
                )
        except Outage as outage:
            return _after_outage(ledger, outage)
        except BaseException as error:
            if isinstance(error, TypeError) and not isinstance(args, tuple):
                error.add_note(arguments.advice_on(args))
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


def _pool(
    objective: Objective, here: bool, executor: object, size: int | None, timeout: float | None
) -> "Workers":
    from differo._run.workers import Futures, Inline, Processes

    if executor is not None or size is None:
        return Futures(objective, executor, size, timeout)
    if arguments.is_async(objective.fun):
        from differo._run.workers.coroutines import Coroutines

        return Coroutines(objective.awaited, size, timeout)
    return Inline(objective) if here else Processes(objective, size, timeout)


def _after_outage(ledger: Ledger, outage: Outage) -> Result:
    """It returns, as a run of failures does, and warns those who read only the best point."""
    message = f"{outage}. Those trials cost no budget"
    history = ledger.optimizer.history
    result = replace(ledger.result, stop_reason="outage", message=message, history=history)
    warning = UserWarning(f"the run stopped after {result.nfev} evaluations: {message}")
    vars(warning)["differo_result"] = result
    warnings.warn(warning, stacklevel=3)
    return result
