"""The loop that keeps workers fed and records what they return."""

import itertools
import math
import time
import warnings
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

from differo._engine.batch import Batch
from differo._engine.evaluation import Evaluation
from differo._run.ledger import Ledger
from differo._run.workers import Reply, Workers

Watch: TypeAlias = Callable[[list[Evaluation]], str | None]

_TICK_SECONDS = 0.2


class FirstTrialsFailed(Exception):
    """Nothing succeeded in a run's probation. Its `evaluations` were left pending."""

    def __init__(self, evaluations: list[Evaluation]) -> None:
        super().__init__(f"the first {len(evaluations)} trials failed: {evaluations[0].failure}")
        self.evaluations = evaluations


class _Job(NamedTuple):
    trials: Batch
    attempt: int = 0


def drive(
    study: Ledger,
    workers: Workers,
    *,
    asynchronous: bool = False,
    retries: int = 0,
    max_time: float | None = None,
    budget: int | None = None,
    probation: int = 0,
    watch: Watch | None = None,
    vectorized: bool = False,
    argument: Callable[[Batch], object] = lambda trials: trials[0],
) -> str | None:
    """Evaluate the pending trials, then new ones, and close the workers.

    Returns None if the study is done, or else why it stopped: "max_time", "budget" for a `budget`
    below the study's, or what `watch` returned. That is called with the evaluations just recorded,
    and with none while waiting. Trials that were still running stay pending.

    A worker gets `argument(trials)`: of one trial, or if `vectorized` its share of a generation.
    Until this run has a success, up to `probation` failures are held back from the study.
    """
    run = _Run(study, workers, asynchronous, retries, budget, probation, vectorized, argument)
    try:
        reason = run.loop(time.monotonic() + (math.inf if max_time is None else max_time), watch)
    except BaseException:
        run.take(workers.close())
        run.salvage()
        raise
    run.take(workers.close())
    study.tell(run.finished)
    if watch and run.finished:
        watch(run.finished)
    return reason


@dataclass
class _Run:
    study: Ledger
    workers: Workers
    asynchronous: bool
    retries: int
    budget: int | None
    probation: int
    vectorized: bool
    argument: Callable[[Batch], object]
    waiting: deque[_Job] = field(default_factory=deque)
    running: dict[int, _Job] = field(default_factory=dict)
    finished: list[Evaluation] = field(default_factory=list)
    held: list[Evaluation] = field(default_factory=list)
    warned: bool = False

    def __post_init__(self) -> None:
        result = self.study.optimizer.result
        # The trials that this run may still start.
        capped = self.budget is not None and self.budget < self.study.optimizer.budget
        self.allowance = max(0, (self.budget or 0) - result.nfev) if capped else 2**62
        self.keys = itertools.count()

    def loop(self, deadline: float, watch: Watch | None) -> str | None:
        self.enqueue(self.study.optimizer.pending)
        while True:
            recorded = self.exchange(time.monotonic() < deadline)
            if watch and (reason := watch(recorded)):
                return reason
            # Lock-step finishes its generation, so that the result doesn't depend on timing.
            if self.study.optimizer.done and (self.asynchronous or self.is_idle()):
                return None
            if (left := deadline - time.monotonic()) <= 0:
                return "max_time"
            self.submit()
            if not self.running:
                if not self.held:
                    return None if self.allowance else "budget"
                self.prolong()
                continue
            if error := self.take(self.workers.wait(min(left, _TICK_SECONDS))):
                raise error

    def is_idle(self) -> bool:
        return not (self.waiting or self.running)

    def exchange(self, may_ask: bool) -> list[Evaluation]:
        """Tell what has finished and ask for what is needed, in one commit."""
        if self.asynchronous:
            wanted = self.workers.size - len(self.waiting) - len(self.running)
            wanted = min(wanted, self.allowance) if self.study.optimizer.remaining else 0
        else:
            wanted = min(self.is_idle() and not self.held, self.allowance)
        asks = may_ask and wanted > 0 and not self.is_suspended()
        if not (asks or self.finished):
            self.study.sync()
            return []
        with self.study.transaction():
            self.study.tell(self.finished)
            if asks:
                self.enqueue(self.study.ask(wanted) if self.asynchronous else self.generation())
        recorded, self.finished = self.finished, []
        return recorded

    def generation(self) -> Batch:
        batch, size = self.study.ask(), self.workers.size
        if not self.warned and 0 < len(batch) < size and self.study.optimizer.remaining:
            self.warned = True
            warnings.warn(
                f"{size} workers share a generation of {len(batch)} trials, so some are idle: "
                f"set batch_size to {size}, or run asynchronously",
                stacklevel=6,
            )
        return batch

    def enqueue(self, batch: Batch) -> None:
        n = min(len(batch), self.allowance)
        self.allowance -= n
        parts = min(n, self.workers.size) if self.vectorized else n
        self.waiting.extend(
            _Job(batch[i * n // parts : (i + 1) * n // parts]) for i in range(parts)
        )

    def is_suspended(self) -> bool:
        return 0 < self.probation <= len(self.held)

    def prolong(self) -> None:
        """All trials so far have failed. A small generation's worth doesn't yet prove a fault."""
        if (lacking := self.probation - len(self.held)) > 0:
            self.enqueue(self.study.ask(min(lacking, self.allowance)))
        if lacking <= 0 or (self.is_idle() and self.study.optimizer.result.x is None):
            raise FirstTrialsFailed(self.held)
        if self.is_idle():  # a study that has worked before may end on a few failures
            self.finished, self.held, self.probation = self.held, [], 0

    def submit(self) -> None:
        eager = self.workers.queues and not self.probation
        while self.waiting and (eager or len(self.running) < self.workers.size):
            if self.is_suspended():
                return
            key, job = next(self.keys), self.waiting.popleft()
            self.running[key] = job
            self.workers.submit(key, self.argument(job.trials))

    def take(self, replies: list[tuple[int, Reply]]) -> BaseException | None:
        """Sort replies into results and calls to repeat. Returns the first exception."""
        error = None
        for key, reply in replies:
            job, result = self.running.pop(key), reply.result
            if isinstance(result, BaseException):
                error = error or result
            elif isinstance(result, Evaluation) and result.retry and job.attempt < self.retries:
                self.waiting.appendleft(_Job(job.trials, job.attempt + 1))
            else:
                ids = job.trials.ids.tolist()
                results = result if isinstance(result, list) else [result] * len(ids)
                self.held += [
                    replace(each, id=id, started=reply.started, finished=reply.finished)
                    for id, each in zip(ids, results, strict=True)
                ]
        if not self.probation or not all(each.failed for each in self.held):
            self.finished += self.held
            self.held, self.probation = [], 0
        return error

    def salvage(self) -> None:
        """Record what can be, without hiding the exception that is on its way."""
        with suppress(Exception), self.study.transaction():
            for each in self.finished:
                with suppress(ValueError):
                    self.study.tell([each])
