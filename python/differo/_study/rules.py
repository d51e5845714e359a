"""A study file's rules: comparisons that a design must meet before it is evaluated."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from differo._study.expressions import MAX_LENGTH, Expression

_SIGN = re.compile(r"(<=|>=|==|!=|<|>)")
_SPELLINGS = str.maketrans({"≤": "<=", "≥": ">=", "≠": "!="})
_SMALLEST = 1e-12
"""The amount by which two equal numbers break a strict comparison."""
_ROUNDING, _NEARLY = 1e-14, 1e-9
"""Relative: what sums of decimals lose, and how near a search must come to meet `==`."""


class Rule:
    """Such as `boom <= 0.7`, a chain such as `0 < a < b`, or several joined by `and`."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"the rule is past the limit of {MAX_LENGTH:,} characters")
        self.text = " ".join(text.split())
        self._comparisons: list[tuple[Expression, str, Expression]] = []
        for chain in re.split(r"\band\b", self.text.translate(_SPELLINGS)):
            parts = _SIGN.split(chain)
            if len(parts) == 1 or re.search(r"\bor\b", chain):
                raise ValueError(
                    f'{self.text!r:.80} is not a comparison such as "gap <= 2 * width"'
                )
            sides = [Expression(part) for part in parts[::2]]
            self._comparisons += zip(sides, parts[1::2], sides[1:], strict=False)
        used = (name for a, _, b in self._comparisons for name in (*a.names, *b.names))
        self.names = list(dict.fromkeys(used))

    def __len__(self) -> int:
        """The number of its amounts."""
        return sum(2 if sign == "==" else 1 for _, sign, _ in self._comparisons)

    def amounts(self, known: Mapping[str, Any], variables: Collection[Any]) -> list[float]:
        """By how much each comparison is broken: at most 0 where it holds.

        Where the `variables` that it depends on are short decimals, as on a grid, 0.1 + 0.2 is 0.3.
        A search that has crept up to the edge gets no such allowance.
        """
        amounts = []
        for a, sign, b in self._comparisons:
            left, right = a(known), b(known)
            size = 0 if type(left) is type(right) is int else max(abs(left), abs(right))
            gap = left - right
            if abs(gap) <= _ROUNDING * size and all(map(_is_short, variables)):
                gap = 0
            if sign == "==":
                amounts += [gap - _NEARLY * size, -gap - _NEARLY * size]
            else:
                amounts.append(_amount(gap, sign))
        return amounts


def _is_short(value: object) -> bool:
    return not isinstance(value, float) or float(f"{value:.12g}") == value


def _amount(gap: float, sign: str) -> float:
    if gap == 0:
        return 0.0 if sign in ("<=", ">=") else _SMALLEST
    if sign in ("<=", "<"):
        return gap
    if sign in (">=", ">"):
        return -gap
    return -abs(gap)
