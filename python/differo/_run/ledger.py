"""Where a run's trials come from and its results go, and the form of that which has no file."""

from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from itertools import islice
from typing import Protocol

import numpy as np

from differo._engine.batch import Batch
from differo._engine.evaluation import Evaluation, Outputs, columns
from differo._engine.optimizer import Optimizer
from differo._engine.result import Result
from differo._engine.types import Floats

_RECENT_POINTS = 1000
_CANDIDATES = 3000


class Ledger(Protocol):
    """A `Store`, or an `Unsaved` optimizer."""

    @property
    def optimizer(self) -> Optimizer: ...
    @property
    def result(self) -> Result: ...
    def transaction(self) -> AbstractContextManager[None]: ...
    def ask(self, n: int | None = None) -> Batch: ...
    def tell(self, evaluations: Iterable[Evaluation]) -> None: ...
    def refund(self, ids: Iterable[int]) -> None: ...
    def unused_id(self) -> int: ...
    def sync(self) -> None: ...


def salvage(ledger: Ledger, evaluations: Iterable[Evaluation]) -> None:
    """Record what can be, without hiding the exception that is on its way."""
    with suppress(Exception), ledger.transaction():
        for each in evaluations:
            with suppress(ValueError):
                ledger.tell([each])


class Unsaved:
    """An optimizer in memory, and the outputs of its best trial."""

    def __init__(self, optimizer: Optimizer) -> None:
        self.optimizer, self.ask = optimizer, optimizer.ask
        self._best: object = None
        self._outputs: Outputs = {}
        self._recent: dict[bytes, Outputs] = {}
        """In a noisy run, the outputs of the latest points, oldest first."""
        self._candidates: dict[bytes, Outputs] = {}
        """With several objectives, those of the points that may yet become the compromise."""
        self._refunded = 0

    @property
    def result(self) -> Result:
        result = self.optimizer.result
        if n := self._refunded:
            result = replace(result, nfev=result.nfev - n, failures=result.failures - n)
        if self._candidates and result.x is not None:
            return replace(
                result, outputs=dict(self._candidates.get(_key(result.x, result.values), {}))
            )
        if self._outputs and _best_of(result) == self._best:
            return replace(result, outputs=dict(self._outputs))
        return result

    def transaction(self) -> AbstractContextManager[None]:
        return nullcontext()

    def tell(self, evaluations: Iterable[Evaluation]) -> None:
        told = {each.id: each for each in evaluations if each.id is not None}
        if not told:
            return
        has_outputs = any(each.outputs for each in told.values())
        pending = self.optimizer.pending if has_outputs else ()
        self.optimizer.tell(list(told), **columns(list(told.values())))
        if self.optimizer._objectives and has_outputs:
            self._note_candidates((t.x, told[t.id]) for t in pending if t.id in told)
            return
        if self.optimizer._options["noisy"] and (has_outputs or self._recent):
            self._note_repeats((t.x, told[t.id]) for t in pending if t.id in told)
            return
        if not has_outputs or (best := _best_of(self.optimizer.result)) == self._best:
            return
        for trial in pending:
            each = told.get(trial.id)
            if each and best == (trial.x.tolist(), each.value, each.constraints, each.equalities):
                self._best, self._outputs = best, each.outputs
                break

    def _note_candidates(self, evaluated: Iterable[tuple[Floats, Evaluation]]) -> None:
        for x, each in evaluated:
            self._candidates.setdefault(_key(x, each.values), each.outputs)
        if len(self._candidates) > _CANDIDATES and (result := self.optimizer.result).x is not None:
            kept = {_key(result.x, result.values)}
            if result.front is not None:
                kept.update(map(_key, result.front.x, result.front.values))
            self._candidates = {key: each for key, each in self._candidates.items() if key in kept}

    def _note_repeats(self, evaluated: Iterable[tuple[Floats, Evaluation]]) -> None:
        """The result's outputs are those of the latest success at its point."""
        for x, each in evaluated:
            if not each.failed:
                self._recent.pop(x.tobytes(), None)
                self._recent[x.tobytes()] = each.outputs
        result = self.optimizer.result
        if result.x is not None and result.x.tobytes() in self._recent:
            self._best, self._outputs = _best_of(result), self._recent[result.x.tobytes()]
        for key in list(islice(self._recent, max(0, len(self._recent) - _RECENT_POINTS))):
            del self._recent[key]

    def refund(self, ids: Iterable[int]) -> None:
        """A run ends with its refund, and this one cannot be resumed, so only the counts change."""
        self._refunded += len(list(ids))

    def unused_id(self) -> int:
        return self.optimizer.result.nfev + len(self.optimizer.pending)

    def sync(self) -> None:
        pass


def _key(x: Floats, values: Floats | tuple[float, ...] | None) -> bytes:
    return x.tobytes() + np.array(values, dtype=float).tobytes()


def _best_of(result: Result) -> object:
    """What tells the best trial from others, since a result doesn't name it."""
    if result.x is None or result.constraints is None or result.equalities is None:
        return None
    return result.x.tolist(), result.fun, tuple(result.constraints), tuple(result.equalities)
