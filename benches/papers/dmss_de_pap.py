"""dmss-DE-pap on CEC 2014.

cec2014    the algorithm alone
ablations  beside itself without perturbation, each strategy alone, and L-SHADE
"""

import protocol
from differo import problems
from differo.algorithms import DmssDEPap

ALONE = {"dmss-de-pap": "dmss-de-pap"}
ABLATIONS = {
    **ALONE,
    "unperturbed": DmssDEPap(perturbation=0),
    **{name: DmssDEPap(strategies=[name]) for name in DmssDEPap().strategies},
    "lshade": "lshade",
}

if __name__ == "__main__":
    args = protocol.arguments(
        __doc__, ["cec2014", "ablations"], dimensions=[30], full_dimensions=[30, 50]
    )
    algorithms = ABLATIONS if args.experiment == "ablations" else ALONE
    for d in args.dimensions:
        suite = problems.suite("cec2014", d)
        runs = protocol.measured(
            args, "dmss-de-pap.csv", algorithms, suite, 51 if args.full else 10
        )
        protocol.report(args, "dmss-de-pap", f"{args.experiment}, D = {d}", runs)
