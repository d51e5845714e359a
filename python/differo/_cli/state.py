"""A study's store, and what the commands read from it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from differo._cli.study import Study
from differo._convert import about
from differo._store import Record, Store


@contextmanager
def opened(study: Study, *, create: bool = False, exclusive: bool = False) -> Iterator[Store]:
    """A store fixes the variables, so only a command that asks or adds trials creates it."""
    identity = {
        "constraints": list(study.constraints),
        **{f"constraint {name!r}": each.limits for name, each in study.constraints.items()},
    }
    with ExitStack() as stack:
        path = study.store
        if not create and not path.exists():
            import tempfile

            path = Path(stack.enter_context(tempfile.TemporaryDirectory()), path.name)
        with about(str(study.path)):
            store = Store(
                path, study.variables, identity=identity, exclusive=exclusive, **study.options
            )
        yield stack.enter_context(store)


def measurements(study: Study, record: Record) -> dict[str, float | None]:
    if record.value is None:
        return dict.fromkeys(study.constraints)
    values = study.measured(record.constraints or (), record.equalities or ())
    return dict(zip(study.constraints, values, strict=True))


def is_feasible(study: Study, record: Record) -> bool:
    return (
        record.value is not None
        and all(g <= 0 for g in record.constraints or ())
        and all(abs(h) <= study.tolerance for h in record.equalities or ())
    )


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
