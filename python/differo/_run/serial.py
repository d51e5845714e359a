"""The bare ask/tell loop, for runs with no workers, no checkpoint and no crashes to handle.

The driver spends tens of microseconds on a trial, many times what a cheap objective takes.
"""

import math
from time import monotonic
from typing import Any

import numpy as np

from differo._engine.batch import Batch
from differo._engine.evaluation import Evaluation
from differo._run.ledger import Unsaved, salvage
from differo._run.objective import Objective
from differo._run.outcome import Outcome
from differo._run.progress import Monitor

_TICK_SECONDS = 0.1


def run(
    ledger: Unsaved, objective: Objective, max_time: float | None, monitor: Monitor
) -> str | None:
    """Returns why it stopped early, if it did."""
    deadline = monotonic() + (math.inf if max_time is None else max_time)
    tick = _TICK_SECONDS if monitor.shows else math.inf
    # After the target is reached, this still gives the rest of that generation.
    while batch := ledger.ask():
        if (now := monotonic()) >= deadline:
            return "max_time"
        told = []
        if objective.vectorized:
            _together(ledger, objective, batch)
        else:
            told = _one_by_one(ledger, objective, batch, min(deadline, now + tick))
        if reason := monitor(told):
            return reason
    return None


def _one_by_one(
    ledger: Unsaved, objective: Objective, batch: Batch, until: float
) -> list[Evaluation]:
    """Tell as much of the batch as fits before `until`. Plain numbers are not returned."""
    fun, args, constrained = objective.fun, objective.args, bool(objective.constraints)
    points: Any = batch.params if objective.named and not constrained else batch.x
    results: list[Any] = []
    plain, timed = True, until < math.inf
    try:
        for point in points:
            if constrained:
                result = objective.call(point)
            else:
                result = fun(point, *args) if args else fun(point)
            if isinstance(result, float):
                results.append(result)
            elif isinstance(result, int | np.integer | np.floating):
                results.append(float(result))
            else:
                returned = result if constrained else [result]
                results.append(objective.read(batch.x[len(results)], *returned))
                plain = False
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


def _together(ledger: Unsaved, objective: Objective, batch: Batch) -> None:
    try:
        results = objective.call(batch.x, spare=True)
        first = results[0]
        if len(results) == 1 and type(first) is np.ndarray and first.shape == batch.ids.shape:
            ledger.optimizer.tell(batch, first)
        elif isinstance(first, Outcome) and not (first.outputs is None and first.residuals is None):
            ledger.tell(_with_ids(batch, objective.read(batch.x, *results)))
        else:
            ledger.optimizer.tell(batch, *objective.arrays(batch.x, *results))
    except Exception as error:
        objective.note(error, ledger.optimizer.pending.x)
        raise
