"""The bare ask/tell loop, for runs with no workers and no checkpoint.

The general driver spends tens of microseconds on a trial, which a cheap objective would feel.
"""

import math
from contextlib import suppress
from time import monotonic
from typing import Any

import numpy as np

from differo._engine.batch import Batch
from differo._engine.evaluation import Evaluation
from differo._run.ledger import Unsaved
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
    evaluate = _together if objective.vectorized else _one_by_one
    # After the target is reached, this still gives the rest of that generation.
    while batch := ledger.ask():
        if (now := monotonic()) >= deadline:
            return "max_time"
        if reason := monitor(evaluate(ledger, objective, batch, min(deadline, now + tick))):
            return reason
    return None


def _one_by_one(
    ledger: Unsaved, objective: Objective, batch: Batch, until: float
) -> list[Evaluation]:
    """Tell as much of the batch as fits before `until`. Plain numbers are not returned."""
    results: list[Any] = []
    plain, timed = not (objective.constraints or objective.forgiving), until < math.inf
    try:
        if plain:
            plain = _directly(ledger, objective, batch, until, results)
        else:
            for x in batch.x:
                results.append(objective(x))
                if timed and monotonic() >= until:
                    break
        ids = batch.ids[: len(results)]
        if plain:
            ledger.optimizer.tell(ids, np.array(results))
            return []
        evaluations = list(map(_as_evaluation, ids.tolist(), results))
        ledger.tell(evaluations)
        return evaluations
    except BaseException:
        for each in map(_as_evaluation, batch.ids.tolist(), results):
            with suppress(ValueError):
                ledger.tell([each])
        raise


def _directly(
    ledger: Unsaved, objective: Objective, batch: Batch, until: float, results: list[Any]
) -> bool:
    """Append to `results`. Returns whether all of them are floats."""
    fun, args, append = objective.fun, objective.args, results.append
    plain, timed = True, until < math.inf
    try:
        for argument in batch.params if objective.named else batch.x:
            value = fun(argument, *args) if args else fun(argument)
            if isinstance(value, float):
                append(value)
            elif isinstance(value, int | np.integer | np.floating):
                append(float(value))
            else:
                append(objective.read_one(batch.x[len(results)], value, []))
                plain = False
            if timed and monotonic() >= until:
                break
    except Exception as error:
        # The objective may have overwritten `batch.x`.
        objective.note(error, ledger.optimizer.pending.x[len(results)])
        raise
    return plain


def _as_evaluation(id: int, result: float | Evaluation) -> Evaluation:
    evaluation = result if isinstance(result, Evaluation) else Evaluation((result,))
    evaluation.id = id
    return evaluation


def _together(
    ledger: Unsaved, objective: Objective, batch: Batch, until: float
) -> list[Evaluation]:
    try:
        returned = objective.call(batch.x, spare=True)
        if isinstance(returned, Evaluation):
            ledger.optimizer.tell(batch, np.full(len(batch), np.nan))
            return [returned]
        bare = type(returned[0]) is np.ndarray and returned[0].shape == batch.ids.shape
        if isinstance(returned[0], Outcome) and returned[0].outputs is not None:
            ledger.tell(map(_as_evaluation, batch.ids.tolist(), objective.read(batch.x, *returned)))
        elif objective.constraints or not bare:
            ledger.optimizer.tell(batch, *objective.arrays(batch.x, *returned))
        else:
            ledger.optimizer.tell(batch, returned[0])
    except Exception as error:
        objective.note(error, ledger.optimizer.pending.x)
        raise
    return []
