"""What the engine's tests share."""

import differo
import numpy as np
import pytest
from differo import Categorical, Integer, Real, algorithms

EVERY = [
    *algorithms.names(),
    algorithms.Auto(model=False),
    algorithms.Custom(
        strategies=["rand/2", "best/1", "rand-to-pbest/1+archive"],
        selector="epsde",
        control="mide",
        survival="hierarchical",
        crossover="exponential",
        population=30,
        min_population=6,
    ),
]
every = pytest.mark.parametrize("algorithm", EVERY, ids=lambda a: str(a)[:17])

BOX = [(-5, 5)] * 4
MIXED = {
    "gain": Real(1e-3, 1e3, log=True),
    "gap": Real(0, 1, step=0.1),
    "turns": Integer(-3, 40),
    "core": Categorical(["air", "ferrite", None, 2.5]),
    "fixed": (2, 2),
    "shift": (-1, 1),
}


def sphere(x):
    return (x * x).sum(axis=1)


def make(algorithm="auto", space=BOX, budget=1000, seed=0, **options):
    return differo.Optimizer(space, budget=budget, algorithm=algorithm, seed=seed, **options)


def drive(opt, function=sphere, generations=np.inf, **tables):
    """Runs the lock-step loop, and returns every point that was asked."""
    asked = []
    while not opt.done and len(asked) < generations:
        batch = opt.ask()
        asked.append(batch.x.copy())
        opt.tell(batch, function(batch.x), **{name: g(batch.x) for name, g in tables.items()})
    return np.concatenate(asked)


def has_no_nan(history):
    return not any(np.isnan(column).any() for column in history.values())
