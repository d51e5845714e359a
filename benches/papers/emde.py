"""eMDE beside plain DE with the same settings, on the paper's 27 functions.

both       as published, and then shifted
published  nearly every optimum is the origin
shifted    each optimum is moved to a random point
long       Step, Rosenbrock and Rastrigin as published, with 200,000 generations
"""

from dataclasses import replace

import protocol
from differo import problems
from differo.algorithms import DE, EMDE

ALGORITHMS = {"emde": "emde", "de": DE(population=EMDE().population, f=EMDE().f, cr=EMDE().cr)}

if __name__ == "__main__":
    args = protocol.arguments(
        __doc__,
        ["both", "published", "shifted", "long"],
        dimensions=[30],
        full_dimensions=[30, 50, 100],
    )
    for d in args.dimensions:
        suite = problems.suite("emde", d)
        if args.experiment == "long":
            budget = 200_000 * EMDE().population
            chosen = [replace(suite[number - 1], budget=budget) for number in (12, 14, 16)]
            runs = protocol.measured(args, "emde.csv", ALGORITHMS, chosen, 3)
            means = protocol.published_means("error")
            protocol.report(args, "emde", f"long, D = {d}", runs, test=None, means=means)
        for name, chosen in (("published", suite), ("shifted", [p.shifted() for p in suite])):
            if args.experiment in ("both", name):
                runs = protocol.measured(
                    args, "emde.csv", ALGORITHMS, chosen, 50 if args.full else 10
                )
                protocol.report(args, "emde", f"{name}, D = {d}", runs)
