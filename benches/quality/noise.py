"""Six BBOB functions of 5 variables, with noise: the true error at the recommended point.

The noise is added to the error, with a standard deviation of 1, or multiplies it by exp(0.3 N).
Figures are geometric means, in which an error counts as 1e-8 at least. Budgets are evaluations.
"""

from functools import partial
from typing import NamedTuple

import differo
import harness
import numpy as np
from differo import problems

FUNCTIONS = ["f1", "f2", "f8", "f10", "f14", "f17"]
DIMENSION = 5
NOISES = {
    "added": lambda error, normal: error + normal,
    "multiplied": lambda error, normal: error * np.exp(0.3 * normal),
}
FLOOR = 1e-8


def auto(objective, bounds, budget, seed, *, settings):
    opt = differo.Optimizer(bounds, budget=budget, algorithm=settings, seed=seed, threads=1)
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, objective(batch.x))
    return opt.result.x


def cma_es(objective, bounds, budget, seed):
    """It recommends the mean of its distribution."""
    import cma

    start = np.random.default_rng(seed).uniform(-4, 4, DIMENSION)
    options = {"bounds": bounds.T.tolist(), "verbose": -9, "seed": seed + 1}
    search = cma.CMAEvolutionStrategy(start, 2, options)
    while search.countevals + search.popsize <= budget and not search.stop():
        points = search.ask()
        search.tell(points, objective(np.array(points)).tolist())
    return search.result.xfavorite


class Job(NamedTuple):
    label: str
    solver: object
    function: str
    noise: str
    budget: int
    seed: int

    @property
    def keys(self):
        return [(self.label, f"{self.function}+{self.noise}", self.budget, self.seed)]

    def run(self):
        problem = problems.get(f"bbob/{self.function}/i{11 + self.seed}", DIMENSION)
        rng, used = np.random.default_rng([self.seed, 1]), 0

        def objective(x):
            nonlocal used
            used += len(x)
            return NOISES[self.noise](problem(x) - problem.optimum, rng.normal(size=len(x)))

        x = self.solver(objective, problem.bounds, self.budget, self.seed)
        return [harness.Row(*self.keys[0], float(problem(x) - problem.optimum), used)]


def geometric_mean(errors):
    return np.exp(np.log(np.maximum(errors, FLOOR)).mean())


def main():
    args = harness.parser(__doc__, budgets=[500, 2500], seeds=10).parse_args()

    def jobs(label, solver, seeds):
        return [
            Job(label, solver, function, noise, budget, seed)
            for function in harness.to_run(FUNCTIONS, args)
            for noise in NOISES
            for budget in args.budgets
            for seed in seeds
        ]

    ours = jobs("auto", partial(auto, settings=harness.settings(args)), range(args.seeds))
    theirs = jobs("CMA-ES", cma_es, harness.PEER_SEEDS)
    figures = []
    for row in harness.afresh(ours, args) + harness.cached("noise", theirs, args):
        function, noise = row.problem.split("+")
        figures.append((row.algorithm, function, f"{noise}, {row.budget:,}", row.error))
    harness.report(figures, harness.halves(FUNCTIONS, args), args, geometric_mean, "{:.3g}")


if __name__ == "__main__":
    main()
