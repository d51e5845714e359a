"""Measures that look inside one run: the population's diversity, and the algorithm's own cost."""

import math
import time
from typing import Any

import numpy as np

from differo._engine.optimizer import Optimizer
from differo._engine.types import Floats
from differo.algorithms import Algorithm
from differo.experiments._run import run_generation
from differo.problems import Problem, get

_SAMPLES = 200


def _median_distance(x: Floats) -> float:
    return float(np.abs(x - np.median(x, axis=0)).mean())


def _centroid_distance(x: Floats) -> float:
    centred = x - x.mean(0)
    squares = (centred**2).sum(1)
    diameter = math.sqrt(
        max((squares + point @ (point - 2 * centred).T).max() for point in centred)
    )
    return float(np.sqrt(squares).mean() / diameter) if diameter else 0.0


def diversity(
    algorithm: str | Algorithm, problem: Problem, *, budget: int | None = None, seed: int = 0
) -> dict[str, Any]:
    """Make one run, and measure its whole population up to 200 times. The columns:

    - `evaluations`
    - `median_distance`: the mean absolute distance from the coordinate-wise median.
    - `centroid_distance`: the mean distance from the centroid, over the population's diameter.
    - `exploration`: `median_distance` as a percentage of its maximum. The rest is exploitation.
    """
    if budget is None:
        budget = problem.allowance
    optimizer = Optimizer(problem.space, budget=budget, algorithm=algorithm, seed=seed)
    rows = []
    next_sample = 0.0
    while not optimizer.done:
        run_generation(optimizer, problem, problem)
        used = budget - optimizer.remaining
        if used >= next_sample or optimizer.done:
            next_sample = used + budget / (_SAMPLES - 1)
            x = optimizer.population.x
            rows.append((used, _median_distance(x), _centroid_distance(x)))
    evaluations, median, centroid = map(np.array, zip(*rows, strict=True))
    return {
        "evaluations": evaluations,
        "median_distance": median,
        "centroid_distance": centroid,
        "exploration": 100 * median / (median.max() or 1),
    }


def cec_cost(algorithm: str | Algorithm, problem: Problem | None = None, *, runs: int = 5) -> float:
    """CEC's measure of an algorithm's own cost, (T2 - T1) / T0, by default on CEC 2017 F18.

    T2 is the mean time of a run of 200,000 evaluations, and T1 the part spent in the function.
    T0 is the time of a million rounds of scalar arithmetic, here in Python.
    """
    if runs < 1:
        raise ValueError(f"runs must be at least 1, got {runs}")
    chosen = problem or get("cec2017/F18")
    in_function = 0.0

    def timed(x: Floats) -> Floats:
        nonlocal in_function
        start = time.process_time()
        values = chosen(x)
        in_function += time.process_time() - start
        return values

    start = time.process_time()
    for seed in range(runs):
        optimizer = Optimizer(chosen.space, budget=200_000, algorithm=algorithm, seed=seed)
        while not optimizer.done:
            run_generation(optimizer, chosen, timed)
    runs_end = time.process_time()
    for index in range(1_000_000):
        x = 0.55 + index
        x = (x + x) / 2
        x = math.exp(math.log(math.sqrt(x * x)))
        x = x / (x + 2)
    t0 = time.process_time() - runs_end
    return (runs_end - start - in_function) / runs / t0
