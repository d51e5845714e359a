"""A study file's rules: comparisons that a design must meet before it is evaluated."""

import math
import re
from collections.abc import Mapping
from typing import Any

from differo._study.expressions import MAX_LENGTH, Expression

_SIGN = re.compile(r"(<=|>=|==|!=|<|>)")
_SPELLINGS = str.maketrans({"≤": "<=", "≥": ">=", "≠": "!="})
_SMALLEST = 1e-12
"""The amount by which two equal numbers break a strict comparison."""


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
        return len(self._comparisons)

    def amounts(self, known: Mapping[str, Any]) -> list[float]:
        """By how much each comparison is broken: at most 0 where it holds."""
        return [_amount(a(known), sign, b(known)) for a, sign, b in self._comparisons]


def _amount(left: float, sign: str, right: float) -> float:
    if left == right:
        return 0.0 if sign in ("<=", ">=", "==") else _SMALLEST
    if sign in ("<=", "<"):
        return left - right
    if sign in (">=", ">"):
        return right - left
    return math.copysign(left - right, 1 if sign == "==" else -1)
