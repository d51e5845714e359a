"""A study's trials as tables."""

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

import numpy as np

from differo import Batch
from differo._store import Record, Store
from differo._study import state
from differo._study.definition import Definition

_BOOKKEEPING = ("state", "reason", "asked", "started", "finished")


def designs(study: Definition, batch: Batch) -> tuple[list[str], Iterator[list[Any]]]:
    """The header and the rows of trials that are still to be evaluated."""
    quantities = study.quantities
    rows = (
        [id, *params.values(), *quantities.inputs_of(params).values()]
        for id, params in zip(batch.ids.tolist(), batch.params, strict=True)
    )
    return ["id", *study.variables, *quantities.inputs], rows


class Listing:
    """Every trial as a row under one `header`."""

    def __init__(self, study: Definition, store: Store) -> None:
        self._study, self._store = study, store
        quantities = study.quantities
        design = [*study.variables, *quantities.inputs]
        self._values = {name: name for name in quantities.objectives if name not in design}
        """By its heading, the objective that a column holds."""
        self._limited = [n for n in study.constraints if n not in (*design, *self._values)]
        recorded = dict.fromkeys([*quantities.outputs, *store.output_names()])
        self._outputs = [n for n in recorded if n not in (*study.constraints, *self._values)]
        if not quantities.objectives:
            self._values["value"] = "value"
        named = quantities.objective_name
        if named and named not in (*design, *self._limited, *self._outputs):
            self._values[named] = "value"
        results = [*self._values, *self._limited, *self._outputs]
        marks = ["front"] if quantities.objectives else []
        self.header: list[str] = []
        for name in ("id", *results, *marks, *_BOOKKEEPING):
            while name in self.header or name in design:  # the user's own names come first
                name += "_"
            self.header.append(name)
        self.header[1:1] = design

    def rows(self, flat: bool = False) -> Iterator[list[Any]]:
        """A `flat` row takes one line, and spells a failure as `add` reads it."""
        study, front = self._study, set(map(_identity, self._store.front()))
        for record in self._store.records():
            values, reason = study.values(record), record.reason
            absent = math.nan if flat and record.state in ("failed", "added") else None
            if flat and reason:
                reason = reason.replace("\n", " | ")
            found, measured = state.outputs(study, record), state.measurements(study, record)
            yield [
                record.id,
                *(record.params[name] for name in study.variables),
                *study.quantities.inputs_of(record.params).values(),
                *(values.get(name, absent) for name in self._values.values()),
                *(found.get(name, measured[name]) for name in self._limited),
                *map(found.get, self._outputs),
                *([_identity(record) in front] if study.quantities.objectives else []),
                record.state,
                reason,
                *map(_time, (record.asked, record.started, record.finished)),
            ]

    def columns(self) -> dict[str, Any]:
        rows = list(self.rows())
        return {name: _array([row[j] for row in rows]) for j, name in enumerate(self.header)}


@contextmanager
def opened(study: Definition) -> Iterator[Listing]:
    with state.opened(study, read_only=True) as store:
        yield Listing(study, store)


def _identity(record: Record) -> Hashable:
    """An added result has no id."""
    return record.id, record.objectives, record.constraints, *record.params.values()


def _array(cells: list[Any]) -> Any:
    """Among numbers, one that is not known is NaN."""
    kinds = set(map(type, cells))
    if kinds in ({int}, {bool}):
        return np.array(cells)
    return np.array(cells, dtype=float if kinds <= {int, float, type(None)} else object)


def _time(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
