"""The bare ask/tell loop, for runs with no workers, no checkpoint and no retries.

The driver spends tens of microseconds on a trial, many times what a cheap objective takes.
"""

import math
from time import monotonic
from typing import Any

import numpy as np

from differo._engine.batch import Batch
from differo._engine.evaluation import Evaluation
from differo._run.ledger import Unsaved, salvage
from differo._run.objective import Crash, Objective
from differo._run.outages import Streak
from differo._run.outcome import Outcome
from differo._run.progress import Monitor

_TICK_SECONDS = 0.1


def run(
    ledger: Unsaved, objective: Objective, max_time: float | None, monitor: Monitor
) -> str | None:
    """Returns why it stopped early, if it did. It raises `Outage` if there is one."""
    deadline = monotonic() + (math.inf if max_time is None else max_time)
    tick = _TICK_SECONDS if monitor.shows else math.inf
    streak = Streak(ledger.optimizer.result, strict=False, retries=0)
    # After the target is reached, this still gives the rest of that generation.
    while batch := ledger.ask():
        if (now := monotonic()) >= deadline:
            return "max_time"
        if objective.vectorized:
            told = _together(ledger, objective, batch)
        else:
            told = _one_by_one(ledger, objective, batch, min(deadline, now + tick))
        if told and (crashes := [each for each in told if each.retry]):
            streak.catch_up(ledger.optimizer.result, crashes)
            if not _check(ledger, objective, streak, deadline, ending=False):
                return "max_time"
        if reason := monitor(told):
            return reason
    streak.catch_up(result := ledger.optimizer.result, [])
    if result.stop_reason == "target" or _check(ledger, objective, streak, deadline, ending=True):
        return None
    return "max_time"


def _check(
    ledger: Unsaved, objective: Objective, streak: Streak, deadline: float, ending: bool
) -> bool:
    """Whether the crashes were cleared of suspicion in time. If not, they cost no budget."""
    try:
        while streak.is_suspicious(ending) and monotonic() < deadline:
            if not streak.needs_check():
                raise streak.outage()
            check = objective(np.array([streak.design] if objective.vectorized else streak.design))
            now = ledger.optimizer.result.nfev
            streak.record_check(now, check[0] if isinstance(check, list) else check)
    finally:
        if in_doubt := streak.is_suspicious(ending):
            ledger.refund(each.id for each in streak.failures if each.id is not None)
    return not in_doubt


def _one_by_one(
    ledger: Unsaved, objective: Objective, batch: Batch, until: float
) -> list[Evaluation]:
    """Tell the batch as far as `until` or a crash. Plain numbers are not returned."""
    fun, args, constrained = objective.fun, objective.args, bool(objective.constraints)
    points: Any = batch.params if objective.named and not constrained else batch.x
    results: list[Any] = []
    result: Any
    plain, timed, single = True, until < math.inf, not objective.objectives
    try:
        for point in points:
            try:
                if constrained:
                    result = objective.call(point)
                else:
                    result = fun(point, *args) if args else fun(point)
            except Exception as error:
                if not objective.forgiving:
                    raise
                result = Crash.of(error)
            if single and isinstance(result, float):
                results.append(result)
            elif single and isinstance(result, int | np.integer | np.floating):
                results.append(float(result))
            else:
                returned = result if constrained else [result]
                results.append(objective.read(batch.x[len(results)], *returned))
                plain = False
                if results[-1].retry:
                    break
            if timed and monotonic() >= until:
                break
    except BaseException as error:
        if isinstance(error, Exception):  # the objective may have overwritten `batch.x`
            objective.note(error, ledger.optimizer.pending.x[len(results)])
        salvage(ledger, _with_ids(batch, results))
        raise
    if plain:
        ledger.optimizer.tell(batch.ids[: len(results)], np.array(results))
        return []
    evaluations = _with_ids(batch, results)
    try:
        ledger.tell(evaluations)
    except BaseException:
        salvage(ledger, evaluations)
        raise
    return evaluations


def _with_ids(batch: Batch, results: Any) -> list[Evaluation]:
    """Each result is an evaluation or a number."""
    evaluations = [r if isinstance(r, Evaluation) else Evaluation((r,)) for r in results]
    for id, each in zip(batch.ids.tolist(), evaluations, strict=False):
        each.id = id
    return evaluations


def _together(ledger: Unsaved, objective: Objective, batch: Batch) -> list[Evaluation]:
    """Plain arrays are not returned."""
    told = []
    try:
        results = objective.call(batch.x, spare=True)
        first = results[0]
        if len(results) == 1 and type(first) is np.ndarray and first.shape == batch.ids.shape:
            ledger.optimizer.tell(batch, first)
        elif any(map(_needs_records, results)):
            told = _with_ids(batch, objective.read(batch.x, *results))
            ledger.tell(told)
        else:
            ledger.optimizer.tell(batch, *objective.arrays(batch.x, *results))
    except Exception as error:
        objective.note(error, ledger.optimizer.pending.x)
        raise
    return told


def _needs_records(returned: object) -> bool:
    """Whether it holds more than `Objective.arrays` keeps."""
    if isinstance(returned, Outcome):
        return not (returned.outputs is None and returned.residuals is None)
    return isinstance(returned, Crash)
