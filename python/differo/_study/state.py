"""A study's store, and what the commands read from it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import zip_longest
from pathlib import Path
from typing import Any

from differo._engine.convert import about
from differo._store import Record, Store
from differo._study.definition import Study


@contextmanager
def opened(
    study: Study, *, create: bool = False, exclusive: bool = False, read_only: bool = False
) -> Iterator[Store]:
    """A store fixes the variables, so only a command that asks or adds trials creates it."""
    with ExitStack() as stack:
        path = study.store
        if not create and not path.exists():
            import tempfile

            path = Path(stack.enter_context(tempfile.TemporaryDirectory()), path.name)
        with about(str(study.path)):
            space = study.variables if study.named else list(study.variables.values())
            store = Store(path, space, exclusive=exclusive, read_only=read_only, **study.options)
        yield stack.enter_context(store)


def measurements(study: Study, record: Record) -> dict[str, float | None]:
    return dict(zip_longest(study.constraints, study.numbers(record)[1:]))


def is_feasible(study: Study, record: Record) -> bool:
    numbers = study.numbers(record)
    return bool(numbers) and all(map(study.holds, study.constraints, numbers[1:]))


def summary(study: Study, store: Store) -> dict[str, Any]:
    with store.transaction(write=False):
        optimizer = store.optimizer
        result, best = optimizer.result, store.best()
        lowered = not optimizer.done and result.nfev >= study.budget
        return {
            "nfev": result.nfev,
            "budget": study.budget,
            "pending": len(optimizer.pending),
            "failures": result.failures,
            "fun": None if result.params is None else result.fun,
            "params": result.params,
            "constraints": best and measurements(study, best),
            "feasible": result.feasible,
            "id": best and best.id,
            "done": optimizer.done or lowered,
            "message": "the budget is spent" if lowered else result.message,
        }
