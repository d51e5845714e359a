"""`differo tell`."""

import argparse
import math
from dataclasses import replace
from functools import partial

from differo._cli import arguments
from differo._engine.convert import about
from differo._engine.evaluation import Evaluation
from differo._store import Record
from differo._study import state
from differo._study.definition import Study
from differo._study.results import Results
from differo._study.study_file import load
from differo._tables.table import MissingColumns, Row
from differo._text import count, remarks, say


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.results(parser, "id")
    parser.add_argument(
        "--correct", action="store_true", help="replace recorded results that differ from these"
    )
    parser.add_argument(
        "--by-id", action="store_true", help="take a row whose variables are not those asked"
    )


def _same(study: Study, one: Evaluation | Record, other: Evaluation) -> bool:
    """To the 15 digits that a file keeps on its way through a spreadsheet."""
    a, b = study.numbers(one), study.numbers(other)
    return len(a) == len(b) and all(map(partial(math.isclose, rel_tol=1e-14), a, b))


def _show(study: Study, result: Evaluation | Record) -> str:
    return ", ".join(map(repr, study.numbers(result))) or "failed"


def _check_point(results: Results, row: Row, record: Record) -> None:
    if cell := results.departure(row, record.params):
        raise ValueError(
            f"trial {record.id} was asked with {cell.column} = {record.params[cell.column]!r}, not "
            f"{cell.text!r:.60}. If you ran other settings, `cancel` the trial and `add` the "
            "row. --by-id counts the result for the settings that were asked"
        )


def run(args: argparse.Namespace) -> None:
    study = load(args.study, args.encoding)
    try:
        results = Results(study, args.results, ["id"], args.encoding, args.decimal)
    except MissingColumns as error:
        if error.names == ["id"]:
            raise ValueError(f"{error}: `differo add` takes results that were not asked") from None
        raise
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
        fresh, corrected = [], []
        for id, (row, evaluation) in told.items():
            with about(results.table.at(row.line)):
                if (record := store.find(id)) is None:
                    raise ValueError(f"trial {id} was never asked")
                if record.state in ("pending", "cancelled"):
                    if not args.by_id:
                        _check_point(results, row, record)
                    fresh.append(evaluation)
                elif not _same(study, record, evaluation):
                    if not args.correct:
                        raise ValueError(
                            f"trial {id} already has another result ({_show(study, record)}): "
                            "if that was a mistake, --correct replaces it"
                        )
                    corrected.append(evaluation)
        if corrected:
            store.correct(corrected)
        store.tell(fresh)
    for note in results.notes():
        say(f"note: {note}")
    notes = {
        "failed": sum(evaluation.failed for evaluation in fresh),
        "corrected": len(corrected),
        "known already": len(told) - len(fresh) - len(corrected),
        "not yet measured": blank,
    }
    print(f"recorded {count(len(fresh), 'result')}{remarks(notes)}")
