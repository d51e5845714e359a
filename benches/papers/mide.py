"""MIDE beside the four steps by which the paper builds it up.

cec2017, cec2014  the whole suite
designs           four constrained designs
"""

import protocol
from differo import problems
from differo.algorithms import MIDE

FIXED = {"population": 100, "min_population": 100}
STEPS = {
    "mide": "mide",
    "fixed size": MIDE(**FIXED),
    "JADE control": MIDE(piecewise_control=False, **FIXED),
    "centre only": MIDE(mutation="centre", piecewise_control=False, **FIXED),
    "to rand": MIDE(mutation="rand", piecewise_control=False, **FIXED),
}

if __name__ == "__main__":
    args = protocol.arguments(
        __doc__, ["cec2017", "cec2014", "designs"], dimensions=[10], full_dimensions=[30, 50]
    )
    seeds = 30 if args.full else 10
    if args.experiment == "designs":
        runs = protocol.measured(
            args, "mide.csv", {"mide": "mide"}, problems.suite("designs")[:4], seeds
        )
        protocol.report(args, "mide", "designs", runs, "evaluations")
    else:
        for d in args.dimensions:
            runs = protocol.measured(
                args, "mide.csv", STEPS, problems.suite(args.experiment, d), seeds
            )
            protocol.report(args, "mide", f"{args.experiment}, D = {d}", runs)
