"""The papers' formula functions. Each maps (n, d) points to (n,) values and has the minimum 0."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from differo._engine.types import Floats


class Formula(NamedTuple):
    function: Callable[[Floats], Any]
    low: float
    high: float
    argmin: float
    """Every coordinate of the optimum."""


FORMULAS: dict[str, Formula] = {}


def _formula(
    high: float, low: float | None = None, argmin: float = 0.0
) -> Callable[[Callable[[Floats], Any]], Callable[[Floats], Any]]:
    def register(function: Callable[[Floats], Any]) -> Callable[[Floats], Any]:
        FORMULAS[function.__name__] = Formula(function, -high if low is None else low, high, argmin)
        return function

    return register


def _index(x: Floats) -> Floats:
    return np.arange(1.0, x.shape[1] + 1)


def _ramp(x: Floats) -> Floats:
    return np.linspace(0.0, 1.0, x.shape[1])


def _penalty(x: Floats, edge: float) -> Any:
    return 100 * sphere(np.maximum(np.abs(x) - edge, 0) ** 2)


def _schaffer(squares: Floats) -> Any:
    return 0.5 + (np.sin(np.sqrt(squares)) ** 2 - 0.5) / (1 + 0.001 * squares) ** 2


@_formula(100)
def sphere(x: Floats) -> Any:
    return (x * x).sum(1)


@_formula(10)
def schwefel_2_22(x: Floats) -> Any:
    return np.abs(x).sum(1) + np.abs(x).prod(1)


@_formula(100)
def schwefel_1_2(x: Floats) -> Any:
    return sphere(x.cumsum(1))


@_formula(100)
def schwefel_2_21(x: Floats) -> Any:
    return np.abs(x).max(1)


@_formula(30, argmin=1)
def rosenbrock(x: Floats) -> Any:
    return 100 * sphere(x[:, 1:] - x[:, :-1] ** 2) + sphere(x[:, :-1] - 1)


@_formula(100)
def step(x: Floats) -> Any:
    return sphere(np.floor(x + 0.5))


@_formula(100, argmin=-0.5)
def step_without_floor(x: Floats) -> Any:
    return sphere(x + 0.5)


@_formula(1.28)
def noisy_quartic(x: Floats) -> Any:
    # The U(0, 1) noise is a hash of the point, so that runs repeat and need no random state.
    bits = np.ascontiguousarray(x).view(np.uint64)
    mixed = (bits ^ (bits >> np.uint64(31))).sum(1) * np.uint64(0x9E3779B97F4A7C15)
    return (_index(x) * (x * x) ** 2).sum(1) + mixed / 2.0**64


@_formula(500, argmin=420.9687463599821)
def schwefel_2_26(x: Floats) -> Any:
    # Beyond its box the formula falls below its optimum, which a shift or rotation would expose.
    z = np.clip(x, -500, 500)
    return (418.9828872724338 - z * np.sin(np.sqrt(np.abs(z)))).sum(1)


@_formula(5.12)
def rastrigin(x: Floats) -> Any:
    return (x * x - 10 * np.cos(2 * np.pi * x) + 10).sum(1)


@_formula(32)
def ackley(x: Floats) -> Any:
    bowl = 20 - 20 * np.exp(-0.2 * np.sqrt((x * x).mean(1)))
    return bowl + (np.e - np.exp(np.cos(2 * np.pi * x).mean(1)))


@_formula(600)
def griewank(x: Floats) -> Any:
    return sphere(x) / 4000 - np.cos(x / np.sqrt(_index(x))).prod(1) + 1


@_formula(50, argmin=-1)
def penalized_1(x: Floats) -> Any:
    y = (x + 1) / 4
    waves = 10 * np.sin(np.pi * (y + 1)) ** 2
    chain = (y[:, :-1] ** 2 * (1 + waves[:, 1:])).sum(1)
    return np.pi / x.shape[1] * (waves[:, 0] + chain + y[:, -1] ** 2) + _penalty(x, 10)


@_formula(50, argmin=1)
def penalized_2(x: Floats) -> Any:
    waves = np.sin(3 * np.pi * x) ** 2
    chain = ((x[:, :-1] - 1) ** 2 * (1 + waves[:, 1:])).sum(1)
    last = (x[:, -1] - 1) ** 2 * (1 + np.sin(2 * np.pi * x[:, -1]) ** 2)
    return 0.1 * (waves[:, 0] + chain + last) + _penalty(x, 5)


@_formula(100)
def elliptic(x: Floats) -> Any:
    return (1e6 ** _ramp(x) * x * x).sum(1)


@_formula(100)
def bent_cigar(x: Floats) -> Any:
    return x[:, 0] ** 2 + 1e6 * sphere(x[:, 1:])


@_formula(100)
def powell_sum(x: Floats) -> Any:
    return (np.abs(x) ** (_index(x) + 1)).sum(1)


@_formula(10)
def sum_of_squares(x: Floats) -> Any:
    return (_index(x) * x * x).sum(1)


@_formula(100)
def discus(x: Floats) -> Any:
    return 1e6 * x[:, 0] ** 2 + sphere(x[:, 1:])


@_formula(100)
def different_powers(x: Floats) -> Any:
    return np.sqrt((np.abs(x) ** (2 + 4 * _ramp(x))).sum(1))


@_formula(10, low=-5)
def zakharov(x: Floats) -> Any:
    tilt = (0.5 * _index(x) * x).sum(1)
    return sphere(x) + tilt**2 + tilt**4


@_formula(100)
def alpine(x: Floats) -> Any:
    return np.abs(x * np.sin(x) + 0.1 * x).sum(1)


@_formula(100)
def bohachevsky_2(x: Floats) -> Any:
    a, b = x[:, :-1], x[:, 1:]
    return (a * a + 2 * b * b - 0.3 * np.cos(3 * np.pi * a) * np.cos(4 * np.pi * b) + 0.3).sum(1)


@_formula(100)
def salomon(x: Floats) -> Any:
    radius = np.sqrt(sphere(x))
    return 1 - np.cos(2 * np.pi * radius) + 0.1 * radius


@_formula(100)
def schaffer_2(x: Floats) -> Any:
    squares = x[:, :-1] ** 2 + x[:, 1:] ** 2
    return (squares**0.25 * (np.sin(50 * squares**0.1) ** 2 + 1)).sum(1)


@_formula(0.5)
def weierstrass(x: Floats) -> Any:
    # Cubing a phase triples its angle, at a tenth of the cost of another cosine.
    phase, total = np.exp(2j * np.pi * x), np.zeros_like(x)
    for k in range(21):
        total += 0.5**k * (1 - phase.real)
        phase *= phase * phase
    return total.sum(1)


@_formula(100)
def katsuura(x: Floats) -> Any:
    d = x.shape[1]
    teeth = sum(np.abs(2.0**j * x - np.rint(2.0**j * x)) / 2.0**j for j in range(1, 33))
    return 10 / d**2 * (((1 + _index(x) * teeth) ** (10 / d**1.2)).prod(1) - 1)


@_formula(100, argmin=-1)
def happycat(x: Floats) -> Any:
    d, squares = x.shape[1], sphere(x)
    return np.abs(squares - d) ** 0.25 + (0.5 * squares + x.sum(1)) / d + 0.5


@_formula(100, argmin=-1)
def hgbat(x: Floats) -> Any:
    squares, total = sphere(x), x.sum(1)
    return np.sqrt(np.abs(squares**2 - total**2)) + (0.5 * squares + total) / x.shape[1] + 0.5


@_formula(0.5)
def schaffer_f6(x: Floats) -> Any:
    return _schaffer(sphere(x))


@_formula(5)
def expanded_schaffer_f6(x: Floats) -> Any:
    return _schaffer(x * x + np.roll(x, -1, 1) ** 2).sum(1)


@_formula(5.12, argmin=1)
def griewank_rosenbrock(x: Floats) -> Any:
    valley = 100 * (x * x - np.roll(x, -1, 1)) ** 2 + (x - 1) ** 2
    return (valley**2 / 4000 - np.cos(valley) + 1).sum(1)
