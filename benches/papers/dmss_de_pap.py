"""dmss-DE-pap on CEC 2014.

cec2014    the algorithm alone
ablations  beside itself without perturbation, each strategy alone, and L-SHADE
lshade     L-SHADE on three functions, beside the paper's own figures for it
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
        __doc__, ["cec2014", "ablations", "lshade"], dimensions=[30], full_dimensions=[30, 50]
    )
    algorithms = {"cec2014": ALONE, "ablations": ABLATIONS, "lshade": {"lshade": "lshade"}}
    for d in args.dimensions:
        suite = problems.suite("cec2014", d)
        if args.experiment == "lshade":
            suite = [suite[number - 1] for number in (4, 11, 23)]
        runs = protocol.measured(
            args, "dmss-de-pap.csv", algorithms[args.experiment], suite, 51 if args.full else 10
        )
        means = protocol.published_means("error") if args.experiment == "lshade" else None
        protocol.report(args, "dmss-de-pap", f"{args.experiment}, D = {d}", runs, means=means)
