"""`differo add`."""

import argparse
from collections import Counter
from collections.abc import Hashable

from differo import Optimizer
from differo._cli import arguments, state
from differo._cli.results import Results
from differo._cli.study import Study
from differo._cli.study_file import load
from differo._cli.text import count, remarks
from differo._convert import about
from differo._evaluation import Evaluation
from differo._space import Params
from differo._store import Record


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.results(parser, "each variable")
    parser.add_argument(
        "--skip-outside", action="store_true", help="leave out rows past a bound or between steps"
    )


def _key(study: Study, params: Params, result: Evaluation | Record) -> Hashable:
    """To the 15 digits that a file keeps on its way through a spreadsheet."""
    cells = [*(params[name] for name in study.variables), *study.numbers(result)]
    return tuple(float(f"{cell:.15g}") if isinstance(cell, float) else cell for cell in cells)


def run(args: argparse.Namespace) -> None:
    study = load(args.study, args.encoding)
    results = Results(study, args, list(study.variables))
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
        told = (r for r in store.records() if r.state not in ("pending", "cancelled"))
        known, new = Counter(_key(study, record.params, record) for record in told), []
        for params, evaluation in rows:
            known[key := _key(study, params, evaluation)] -= 1
            if known[key] < 0:
                new.append((params, evaluation))
        store.add([params for params, _ in new], [evaluation for _, evaluation in new])
    notes = {
        "known already": len(rows) - len(new),
        "outside the space": len(outside),
        "not yet measured": len(results.table.rows) - len(rows) - len(outside),
    }
    print(f"added {count(len(new), 'result')}{remarks(notes)}")
