"""AdapSS-JADE on Yao, Liu and Lin's functions; --full adds CEC 2005.

selectors   the paper's five selectors, by the evaluations that they need
readings    adaptive pursuit, with each reading of the paper turned off in turn
strategies  adaptive pursuit against each of its strategies alone, at the paper's checkpoints
credits     the four credit schemes

Past D = 30 the population is 400. Past D = 100 the budget is 5,000 D, and the pool holds only the
two strategies with archive.
"""

from dataclasses import replace

import protocol
from differo import problems
from differo.algorithms import AdapSSJADE

SELECTORS = ("pursuit", "matching", "uniform", "sade", "epsde")
CREDITS = ("mean", "max", "normalized-max")
READINGS = ("control_per_strategy", "learn_from_ties", "redraw_cr", "redraw_coordinates")
# By dimension: where the paper reads an error before the budget's end, in thousands of evaluations.
CHECKPOINTS = {
    30: {
        "yao/f06": 10, "yao/f08": 100, "yao/f09": 100, "yao/f10": 50, "yao/f11": 25, "yao/f12": 50,
        "yao/f13": 50, "cec2005/F09": 100,
    },
    100: {"yao/f06": 50, "yao/f10": 100, "yao/f11": 100, "yao/f12": 100, "yao/f13": 100},
}  # fmt: skip


def contestants(experiment, d):
    base = AdapSSJADE(population=400) if d > 30 else AdapSSJADE()
    if d > 100:
        base = replace(base, strategies=[s for s in base.strategies if s.endswith("+archive")])
    others = {
        "selectors": {name: replace(base, selector=name) for name in SELECTORS},
        "readings": {f"{name}=False": replace(base, **{name: False}) for name in READINGS},
        "strategies": {name: replace(base, strategies=[name]) for name in base.strategies},
        "credits": {name: replace(base, credit=name) for name in CREDITS},
    }
    return {"pursuit": base} | others[experiment]


def functions(args, d):
    suite = problems.suite("yao", d)
    if d > 100:
        return [replace(problem, budget=5000 * d) for problem in suite]
    if args.full and d in (30, 50):
        return suite + problems.suite("cec2005", d)
    return suite


def until_its_checkpoint(problem):
    """No target ends such a run, so errors far below 1e-8 can be compared."""
    thousands = CHECKPOINTS.get(problem.dimension, {}).get(problem.name)
    budget = 1000 * thousands if thousands else problem.allowance
    return replace(problem, budget=budget, tolerance=0.0)


if __name__ == "__main__":
    args = protocol.arguments(
        __doc__,
        ["selectors", "readings", "strategies", "credits"],
        dimensions=[30],
        full_dimensions=[30, 50, 100, 200, 500],
    )
    seeds = 50 if args.full else 10
    for d in args.dimensions:
        algorithms, suite = contestants(args.experiment, d), functions(args, d)
        section = f"{args.experiment}, D = {d}"
        if args.experiment == "strategies":
            suite = list(map(until_its_checkpoint, suite))
            runs = protocol.measured(args, "adapss-jade-checkpoints.csv", algorithms, suite, seeds)
            means = protocol.published_means("checkpoint")
            protocol.report(args, "adapss-jade", section, runs, "error", "signed-rank", means)
        else:
            runs = protocol.measured(args, "adapss-jade.csv", algorithms, suite, seeds)
            protocol.report(args, "adapss-jade", section, runs, "evaluations", "signed-rank")
