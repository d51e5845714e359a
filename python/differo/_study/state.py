"""A study's store, and what is read from it."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

from differo._engine.convert import about
from differo._engine.result import Result
from differo._store import Record, Store, different_problem
from differo._study import stored
from differo._study.definition import Definition


@contextmanager
def opened(
    study: Definition, *, create: bool = False, exclusive: bool = False, read_only: bool = False
) -> Iterator[Store]:
    """A store fixes the variables, so only a call that asks or adds trials creates it."""
    with ExitStack() as stack:
        path = study.store
        if not create and not path.exists():
            import tempfile

            path = Path(stack.enter_context(tempfile.TemporaryDirectory()), path.name)
        with about(study.name):
            store = Store(
                path, study.space, exclusive=exclusive, read_only=read_only, **study.options
            )
            stack.enter_context(store)
            _reconcile(study, store, read_only)
        yield store


def _reconcile(study: Definition, store: Store, read_only: bool) -> None:
    """Until a trial has succeeded there is nothing to compare with, and anything may be mended."""
    old, new = store.quantities(), stored.describe(study.quantities)
    if old == new:
        return
    if store.optimizer.result.x is not None and (change := stored.change(old, study)):
        raise different_problem(study.store, change)
    with store.transaction(write=not read_only):
        if "rules" in old:
            store.rebuild(write=not read_only)
        if not read_only:
            store.set_quantities(new)


def measurements(study: Definition, record: Record) -> dict[str, float | None]:
    if record.measured is not None:
        return {name: record.measured.get(name) for name in study.constraints}
    return dict(zip_longest(study.constraints, study.numbers(record)[len(study.objectives) :]))


def outputs(study: Definition, record: Record) -> dict[str, Any]:
    """Those recorded, with expressions over them worked out afresh: some may be new or mended."""
    quantities, found = study.quantities, dict(record.outputs or {})
    worked_out = [name for name in quantities.outputs if name in quantities.formulas]
    if worked_out and record.value is not None:
        readings = {**study.values(record), **(record.measured or {})}
        readings |= {name: cell for name, cell in found.items() if not isinstance(cell, str)}
        sourced = {n: float(readings[n]) for n in quantities.sources if n in readings}
        known = quantities.work_out(record.params, sourced).known
        found |= {name: known[name] for name in worked_out if name in known}
    # JSON has no word for these.
    return {n: v for n, v in found.items() if isinstance(v, str) or math.isfinite(v)}


def result_of(study: Definition, store: Store) -> Result:
    with store.transaction(write=False):
        optimizer, best = store.optimizer, store.best()
        result = replace(optimizer.result, outputs=outputs(study, best) if best else {})
    if not optimizer.done and study.is_spent(result.nfev):
        return replace(result, stop_reason="budget", message="the budget is spent")
    return result


def standard_errors(study: Definition, result: Result) -> dict[str, float | None]:
    """Those of a fit's variables."""
    errors = [] if result.stderr is None else result.stderr.tolist()
    pairs = zip(study.variables, errors, strict=False)
    return {name: error if math.isfinite(error) else None for name, error in pairs}


def _point(study: Definition, record: Record) -> dict[str, Any]:
    return {
        "id": record.id,
        "params": record.params,
        "values": study.values(record),
        "constraints": measurements(study, record),
        "outputs": outputs(study, record),
    }


def summary(study: Definition, store: Store) -> dict[str, Any]:
    with store.transaction(write=False):
        optimizer, result, best = store.optimizer, result_of(study, store), store.best()
        now: dict[str, Any] = {
            "nfev": result.nfev,
            "budget": study.budget or optimizer.budget,
            "pending": len(optimizer.pending),
            "failures": result.failures,
            "fun": None if result.params is None else result.fun,
            "params": result.params,
            "constraints": best and measurements(study, best),
            "feasible": result.feasible,
            "id": best and best.id,
            "done": optimizer.done or study.is_spent(result.nfev),
            "message": result.message,
            "outputs": best and result.outputs,
        }
        if result.front is not None:
            now["values"] = best and study.values(best)
            now["front"] = [_point(study, record) for record in store.front()]
    if result.fun_stderr is not None:
        now["fun_stderr"] = result.fun_stderr if math.isfinite(result.fun_stderr) else None
    if result.stderr is not None:
        now["stderr"] = standard_errors(study, result)
    quantities = study.quantities
    if quantities.constants:
        now["constants"] = quantities.constants
    if quantities.derived:
        inputs = best and quantities.inputs_of(best.params)
        now["derived"] = inputs and {name: inputs[name] for name in quantities.derived}
    if quantities.units:
        now["units"] = quantities.units
    return now
