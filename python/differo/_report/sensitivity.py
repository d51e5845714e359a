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
    unknown: float
    """The share of the variance that is the model's own doubt, where no trial is near."""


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
    chosen = _spread_out(x[:, varies], unordered[varies])
    if len(chosen) < fewest_trials(varies.sum()) or y[chosen].min() == y[chosen].max():
        return None
    acts = varies & ~_seems_idle(x, y)
    x, y = x[chosen], y[chosen]
    gaps = np.stack([_gaps(c, c, flag) for c, flag in zip(x.T, unordered, strict=True)])
    heights, by_rank = _unit_range(y), False
    model = _Model(gaps[varies], heights)
    if model.explained < _GOOD_FIT:  # a few huge values, such as penalties, may be to blame
        ranks = np.searchsorted(np.sort(y), y).astype(float)
        if 1 - (ranked := _Model(gaps[varies], ranks)).explained < (1 - model.explained) / 2:
            model, heights, by_rank = ranked, ranks, True
    # A variable may seem idle because it was moved on a plateau. Then the fit suffers without it.
    if 0 < acts.sum() < varies.sum():
        smaller = _Model(gaps[acts], heights)
        if 1 - smaller.explained < 2 * (1 - model.explained):
            model, varies = smaller, acts
    shares = np.zeros(len(varies))
    shares[varies], unknown = _total_indices(model, x[:, varies], unordered[varies])
    return Estimate(shares, len(chosen), model.explained, by_rank, unknown)


def _seems_idle(x: Floats, y: Floats) -> _Flags:
    """Whether some trials differ in a variable alone, and all such have the same value."""
    codes = np.column_stack([np.unique(column, return_inverse=True)[1] for column in x.T])
    # Sums of random multiples tell rows apart, and one variable's term can be taken out again.
    terms = codes * np.random.default_rng(0).integers(2**44, size=x.shape[1])
    idle = []
    for column, others in zip(codes.T, terms.sum(axis=1) - terms.T, strict=True):
        order = np.argsort(others)
        pairs = (np.diff(others[order]) == 0) & (np.diff(column[order]) != 0)
        idle.append(pairs.any() and (y[order][1:] == y[order][:-1])[pairs].all())
    return np.array(idle)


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
    a sum of separate effects from few trials. Its settings maximise the marginal likelihood,
    less a charge on each size, so that a variable has to earn its place.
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
                by_size.append(np.vdot(part, factor - 1) / (1 + size) - 1)
                by_roughness.append(-np.vdot(part * gap, factor - 1 / (1 + size)))
            # Rprop needs only the gradient's signs: a step grows until its sign turns.
            signs = np.sign([*by_size, *by_roughness, pull.trace()])
            steps = np.where(signs == -last, steps / 2, np.minimum(steps * 1.2, 1))
            logs, last = np.clip(logs + signs * steps, lowest, highest), signs
        left_out_errors = self.coefficients / inverse.diagonal()
        self.explained = float(1 - np.mean(left_out_errors**2))
        self._covariance, self._scale = kernel + noise * np.eye(n), float(scale)

    def doubt(self, kernel: Floats) -> float:
        """The mean variance of its predictions. `kernel` has a row for each of their points."""
        known = np.sum(kernel.T * np.linalg.solve(self._covariance, kernel.T), axis=0)
        return self._scale * max(float(np.mean(1 - known)), 0)

    def factor(self, variable: int, gaps: Floats) -> Floats:
        """One variable's part of the kernel, scaled to be 1 where there is no gap."""
        size = self._sizes[variable]
        return np.asarray((1 + size * np.exp(-self._roughness[variable] * gaps)) / (1 + size))


def _total_indices(model: _Model, x: Floats, unordered: _Flags) -> tuple[Floats, float]:
    """Jansen's estimator: half the mean squared change when one variable is drawn afresh.

    The share that is `unknown` comes second.
    """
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
    variance, doubt = float(before.var()) or 1, model.doubt(kernel)
    shares = np.minimum(np.mean(np.square(changes), axis=1) / 2 / variance, 1)
    return shares, doubt / (doubt + variance)
