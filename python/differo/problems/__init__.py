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

_MAX_VARIABLES = 10_000
_MEMBER = _re.compile(r"(?P<suite>\w+)/f(?P<number>\d+)(?:/i(?P<instance>\d+))?")
_OF_FIXED_DIMENSION = {
    problem.name: problem for problem in (*_designs.DESIGNS, _designs.LENNARD_JONES)
}


def names() -> list[str]:
    """The problems that `get` knows by a name of their own."""
    return [*_formulas.FORMULAS, *_OF_FIXED_DIMENSION]


def suites() -> list[str]:
    """The names that `suite` takes."""
    return ["designs", *_suites.SUITES]


def get(name: str, dimension: int = 30) -> Problem:
    """One of `names()`, or a suite's member such as "cec2017/F5" or "bbob/f3/i11".

    The designs, the cluster and CEC 2011 have dimensions of their own.
    """
    if name in _OF_FIXED_DIMENSION:
        return _OF_FIXED_DIMENSION[name]
    dimension = _checked_dimension(dimension)
    if name in _formulas.FORMULAS:
        return _suites.formula(name, dimension)
    member = _MEMBER.fullmatch(name.lower())
    if (
        member is None
        or member["suite"] not in _suites.SUITES
        or (member["instance"] and member["suite"] != "bbob")
    ):
        raise ValueError(
            f"unknown problem {name!r}: use one of {', '.join(names())}, or a name such as "
            f"'cec2017/F5' from the suites {', '.join(_suites.SUITES)}"
        )
    build, numbers = _suites.SUITES[member["suite"]]
    number = int(member["number"])
    if number not in numbers:
        raise ValueError(f"unknown problem {name!r}: {member['suite']} has the functions {numbers}")
    return build(number, dimension, int(member["instance"] or 1))


def suite(name: str, dimension: int = 30, *, instance: int = 1) -> list[Problem]:
    """Every problem of "designs", "yao", "emde", "bbob", or "cec" and a year.

    Only BBOB has instances.
    """
    if name == "designs":
        return list(_designs.DESIGNS)
    if name not in _suites.SUITES:
        raise ValueError(f"unknown suite {name!r}: use one of {', '.join(suites())}")
    build, numbers = _suites.SUITES[name]
    return [build(number, _checked_dimension(dimension), instance) for number in numbers]


def _checked_dimension(dimension: int) -> int:
    if not 2 <= convert.integer("dimension", dimension) <= _MAX_VARIABLES:
        raise ValueError(f"dimension must be from 2 to {_MAX_VARIABLES:,}, got {dimension}")
    return int(dimension)
