"""NIST's 27 nonlinear regressions, where a solver is told only the sum of squares.

A run's score is the share of 17 gaps, log-spaced from 1e2 to 1e-6, that it reaches, where gap =
sum / max(certified sum, 1e-20) - 1. Budgets are evaluations per variable.
The start, where there is one, is NIST's second.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

import harness
import local_peers
import nist
import numpy as np

PEERS = {
    "L-BFGS-B": local_peers.l_bfgs_b,
    "Nelder-Mead": local_peers.nelder_mead,
    "BOBYQA": local_peers.bobyqa,
    "SciPy's DE": local_peers.scipy_de,
}
NAMES = list(nist.MODELS)
TARGETS = np.logspace(2, -6, 17)
START = "+start"


def sum_of_squares(fit, points):
    return (fit.residuals(points) ** 2).sum(axis=1), None, None


def tasks_of(fit):
    least = max(fit.certified_sum, 1e-20)
    task = harness.Task(fit.name, fit.bounds, partial(sum_of_squares, fit), least, TARGETS, least)
    return task, replace(task, name=fit.name + START, x0=fit.starts[1])


def parse(description, budgets):
    """The command's arguments, and the regressions that they choose."""
    parser = harness.parser(description, budgets=budgets, seeds=3)
    parser.add_argument("folder", type=Path, help="holds NIST's files, from Bennett5.dat on")
    args = parser.parse_args()
    try:
        return args, [nist.read(args.folder, name) for name in harness.to_run(NAMES, args)]
    except (OSError, ValueError) as error:
        parser.error(str(error))


def report(rows, tasks, args):
    figures = []
    for row in rows:
        task = tasks[row.problem]
        column = f"{row.budget // task.dimension:,} D" + ("" if task.x0 is None else ", start")
        problem = task.name.removesuffix(START)
        figures.append((row.algorithm, problem, column, task.score(row.error)))
    harness.report(figures, harness.halves(NAMES, args), args)


def main():
    args, fits = parse(__doc__, budgets=[50, 200, 1000])
    tasks = {task.name: task for fit in fits for task in tasks_of(fit)}
    report(harness.against("fits", PEERS, tasks.values(), args.budgets, args), tasks, args)


if __name__ == "__main__":
    main()
