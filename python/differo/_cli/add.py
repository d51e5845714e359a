"""`differo add`."""

import argparse

from differo import Optimizer
from differo._cli import arguments, state
from differo._cli.results import Results
from differo._cli.study import load
from differo._cli.text import count
from differo._convert import about


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.results(parser, "each variable")


def run(args: argparse.Namespace) -> None:
    study = load(args.study, args.encoding)
    results = Results(study, args, list(study.variables))
    # Points go one by one past a spare optimizer first, so that a refusal names its line.
    judge = Optimizer(study.variables, budget=1, algorithm="de")
    points, evaluations = [], []
    for row in results.table.rows:
        with about(results.table.at(row.line)):
            if (evaluation := results.evaluation(row)) is not None:
                points.append(results.params(row))
                evaluations.append(evaluation)
                try:
                    judge.add(points[-1], [None])
                except ValueError as error:
                    raise ValueError(str(error).removeprefix("added point 0: ")) from None
    with state.opened(study, create=True) as store:
        store.add(points, evaluations)
    blank = len(results.table.rows) - len(points)
    print(f"added {count(len(points), 'result')}" + (f", {blank:,} not yet measured" * bool(blank)))
