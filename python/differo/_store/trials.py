"""The `trials` table: the study as people and plain SQL read it."""

import json
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

from differo._batch import Batch
from differo._evaluation import Evaluation
from differo._space import Params
from differo._store.database import Database


class Record(NamedTuple):
    """One row. A field that is not known is None."""

    id: int | None
    state: str
    params: Params
    value: float | None
    constraints: tuple[float, ...] | None
    equalities: tuple[float, ...] | None
    reason: str | None
    asked: float | None
    started: float | None
    finished: float | None

    def holds(self, evaluation: Evaluation) -> bool:
        """Whether this is the same result. All failures are alike."""
        if evaluation.failed:
            return self.value is None
        told = (evaluation.value, tuple(evaluation.constraints), tuple(evaluation.equalities))
        return told == (self.value, self.constraints, self.equalities)


_RESULT = "value, constraints, equalities, reason, started, finished"


def _array(numbers: Iterable[float]) -> str:
    # JSON has no infinity, but readers take a number past the largest float as one.
    return json.dumps(list(map(float, numbers))).replace("Infinity", "9e999")


def _text(reason: str | None) -> str | None:
    return reason and reason.encode(errors="backslashreplace").decode()


def _result(evaluation: Evaluation) -> tuple[object, ...]:
    times = (evaluation.started, evaluation.finished or time.time())
    if evaluation.failed:
        return (None, None, None, _text(evaluation.failure), *times)
    arrays = _array(evaluation.constraints), _array(evaluation.equalities)
    return (float(evaluation.value), *arrays, None, *times)


def asked(database: Database, batch: Batch) -> None:
    now = time.time()
    for id, params in zip(batch.ids.tolist(), batch.params, strict=True):
        database.run(
            "INSERT INTO trials (id, state, params, asked) VALUES (?, 'pending', ?, ?)",
            (id, json.dumps(params), now),
        )


def told(database: Database, evaluation: Evaluation) -> None:
    database.run(
        "UPDATE trials SET state = CASE state WHEN 'pending' THEN ? ELSE 'added' END,"
        f" ({_RESULT}) = (?, ?, ?, ?, ?, ?) WHERE id = ?",
        ("failed" if evaluation.failed else "complete", *_result(evaluation), evaluation.id),
    )


def added(database: Database, params: Params, evaluation: Evaluation) -> None:
    database.run(
        f"INSERT INTO trials (state, params, {_RESULT}) VALUES ('added', ?, ?, ?, ?, ?, ?, ?)",
        (json.dumps(params), *_result(evaluation)),
    )


def cancelled(database: Database, id: int, reason: str | None) -> None:
    database.run(
        "UPDATE trials SET state = 'cancelled', reason = ?, finished = ? WHERE id = ?",
        (_text(reason), time.time(), id),
    )


def is_told(database: Database, id: int | None) -> bool:
    query = "SELECT 1 FROM trials WHERE id = ? AND state NOT IN ('pending', 'cancelled')"
    return bool(database.run(query, (id,)))


def select(database: Database, condition: str, *parameters: Any) -> dict[int, Record]:
    """Records by their row number."""
    query = f"SELECT row, {', '.join(Record._fields)} FROM trials WHERE {condition}"
    records = {}
    for row, id, state, params, value, g, h, *rest in database.run(query, parameters):
        g, h = (None if text is None else tuple(json.loads(text)) for text in (g, h))
        records[row] = Record(id, state, json.loads(params), value, g, h, *rest)
    return records
