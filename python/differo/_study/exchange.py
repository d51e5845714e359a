"""Asking, telling, adding and cancelling, each as one transaction on a study's store."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from differo import Batch, Optimizer
from differo._engine.convert import about
from differo._engine.evaluation import Evaluation
from differo._engine.space import Params
from differo._engine.types import Floats
from differo._run.outcome import read_outputs
from differo._store import Record, Store
from differo._study.definition import Definition

_Design = TypeVar("_Design", int, Params)


@dataclass(frozen=True)
class Entry(Generic[_Design]):
    """The numbers that were read for a trial's id, or for a point."""

    design: _Design
    readings: dict[str, float]
    place: str
    """Where the user gave it, such as "line 3"."""
    subject: str
    """The same in full, to begin a message."""
    texts: dict[str, str]
    """The outputs that are no numbers."""
    residuals: Floats | None = None

    def evaluation(self, study: Definition, params: Params) -> Evaluation:
        made = study.evaluation(params, self.readings)
        [texts] = read_outputs(self.texts, None)
        return replace(made, residuals=self.residuals, outputs=made.outputs | texts)


class Told(NamedTuple):
    recorded: int
    failed: int
    corrected: int
    completed: int
    """Known results that gained outputs."""
    known: int


class Added(NamedTuple):
    added: int
    known: int
    contradicted: int
    """Results added earlier for the same points, which these rows don't have."""


class Differs(ValueError):
    """A trial has another result already."""


def ask(study: Definition, store: Store, n: int | None) -> Batch:
    with store.transaction():
        optimizer = store.optimizer
        if study.budget and study.budget < optimizer.budget:  # it was lowered in the study file
            room = max(0, study.budget - optimizer.result.nfev - len(optimizer.pending))
            if n is None and len(optimizer.pending):
                return optimizer.pending
            n = min(room, (study.options.get("batch_size") or 1) if n is None else n)
        with keeping_stop(store):
            return store.ask(n)


@contextmanager
def keeping_stop(store: Store) -> Iterator[None]:
    """Around asks, which may find that no design is left or that none meets the rules."""
    before = store.optimizer.result.stop_reason
    yield
    if store.optimizer.result.stop_reason not in (before, "budget"):
        store.publish()


def tell(
    study: Definition,
    store: Store,
    entries: Iterable[Entry[int]],
    correct: bool = False,
    check: Callable[[Entry[int], Record], None] | None = None,
) -> Told:
    """`check` sees each result for a trial that has none yet, and may refuse it."""
    fresh, corrected, completed = [], [], []
    seen: dict[int, tuple[Entry[int], Evaluation]] = {}
    with store.transaction():
        for entry in entries:
            with about(entry.subject):
                if (record := store.find(id := entry.design)) is None:
                    raise ValueError(f"trial {id} was never asked")
                is_open = record.state in ("pending", "cancelled")
                if is_open and check:
                    check(entry, record)
                told = replace(entry.evaluation(study, record.params), id=id)
                earlier, first = seen.setdefault(id, (entry, told))
                if _difference(study, first, told):
                    raise ValueError(f"trial {id} has another result on {earlier.place}")
            if earlier is not entry:
                first.outputs |= told.outputs
            elif is_open:
                fresh.append(told)
            elif difference := _difference(study, record, told):
                if not correct:
                    raise Differs(
                        f"{entry.subject}: trial {id} already has another result ({difference})"
                    )
                corrected.append(replace(told, outputs=_kept(study, record) | told.outputs))
            elif told.outputs.keys() - (record.outputs or {}):
                outputs = told.outputs | (record.outputs or {})
                completed.append(replace(told, outputs=outputs, reason=record.reason))
        if corrected or completed:
            store.correct(corrected + completed)
        store.tell(fresh)
    known = len(seen) - len(fresh) - len(corrected) - len(completed)
    failed = sum(each.failed for each in fresh)
    return Told(len(fresh), failed, len(corrected), len(completed), known)


def _kept(study: Definition, record: Record) -> dict[str, float | str]:
    """The outputs that outlast a correction which doesn't mention them."""
    needed = study.quantities.needed_for(study.required)
    return {name: value for name, value in (record.outputs or {}).items() if name not in needed}


