"""MIDE beside the four steps by which the paper builds it up.

cec2017, cec2014  the whole suite
mutants           CEC 2017, for the three steps that use the archive, with mutants in it
designs           four constrained designs, beside their published costs
"""

from dataclasses import replace

import protocol
from differo import experiments, problems
from differo.algorithms import MIDE

FIXED = {"population": 100, "min_population": 100}
STEPS = {
    "step 5": MIDE(),
    "step 4": MIDE(**FIXED),
    "step 3": MIDE(piecewise_control=False, **FIXED),
    "step 2": MIDE(mutation="centre", piecewise_control=False, **FIXED),
    "step 1": MIDE(mutation="rand", piecewise_control=False, **FIXED),
}
WITH_MUTANTS = {
    f"{name} with mutants": replace(settings, archive_mutants=True)
    for name, settings in STEPS.items()
    if settings.mutation == "leader"
}


def as_in_the_paper(design):
    """10,000 evaluations per variable and no target, so that a run's error is its cost."""
    bounds = design.bounds.copy()
    if design.name == "speed_reducer":
        bounds[4, 0] = 7.8  # the published cost is the optimum of this form of the problem
    return replace(design, bounds=bounds, optimum=None, budget=None)


def costs(runs):
    figures = protocol.published("cost")
    lines = [
        f"Each cost is a mean ± standard deviation, ours over {len({r.seed for r in runs})} runs.",
        "",
        "| design | our cost | published cost |",
        "| --- | --- | --- |",
    ]
    for ours in experiments.summarize(runs):
        mean, std = figures["mide", ours.problem, ours.dimension]
        lines.append(
            f"| {ours.problem} | {ours.mean:.6g} ± {ours.std:.2g} | {mean:.6g} ± {std:.2g} |"
        )
    return "\n".join(lines)


if __name__ == "__main__":
    args = protocol.arguments(
        __doc__,
        ["cec2017", "cec2014", "mutants", "designs"],
        dimensions=[10],
        full_dimensions=[30, 50],
    )
    seeds = 30 if args.full else 10
    if args.experiment == "designs":
        designs = list(map(as_in_the_paper, problems.suite("designs")[:4]))
        if runs := protocol.measured(args, "mide-designs.csv", {"mide": "mide"}, designs, seeds):
            protocol.publish(args, "mide", "designs", costs(runs))
    else:
        algorithms = WITH_MUTANTS if args.experiment == "mutants" else STEPS
        suite = "cec2017" if args.experiment == "mutants" else args.experiment
        for d in args.dimensions:
            runs = protocol.measured(args, "mide.csv", algorithms, problems.suite(suite, d), seeds)
            test = None if args.experiment == "mutants" else "rank-sum"
            protocol.report(args, "mide", f"{args.experiment}, D = {d}", runs, test=test)
