"""The `trials` table: the study as people and plain SQL read it."""

import json
import math
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from differo._engine.batch import Batch
from differo._engine.evaluation import Evaluation, Outputs
from differo._engine.result import Result
from differo._engine.space import Params
from differo._store import formats
from differo._store.database import Database

_MOST_PARAMETERS = 900
"""Before version 3.32, SQLite takes at most 999 in a statement."""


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
    objectives: tuple[float, ...] | None = None
    """Every objective's value, where there are several. `value` is the first."""
    outputs: Outputs | None = None


class Outline(NamedTuple):
    """An evaluated trial with its JSON still unread, which is most of the cost of a `Record`."""

    id: int | None
    value: float | None
    reason: str | None
    finished: float | None
    feasible: bool
    objectives: Sequence[float]
    cells: tuple[Any, ...]

    def record(self) -> Record:
        return _record(*self.cells)


_RESULT = ("value", "objectives", "constraints", "equalities", "measured", "outputs", "reason")
_TIMED_RESULT = (*_RESULT, "started", "finished")


def _assignment(columns: tuple[str, ...]) -> str:
    return ", ".join(f"{name} = ?" for name in columns)


def _json(cell: float | str) -> str:
    """JSON has no NaN or infinity, but readers take a number past the largest float as infinite."""
    if isinstance(cell, float) and not math.isfinite(cell):
        return {math.inf: "9e999", -math.inf: "-9e999"}.get(cell, "null")
    return json.dumps(cell)


def _array(numbers: Iterable[float]) -> str:
    text = json.dumps(list(map(float, numbers)))
    return text.replace("Infinity", "9e999").replace("NaN", "null")


def _object(cells: Mapping[str, float | str] | None) -> str | None:
    if not cells:
        return None
    members = (f"{json.dumps(name)}: {_json(cell)}" for name, cell in cells.items())
    return "{" + ", ".join(members) + "}"


def _text(reason: str | None) -> str | None:
    return reason and reason.encode(errors="backslashreplace").decode()


def _state(evaluation: Evaluation) -> str:
    return "failed" if evaluation.failed else "complete"


def _result(evaluation: Evaluation) -> tuple[object, ...]:
    outputs = _object(evaluation.outputs)
    g, h = _array(evaluation.constraints), _array(evaluation.equalities)
    measured = _object(evaluation.measured)
    if failure := evaluation.failure:
        known = (g, h, measured) if evaluation.has_constraints else (None, None, None)
        return (None, None, *known, outputs, _text(failure))
    objectives = _array(evaluation.values) if len(evaluation.values) > 1 else None
    return (float(evaluation.value), objectives, g, h, measured, outputs, None)


def _timed_result(evaluation: Evaluation) -> tuple[object, ...]:
    return (*_result(evaluation), evaluation.started, evaluation.finished or time.time())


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
        f" {_assignment(_TIMED_RESULT)} WHERE id = ?",
        (_state(evaluation), *_timed_result(evaluation), evaluation.id),
    )


def corrected(database: Database, evaluation: Evaluation) -> None:
    database.run(
        "UPDATE trials SET state = CASE state WHEN 'added' THEN state ELSE ? END,"
        f" {_assignment(_RESULT)} WHERE id = ?",
        (_state(evaluation), *_result(evaluation), evaluation.id),
    )


def retried(database: Database, id: int) -> None:
    database.run(
        f"UPDATE trials SET state = 'pending', {_assignment(_TIMED_RESULT)} WHERE id = ?",
        (*(None for _ in _TIMED_RESULT), id),
    )


def added(database: Database, params: Params, evaluation: Evaluation) -> None:
    database.run(
        f"INSERT INTO trials (state, params, {', '.join(_TIMED_RESULT)})"
        f" VALUES ('added', ?, {', '.join('?' for _ in _TIMED_RESULT)})",
        (json.dumps(params), *_timed_result(evaluation)),
    )


def withdrawn(database: Database, added: Iterable[int]) -> None:
    rows = database.run("SELECT row FROM trials WHERE id IS NULL ORDER BY row")
    for index in added:
        database.run(
            f"UPDATE trials SET state = 'cancelled', {_assignment(_TIMED_RESULT)} WHERE row = ?",
            (*(None for _ in _RESULT), None, time.time(), *rows[index]),
        )


def cancelled(database: Database, id: int) -> None:
    query = "UPDATE trials SET state = 'cancelled', finished = ? WHERE id = ?"
    database.run(query, (time.time(), id))


def is_told(database: Database, id: int | None) -> bool:
    query = "SELECT 1 FROM trials WHERE id = ? AND state NOT IN ('pending', 'cancelled')"
    return bool(database.run(query, (id,)))


