"""The optimizer's state on disk: a snapshot, and the calls that lead on from it."""

import json
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from differo._engine.convert import about
from differo._engine.evaluation import Evaluation, columns
from differo._engine.optimizer import Optimizer
from differo._engine.types import Floats
from differo._store import results, settings
from differo._store.database import Database

# A snapshot is due after this many points were asked or told, and one more for each so many of
# its bytes. That bounds both the replay on opening and the writing per trial.
_POINTS_PER_SNAPSHOT = 500
_BYTES_PER_POINT = 20_000
# Those who open the study for each call replay the backlog every time, so they renew it sooner.
_POINTS_REPLAYED_ON_OPENING = 40
_PAGE = 256


@dataclass
class _Amendments:
    """What later entries say about earlier ones. Only a replay from the start can apply it."""

    corrected: dict[int, Evaluation] = field(default_factory=dict)
    retried: dict[int, int] = field(default_factory=dict)
    """For a trial's id, the entry before which its results don't count."""
    withdrawn: set[int] = field(default_factory=set)
    added: int = 0
    """How many added points the replay has passed."""


class Journal:
    """Keeps `optimizer` in step with the file. Use it inside a transaction."""

    optimizer: Optimizer

    def __init__(self, database: Database, fresh: Callable[[], Optimizer], rules: Any) -> None:
        """`fresh` gives the optimizer as it was before the first call."""
        self._database, self._fresh, self._rules = database, fresh, rules
        self.seq: int | None = None
        """The last entry that `optimizer` has taken, or None if it must be read afresh."""
        self._backlog = self._snapshot_bytes = 0
        self._allowed = _POINTS_REPLAYED_ON_OPENING

    def catch_up(self) -> None:
        """Take what other processes have written."""
        seq, self.seq = self.seq, None
        newer = "SELECT seq, CAST(data AS BLOB) FROM snapshot WHERE seq > ?"
        for snapshot in self._database.run(newer, (-1 if seq is None else seq,)):
            try:
                seq, data = snapshot
                self.optimizer = Optimizer.from_bytes(data, rules=self._rules)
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
            self.seq = self._replay(seq, _Amendments())

    def rebuild(self) -> None:
        """Bring a new optimizer through the whole journal, with its results as amended."""
        self.optimizer, self.seq = self._fresh(), None
        with about(f"{self._database.path} cannot be read"):
            self.seq = self._replay(0, self._amendments())

    def _amendments(self) -> _Amendments:
        amendments = _Amendments()
        for seq, call, text in self._database.run(
            "SELECT seq, call, arguments FROM journal"
            " WHERE call IN ('correct', 'retry', 'withdraw') ORDER BY seq"
        ):
            arguments = json.loads(text)
            if call == "correct":
                evaluations = results.read(self._database, seq, arguments["results"])
                amendments.corrected.update(zip(arguments["ids"], evaluations, strict=True))
            elif call == "retry":
                for id in arguments["ids"]:
                    amendments.retried[id] = seq
                    amendments.corrected.pop(id, None)
            else:
                amendments.withdrawn.update(arguments["added"])
        return amendments

    def _replay(self, seq: int, amendments: _Amendments) -> int:
        query = "SELECT * FROM journal WHERE seq > ? ORDER BY seq LIMIT ?"
        while entries := self._database.run(query, (seq, _PAGE)):
            for number, call, text, blob in entries:
                seq += 1
                if number != seq:
                    raise ValueError(f"journal entry {seq} is missing")
                arguments = json.loads(text)
                try:
                    self._apply(seq, call, arguments, blob, amendments)
                except (LookupError, TypeError, ValueError) as error:
                    raise ValueError(f"journal entry {seq}: {error}") from error
                self._count(arguments)
        return seq

    def _apply(
        self, seq: int, call: str, arguments: Any, blob: bytes | None, amendments: _Amendments
    ) -> None:
        points = np.frombuffer(blob or b"", dtype="<f8")
        if "rows" in arguments:
            points = points.reshape(arguments["rows"], -1)
        match call:
            case "ask":
                self.optimizer._replay(arguments["first_id"], points)
            case "tell":
                evaluations = results.read(self._database, seq, arguments["results"])
                told = {
                    id: amendments.corrected.get(id, each)
                    for id, each in zip(arguments["ids"], evaluations, strict=True)
                    if seq > amendments.retried.get(id, 0)
                }
                if told:
                    self.optimizer.tell(list(told), **columns(list(told.values())))
            case "add":
                evaluations = results.read(self._database, seq, arguments["results"])
                first = amendments.added
                amendments.added += len(points)
                if kept := [j for j in range(len(points)) if first + j not in amendments.withdrawn]:
                    self.optimizer.add(points[kept], **columns([evaluations[j] for j in kept]))
            case "cancel":
                self.optimizer.cancel(arguments["ids"])
            case "extend":
                self.optimizer.extend(arguments["evaluations"])
            case "options" | "correct" | "retry" | "withdraw":  # these take effect in `rebuild`
                pass
            case _:
                raise ValueError(f"unknown call {call!r}")

    def _count(self, arguments: dict[str, Any]) -> None:
        self._backlog += arguments.get("rows") or len(arguments.get("ids", ()))

    def append(
        self,
        call: str,
        points: Floats | None = None,
        told: Sequence[Evaluation] | None = None,
        **arguments: Any,
    ) -> None:
        """Note a call that `optimizer` has taken."""
        assert self.seq is not None
        self.seq += 1
        blob = None
        if points is not None:
            arguments["rows"], blob = len(points), points.astype("<f8").tobytes()
        if told is not None:
            arguments["results"] = results.write(self._database, self.seq, told)
        entry = (self.seq, call, json.dumps(arguments, default=float), blob)
        self._database.run("INSERT INTO journal VALUES (?, ?, ?, ?)", entry)
        self._count(arguments)
        if self._backlog >= self._allowed + self._snapshot_bytes // _BYTES_PER_POINT:
            self.save()
        self._allowed = _POINTS_PER_SNAPSHOT

    def amend(self, call: str, told: Sequence[Evaluation] | None = None, **arguments: Any) -> None:
        """Note a call that changes the past, and bring `optimizer` to what follows from it."""
        self.append(call, told=told, **arguments)
        self.rebuild()
        self.save()

    def starts(self) -> list[list[float]] | None:
        """The `x0` that the snapshot was made with, if it can be read."""
        for (data,) in self._database.run("SELECT CAST(data AS BLOB) FROM snapshot"):
            with suppress(ValueError):
                return settings.starts(Optimizer.from_bytes(data))
        return None

    def save(self) -> None:
        data = self.optimizer.to_bytes()
        if len(data) <= self._database.largest_blob:
            self._database.run("DELETE FROM snapshot")
            self._database.run("INSERT INTO snapshot VALUES (?, ?)", (self.seq, data))
        self._backlog, self._snapshot_bytes = 0, len(data)
