"""The loop that keeps workers fed and records what they return."""

import math
import time
import warnings
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from differo._engine.batch import Batch
from differo._engine.evaluation import Evaluation
from differo._engine.space import Space
from differo._run.ledger import Ledger, salvage
from differo._run.outages import Streak
from differo._run.workers import Reply, Workers

Watch: TypeAlias = Callable[[list[Evaluation]], str | None]

_TICK_SECONDS = 0.2


class _Call(NamedTuple):
    trials: Batch
    attempt: int = 0
    is_check: bool = False
    """Whether it repeats a design that worked before. Its result is not recorded."""


def drive(
    ledger: Ledger,
    workers: Workers,
    *,
    asynchronous: bool = False,
    retries: int = 0,
    max_time: float | None = None,
    budget: int | None = None,
    strict: bool = False,
    watch: Watch | None = None,
    checked: Callable[[Evaluation], object] | None = None,
    vectorized: bool = False,
    argument: Callable[[Batch], object] = lambda trials: trials[0],
) -> str | None:
    """Evaluate the pending trials, then new ones, and close the workers.

    Returns None if the study is done, or else why it stopped: "max_time", "budget" for a `budget`
    below the study's, or what `watch` returned. That is called with the evaluations just recorded,
    and with none while waiting. Trials that were still running stay pending.

    A worker gets `argument(trials)`: of one trial, or if `vectorized` its share of a generation.

    It raises `Outage` if there is one: see `Streak`, also for `strict`. `checked` is called with
    each check for an outage, whose id is one that no trial has yet.
    """
    run = _Run(
        ledger, workers, asynchronous, retries, budget, strict, checked, vectorized, argument
    )
    try:
        reason = run.loop(time.monotonic() + (math.inf if max_time is None else max_time), watch)
    except BaseException:
        run.take(workers.close())
        salvage(ledger, run.finished)
        with suppress(Exception):
            run.refund_if_in_doubt()
        raise
    run.take(workers.close())
    ledger.tell(run.finished)
    if watch and run.finished:
        watch(run.finished)
    if reason not in (None, "budget"):
        run.refund_if_in_doubt()
    return reason


