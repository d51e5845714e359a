"""Trials, as `ask` hands them out and `tell` takes them back."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias, overload

import numpy as np

from differo._engine.space import Params, Space
from differo._engine.types import Floats, Ids


class Trial:
    """One point to evaluate: its `id`, and its values as the array `x` or the dict `params`."""

    __slots__ = ("_space", "id", "x")

    def __init__(self, id: int, x: Floats, space: Space) -> None:
        self.id, self.x, self._space = id, x, space

    @property
    def params(self) -> Params:
        return self._space.params(self.x)

    def __repr__(self) -> str:
        return f"Trial(id={self.id}, params={self.params})"


class Batch:
    """Trials to evaluate. Iterate over it, or index it, to get them one by one.

    `ids` has shape (n,). `x` has shape (n, d), holds a category as its index, and is your own copy.
    """

    __slots__ = ("_params", "_space", "ids", "x")

    def __init__(self, ids: Ids, x: Floats, space: Space) -> None:
        self.ids, self.x, self._space = ids, x, space
        self._params: list[Params] | None = None

    @property
    def params(self) -> list[Params]:
        """One dict per trial, with real ints and choices. Unnamed variables are x0, x1, ..."""
        if self._params is None:
            self._params = [self._space.params(x) for x in self.x]
        return self._params

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[Trial]:
        return (Trial(id, x, self._space) for id, x in zip(self.ids.tolist(), self.x, strict=True))

    @overload
    def __getitem__(self, index: int | np.integer[Any]) -> Trial: ...
    @overload
    def __getitem__(self, index: slice | list[int] | np.ndarray[Any, Any]) -> "Batch": ...
    def __getitem__(self, index: Any) -> "Trial | Batch":
        if isinstance(index, int | np.integer):
            return Trial(int(self.ids[index]), self.x[index], self._space)
        return Batch(self.ids[index], self.x[index], self._space)

    def __repr__(self) -> str:
        return f"<Batch of {len(self)} trials, ids {np.array2string(self.ids, threshold=8)}>"


Trials: TypeAlias = Batch | Trial | int | np.integer[Any] | Iterable[Trial | int] | Ids


def _check_origin(given: Space, own: Space) -> None:
    """Every run counts its ids from 0, so another's would pass for its own."""
    if (given.seed, given.variables) != (own.seed, own.variables):
        raise ValueError("another optimizer asked these trials: `add` takes points from elsewhere")


def ids_of(trials: Any, space: Space) -> Ids:
    if isinstance(trials, Batch):
        if trials._space is not space:
            _check_origin(trials._space, space)
        return np.ascontiguousarray(trials.ids)
    if not isinstance(trials, np.ndarray):
        listed = list(trials) if isinstance(trials, Iterable) else [trials]
        for origin in {trial._space for trial in listed if isinstance(trial, Trial)} - {space}:
            _check_origin(origin, space)
        trials = [trial.id if isinstance(trial, Trial) else trial for trial in listed]
    ids = np.asarray(trials)
    if ids.size and (ids.dtype.kind not in "iu" or ids.ndim > 1):
        raise TypeError(
            f"trials must be a batch, trials or integer ids, got {trials!r:.80}. Pass first what "
            "`ask` returned, and not its points: `add` takes points from elsewhere"
        )
    return np.ascontiguousarray(ids.ravel(), dtype=np.int64)
