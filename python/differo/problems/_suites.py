"""The published suites. CEC and BBOB are evaluated by their own packages, on first use."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from differo._engine.types import Floats
from differo._extras import needs
from differo.problems._formulas import FORMULAS
from differo.problems._problem import Problem

_YAO = {
    "sphere": 150, "schwefel_2_22": 200, "schwefel_1_2": 500, "schwefel_2_21": 500,
    "rosenbrock": 500, "step": 150, "noisy_quartic": 300, "schwefel_2_26": 300, "rastrigin": 300,
    "ackley": 150, "griewank": 200, "penalized_1": 150, "penalized_2": 150,
}  # fmt: skip
"""Yao, Liu and Lin's f01 to f13, with their budgets at D = 30, in thousands."""

_EMDE = (
    "sphere", "elliptic", "bent_cigar", "schwefel_1_2", "schwefel_2_22", "schwefel_2_21",
    "powell_sum", "sum_of_squares", "discus", "different_powers", "zakharov",
    "step_without_floor", "noisy_quartic", "rosenbrock", "griewank", "rastrigin", "alpine",
    "bohachevsky_2", "salomon", "schaffer_2", "weierstrass", "katsuura", "happycat", "hgbat",
    "schaffer_f6", "expanded_schaffer_f6", "griewank_rosenbrock",
)  # fmt: skip


def formula(name: str, dimension: int) -> Problem:
    function, low, high, argmin = FORMULAS[name]
    bounds = np.tile([float(low), high], (dimension, 1))
    tolerance = 1e-2 if name == "noisy_quartic" else 1e-8
    return Problem(
        name, function, bounds, 0.0, np.full(dimension, float(argmin)), tolerance=tolerance
    )


def _yao(number: int, dimension: int, _: int) -> Problem:
    name, thousands = list(_YAO.items())[number - 1]
    budget = 1000 * thousands if dimension == 30 else None
    return replace(formula(name, dimension), name=f"yao/f{number:02}", budget=budget)


def _emde(number: int, dimension: int, _: int) -> Problem:
    return replace(formula(_EMDE[number - 1], dimension), name=f"emde/f{number}", budget=200_000)


# The packages' objects cannot be pickled, so each process builds its own.
@cache
def _minion(year: int, number: int, dimension: int) -> Any:
    with needs("cec"):
        import minionpy
    functions = getattr(minionpy, f"CEC{year}Functions")
    try:
        if year == 2011:
            source = functions(number)
        else:
            source = functions(number, dimension)
            source([[0.0] * dimension])  # some dimensions are refused only when evaluated
    except Exception as error:  # minionpy refuses with a bare Exception
        reason = str(error).strip()
        raise ValueError(f"cec{year}/F{number} at dimension {dimension}: {reason}") from None
    return source


def _cec_budget(year: int, dimension: int) -> int | None:
    """The years whose protocol is not 10,000 evaluations per variable."""
    if year == 2011:
        return 150_000
    if year == 2022:
        return 1_000_000 if dimension == 20 else 200_000
    return None


def _cec(year: int) -> Callable[[int, int, int], Problem]:
    def build(number: int, dimension: int, _: int) -> Problem:
        def function(x: Floats) -> Floats:
            return np.array(_minion(year, number, dimension)(x.tolist()))

        source = _minion(year, number, dimension)
        budget = _cec_budget(year, dimension)
        bounds = np.array(source.get_bounds(), dtype=float)
        return Problem(f"cec{year}/F{number}", function, bounds, source.get_f_opt(), budget=budget)

    return build


@cache
def _optproblem(number: int, dimension: int) -> Any:
    with needs("cec"):
        from optproblems import cec2005
    if dimension not in (2, 10, 30, 50):
        raise ValueError(f"cec2005 has the dimensions 2, 10, 30 and 50, got {dimension}")
    return getattr(cec2005, f"F{number}")(dimension)


def _cec2005(number: int, dimension: int, _: int) -> Problem:
    def function(x: Floats) -> Floats:
        return np.array([_optproblem(number, dimension).objective_function(p) for p in x.tolist()])

    source = _optproblem(number, dimension)
    # F7 has no bounds: Griewank's usual box holds its optimum.
    low, high = source.min_bounds or [-600] * dimension, source.max_bounds or [600] * dimension
    bounds = np.array([low, high], dtype=float).T
    return Problem(f"cec2005/F{number:02}", function, bounds, source.bias, tolerance=1e-2)


@cache
def _ioh(number: int, dimension: int, instance: int) -> Any:
    with needs("bbob"):
        import ioh
    return ioh.get_problem(number, instance=instance, dimension=dimension)


def _bbob(number: int, dimension: int, instance: int) -> Problem:
    def function(x: Floats) -> Floats:
        return np.array(_ioh(number, dimension, instance)(x.tolist()))

    if not 1 <= instance < 2**31:
        raise ValueError(f"instance must be from 1 to {2**31 - 1}, got {instance}")
    best = _ioh(number, dimension, instance).optimum
    bounds = np.tile([-5.0, 5.0], (dimension, 1))
    return Problem(f"bbob/f{number}/i{instance}", function, bounds, best.y, np.array(best.x))


class Suite(NamedTuple):
    build: Callable[[int, int, int], Problem]
    """From the function's number, the dimension and the instance."""
    numbers: tuple[int, ...]


SUITES = {
    "yao": Suite(_yao, tuple(range(1, 14))),
    "emde": Suite(_emde, tuple(range(1, 28))),
    "cec2005": Suite(_cec2005, tuple(range(6, 15))),
    "cec2011": Suite(_cec(2011), tuple(range(1, 23))),
    "cec2014": Suite(_cec(2014), tuple(range(1, 31))),
    "cec2017": Suite(_cec(2017), (1, *range(3, 31))),  # its organisers withdrew F2
    "cec2022": Suite(_cec(2022), tuple(range(1, 13))),
    "bbob": Suite(_bbob, tuple(range(1, 25))),
}