@dataclass
class _Run:
    ledger: Ledger
    workers: Workers
    asynchronous: bool
    retries: int
    budget: int | None
    strict: bool
    checked: Callable[[Evaluation], object] | None
    vectorized: bool
    argument: Callable[[Batch], object]

    def __post_init__(self) -> None:
        result = self.ledger.optimizer.result
        self.allowance = 2**62
        """The trials that this run may still start."""
        if self.budget is not None and self.budget < self.ledger.optimizer.budget:
            self.allowance = max(0, self.budget - result.nfev)
        self.waiting: deque[_Call] = deque()
        self.running: dict[int, _Call] = {}
        """By their keys, which count the calls submitted."""
        self.submitted = 0
        self.finished: list[Evaluation] = []
        self.streak = Streak(result, self.strict, self.retries)
        self.warned = self.refunded = False
        self.generations = self.asked = 0

    def loop(self, deadline: float, watch: Watch | None) -> str | None:
        self.enqueue(self.ledger.optimizer.pending)
        while True:
            suspicious = self.streak.is_suspicious()
            in_time = time.monotonic() < deadline
            recorded = self.exchange(may_ask=in_time and not suspicious)
            if watch and (reason := watch(recorded)):
                return reason
            # Lock-step finishes its generation, so that the result doesn't depend on timing.
            done = self.ledger.optimizer.done and (self.asynchronous or self.is_idle())
            if done or (in_time and not suspicious and self.is_idle()):
                suspicious = self.ends_suspiciously()
                if not suspicious:
                    return None if done or self.allowance else "budget"
            if (left := deadline - time.monotonic()) <= 0:
                return "max_time"
            if suspicious:
                self.check()
            else:
                self.submit_waiting()
            if error := self.take(self.workers.wait(min(left, _TICK_SECONDS))):
                raise error

    def is_idle(self) -> bool:
        return not (self.waiting or self.running)

    def exchange(self, may_ask: bool) -> list[Evaluation]:
        """Tell what has finished and ask for what is needed, in one commit."""
        asks = may_ask and self.allowance > 0 and self.has_room()
        if not (asks or self.finished):
            self.ledger.sync()
            return []
        with self.ledger.transaction():
            self.ledger.tell(self.finished)
            if asks and self.asynchronous:
                self.enqueue(self.ledger.ask(min(self.free_places(), self.allowance)))
            elif asks:
                self.enqueue(self.generation())
        recorded, self.finished = self.finished, []
        return recorded

    def free_places(self) -> int:
        return max(0, self.workers.size - len(self.waiting) - len(self.running))

    def has_room(self) -> bool:
        if self.asynchronous:
            return self.free_places() > 0 and self.ledger.optimizer.remaining > 0
        return self.is_idle()

    def generation(self) -> Batch:
        batch, size = self.ledger.ask(), self.workers.size
        self.generations, self.asked = self.generations + 1, self.asked + len(batch)
        mean = self.asked / self.generations
        # Small generations are usual among large ones, so the first few say little.
        is_wasteful = self.asked >= 50 and mean <= size - 1
        if is_wasteful and not self.warned and self.ledger.optimizer.remaining:
            self.warned = True
            warnings.warn(
                f"some of the {size} workers are idle, since a generation has only {mean:.1f} "
                f"trials on average: set batch_size to {size}, or run asynchronously",
                stacklevel=6,
            )
        return batch

    def enqueue(self, batch: Batch) -> None:
        n = min(len(batch), self.allowance)
        self.allowance -= n
        parts = min(n, self.workers.size) if self.vectorized else n
        self.waiting.extend(
            _Call(batch[i * n // parts : (i + 1) * n // parts]) for i in range(parts)
        )

    def submit_waiting(self) -> None:
        # A queue of trials for a simulator that may not work at all would delay the news.
        eager = self.workers.queues and not self.is_unproven()
        while self.waiting and (eager or len(self.running) < self.workers.size):
            self.submit(self.waiting.popleft())

    def submit(self, call: _Call) -> None:
        key, self.submitted = self.submitted, self.submitted + 1
        self.running[key] = call
        self.workers.submit(key, self.argument(call.trials))

    def take(self, replies: list[tuple[int, Reply]]) -> BaseException | None:
        """Sort replies into results and calls to repeat. Returns the first exception."""
        error = None
        for key, reply in replies:
            call, result = self.running.pop(key), reply.result
            if isinstance(result, BaseException):
                error = error or result
                continue
            evaluations = _evaluations(call, result, reply)
            if call.is_check:
                self.streak.record_check(key, evaluations[0])
                if self.checked:
                    self.checked(evaluations[0])
            elif evaluations[0].retry and call.attempt < self.retries:
                self.waiting.appendleft(_Call(call.trials, call.attempt + 1))
            else:
                self.finished += evaluations
                self.streak.record(key, self.submitted, call.trials.x, evaluations)
        return error

    def is_unproven(self) -> bool:
        return self.strict and not self.streak.has_succeeded

    def ends_suspiciously(self) -> bool:
        reached = self.ledger.optimizer.result.stop_reason == "target"
        return self.streak.is_suspicious(ending=True) and not reached

    def check(self) -> None:
        """Evaluate a design that worked before, or else wait for the trials under way and stop."""
        if not self.streak.needs_check():
            if not self.running:
                self.refund()
                raise self.streak.outage()
            return
        is_checking = any(call.is_check for call in self.running.values())
        if not is_checking and len(self.running) < self.workers.size:
            optimizer = self.ledger.optimizer
            ids, x = np.array([self.ledger.unused_id()]), np.array([self.streak.design])
            self.submit(
                _Call(Batch(ids, x, Space(optimizer.space, optimizer.names)), is_check=True)
            )

    def refund(self) -> None:
        if not self.refunded:
            self.ledger.refund(each.id for each in self.streak.failures if each.id is not None)
            self.refunded = True

    def refund_if_in_doubt(self) -> None:
        """For a run that is stopped before it could tell whether there was an outage."""
        if self.streak.is_suspicious() or self.is_unproven():
            self.refund()


def _evaluations(
    call: _Call, result: Evaluation | list[Evaluation], reply: Reply
) -> list[Evaluation]:
    """One for each trial, with its id and times. A single one stands for all of them."""
    ids = call.trials.ids.tolist()
    if isinstance(result, Evaluation):
        result = [result, *(replace(result) for _ in ids[1:])]
    for id, each in zip(ids, result, strict=True):
        each.id, each.started, each.finished = id, reply.started, reply.finished
    return result