def _same(one: float | str, other: float | str) -> bool:
    """To the 15 digits that a file keeps on its way through a spreadsheet."""
    if isinstance(one, str) or isinstance(other, str):
        return one == other
    return math.isclose(one, other, rel_tol=1e-14)


def _difference(study: Definition, old: Evaluation | Record, new: Evaluation) -> str | None:
    """What the old result has that the new one contradicts."""
    measured = study.quantities.sources
    for name, value in (old.outputs or {}).items():
        if name in measured and not _same(value, new.outputs.get(name, value)):
            return f"{name} = {value!r}"
    a, b = study.numbers(old), study.numbers(new)
    # An expression such as a small difference magnifies the digits that were lost.
    formulas = study.quantities.formulas
    if len(a) == len(b) and all(
        _same(x, y) or (name in formulas and math.isclose(x, y, rel_tol=1e-9))
        for name, x, y in zip(study.required, a, b, strict=False)
    ):
        return None
    return ", ".join(map(repr, a)) or "failed"


def outside(study: Definition, x: Floats) -> dict[int, str]:
    """Why each row is no point of the space, for those that are none.

    The engine names only the first such row of a call, so a call that it refuses is halved.
    """
    spare = Optimizer(study.variables, budget=1, algorithm="de")

    def search(start: int, end: int) -> dict[int, str]:
        try:
            spare.add(x[start:end], np.full(end - start, np.nan))
        except ValueError as error:
            if end - start > 1:
                middle = (start + end) // 2
                return search(start, middle) | search(middle, end)
            return {start: str(error).removeprefix("added point 0: ")}
        return {}

    return search(0, len(x))


def evaluations(study: Definition, entries: Iterable[Entry[Params]]) -> list[Evaluation]:
    made = []
    for entry in entries:
        with about(entry.subject):
            made.append(entry.evaluation(study, entry.design))
    return made


def add_new(
    study: Definition, store: Store, rows: list[tuple[Params, Evaluation]], correct: bool
) -> Added:
    """Those that are not known yet. To `correct` is to withdraw what they contradict."""
    with store.transaction():
        new, contradicted = _compare(study, rows, store.records())
        if contradicted and correct:
            store.withdraw(contradicted)
        store.add([params for params, _ in new], [evaluation for _, evaluation in new])
    return Added(len(new), len(rows) - len(new), len(contradicted))


def _key(cells: Iterable[Hashable]) -> Hashable:
    """To the 15 digits that a file keeps on its way through a spreadsheet."""
    return tuple(float(f"{cell:.15g}") if isinstance(cell, float) else cell for cell in cells)


def _compare(
    study: Definition, rows: list[tuple[Params, Evaluation]], records: Iterable[Record]
) -> tuple[list[tuple[Params, Evaluation]], list[int]]:
    """The rows that are new, and the places of the added results that no row at their point has."""

    def keys(params: Params, result: Evaluation | Record) -> tuple[Hashable, Hashable]:
        return _key(params[name] for name in study.variables), _key(study.numbers(result))

    unmatched = Counter(keys(*row) for row in rows)
    points, contradicted, place = {point for point, _ in unmatched}, [], -1
    for record in records:
        place += record.id is None
        if record.state in ("pending", "cancelled"):
            continue
        if unmatched[key := keys(record.params, record)]:
            unmatched[key] -= 1
        elif record.id is None and key[0] in points:
            contradicted.append(place)
    new = []
    for row in rows:
        if unmatched[key := keys(*row)]:
            unmatched[key] -= 1
            new.append(row)
    return new, contradicted


def cancel(store: Store, ids: Sequence[int] | None) -> int:
    """None means all that are pending. Returns how many were."""
    with store.transaction():
        pending = set(store.optimizer.pending.ids.tolist())
        for id in sorted(set(ids or ()) - pending):
            record = store.find(id)
            if record is None or record.state != "cancelled":
                raise ValueError(f"trial {id} {'has its result' if record else 'was never asked'}")
        chosen = sorted(pending if ids is None else pending.intersection(ids))
        store.cancel(chosen)
    return len(chosen)


def retry(store: Store, ids: Sequence[int] | None) -> int:
    """None means all that have failed. Returns how many are pending again."""
    with store.transaction():
        if ids is None:
            ids = [record.id for record in store.records("failed") if record.id is not None]
        store.retry(ids)
    return len(set(ids))
