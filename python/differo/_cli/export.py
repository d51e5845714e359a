"""`differo export`."""

import argparse
import math
from datetime import UTC, datetime

from differo._cli import arguments
from differo._store import Record
from differo._study import state
from differo._study.definition import Study
from differo._study.stored import load
from differo._tables.cells import print_csv, print_json

_EXTRAS = ("state", "reason", "asked", "started", "finished")

configure = arguments.listing


def _time(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")


def _row(study: Study, record: Record, flat: bool) -> list[object]:
    """A `flat` row takes one line, and spells a failure as `add` reads it."""
    failed = record.value is None and record.state in ("failed", "added")
    return [
        record.id,
        *(record.params[name] for name in study.variables),
        math.nan if failed and flat else record.value,
        *state.measurements(study, record).values(),
        record.state,
        record.reason.replace("\n", " | ") if record.reason and flat else record.reason,
        *map(_time, (record.asked, record.started, record.finished)),
    ]


def run(args: argparse.Namespace) -> None:
    study = load(args.study, args.encoding)
    header = []
    for name in ("id", "value", *study.constraints, *_EXTRAS):
        while name in header or name in study.variables:  # the user's own names come first
            name += "_"
        header.append(name)
    header[1:1] = study.variables
    with state.opened(study, read_only=True) as store:
        if args.format == "json":
            print_json(
                dict(zip(header, _row(study, r, flat=False), strict=True)) for r in store.records()
            )
        else:
            print_csv(header, (_row(study, r, flat=True) for r in store.records()))
