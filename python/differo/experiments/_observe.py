"""Measures that look inside one run: the population's diversity, and the algorithm's own cost."""

import math
import time
from typing import Any

import numpy as np

from differo._engine.optimizer import Optimizer
from differo._engine.types import Floats
from differo.algorithms import Algorithm
from differo.experiments._run import step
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
    spend = problem.allowance if budget is None else budget
    optimizer = Optimizer(problem.space, budget=spend, algorithm=algorithm, seed=seed)
    rows, mark = [], 0.0
    while not optimizer.done:
        step(optimizer, problem, problem)
        used = spend - optimizer.remaining
        if used >= mark or optimizer.done:
            x, mark = optimizer.population.x, used + spend / (_SAMPLES - 1)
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
    chosen, inside = problem or get("cec2017/F18"), 0.0

    def timed(x: Floats) -> Floats:
        nonlocal inside
        start = time.process_time()
        values = chosen(x)
        inside += time.process_time() - start
        return values

    start = time.process_time()
    for seed in range(runs):
        optimizer = Optimizer(chosen.space, budget=200_000, algorithm=algorithm, seed=seed)
        while not optimizer.done:
            step(optimizer, chosen, timed)
    middle = time.process_time()
    for index in range(1_000_000):
        x = 0.55 + index
        x = (x + x) / 2
        x = math.exp(math.log(math.sqrt(x * x)))
        x = x / (x + 2)
    return (middle - start - inside) / runs / (time.process_time() - middle)
