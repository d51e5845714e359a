"""`differo tell`."""

import argparse
import math
import sys
from dataclasses import replace
from functools import partial

from differo._cli import arguments, state
from differo._cli.results import Results
from differo._cli.study import Study, load
from differo._cli.table import Row
from differo._cli.text import count
from differo._convert import about
from differo._evaluation import Evaluation
from differo._store import Record


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.results(parser, "id")


def _numbers(study: Study, result: Evaluation | Record) -> list[float]:
    if result.value is None or (isinstance(result, Evaluation) and result.failed):
        return []
    return [result.value, *study.measured(result.constraints or (), result.equalities or ())]


def _same(study: Study, one: Evaluation | Record, other: Evaluation) -> bool:
    """To the 15 digits that a file keeps on its way through a spreadsheet."""
    a, b = _numbers(study, one), _numbers(study, other)
    return len(a) == len(b) and all(map(partial(math.isclose, rel_tol=1e-14), a, b))


def _show(study: Study, result: Evaluation | Record) -> str:
    return ", ".join(map(repr, _numbers(study, result))) or "failed"


def run(args: argparse.Namespace) -> None:
    study = load(args.study, args.encoding)
    results = Results(study, args, ["id"])
    told: dict[int, tuple[Row, Evaluation]] = {}
    blank = 0
    for row in results.table.rows:
        with about(results.table.at(row.line)):
            if (evaluation := results.evaluation(row)) is None:
                blank += 1
                continue
            id = results.id(row)
            earlier, first = told.setdefault(id, (row, replace(evaluation, id=id)))
            if not _same(study, first, evaluation):
                raise ValueError(f"trial {id} has another result on line {earlier.line}")
    with state.opened(study) as store, store.transaction():
        fresh, departed = [], []
        for id, (row, evaluation) in told.items():
            with about(results.table.at(row.line)):
                if (record := store.find(id)) is None:
                    raise ValueError(f"trial {id} was never asked")
                if record.state in ("pending", "cancelled"):
                    fresh.append(evaluation)
                    if name := next(results.departures(row, record.params), None):
                        departed.append(f"{results.table.at(row.line)}, column {name!r}")
                elif not _same(study, record, evaluation):
                    raise ValueError(
                        f"trial {id} already has another result ({_show(study, record)})"
                    )
        store.tell(fresh)
    if departed:
        print(
            f"note: in {count(len(departed), 'row')} the variables are not those asked (first: "
            f"{departed[0]}). A result counts for the point that its id was asked with; "
            "`differo add` takes other points.",
            file=sys.stderr,
        )
    notes = {
        "failed": sum(evaluation.failed for evaluation in fresh),
        "known already": len(told) - len(fresh),
        "not yet measured": blank,
    }
    print(
        f"recorded {count(len(fresh), 'result')}"
        + "".join(f", {n:,} {what}" for what, n in notes.items() if n)
    )
