"""Which trials keep their folders: the failed ones, the best, and all if the study says so."""

import shutil
from collections.abc import Iterable

from differo._cli.study import Study
from differo._store import Store

# Marks a folder that was asked for, so that it outlasts a change of `keep`.
_KEPT = ".keep"


class Folders:
    def __init__(self, study: Study, store: Store) -> None:
        self._root, self._store = study.folders, store
        self._keep_all = bool(study.simulator and study.simulator.keep_all)
        self._best: list[int] = []

    def sweep(self) -> None:
        """Settle every folder: a run that was killed may have left some behind."""
        names = (path.name for path in self._root.glob("*"))
        self.settle(int(name) for name in names if name.isdecimal() and len(name) < 18)

    def settle(self, ids: Iterable[int]) -> None:
        """Call it once the trials are recorded."""
        result = self._store.optimizer.result
        candidates, self._best = sorted({*self._best, *ids}), []
        for id in candidates:
            record, folder = self._store.find(id), self._root / str(id)
            if record is None or record.value is None or not folder.is_dir():
                continue
            if self._keep_all:
                (folder / _KEPT).touch()
            elif not self._best and (record.value, record.params) == (result.fun, result.params):
                self._best = [id]
            elif not (folder / _KEPT).exists():
                shutil.rmtree(folder, ignore_errors=True)
