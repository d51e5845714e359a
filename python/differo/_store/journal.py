"""The optimizer's state on disk: a snapshot, and the calls that lead on from it."""

import json
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from differo._engine.convert import about
from differo._engine.evaluation import Evaluation, columns
from differo._engine.optimizer import Optimizer
from differo._engine.types import Floats
from differo._store.database import Database

# A snapshot is due after this many points were asked or told, and one more for each so many of
# its bytes. That bounds both the replay on opening and the writing per trial.
_POINTS_PER_SNAPSHOT = 500
_BYTES_PER_POINT = 20_000
_PAGE = 256


def _apply(optimizer: Optimizer, call: str, arguments: dict[str, Any], blob: bytes | None) -> None:
    points = np.frombuffer(blob or b"", dtype="<f8")
    if "rows" in arguments:
        points = points.reshape(arguments["rows"], -1)
    match call:
        case "ask":
            optimizer._replay(arguments["first_id"], points)
        case "tell":
            optimizer.tell(arguments["ids"], *arguments["results"])
        case "add":
            if kept := [j for j in range(len(points)) if j not in arguments.get("left_out", ())]:
                results = (column and [column[j] for j in kept] for column in arguments["results"])
                optimizer.add(points[kept], *results)
        case "cancel":
            optimizer.cancel(arguments["ids"])
        case "extend":
            optimizer.extend(arguments["evaluations"])
        case "options" | "correct" | "withdraw":  # these take effect in `rebuild`
            pass
        case _:
            raise ValueError(f"unknown call {call!r}")


def _by_id(arguments: dict[str, Any]) -> dict[int, Evaluation]:
    values, *tables = arguments["results"]
    g, h = ([tuple(row or ()) for row in table or [None] * len(values)] for table in tables)
    return dict(zip(arguments["ids"], map(Evaluation, values, g, h), strict=True))


class Journal:
    """Keeps `optimizer` in step with the file. Use it inside a transaction."""

    optimizer: Optimizer

    def __init__(self, database: Database, fresh: Callable[[], Optimizer]) -> None:
        """`fresh` gives the optimizer as it was before the first call."""
        self._database, self._fresh = database, fresh
        self.seq: int | None = None
        """The last entry that `optimizer` has taken, or None if it must be read afresh."""
        self._backlog = self._snapshot_bytes = 0

    def catch_up(self) -> None:
        """Take what other processes have written."""
        seq, self.seq = self.seq, None
        newer = "SELECT seq, CAST(data AS BLOB) FROM snapshot WHERE seq > ?"
        for snapshot in self._database.run(newer, (-1 if seq is None else seq,)):
            try:
                seq, data = snapshot
                self.optimizer = Optimizer.from_bytes(data)
                self._backlog, self._snapshot_bytes = 0, len(data)
            except ValueError as error:
                warnings.warn(
                    f"{self._database.path}: {error}. Its journal stands in", stacklevel=1
                )
                seq = None
        if seq is None:
            self.rebuild()
            return
        with about(f"{self._database.path} cannot be read"):
            self.seq = self._replay(seq, {}, set())

    def rebuild(self) -> None:
        """Bring a new optimizer through the whole journal, with its results as corrected."""
        self.optimizer, self.seq = self._fresh(), None
        query = "SELECT call, arguments FROM journal WHERE call IN ('correct', 'withdraw')"
        corrected: dict[int, Evaluation] = {}
        withdrawn: set[int] = set()
        with about(f"{self._database.path} cannot be read"):
            for call, text in self._database.run(f"{query} ORDER BY seq"):
                if call == "correct":
                    corrected |= _by_id(json.loads(text))
                else:
                    withdrawn.update(json.loads(text)["added"])
            self.seq = self._replay(0, corrected, withdrawn)

    def _replay(self, seq: int, corrected: dict[int, Evaluation], withdrawn: set[int]) -> int:
        added = 0
        query = "SELECT * FROM journal WHERE seq > ? ORDER BY seq LIMIT ?"
        while entries := self._database.run(query, (seq, _PAGE)):
            for number, call, text, blob in entries:
                seq += 1
                if number != seq:
                    raise ValueError(f"journal entry {seq} is missing")
                arguments = json.loads(text)
                try:
                    if call == "tell" and not corrected.keys().isdisjoint(arguments["ids"]):
                        told = _by_id(arguments).items()
                        arguments["results"] = columns([corrected.get(id, e) for id, e in told])
                    if call == "add":
                        rows = range(arguments["rows"])
                        arguments["left_out"] = {j for j in rows if added + j in withdrawn}
                        added += len(rows)
                    _apply(self.optimizer, call, arguments, blob)
                except (KeyError, TypeError, ValueError) as error:
                    raise ValueError(f"journal entry {seq}: {error}") from None
                self._count(arguments)
        return seq

    def _count(self, arguments: dict[str, Any]) -> None:
        self._backlog += arguments.get("rows") or len(arguments.get("ids", ()))

    def append(self, call: str, points: Floats | None = None, **arguments: Any) -> None:
        """Note a call that `optimizer` has taken."""
        assert self.seq is not None
        blob = None
        if points is not None:
            arguments["rows"], blob = len(points), points.astype("<f8").tobytes()
        self.seq += 1
        entry = (self.seq, call, json.dumps(arguments, default=float), blob)
        self._database.run("INSERT INTO journal VALUES (?, ?, ?, ?)", entry)
        self._count(arguments)
        if self._backlog >= _POINTS_PER_SNAPSHOT + self._snapshot_bytes // _BYTES_PER_POINT:
            self.save()

    def save(self) -> None:
        data = self.optimizer.to_bytes()
        if len(data) <= self._database.largest_blob:
            self._database.run("DELETE FROM snapshot")
            self._database.run("INSERT INTO snapshot VALUES (?, ?)", (self.seq, data))
        self._backlog, self._snapshot_bytes = 0, len(data)
