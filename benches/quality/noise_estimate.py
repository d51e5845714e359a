"""Whether `fun` and `fun_stderr` tell the truth about a noisy run's point.

Each row has runs on the six functions of `noise.py`, read half-way and at the end. "Covered" is the
share in which the true mean lies within two `fun_stderr` of `fun`. "Bias" is the mean of `fun` less
the true mean, in standard deviations of one value. "t" is that over its standard error: chance
keeps it within 2 nineteen times in twenty.
"""

import argparse

import differo
import harness
import numpy as np
from differo import problems
from noise import DIMENSION, FUNCTIONS


def spikes(rng, n):
    """One value in thirty is 30 too low."""
    return (rng.normal(size=n) + 1 - 30 * (rng.random(n) < 1 / 30)) / np.sqrt(30)


def mixture(rng, n):
    """That of `noise.py`."""
    return rng.normal(0, 1 + 29 * (rng.random(n) < 0.05)) / np.sqrt(45.95)


# The standard deviation at points with these errors, and draws with mean 0 and deviation 1.
NOISES = {
    "normal": (lambda x, error: 1.0, lambda rng, n: rng.normal(size=n)),
    "varying": (lambda x, error: 0.2 + np.abs(x[..., 0]), lambda rng, n: rng.normal(size=n)),
    "proportional": (lambda x, error: 0.3 * error + 1e-6, lambda rng, n: rng.normal(size=n)),
    "skewed": (lambda x, error: 1.0, lambda rng, n: rng.exponential(size=n) - 1),
    "outliers": (lambda x, error: np.sqrt(45.95), mixture),
    "lucky outliers": (lambda x, error: np.sqrt(30), spikes),
}


def run(noise, budget, seed, noisy):
    """For half-way and the end: `fun` less the true mean, `fun_stderr`, and the deviation there."""
    deviation, draw = NOISES[noise]
    function, instance = FUNCTIONS[seed % len(FUNCTIONS)], 11 + seed // len(FUNCTIONS)
    problem = problems.get(f"bbob/{function}/i{instance}", DIMENSION)
    rng = np.random.default_rng([seed, list(NOISES).index(noise)])
    opt = differo.Optimizer(problem.bounds, budget=budget, seed=seed, noisy=noisy, threads=1)
    for left in (budget // 2, 0):
        while opt.remaining > left:
            batch = opt.ask()
            errors = problem(batch.x) - problem.optimum
            opt.tell(batch, errors + deviation(batch.x, errors) * draw(rng, len(batch)))
        result = opt.result
        error = problem(result.x) - problem.optimum
        yield result.fun - error, result.fun_stderr or 0, deviation(result.x, error)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--runs", type=int, default=600, help="for each row (default: 600)")
    parser.add_argument("--budget", type=int, default=500, help="default: 500")
    args = parser.parse_args()
    rows = {}
    for noise, noisy in [*((noise, True) for noise in NOISES), ("normal", False)]:
        readings = np.array([[*run(noise, args.budget, seed, noisy)] for seed in range(args.runs)])
        cells = rows[noise if noisy else f"{noise}, noisy=False"] = {}
        for when, index in (("end", 1), ("half-way", 0)):
            gaps, stderrs, deviations = readings[:, index].T
            scaled = gaps / deviations
            if noisy:
                cells[f"{when}: covered"] = f"{np.mean(np.abs(gaps) <= 2 * stderrs):.1%}"
            cells[f"{when}: bias"] = f"{scaled.mean():.3f}"
            cells[f"{when}: t"] = f"{scaled.mean() / scaled.std(ddof=1) * np.sqrt(args.runs):.1f}"
    harness.table(rows, "{}", corner="noise")


if __name__ == "__main__":
    main()
