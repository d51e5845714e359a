"""DPDE beside L-SHADE, jSO and JADE.

cec2017    all of CEC 2017
cec2011    the paper's four CEC 2011 problems
ablations  DPDE without hierarchical selection, with fixed thresholds, and with the other jump
"""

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
        ["cec2017", "cec2011", "ablations"],
        dimensions=[10, 30],
        full_dimensions=[10, 30, 50, 100],
    )
    if args.experiment == "cec2011":
        chosen = [problems.get(f"cec2011/F{number}") for number in (2, 5, 6, 7)]
        runs = protocol.measured(args, "cec2011.csv", RIVALS, chosen, 25 if args.full else 10)
        protocol.report(args, "dpde", "cec2011", runs)
    else:
        algorithms = ABLATIONS if args.experiment == "ablations" else RIVALS
        for d in args.dimensions:
            suite = problems.suite("cec2017", d)
            runs = protocol.measured(args, "cec.csv", algorithms, suite, 51 if args.full else 10)
            protocol.report(args, "dpde", f"{args.experiment}, D = {d}", runs)
