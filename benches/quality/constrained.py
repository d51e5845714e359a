"""CEC 2006: pymoo's g1 to g24, without g20 and g22.

A run's score is the share of 13 gaps, log-spaced from 1 to 1e-6, that its best feasible point
reaches, where gap = (f - f*) / max(1, |f*|). Budgets are evaluations per variable.
"""

from functools import cache, partial

import harness
import local_peers
import numpy as np
from pymoo.problems import get_problem

NAMES = [f"g{number}" for number in range(1, 25) if number not in (20, 22)]
PEERS = {"SLSQP": local_peers.slsqp, "SciPy's DE": local_peers.scipy_de}
TARGETS = np.logspace(0, -6, 13)

problem = cache(get_problem)


def g12(x):
    """pymoo's own loops over 729 balls, which takes a hundred times as long as this."""
    to_nearest_centre = x - np.clip(np.rint(x), 1, 9)
    values = -1 + 0.01 * ((x - 5) ** 2).sum(axis=1)
    return values, (to_nearest_centre**2).sum(axis=1, keepdims=True) - 0.0625, None


def evaluate(name, x):
    if name == "g12":
        return g12(x)
    f, g, h = problem(name).evaluate(x, return_values_of=["F", "G", "H"])
    return f[:, 0], g if g.size else None, h if h.size else None


def task(name):
    source = problem(name)
    optimum = float(np.min(source.pareto_front()))
    return harness.Task(
        name,
        np.column_stack([source.xl, source.xu]),
        partial(evaluate, name),
        optimum,
        TARGETS,
        scale=max(1, abs(optimum)),
        inequalities=source.n_ieq_constr > 0,
        equalities=source.n_eq_constr > 0,
    )


def main():
    args = harness.parser(__doc__, budgets=[50, 200, 2000], seeds=3).parse_args()
    tasks = {name: task(name) for name in harness.to_run(NAMES, args)}
    figures = []
    for row in harness.against("constrained", PEERS, tasks.values(), args.budgets, args):
        one = tasks[row.problem]
        column = f"{row.budget // one.dimension:,} D"
        figures.append((row.algorithm, row.problem, column, one.score(row.error)))
    with_equalities = [name for name in tasks if tasks[name].equalities]
    harness.report(
        figures, harness.halves(NAMES, args) | {"with equalities": with_equalities}, args
    )


if __name__ == "__main__":
    main()
