"""The labels on users' data: pandas, xarray, polars, Arrow, structured arrays and named tuples.

Each is known by its attributes, so that none of those packages is imported.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_ENDS = (
    ("low", "high"),
    ("lower", "upper"),
    ("lb", "ub"),
    ("lo", "hi"),
    ("min", "max"),
    ("minimum", "maximum"),
    ("from", "to"),
)


@dataclass(frozen=True)
class Fields:
    """Values, or columns of them, with a name for each."""

    names: tuple[Any, ...]
    values: tuple[Any, ...]

    def as_dict(self) -> dict[Any, Any]:
        named = dict(zip(self.names, self.values, strict=True))
        if len(named) < len(self.names):
            twice = next(name for name in named if self.names.count(name) > 1)
            raise ValueError(f"the label {twice!r} appears more than once")
        return named


def unwrap(given: Any) -> Any:
    """An xarray DataArray as the Series or DataFrame that has the same labels."""
    if hasattr(given, "dims") and getattr(given, "ndim", 0) in (1, 2):
        return given.to_pandas() if hasattr(given, "to_pandas") else given
    return given


def is_pandas(given: Any) -> bool:
    return hasattr(given, "iloc") and hasattr(given, "index")


def are_names(labels: Iterable[Any]) -> bool:
    """Numbers are no names: a table that was read without a header has them, in any selection."""
    return any(isinstance(label, str | tuple) for label in labels)


def fields(given: Any) -> Fields | None:
    """The named entries of a record, or the named columns of a table. None without names."""
    given = unwrap(given)
    if isinstance(given, Fields):
        return given
    if isinstance(given, Mapping):
        return Fields(tuple(given), tuple(given.values()))
    if isinstance(given, Sequence) and hasattr(given, "_fields"):
        return Fields(tuple(given._fields), tuple(given))
    if is_pandas(given):
        labels = tuple(given.keys())
        if not are_names(labels):
            return None
        return Fields(labels, tuple(value for _, value in given.items()))
    names = (
        getattr(getattr(given, "dtype", None), "names", None)
        or getattr(given, "column_names", None)  # Arrow's `columns` holds the data
        or getattr(given, "columns", None)
    )
    if names is None and isinstance(given, Sequence) and hasattr(given, "keys"):
        names = given.keys()  # a row from a database
    if names is None:
        return None
    return Fields(tuple(names), tuple(given[name] for name in names))


def row_labels(given: Any) -> list[Any] | None:
    """The index of a Series or DataFrame, or the keys of a dict."""
    given = unwrap(given)
    if is_pandas(given):
        return list(given.index)
    return list(given) if isinstance(given, Mapping) else None


def is_missing(cell: Any) -> bool:
    """None, or what a table holds in its place."""
    if isinstance(cell, float | np.floating):
        return math.isnan(cell)
    return cell is None or type(cell).__name__ == "NAType"


def is_default(labels: list[Any]) -> bool:
    return labels == list(range(len(labels)))


def positions(labels: list[Any], wanted: list[Any]) -> list[int] | None:
    """Where each wanted label is. None unless the two hold the same labels, one for each row."""
    if labels == wanted:
        return list(range(len(labels)))
    found = {label: index for index, label in enumerate(labels)}
    if len(found) == len(labels) == len(wanted) and found.keys() == set(wanted):
        return [found[label] for label in wanted]
    return None


def cells(column: Any) -> Any:
    """A column as a list of Python's own values. A single value stays single."""
    if isinstance(column, Mapping):
        return list(column.values())
    if isinstance(column, list | tuple):
        return list(column)
    if hasattr(column, "to_pylist"):
        return column.to_pylist()
    if hasattr(column, "tolist"):
        return column.tolist()
    if hasattr(column, "to_list"):
        return column.to_list()
    return np.asarray(column).tolist() if hasattr(column, "__array__") else column


def records(table: Fields) -> tuple[list[tuple[Any, ...]], list[Any] | None]:
    """The rows, and their labels if they have any. Columns are matched up by those labels."""
    columns = [cells(column) for column in table.values]
    lengths = {len(column) if isinstance(column, list) else None for column in columns}
    if lengths <= {None}:
        return [tuple(columns)], None
    if len(lengths) > 1:
        names = list(table.names)
        raise ValueError(f"{names!r:.80} must be single values, or columns of one length")
    first = None
    for j, name in enumerate(table.names):
        if (labels := row_labels(table.values[j])) is None:
            continue
        if first is None:
            first = labels
        if (order := positions(labels, first)) is None:
            raise ValueError(f"the rows of {name!r} have other labels than the columns before it")
        columns[j] = [columns[j][index] for index in order]
    return list(zip(*columns, strict=True)), first


def ends(names: Sequence[Any]) -> tuple[Any, Any] | None:
    """Which of these names mean the lower and the upper bound."""
    spelled = {str(name).strip().lower().removesuffix("bound").strip("_ "): name for name in names}
    for low, high in _ENDS:
        if low in spelled and high in spelled:
            return spelled[low], spelled[high]
    return None


def pair(given: Any) -> Any:
    """One variable's bounds as (low, high), where labels say which is which."""
    if type(given) in (tuple, list):
        return given
    found = fields(given)
    if found is not None and len(found.names) == 2 and (names := ends(found.names)):
        return tuple(found.as_dict()[name] for name in names)
    return given if isinstance(given, Mapping) else cells(given)


def bounds(space: Any) -> Any:
    """A labelled space as a dict by the variables' names, or as a list if they have none."""
    space = unwrap(space)
    if isinstance(space, Mapping):
        return space
    if is_pandas(space) and space.ndim == 2 and ends(list(space.index)):
        space = space.T
    table = fields(space)
    if table is None and hasattr(space, "lb") and hasattr(space, "ub"):
        if row_labels(space.lb) is None or row_labels(space.ub) is None:
            return np.column_stack(np.broadcast_arrays(space.lb, space.ub))
        table = Fields(("lb", "ub"), (space.lb, space.ub))
    if table is None:
        if is_pandas(space) and space.ndim == 2:
            return _by_name(list(space.index), space.to_numpy().tolist())
        return space
    if names := ends(table.names):
        return _from_ends(table, *names)
    if isinstance(space, np.ndarray) and len(table.names) == 2:  # each record is a pair
        return space
    if is_pandas(space) and space.ndim == 2 and are_names(space.index):
        raise ValueError(
            "a table of bounds needs the labels 'low' and 'high' on its columns or its rows, "
            f"got the columns {list(table.names)!r:.80}"
        )
    return table.as_dict()


def _from_ends(table: Fields, low: Any, high: Any) -> Any:
    columns = table.as_dict()
    kept = [low, high, *(name for name in ("name", "variable") if name in columns)][:3]
    if others := [name for name in columns if name not in kept]:
        raise ValueError(
            f"a table of bounds holds {low!r}, {high!r} and the variables' names, but this one "
            f"has {others[0]!r} too. Select those columns, or give a dict of variables"
        )
    rows, labels = records(Fields(tuple(kept), tuple(columns[name] for name in kept)))
    if len(kept) == 3:
        labels = [row[2] for row in rows]
    return _by_name(labels or [], [row[:2] for row in rows])


def _by_name(labels: list[Any], pairs: list[Any]) -> Any:
    return Fields(tuple(labels), tuple(pairs)).as_dict() if are_names(labels) else pairs
