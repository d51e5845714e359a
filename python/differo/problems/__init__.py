"""Test problems: formula functions, constrained designs, and the CEC and BBOB suites.

>>> from differo import problems
>>> problem = problems.get("rastrigin", 10).shifted(seed=1)
>>> float(problem(problem.argmin))
0.0
"""

import re as _re

from differo._engine import convert
from differo.problems import _designs, _formulas, _suites
from differo.problems._problem import Problem

__all__ = ["Problem", "get", "names", "suite", "suites"]

_MOST_VARIABLES = 10_000
_FIXED = {problem.name: problem for problem in (*_designs.DESIGNS, _designs.LENNARD_JONES)}


def names() -> list[str]:
    """The problems that `get` knows by a name of their own."""
    return [*_formulas.FORMULAS, *_FIXED]


def suites() -> list[str]:
    """The names that `suite` takes."""
    return ["designs", *_suites.SUITES]


def get(name: str, dimension: int = 30) -> Problem:
    """One of `names()`, or a suite's member such as "cec2017/F5" or "bbob/f3/i11".

    The designs, the cluster and CEC 2011 have dimensions of their own.
    """
    if name in _FIXED:
        return _FIXED[name]
    dimension = _checked(dimension)
    if name in _formulas.FORMULAS:
        return _suites.formula(name, dimension)
    member = _re.fullmatch(r"(\w+)/f(\d+)(?:(?<=\d)/i(\d+))?", name.lower())
    if not member or member[1] not in _suites.SUITES or (member[3] and member[1] != "bbob"):
        raise ValueError(
            f"unknown problem {name!r}: use one of {', '.join(names())}, or a name such as "
            f"'cec2017/F5' from the suites {', '.join(_suites.SUITES)}"
        )
    build, numbers = _suites.SUITES[member[1]]
    if int(member[2]) not in numbers:
        raise ValueError(f"unknown problem {name!r}: {member[1]} has the functions {numbers}")
    return build(int(member[2]), dimension, int(member[3] or 1))


def suite(name: str, dimension: int = 30, *, instance: int = 1) -> list[Problem]:
    """Every problem of "designs", "yao", "emde", "bbob", or "cec" and a year.

    Only BBOB has instances.
    """
    if name == "designs":
        return list(_designs.DESIGNS)
    if name not in _suites.SUITES:
        raise ValueError(f"unknown suite {name!r}: use one of {', '.join(suites())}")
    build, numbers = _suites.SUITES[name]
    return [build(number, _checked(dimension), instance) for number in numbers]


def _checked(dimension: int) -> int:
    if not 2 <= convert.integer("dimension", dimension) <= _MOST_VARIABLES:
        raise ValueError(f"dimension must be from 2 to {_MOST_VARIABLES:,}, got {dimension}")
    return int(dimension)
