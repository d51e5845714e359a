"""`differo add`."""

import argparse
from collections import Counter
from collections.abc import Hashable, Iterable

from differo import Optimizer
from differo._cli import arguments
from differo._engine.convert import about
from differo._engine.evaluation import Evaluation
from differo._engine.space import Params
from differo._store import Record
from differo._study import state
from differo._study.definition import Study
from differo._study.results import Results
from differo._study.study_file import load
from differo._text import count, remarks, say


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.results(parser, "each variable")
    parser.add_argument(
        "--skip-outside", action="store_true", help="leave out rows past a bound or between steps"
    )
    parser.add_argument(
        "--correct", action="store_true", help="withdraw other results added for the same points"
    )


def _key(cells: Iterable[Hashable]) -> Hashable:
    """To the 15 digits that a file keeps on its way through a spreadsheet."""
    return tuple(float(f"{cell:.15g}") if isinstance(cell, float) else cell for cell in cells)


def _compare(
    study: Study, rows: list[tuple[Params, Evaluation]], records: Iterable[Record]
) -> tuple[list[tuple[Params, Evaluation]], list[int]]:
    """The rows that are new, and the places of the added results that no row at their point has."""

    def keys(params: Params, result: Evaluation | Record) -> tuple[Hashable, Hashable]:
        return _key(params[name] for name in study.variables), _key(study.numbers(result))

    unmatched = Counter(keys(*row) for row in rows)
    points, contradicted, place = {point for point, _ in unmatched}, [], -1
    for record in records:
        place += record.id is None
        if record.state in ("pending", "cancelled"):
            continue
        if unmatched[key := keys(record.params, record)]:
            unmatched[key] -= 1
        elif record.id is None and key[0] in points:
            contradicted.append(place)
    new = []
    for row in rows:
        if unmatched[key := keys(*row)]:
            unmatched[key] -= 1
            new.append(row)
    return new, contradicted


def run(args: argparse.Namespace) -> None:
    study = load(args.study, args.encoding)
    results = Results(study, args.results, list(study.variables), args.encoding, args.decimal)
    # Points go one by one past a spare optimizer first, so that a refusal names its line.
    judge = Optimizer(study.variables, budget=1, algorithm="de")
    rows, outside = [], []
    for row in results.table.rows:
        with about(place := results.table.at(row.line)):
            if (evaluation := results.evaluation(row)) is not None:
                params = results.params(row)
                try:
                    judge.add(params, [None])
                    rows.append((params, evaluation))
                except ValueError as error:
                    outside.append(f"{place}: {str(error).removeprefix('added point 0: ')}")
    if outside and not args.skip_outside:
        those = count(len(outside), "such row")
        raise ValueError(f"{outside[0]}. --skip-outside leaves out the file's {those}")
    with state.opened(study, create=True) as store, store.transaction():
        new, contradicted = _compare(study, rows, store.records())
        if contradicted and args.correct:
            store.withdraw(contradicted)
        store.add([params for params, _ in new], [evaluation for _, evaluation in new])
    if contradicted and not args.correct:
        say(
            f"note: the study also keeps {count(len(contradicted), 'other result')} added for the "
            "same points. If that was a mistake, add this file again with --correct."
        )
    for note in results.notes():
        say(f"note: {note}")
    notes = {
        "withdrawn": len(contradicted) * args.correct,
        "known already": len(rows) - len(new),
        "outside the space": len(outside),
        "not yet measured": len(results.table.rows) - len(rows) - len(outside),
    }
    print(f"added {count(len(new), 'result')}{remarks(notes)}")
