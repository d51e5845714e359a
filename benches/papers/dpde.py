"""DPDE beside L-SHADE, jSO and JADE.

cec2017    all of CEC 2017
cec2011    the paper's four CEC 2011 problems
box        F5 and F6 of those, in the box of F2
ablations  DPDE without hierarchical selection, with fixed thresholds, and with the other jump
"""

from dataclasses import replace

import protocol
from differo import problems
from differo.algorithms import DPDE

RIVALS = {name: name for name in ("dpde", "lshade", "jso", "jade")}
ABLATIONS = {
    "dpde": "dpde",
    "dpde greedy": DPDE(hierarchical_selection=False),
    **{f"dpde T={t}": DPDE(t1=t, t2=t) for t in (24, 48, 96)},
    "dpde own jump": DPDE(jump="own"),
}

if __name__ == "__main__":
    args = protocol.arguments(
        __doc__,
        ["cec2017", "cec2011", "box", "ablations"],
        dimensions=[10, 30],
        full_dimensions=[10, 30, 50, 100],
    )
    if args.experiment in ("cec2011", "box"):
        chosen = [problems.get(f"cec2011/F{number}") for number in (2, 5, 6, 7)]
        if args.experiment == "box":
            chosen = [replace(problem, bounds=chosen[0].bounds) for problem in chosen[1:3]]
        file, seeds = f"dpde-{args.experiment}.csv", 25 if args.full else 10
        runs = protocol.measured(args, file, RIVALS, chosen, seeds)
        protocol.report(args, "dpde", args.experiment, runs, test=None)
    else:
        algorithms = ABLATIONS if args.experiment == "ablations" else RIVALS
        for d in args.dimensions:
            suite = problems.suite("cec2017", d)
            runs = protocol.measured(args, "cec.csv", algorithms, suite, 51 if args.full else 10)
            protocol.report(args, "dpde", f"{args.experiment}, D = {d}", runs)
