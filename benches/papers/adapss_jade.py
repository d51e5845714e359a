"""AdapSS-JADE on Yao, Liu and Lin's functions; --full adds CEC 2005.

selectors   the paper's five selectors, on the nine functions that all of them solve quickly
centres     pursuit and uniform on those, where each strategy has its own centres of F and CR
strategies  adaptive pursuit against each of its strategies alone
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
BY_SPEED = ("selectors", "centres")
QUICK = (1, 2, 3, 6, 9, 10, 11, 12, 13)


def contestants(experiment, d):
    base = AdapSSJADE(population=400) if d > 30 else AdapSSJADE()
    if d > 100:
        base = replace(base, strategies=[s for s in base.strategies if s.endswith("+archive")])
    others = {
        "selectors": {name: replace(base, selector=name) for name in SELECTORS},
        "centres": {
            f"{name}, own centres": replace(base, selector=name, control_per_strategy=True)
            for name in ("pursuit", "uniform")
        },
        "strategies": {name: replace(base, strategies=[name]) for name in base.strategies},
        "credits": {name: replace(base, credit=name) for name in CREDITS},
    }
    return others[experiment] if experiment == "centres" else {"pursuit": base} | others[experiment]


def functions(args, d):
    suite = problems.suite("yao", d)
    if d > 100:
        return [replace(problem, budget=5000 * d) for problem in suite]
    if args.full and d in (30, 50):
        return suite + problems.suite("cec2005", d)
    return [suite[n - 1] for n in QUICK] if args.experiment in BY_SPEED else suite


if __name__ == "__main__":
    args = protocol.arguments(
        __doc__,
        ["selectors", "centres", "strategies", "credits"],
        dimensions=[30],
        full_dimensions=[30, 50, 100, 200, 500],
    )
    seeds = 50 if args.full else 25 if args.experiment in BY_SPEED else 10
    for d in args.dimensions:
        algorithms = contestants(args.experiment, d)
        runs = protocol.measured(args, "adapss-jade.csv", algorithms, functions(args, d), seeds)
        for measure in ("evaluations", "error"):
            section = f"{args.experiment}, D = {d}, {measure}"
            protocol.report(args, "adapss-jade", section, runs, measure, "signed-rank")
