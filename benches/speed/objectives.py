"""Microseconds per trial with several objectives, beside pymoo's GDE3 and Optuna's TPE.

Overhead is the processor time of a whole run, less the time inside the objective, over the number
of trials. Contestants take turns, and each one's median is reported. There are 10 variables.
TPE is slow, so its comparison has a fifth of the repeats.
"""

import argparse
import math
import statistics
import time
from functools import partial

import differo
import numpy as np
import optuna
from overhead import peak_megabytes, show
from pymoo.algorithms.moo.gde3 import GDE3
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

DIMENSION, POPULATION = 10, 100
COUNTS = (2, 3, 5, 10)
TPE_COUNTS = (2, 3, 5)


class Objective:
    """The squared distances from the first k unit vectors."""

    def __init__(self, k):
        self.k, self.seconds, self.count = k, 0.0, 0

    def __call__(self, x):
        start = time.process_time()
        values = (x * x).sum(axis=1, keepdims=True) - 2 * x[:, : self.k] + 1
        self.count += len(x)
        self.seconds += time.process_time() - start
        return values


def ours(f, budget, algorithm="auto"):
    opt = differo.Optimizer(
        [(-1, 1)] * DIMENSION, objectives=f.k, budget=budget, algorithm=algorithm, seed=0
    )
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, f(batch.x))


def of_pymoo(f, budget):
    class Vectorised(Problem):
        def _evaluate(self, x, out):
            out["F"] = f(x)

    problem = Vectorised(n_var=DIMENSION, n_obj=f.k, xl=-1, xu=1)
    minimize(problem, GDE3(pop_size=POPULATION), ("n_eval", budget), seed=0)


def tpe(f, budget):
    def objective(trial):
        x = [trial.suggest_float(f"x{j}", -1, 1) for j in range(DIMENSION)]
        return f(np.array([x]))[0].tolist()

    sampler = optuna.samplers.TPESampler(seed=0)
    optuna.create_study(directions=["minimize"] * f.k, sampler=sampler).optimize(objective, budget)


def overhead(contestant, k, budget):
    f, start = Objective(k), time.process_time()
    contestant(f, budget)
    return (time.process_time() - start - f.seconds) / f.count * 1e6


def side_by_side(contestants, budget, repeats, counts=COUNTS):
    rows = {name: [] for name in contestants}
    for k in counts:
        rounds = [[overhead(c, k, budget) for c in contestants.values()] for _ in range(repeats)]
        for name, times in zip(rows, zip(*rounds, strict=True), strict=True):
            rows[name].append(statistics.median(times))
    for name, row in rows.items():
        show(f"{name}, {budget:,} trials", row, "{:,.1f}")
    if len(rows) == 2:
        own, peer = rows.values()
        show("the peer / differo", np.divide(peer, own), "{:.0f}")


def memory():
    """It comes first, because the peak of the resident size is what is measured."""
    for algorithm in ("gde3", "auto"):
        ours(Objective(3), 10_000, algorithm)
        before = peak_megabytes()
        ours(Objective(3), 200_000, algorithm)
        growth = peak_megabytes() - before
        print(f"{algorithm}: 200,000 trials take {growth:.1f} MB more than 10,000")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    memory()
    gde3 = partial(ours, algorithm=differo.algorithms.GDE3(population=POPULATION))
    show("objectives", COUNTS, "{}")
    side_by_side({"gde3": gde3, "pymoo's GDE3": of_pymoo}, 10_000, repeats)
    side_by_side({"auto": ours, "TPE": tpe}, 300, math.ceil(repeats / 5), TPE_COUNTS)
    side_by_side({"auto": ours}, 3000, min(repeats, 3))
