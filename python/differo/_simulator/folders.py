"""Which trials keep their folders: the failed ones, the best or the front, or all of them."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from differo._engine.objectives import Front
from differo._store import Store

# Marks a folder that was asked for, so that it outlasts a change of `keep`.
_KEPT = ".keep"


class Folders:
    def __init__(self, root: Path, store: Store, keep_all: bool) -> None:
        self._root, self._store, self._keep_all = root, store, keep_all
        self._best: int | None = None
        self._best_result: object = None
        self._front: dict[int, tuple[float, ...] | None] = {}
        """By their ids, the values of the trials that were last seen on the front."""

    def sweep(self) -> None:
        """Settle every folder: a run that was killed may have left some behind."""
        names = [path.name for path in self._root.glob("*/")]
        records = (self._store.find(int(name)) for name in names if name.isdecimal())
        self.settle([r.id for r in records if r and r.value is not None])

    def settle(self, successes: Iterable[int | None]) -> None:
        """Call it once these trials are recorded."""
        ids = set(successes)
        result = self._store.optimizer.result
        if (result.fun, result.params) != self._best_result:
            best = self._store.best()
            ids.add(self._best)
            self._best = best.id if best else None
            self._best_result = (result.fun, result.params)
        if result.front is not None:
            ids |= self._follow(result.front, ids)
        for id in ids - {None}:
            folder = self._root / str(id)
            if self._keep_all and folder.is_dir():
                (folder / _KEPT).touch()
            elif id != self._best and id not in self._front and not (folder / _KEPT).exists():
                shutil.rmtree(folder, ignore_errors=True)

    def _follow(self, front: Front, ids: Iterable[int | None]) -> set[int]:
        """Note which of these trials are on the front. Returns those that have left it."""
        places = {tuple(values): place for place, values in enumerate(front.values.tolist())}
        left = {id for id, values in self._front.items() if values not in places}
        self._front = {id: values for id, values in self._front.items() if id not in left}
        for id in ids:
            if id is None or (record := self._store.find(id)) is None:
                continue
            # Another design may have the same values.
            place = places.get(record.objectives or ())
            if place is not None and record.params.items() <= front[place].items():
                self._front[id] = record.objectives
        return left