def next_id(database: Database) -> int:
    [(id,)] = database.run("SELECT coalesce(max(id) + 1, 0) FROM trials")
    return int(id)


def best(database: Database, result: Result) -> Record | None:
    """The same point may have several rows, with other constraint values."""
    if result.constraints is None or result.equalities is None:
        return None
    if result.fun_stderr is not None:
        return _best_on_average(database, result)
    found = select(
        database,
        "value = ? ORDER BY params = ? DESC, (constraints, equalities) = (?, ?) DESC,"
        " state = 'added', row LIMIT 1",
        *(result.fun, json.dumps(result.params)),
        *(_array(result.constraints), _array(result.equalities)),
    )
    return next(iter(found.values()), None)


def _best_on_average(database: Database, result: Result) -> Record | None:
    """The latest success at the result's point, with the result's means in place of its own."""
    condition = "params = ? AND value IS NOT NULL ORDER BY finished DESC, row DESC LIMIT 1"
    latest = next(iter(select(database, condition, json.dumps(result.params)).values()), None)
    if latest is None or result.constraints is None or result.equalities is None:
        return None
    g, h = tuple(result.constraints.tolist()), tuple(result.equalities.tolist())
    return latest._replace(value=result.fun, constraints=g, equalities=h, measured=None)


def front(database: Database, result: Result) -> list[Record]:
    """In the front's order. Of the rows that have a point and its values, the first."""
    if not result.front:
        return []
    points = [json.dumps(params) for params in result.front.params]
    # `value` is the first objective, and its index spares a scan of the table.
    firsts, wanted = sorted(set(result.front.values[:, 0].tolist())), json.dumps(points)
    found: dict[object, Record] = {}
    for start in range(0, len(firsts), _MOST_PARAMETERS):
        some = firsts[start : start + _MOST_PARAMETERS]
        condition = (
            f"value IN ({', '.join('?' * len(some))})"
            " AND params IN (SELECT value FROM json_each(?))"
            " ORDER BY state = 'added' DESC, row DESC"
        )
        rows = select(database, condition, *some, wanted).values()
        found |= {(json.dumps(each.params), each.objectives): each for each in rows}
    keys = zip(points, map(tuple, result.front.values.tolist()), strict=True)
    return [found[key] for key in keys if key in found]


def output_names(database: Database) -> list[str]:
    if not formats.has(database.version, "outputs"):
        return []
    query = (
        "SELECT key FROM trials, json_each(outputs) AS each"
        " GROUP BY key ORDER BY min(row), min(each.id)"
    )
    return [name for (name,) in database.run(query)]


def select(database: Database, condition: str, *parameters: Any) -> dict[int, Record]:
    """Records by their row number."""
    query = f"SELECT row, {_columns(database)} FROM trials WHERE {condition}"
    return {row: _record(*cells) for row, *cells in database.run(query, parameters)}


def outlines(database: Database, tolerance: float, after: int, most: int) -> dict[int, Outline]:
    """By their row number. `tolerance` is that of equalities."""
    query = f"""
        SELECT row, id, value, reason, finished,
            value IS NOT NULL
            AND NOT EXISTS (SELECT 1 FROM json_each(constraints) AS g WHERE g.value > 0)
            AND NOT EXISTS (SELECT 1 FROM json_each(equalities) AS h WHERE abs(h.value) > ?),
            {_columns(database)}
        FROM trials WHERE row > ? AND state NOT IN ('pending', 'cancelled') ORDER BY row LIMIT ?"""
    rows = database.run(query, (tolerance, after, most))
    place = 6 + Record._fields.index("objectives")
    # One call for all rows is many times faster than one for each.
    several = json.loads(f"[{','.join(row[place] or 'null' for row in rows)}]")
    return {
        row[0]: Outline(row[1], row[2], row[3], row[4], bool(row[5]), values or (), row[6:])
        for row, values in zip(rows, several, strict=True)
    }


def _columns(database: Database) -> str:
    """Those of a `Record`."""
    return ", ".join(n if formats.has(database.version, n) else "NULL" for n in Record._fields)


def _record(*cells: Any) -> Record:
    id, state, params, value, g, h, measured, reason, *times, objectives, outputs = cells
    asked, started, finished = times
    return Record(
        *(id, state, json.loads(params), value, _numbers(g), _numbers(h), _named(measured)),
        *(reason, asked, started, finished, _numbers(objectives), _named(outputs)),
    )


def _numbers(text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    return tuple(math.nan if cell is None else cell for cell in json.loads(text))


def _named(text: str | None) -> dict[str, Any] | None:
    if text is None:
        return None
    return {name: math.nan if cell is None else cell for name, cell in json.loads(text).items()}
