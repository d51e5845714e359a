"""A study's named values besides its variables, and how some follow from others.

They share one set of names, in which a lone objective is "value".
"""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from differo._simulator.description import Source
from differo._study.calibration import Calibration
from differo._study.expressions import CONSTANTS, Expression, Undefined
from differo._study.rules import Rule

FAILED = "reported as failed"


class Worked(NamedTuple):
    """What is known of one design."""

    known: dict[str, Any]
    problems: dict[str, str]
    """Why a name has no value. One that only lacks a reading is in neither dict."""


@dataclass(frozen=True)
class Quantities:
    constants: dict[str, Any] = field(default_factory=dict)
    derived: list[str] = field(default_factory=list)
    """The formulas that need only a design."""
    outputs: list[str] = field(default_factory=list)
    sources: dict[str, Source] = field(default_factory=dict)
    """For all that is measured."""
    formulas: dict[str, Expression] = field(default_factory=dict)
    """For all that is worked out, each after those that it uses."""
    units: dict[str, str] = field(default_factory=dict)
    objective_name: str | None = None
    rules: dict[str, Rule] = field(default_factory=dict)
    calibration: Calibration | None = None
    """If there is one, the objective is the sum of its squared residuals."""
    objectives: dict[str, str] = field(default_factory=dict)
    """Where there are several, "min" or "max" for each."""

    @property
    def inputs(self) -> list[str]:
        """What a trial is given besides its variables."""
        return [*self.constants, *self.derived]

    def may_be_text(self, name: str) -> bool:
        """Whether an output is only recorded, and has no unit."""
        is_used = any(name in formula.names for formula in self.formulas.values())
        return name in self.outputs and not (is_used or name in self.formulas or name in self.units)

    def with_unit(self, name: str, text: str) -> str:
        return f"{text} {self.units[name]}" if name in self.units else text

    def needed_for(self, names: Iterable[str], given: Iterable[str] = ()) -> set[str]:
        """These names and all that they are worked out from, short of what is `given`."""
        known = set(given)
        needed = set(names) - known
        for name, formula in reversed(self.formulas.items()):
            if name in needed:
                needed.update(set(formula.names) - known)
        return needed

    def inputs_of(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """None for a derived value that this design does not have."""
        known = self.work_out(params, {}).known if self.derived else self.constants
        return {name: known.get(name) for name in self.inputs}

    def rule_amounts(self, params: Mapping[str, Any]) -> dict[str, list[float]]:
        """By how much a design breaks each rule's comparisons. Infinitely, if it has no value."""
        known = {name: value for name, value in CONSTANTS.items() if self._is_maths(name, params)}
        known |= self.work_out(params, {}).known
        amounts = {}
        for name, rule in self.rules.items():
            amounts[name] = [math.inf] * len(rule)
            if all(used in known for used in rule.names):
                variables = [params[n] for n in self.needed_for(rule.names) if n in params]
                with suppress(Undefined):
                    amounts[name] = rule.amounts(known, variables)
        return amounts

    def excesses(self, params: Mapping[str, Any]) -> list[float]:
        """The rules as `Optimizer` takes them."""
        return [amount for amounts in self.rule_amounts(params).values() for amount in amounts]

    def broken_rule(self, params: Mapping[str, Any]) -> str | None:
        """The first one that a design breaks, in words."""
        if not self.rules:
            return None
        for name, amounts in self.rule_amounts(params).items():
            if max(amounts) > 0:
                return f"breaks the rule {name!r}: {self.rules[name].text}"
        return None

    def work_out(
        self,
        params: Mapping[str, Any],
        readings: Mapping[str, float],
        reasons: Mapping[str, str] | None = None,
    ) -> Worked:
        """A reading that is not finite has failed, perhaps for one of `reasons`.

        A reading for a formula must agree with it.
        """
        known = {**params, **self.constants}
        known |= {name: number for name, number in readings.items() if math.isfinite(number)}
        problems = {n: (reasons or {}).get(n, FAILED) for n in readings if n not in known}
        for name, formula in self.formulas.items():
            scope = {n: known[n] for n in formula.names if n in known}
            scope |= {n: CONSTANTS[n] for n in formula.names if self._is_maths(n, params)}
            if len(scope) < len(formula.names):
                causes = [problems[n] for n in formula.names if n in problems]
                if causes and name not in readings:
                    problems[name] = causes[0]
            elif name not in problems:
                try:
                    worked = formula(scope)
                except Undefined as error:
                    if name not in known:
                        problems[name] = f"no value for {label(name)}: {error} in {formula.text}"
                    continue
                if not agrees(known.setdefault(name, worked), worked):
                    raise ValueError(
                        f"{name!r} is {known[name]!r}, but {formula.text} gives {worked!r}. "
                        "Leave it out to have it worked out"
                    )
        return Worked(known, problems)

    def _is_maths(self, name: str, params: Mapping[str, Any]) -> bool:
        """The study's own `e` or `pi` comes first."""
        own = (params, self.constants, self.sources, self.formulas)
        return name in CONSTANTS and not any(name in names for names in own)


def label(name: str) -> str:
    return "the objective" if name == "value" else name


def agrees(given: float, exact: float) -> bool:
    """A spreadsheet saves the digits that it shows, as in 0.00 or 1.2E-09."""
    if math.isclose(given, exact, rel_tol=0.01):
        return True
    return given in (float(f"{exact:.1e}"), *(round(exact, n) for n in range(16)))
