"""Six BBOB functions of 5 variables, with noise: the true error at the recommended point.

The noise is added to the error, with a standard deviation of 1, or multiplies it by exp(0.3 N), or
is absent. With outliers, one added value in twenty has a standard deviation of 30. Figures are
geometric means, in which an error counts as 1e-8 at least. Budgets are evaluations. PyBADS is slow,
so it runs only with added noise and at most 500 evaluations.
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
    "added": lambda error, rng: error + rng.normal(size=len(error)),
    "outliers": lambda error, rng: error + rng.normal(0, 1 + 29 * (rng.random(len(error)) < 0.05)),
    "multiplied": lambda error, rng: error * np.exp(0.3 * rng.normal(size=len(error))),
    "none": lambda error, rng: error,
}
FLOOR = 1e-8


def auto(objective, bounds, budget, seed, **options):
    opt = differo.Optimizer(bounds, budget=budget, seed=seed, threads=1, **options)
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


def bads(objective, bounds, budget, seed):
    """It is told that there is noise. Its default guess of the noise's size, 1, is right."""
    from pybads import BADS

    start = np.random.default_rng(seed).uniform(-4, 4, DIMENSION)
    options = {
        "uncertainty_handling": True,
        "max_fun_evals": budget,
        "random_seed": seed,
        "display": "off",
    }
    boxes = *bounds.T, *(0.8 * bounds.T)
    search = BADS(lambda x: objective(np.atleast_2d(x)).item(), start, *boxes, options=options)
    return np.ravel(search.optimize()["x"])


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
            return NOISES[self.noise](problem(x) - problem.optimum, rng)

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

    solver = partial(auto, algorithm=harness.settings(args))
    ours = jobs("noisy=True", partial(solver, noisy=True), range(args.seeds))
    ours += jobs("noisy=False", solver, range(args.seeds))
    theirs = jobs("CMA-ES", cma_es, harness.PEER_SEEDS)
    slow = jobs("PyBADS", bads, harness.PEER_SEEDS)
    theirs += [job for job in slow if job.noise == "added" and job.budget <= 500]
    figures = []
    for row in harness.afresh(ours, args) + harness.cached("noise", theirs, args):
        function, noise = row.problem.split("+")
        figures.append((row.algorithm, function, f"{noise}, {row.budget:,}", row.error))
    harness.report(figures, harness.halves(FUNCTIONS, args), args, geometric_mean, "{:.3g}")


if __name__ == "__main__":
    main()
