"""The `trials` table: the study as people and plain SQL read it."""

import json
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

from differo._engine.batch import Batch
from differo._engine.evaluation import Evaluation
from differo._engine.result import Result
from differo._engine.space import Params
from differo._store.database import Database


class Record(NamedTuple):
    """One row. A field that is not known is None."""

    id: int | None
    state: str
    params: Params
    value: float | None
    constraints: tuple[float, ...] | None
    equalities: tuple[float, ...] | None
    measured: dict[str, float] | None
    reason: str | None
    asked: float | None
    started: float | None
    finished: float | None


_RESULT = "value, constraints, equalities, measured, reason, started, finished"


def _array(numbers: Iterable[float]) -> str:
    # JSON has no infinity, but readers take a number past the largest float as one.
    return json.dumps(list(map(float, numbers))).replace("Infinity", "9e999")


def _text(reason: str | None) -> str | None:
    return reason and reason.encode(errors="backslashreplace").decode()


def _state(evaluation: Evaluation) -> str:
    return "failed" if evaluation.failed else "complete"


def _result(evaluation: Evaluation) -> tuple[object, ...]:
    times = (evaluation.started, evaluation.finished or time.time())
    if evaluation.failed:
        return (None, None, None, None, _text(evaluation.failure), *times)
    arrays = _array(evaluation.constraints), _array(evaluation.equalities)
    measured = None if evaluation.measured is None else json.dumps(evaluation.measured)
    return (float(evaluation.value), *arrays, measured, None, *times)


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
        f" ({_RESULT}) = (?, ?, ?, ?, ?, ?, ?) WHERE id = ?",
        (_state(evaluation), *_result(evaluation), evaluation.id),
    )


def corrected(database: Database, evaluation: Evaluation) -> None:
    database.run(
        "UPDATE trials SET state = CASE state WHEN 'added' THEN state ELSE ? END,"
        " (value, constraints, equalities, measured, reason) = (?, ?, ?, ?, ?) WHERE id = ?",
        (_state(evaluation), *_result(evaluation)[:5], evaluation.id),
    )


def added(database: Database, params: Params, evaluation: Evaluation) -> None:
    database.run(
        f"INSERT INTO trials (state, params, {_RESULT}) VALUES ('added', ?, ?, ?, ?, ?, ?, ?, ?)",
        (json.dumps(params), *_result(evaluation)),
    )


def withdrawn(database: Database, added: Iterable[int]) -> None:
    rows = database.run("SELECT row FROM trials WHERE id IS NULL ORDER BY row")
    for index in added:
        database.run(
            f"UPDATE trials SET state = 'cancelled', ({_RESULT}) = (?, ?, ?, ?, ?, ?, ?)"
            " WHERE row = ?",
            (*[None] * 6, time.time(), *rows[index]),
        )


def cancelled(database: Database, id: int) -> None:
    query = "UPDATE trials SET state = 'cancelled', finished = ? WHERE id = ?"
    database.run(query, (time.time(), id))


def is_told(database: Database, id: int | None) -> bool:
    query = "SELECT 1 FROM trials WHERE id = ? AND state NOT IN ('pending', 'cancelled')"
    return bool(database.run(query, (id,)))


def best(database: Database, result: Result) -> Record | None:
    """The same point may have several rows, with other constraint values."""
    if result.constraints is None or result.equalities is None:
        return None
    found = select(
        database,
        "value = ? ORDER BY params = ? DESC, (constraints, equalities) = (?, ?) DESC,"
        " state = 'added', row LIMIT 1",
        *(result.fun, json.dumps(result.params)),
        *(_array(result.constraints), _array(result.equalities)),
    )
    return next(iter(found.values()), None)


def select(database: Database, condition: str, *parameters: Any) -> dict[int, Record]:
    """Records by their row number."""
    query = f"SELECT row, {', '.join(Record._fields)} FROM trials WHERE {condition}"
    records = {}
    for row, id, state, params, value, g, h, measured, *rest in database.run(query, parameters):
        g, h = (None if text is None else tuple(json.loads(text)) for text in (g, h))
        measured = measured and json.loads(measured)
        records[row] = Record(id, state, json.loads(params), value, g, h, measured, *rest)
    return records
