"""Matching labelled results to the trials or points that they belong to."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from differo._engine import convert, labels
from differo._engine.types import Ids

ColumnOrders: TypeAlias = dict[tuple[str, frozenset[Any]], tuple[Any, ...]]
"""For each argument and set of column names, the order in which they first came."""

_ID_NAMES = ("id", "ids", "_id", "trial", "trial_id")
_UNLABELLED = frozenset({type(None), float, int, np.float64})
_BY_POSITION = "To have it read by position, pass a list or an array"


def are_plain(*arguments: Any) -> bool:
    """A quick test that none of them can have labels."""
    for given in arguments:
        if given is None:
            continue
        kind = type(given)
        if kind is np.ndarray:
            if given.dtype.names:
                return False
        elif kind is list or kind is tuple:
            if not (_UNLABELLED.issuperset(map(type, given)) or are_plain(*given)):
                return False
        elif kind not in _UNLABELLED:
            return False
    return True


class Alignment:
    """Puts the arguments of one call into the order of its n trials or points.

    `rows` are the labels of those, if they came with any. Otherwise `ids` are, and `pending` gives
    the ids that a label could mean instead.
    """

    def __init__(
        self,
        n: int,
        rows: list[Any] | None = None,
        ids: Ids | None = None,
        pending: Callable[[], Ids] | None = None,
        orders: ColumnOrders | None = None,
    ) -> None:
        self.n, self._rows, self._pending = n, rows, pending
        self._ids: list[int] | None = None if ids is None else ids.tolist()
        self.orders = dict(orders or {})

    def read(self, name: str, given: Any) -> Any:
        """The same numbers without labels. A wrong shape is left for the caller to refuse."""
        if are_plain(given):
            return given
        with convert.about(name):
            given = labels.unwrap(given)
            if isinstance(given, Mapping) and self._is_by_row(given):
                wanted = self._ids or self._rows or list(range(self.n))
                rows = [self._row(name, row) for row in given.values()]
                return [rows[position] for position in self._by_id(list(given), wanted)]
            rows, index = self._split(name, given)
            if index is None or len(index) != self.n:
                return rows
            if (order := self._order(name, index, _holds_ids(given))) is None:
                return rows
            return [rows[position] for position in order]

    def _is_by_row(self, given: Mapping[Any, Any]) -> bool:
        """Whether the keys stand for trials or points, and not for constraints."""
        if not labels.are_names(_as_ids(list(given))):
            return True
        return self.n > 1 and not any(isinstance(labels.cells(v), list) for v in given.values())

    def _split(self, name: str, given: Any) -> tuple[Any, list[Any] | None]:
        """The rows, and their labels."""
        index = labels.row_labels(given)
        if labels.is_pandas(given) and given.ndim == 1 and len(given) == self.n:
            return [self._row(name, row) for row in given.tolist()], index
        if (table := labels.fields(given)) is not None:
            rows, index = labels.records(self._in_order(name, table))
            if not isinstance(labels.cells(next(iter(table.values), [])), list):
                return [_number(cell) for cell in rows[0]], None
            return [[_number(cell) for cell in row] for row in rows], index
        if labels.is_pandas(given):
            return given.to_numpy(), index
        if isinstance(given, list | tuple):
            return [self._row(name, row) for row in given], None
        return given, None

    def _row(self, name: str, row: Any) -> Any:
        if are_plain(row) or (record := labels.fields(row)) is None:
            return _number(row)
        return [_number(cell) for cell in self._in_order(name, record).values]

    def _in_order(self, name: str, table: labels.Fields) -> labels.Fields:
        """Constraints have no names of their own, so the first order that came is theirs."""
        first = self.orders.setdefault((name, frozenset(table.names)), table.names)
        if first == table.names:
            return table
        columns = table.as_dict()
        return labels.Fields(first, tuple(columns[key] for key in first))

    def _order(self, name: str, index: list[Any], holds_ids: bool) -> list[int] | None:
        """Which row belongs to each trial or point. None if they are to be read by position."""
        if index == self._rows and not holds_ids:
            return None
        if self._ids is not None and holds_ids:
            return self._by_id(index, self._ids)
        if labels.is_default(index) and not holds_ids:
            if self._rows is not None and labels.positions(index, self._rows):
                _warn(f"{name} has a default index, so it is read by position, not by label")
            return None
        if self._rows is not None:
            if order := labels.positions(index, self._rows):
                return order
            if not labels.is_default(self._rows) and set(index) != set(self._ids or ()):
                raise ValueError(
                    f"its labels {index!r:.80} are not those of the rows that it belongs to, "
                    f"{self._rows!r:.80}. {_BY_POSITION}"
                )
        if self._ids is not None and _may_be_ids(_as_ids(index), self._ids, self._pending):
            order = self._by_id(index, self._ids)
            if index != self._ids and set(index) == set(range(self.n)):
                _warn(
                    f"the index of {name} is taken to say which trial each row belongs to, but it "
                    f"may be left over from sorting. To confirm it, name it 'id'. {_BY_POSITION}"
                )
            return order
        if self._ids is not None and _is_shuffled(index):
            _warn(f"the index of {name} does not hold the trials' ids, so it is read by position")
        self._rows = index  # the arguments that follow must agree with this one
        return None

    @staticmethod
    def _by_id(index: list[Any], ids: list[Any]) -> list[int]:
        if (order := labels.positions(_as_ids(index), _as_ids(ids))) is None:
            raise ValueError(
                f"its labels {index!r:.80} are not the ids {ids!r:.80}. {_BY_POSITION}"
            )
        return order


def by_row(name: str, returned: Any, n: int) -> Any:
    """What a vectorised function returned for n points, which their row numbers identify."""
    return returned if are_plain(returned) else Alignment(n, ids=np.arange(n)).read(name, returned)


def _holds_ids(given: Any) -> bool:
    return labels.is_pandas(given) and str(given.index.name).lower() in _ID_NAMES


def _as_ids(index: list[Any]) -> list[Any]:
    """JSON turns the keys of a dict into text."""
    if all(isinstance(label, str) and label.isdecimal() for label in index):
        return [int(label) for label in index]
    return index


def _may_be_ids(index: list[Any], ids: list[int], pending: Callable[[], Ids] | None) -> bool:
    """A filter leaves rising row numbers, and joining tables repeats them. Neither are ids."""
    found = set(index)
    if len(found) < len(index):
        return False
    if found == set(ids) or (_is_shuffled(index) and not found.isdisjoint(ids)):
        return True
    return pending is not None and found <= set(pending().tolist())


def _is_shuffled(index: list[Any]) -> bool:
    whole = all(isinstance(label, int | np.integer) for label in index)
    return whole and len(set(index)) == len(index) and index != sorted(index)


def _number(cell: Any) -> Any:
    return None if labels.is_missing(cell) else cell


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=6)
