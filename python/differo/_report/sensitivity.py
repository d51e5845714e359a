"""Which variables matter: total Sobol indices of a Gaussian process that is fitted to the trials.

A search crowds its trials round the best one, so statistics of the trials themselves would say
where it went, not what the objective does. The model is asked at evenly spread points instead.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from differo._engine.types import Floats

MAX_VARIABLES = 60
_CANDIDATES, _FITTED, _ASKED = 4000, 200, 2048
_SAME_POINT = 0.02
_LEVELS = 20
_STEPS = 60
_GOOD_FIT = 0.9

_Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Estimate:
    shares: Floats
    """For each variable, the share of the variance that would go if it were held still."""
    trials: int
    """How many the model was fitted to."""
    explained: float
    """R² of its predictions for each of those from the others."""
    by_rank: bool
    """Whether it models the values' ranks, because those fit better than the values."""


def fewest_trials(variables: int) -> int:
    return 10 + 2 * variables


def candidates(count: int) -> list[int]:
    """Which of the trials to pass to `estimate`. Early ones lie furthest apart."""
    early = min(count, _CANDIDATES // 2)
    later = np.linspace(0, count - 1, _CANDIDATES // 2).astype(int).tolist()
    return sorted({*range(early), *later})


def estimate(x: Floats, y: Floats, unordered: _Flags) -> Estimate | None:
    """None if too few of the points differ, or their values do not."""
    x, varies = _unit_range(x), x.min(axis=0) < x.max(axis=0)
    x, unordered = x[:, varies], unordered[varies]
    chosen = _spread_out(x, unordered)
    if len(chosen) < fewest_trials(x.shape[1]) or y[chosen].min() == y[chosen].max():
        return None
    x, y = x[chosen], y[chosen]
    gaps = np.stack([_gaps(c, c, flag) for c, flag in zip(x.T, unordered, strict=True)])
    model, by_rank = _Model(gaps, _unit_range(y)), False
    if model.explained < _GOOD_FIT:  # a few huge values, such as penalties, may be to blame
        ranked = _Model(gaps, np.searchsorted(np.sort(y), y).astype(float))
        if 1 - ranked.explained < (1 - model.explained) / 2:
            model, by_rank = ranked, True
    shares = np.zeros(len(varies))
    shares[varies] = _total_indices(model, x, unordered)
    return Estimate(shares, len(chosen), model.explained, by_rank)


def _unit_range(x: Floats) -> Floats:
    # Divided first, so that no difference overflows.
    largest = np.abs(x).max(axis=0)
    x = x / np.where(largest > 0, largest, 1)
    width = np.ptp(x, axis=0)
    return np.asarray((x - x.min(axis=0)) / np.where(width > 0, width, 1))


def _gaps(a: Floats, b: Floats, unordered: bool) -> Floats:
    """Squared distances along one variable. Any two unordered choices are equally far apart."""
    differences = a[:, None] - b
    return np.asarray(differences != 0 if unordered else differences**2, dtype=float)


def _spread_out(x: Floats, unordered: _Flags) -> list[int]:
    """Each next point is the one furthest from those before."""
    chosen: list[int] = []
    nearest = np.full(len(x), np.inf)
    while len(chosen) < _FITTED and nearest.max() > _SAME_POINT**2:
        chosen.append(int(nearest.argmax()))
        differences = x - x[chosen[-1]]
        differences[:, unordered] = differences[:, unordered] != 0
        nearest = np.minimum(nearest, (differences**2).sum(axis=1))
    return chosen


class _Model:
    """Its kernel is a product over the variables of 1 + size * exp(-roughness * gap), plus noise.

    Multiplied out, that has a term for each variable alone, each pair, and so on, so it learns
    a sum of separate effects from few trials. Its settings maximise the marginal likelihood.
    """

    def __init__(self, gaps: Floats, y: Floats) -> None:
        variables, n, _ = gaps.shape
        y = (y - y.mean()) / y.std()

        def settings(size: float, roughness: float, noise: float) -> Floats:
            return np.asarray(np.log([size] * variables + [roughness] * variables + [noise]))

        logs = settings(1 / variables, 8, 0.01)
        lowest, highest = settings(1e-14, 0.01, 1e-11), settings(100, 300, 10)
        steps, last = np.full(len(logs), 0.3), np.zeros(len(logs))
        for _ in range(_STEPS):
            self._sizes, self._roughness, noise = np.split(np.exp(logs), [variables, -1])
            factors = [self.factor(each, gaps[each]) for each in range(variables)]
            kernel = math.prod(factors, start=np.ones((n, n)))
            inverse = np.linalg.inv(kernel + noise * np.eye(n))
            self.coefficients = inverse @ y
            scale = y @ self.coefficients / n
            # The likelihood's gradient by each entry of the kernel, and from it by each setting.
            pull = np.outer(self.coefficients, self.coefficients) / scale - inverse
            weighted = pull * kernel
            by_size, by_roughness = [], []
            for factor, gap, size in zip(factors, gaps, self._sizes, strict=True):
                part = weighted / factor
                by_size.append(np.vdot(part, factor - 1))
                by_roughness.append(-np.vdot(part * gap, factor - 1 / (1 + size)))
            # Rprop needs only the gradient's signs: a step grows until its sign turns.
            signs = np.sign([*by_size, *by_roughness, pull.trace()])
            steps = np.where(signs == -last, steps / 2, np.minimum(steps * 1.2, 1))
            logs, last = np.clip(logs + signs * steps, lowest, highest), signs
        left_out_errors = self.coefficients / inverse.diagonal()
        self.explained = float(1 - np.mean(left_out_errors**2))

    def factor(self, variable: int, gaps: Floats) -> Floats:
        """One variable's part of the kernel, scaled to be 1 where there is no gap."""
        size = self._sizes[variable]
        return np.asarray((1 + size * np.exp(-self._roughness[variable] * gaps)) / (1 + size))


def _total_indices(model: _Model, x: Floats, unordered: _Flags) -> Floats:
    """Jansen's estimator: half the mean squared change when one variable is drawn afresh."""
    rng = np.random.default_rng(0)
    count = min(_ASKED, 16 * _ASKED // x.shape[1])
    draws = []
    for column, is_unordered in zip(x.T, unordered, strict=True):
        levels = np.unique(column)
        is_discrete = is_unordered or len(levels) <= min(_LEVELS, len(column) // 3)
        draws.append(rng.choice(levels, (2, count)) if is_discrete else rng.random((2, count)))

    def factor(variable: int, draw: int) -> Floats:
        gaps = _gaps(draws[variable][draw], x[:, variable], unordered[variable])
        return model.factor(variable, gaps)

    variables = range(x.shape[1])
    kernel = math.prod((factor(each, 0) for each in variables), start=np.ones((count, len(x))))
    before = kernel @ model.coefficients
    changes = [
        (kernel * (factor(each, 1) / factor(each, 0) - 1)) @ model.coefficients
        for each in variables
    ]
    return np.asarray(np.minimum(np.mean(np.square(changes), axis=1) / 2 / (before.var() or 1), 1))
