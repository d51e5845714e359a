"""Evaluations as a journal entry holds them: JSON columns, and residuals in a table beside them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from differo._engine.evaluation import Evaluation
from differo._store import formats
from differo._store.database import Database


def write(database: Database, seq: int, evaluations: Sequence[Evaluation]) -> list[Any]:
    """Store the residuals of entry `seq`. Returns its `results`."""
    values: list[Any] = []
    constraints: list[Any] = []
    equalities: list[Any] = []
    for place, each in enumerate(evaluations):
        constraints.append(each.constraints if each.has_constraints else None)
        equalities.append(each.equalities if each.has_constraints else None)
        if each.failed:
            values.append(math.nan)
            continue
        values.append(each.value if len(each.values) == 1 else each.values)
        if each.residuals is not None:
            data = each.residuals.astype("<f8").tobytes()
            database.run("INSERT INTO residuals VALUES (?, ?, ?)", (seq, place, data))
    return [values, *(table if any(table) else None for table in (constraints, equalities))]


def read(database: Database, seq: int, results: list[Any]) -> list[Evaluation]:
    values, constraints, equalities = results
    absent = [None] * len(values)
    evaluations = []
    for value, g, h in zip(values, constraints or absent, equalities or absent, strict=True):
        several = value if isinstance(value, list) else [value]
        evaluations.append(Evaluation(tuple(several), tuple(g or ()), tuple(h or ())))
    if formats.has(database.version, "residuals"):
        for place, data in database.run("SELECT place, data FROM residuals WHERE seq = ?", (seq,)):
            evaluations[place].residuals = np.frombuffer(data, dtype="<f8")
    return evaluations
