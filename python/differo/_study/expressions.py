"""Arithmetic from a study file. Python's parser reads it, and nothing of it is ever executed."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from differo import _text

MAX_LENGTH = 2000
CONSTANTS = {"pi": math.pi, "e": math.e}


class Undefined(ArithmeticError):
    """An expression has no value at this design."""


def _round(number: float, digits: float = 0) -> float:
    return round(number, int(digits))


def _sign(number: float) -> float:
    return math.copysign(1, number) if number else 0.0


_OF_ONE = (
    *("sqrt", "cbrt", "exp", "expm1", "log10", "log2", "log1p", "erf", "erfc", "floor", "ceil"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh"),
    *("atanh", "degrees", "radians"),
)
_FUNCTIONS: dict[str, tuple[Callable[..., float], int, int]] = {
    **{name: (getattr(math, name), 1, 1) for name in _OF_ONE},
    "abs": (abs, 1, 1),
    "sign": (_sign, 1, 1),
    "ln": (math.log, 1, 1),
    "log": (math.log, 1, 2),
    "round": (_round, 1, 2),
    "pow": (math.pow, 2, 2),
    "atan2": (math.atan2, 2, 2),
    "hypot": (math.hypot, 2, MAX_LENGTH),
    "min": (min, 2, MAX_LENGTH),
    "max": (max, 2, MAX_LENGTH),
}
"""Each with the fewest and the most arguments that it takes."""
_OPERATORS: dict[type[ast.AST], Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_MAKE_WHOLE = (math.floor, math.ceil, _round, _sign)
_KEEP_WHOLE = (*(f for f in _OPERATORS.values() if f is not operator.truediv), abs, min, max)
_TOKEN = re.compile(r"((?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|([^\W\d]\w*)")
_SIGNS = str.maketrans({"^": "**", "\u2212": "-", "\u2013": "-", "\xd7": "*", "\xb7": "*"})
_ALLOWED = "use numbers, names, + - * / // % ** and functions such as sqrt"


class _Call(NamedTuple):
    function: Callable[..., float]
    arguments: int


class Expression:
    """It works in floats, so each step takes the same short time whatever the numbers are."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"the expression is past the limit of {MAX_LENGTH:,} characters")
        self.text = " ".join(text.split())
        self._steps = _steps(self.text)
        self.names = list(dict.fromkeys(step for step in self._steps if isinstance(step, str)))

    def __call__(self, known: Mapping[str, Any]) -> float:
        stack: list[float] = []
        for step in self._steps:
            if isinstance(step, _Call):
                stack[-step.arguments :] = [_apply(step.function, stack[-step.arguments :])]
            else:
                stack.append(known[step] if isinstance(step, str) else step)
        return stack[0]


def _apply(function: Callable[..., float], arguments: list[float]) -> float:
    """Whole numbers stay ints where they can, since a deck may need 10 and not 10.0."""
    try:
        result = float(function(*map(float, arguments)))
    except ZeroDivisionError:
        raise Undefined("division by zero") from None
    except OverflowError:
        result = math.inf
    except ValueError:
        shown = ", ".join(f"{each:g}" for each in arguments)
        raise Undefined(f"{function.__name__}({shown}) is not defined") from None
    if not math.isfinite(result):
        raise Undefined("a number is too large")
    whole = function in _MAKE_WHOLE or (
        function in _KEEP_WHOLE and all(isinstance(each, int) for each in arguments)
    )
    return int(result) if whole and result.is_integer() and abs(result) < 2**53 else result


def _steps(text: str) -> list[float | str | _Call]:
    """Numbers, names and calls, in the order in which a stack works them out."""
    names: dict[str, str] = {}

    def disguised(token: re.Match[str]) -> str:
        """Python would refuse `yield` or `lambda` as a name, and rewrite some Greek letters."""
        if token[1]:
            return f"{token[1]} "
        names[alias := f"n{len(names)}"] = token[2]
        return alias

    not_arithmetic = ValueError(f"{text!r:.80} is not arithmetic: {_ALLOWED}")
    if "#" in text:  # Python would drop the rest as a comment
        raise not_arithmetic
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(_TOKEN.sub(disguised, text.translate(_SIGNS)), mode="eval")
    except (SyntaxError, ValueError):
        raise not_arithmetic from None
    except (RecursionError, MemoryError):
        raise ValueError("the expression is nested too deeply") from None
    steps: list[float | str | _Call] = []
    waiting: list[ast.expr | _Call] = [tree.body]
    while waiting:
        match node := waiting.pop():
            case _Call():
                _append_call(steps, node)
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e308:
                steps.append(number)
            case ast.Constant(value=int() | float()):
                raise ValueError("a number is too large")
            case ast.Name(id=alias) if alias in names:
                steps.append(names[alias])
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                waiting += (_Call(_OPERATORS[type(op)], 2), right, left)
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                waiting += (_Call(_OPERATORS[type(op)], 1), operand)
            case ast.Call(ast.Name(id=alias), arguments, []) if alias in names:
                waiting += (_call(names[alias], len(arguments)), *reversed(arguments))
            case _:
                raise not_arithmetic
    return steps


def _append_call(steps: list[float | str | _Call], call: _Call) -> None:
    """What needs no design is worked out now, so that 9**9**9 is refused before any trial."""
    numbers = [step for step in steps[-call.arguments :] if isinstance(step, int | float)]
    if len(numbers) < call.arguments:
        steps.append(call)
        return
    try:
        steps[-call.arguments :] = [_apply(call.function, numbers)]
    except Undefined as error:
        raise ValueError(str(error)) from None


def _call(name: str, arguments: int) -> _Call:
    if name not in _FUNCTIONS:
        raise ValueError(f"unknown function {name!r:.60}: {_text.advice(name, sorted(_FUNCTIONS))}")
    function, fewest, most = _FUNCTIONS[name]
    if not fewest <= arguments <= most:
        raise ValueError(f"{name} cannot take {_text.count(arguments, 'argument')}")
    return _Call(function, arguments)
