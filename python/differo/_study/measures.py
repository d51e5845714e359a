"""A study file's `[derived]`, `[rules]`, `[outputs]`, objectives and `[constraints]`."""

import math
import re
from graphlib import CycleError, TopologicalSorter
from typing import Any

from differo import Categorical, _text
from differo._engine.convert import about
from differo._simulator.description import Source
from differo._study.definition import Constraint
from differo._study.expressions import CONSTANTS, Expression
from differo._study.quantities import Quantities
from differo._study.rules import Rule
from differo._study.section import Section, check_name, inside
from differo._study.variables import Declared
from differo._tables import units

MAX_FORMULAS = 1000

_SOURCE = ("pattern", "file", "key")
_MEASURE = (*_SOURCE, "expression", "unit")
OBJECTIVE_KEYS = (*_MEASURE, "name")


def read(
    top: Section, declared: Declared, homes: dict[str, str]
) -> tuple[Quantities, dict[str, Constraint]]:
    """`homes` tells where keys that are out of place belong."""
    reader = _Reader(declared, simulated="simulator" in top)
    derived, outputs = top.get("derived", dict, {}), top.get("outputs", dict, {})
    for name, given in derived.items():
        reader.derived(name, given)
    for name, given in outputs.items():
        reader.output(name, given)
    with about("[objective]"):
        objective = Section(top.get("objective", default={}), OBJECTIVE_KEYS, homes)
    several = _several(top, declared, homes)
    # A constraint may refer to an objective, or an objective to a constraint.
    referring = {name: section for name, section in several.items() if _is_bare(name, section)}
    for name, section in several.items():
        if name not in referring:
            reader.measure(f"objective {name!r}", name, section)
    # Sorted, so that moving a table in the file does not change what a stored column means.
    tables = sorted(top.get("constraints", dict, {}).items())
    constraints = {name: reader.constraint(name, given) for name, given in tables}
    for name, section in referring.items():
        reader.measure(f"objective {name!r}", name, section)
    objective_name = None if several else reader.objective(objective)
    formulas = reader.ordered_formulas()
    measured = set(reader.sources)
    for name, formula in formulas.items():
        if measured.intersection(formula.names):
            measured.add(name)
    rules = top.get("rules", dict, {})
    quantities = Quantities(
        declared.constants,
        [name for name in derived if name not in measured],
        [*outputs, *(name for name in derived if name in measured)],
        reader.sources,
        formulas,
        reader.units,
        objective_name,
        {name: reader.rule(name, given, measured) for name, given in rules.items()},
        objectives={n: "max" if each.get("maximize") else "min" for n, each in several.items()},
    )
    return quantities, constraints


def _several(top: Section, declared: Declared, homes: dict[str, str]) -> dict[str, Section]:
    if "objectives" not in top:
        return {}
    if "objective" in top or "calibration" in top:
        raise ValueError("give only one of [objective], [objectives] and [calibration]")
    sections = {}
    for name, given in top.get("objectives", dict).items():
        with about(f"objective {name!r}"):
            if not isinstance(given, dict):
                raise ValueError(
                    f"write a table [objectives.NAME] for each, with keys such as 'expression' "
                    f"and 'maximize', got {given!r:.60}"
                )
            if name in declared.variables:
                raise ValueError(
                    f'a variable has the same name: choose another, and write expression = "{name}"'
                )
            sections[name] = Section(given, (*_MEASURE, "maximize"), homes)
            sections[name].get("maximize", bool)
            sections[name].get("expression", str)
    if len(sections) < 2:
        raise ValueError("[objectives] needs two or more: for one, write [objective]")
    return sections


def _is_bare(name: str, section: Section) -> bool:
    """Whether a table leaves it to its name to say which number it is about."""
    has_source = any(key in section for key in _SOURCE)
    return not has_source and section.get("expression", str, name).strip() == name


class _Reader:
    def __init__(self, declared: Declared, simulated: bool) -> None:
        self._declared, self._simulated = declared, simulated
        self.sources: dict[str, Source] = {}
        self.units = dict(declared.units)
        self._formulas: dict[str, Expression] = {}
        self._keys: dict[str, str] = {}
        """What messages call the place where each name is defined."""

    def derived(self, name: str, given: Any) -> None:
        with about(key := f"derived value {name!r}"):
            self._claim(name, key)
            table = {"expression": given} if isinstance(given, str) else given
            section = Section(table, ("expression", "unit"))
            section.need("expression", str)
            self._define(name, section)

    def output(self, name: str, given: Any) -> None:
        with about(key := f"output {name!r}"):
            self._claim(name, key)
            if isinstance(given, str):
                raise ValueError("say what it is: write { expression = ... } or { pattern = ... }")
            self._define(name, Section(given, _MEASURE))

    def constraint(self, name: str, given: Any) -> Constraint:
        with about(key := f"constraint {name!r}"):
            section = Section(given, ("max", "min", "equals", *_MEASURE))
        self.measure(key, name, section)
        with about(key):
            return Constraint(_limits(section))

    def measure(self, key: str, name: str, section: Section) -> None:
        """The number of a constraint, or of one objective among several."""
        with about(key):
            if self._refers(name, section):
                self._unit(name, section.get("unit", str, ""))
            else:
                self._claim(name, key)
                self._define(name, section)

    def objective(self, section: Section) -> str | None:
        """Returns its name."""
        with about("[objective]"):
            self._keys["value"] = "[objective]"
            name: str | None = section.get("name", str, "value")
            if name is None or name == "value":
                self._define("value", section)
                return None
            if self._refers(name, section):
                self._formulas["value"] = Expression(name)
                self._unit("value", section.get("unit", str, ""))
            else:
                self._check_free(name)
                self._define("value", section)
            return name

    def rule(self, name: str, given: Any, measured: set[str]) -> Rule:
        with about(f"rule {name!r}"):
            if not isinstance(given, str):
                raise ValueError(f'write it like "gap <= 2 * width", got {given!r:.60}')
            rule = Rule(given)
            for used in rule.names:
                self._check_use(used)
                if used in measured:
                    raise ValueError(
                        f"{used!r} is known only after an evaluation: limit it in [constraints]"
                    )
            return rule

    def _refers(self, name: str, section: Section) -> bool:
        """Whether a table only refers to the output or the derived value that has its name."""
        return name in self._keys and _is_bare(name, section)

    def _check_free(self, name: str) -> None:
        check_name(name)
        if name in self._declared.variables or name in self._declared.constants:
            raise ValueError("a variable has the same name")
        if name in self._keys:
            raise ValueError(f"{self._keys[name]} has the same name")

    def _claim(self, name: str, key: str) -> None:
        self._check_free(name)
        self._keys[name] = key

    def _define(self, name: str, section: Section) -> None:
        self._unit(name, section.get("unit", str, ""))
        source = _source(section)
        if "expression" in section:
            if source != Source():
                raise ValueError("'expression' does not go with 'pattern', 'file' or 'key'")
            if len(self._formulas) == MAX_FORMULAS:
                raise ValueError(f"the study is past the limit of {MAX_FORMULAS:,} expressions")
            self._formulas[name] = Expression(section.get("expression", str))
        elif self._simulated and name != "value" and source == Source():
            raise ValueError("say where the simulator puts it, with 'pattern', 'file' or 'key'")
        else:
            self.sources[name] = source

    def _unit(self, name: str, given: str) -> None:
        if (unit := given.strip()) and not units.same(self.units.setdefault(name, unit), unit):
            raise ValueError(f"its unit is {unit}, but {self._keys[name]} is in {self.units[name]}")

    def ordered_formulas(self) -> dict[str, Expression]:
        formulas = self._formulas
        for name, formula in formulas.items():
            with about(self._keys[name]):
                for used in formula.names:
                    self._check_use(used)
        try:
            order = list(
                TopologicalSorter({n: f.names for n, f in formulas.items()}).static_order()
            )
        except CycleError as error:
            circle = error.args[1][::-1]
            problem = f"the expression is circular: {' needs '.join(circle):.300}"
            raise ValueError(f"{self._keys[circle[0]]}: {problem}") from None
        for name in order:  # another name for a quantity has its unit
            if name in formulas and formulas[name].text in self.units:
                self.units.setdefault(name, self.units[formulas[name].text])
        return {name: formulas[name] for name in order if name in formulas}

    def _check_use(self, name: str) -> None:
        variables, constants = self._declared.variables, self._declared.constants
        if not any(name in names for names in (variables, constants, self._keys, CONSTANTS)):
            known = [n for n in (*variables, *constants, *self._keys, *CONSTANTS) if n != "value"]
            raise ValueError(f"unknown name {name!r:.60}: {_text.advice(name, known)}")
        variable = variables.get(name)
        values = variable.choices if isinstance(variable, Categorical) else [constants.get(name, 0)]
        if not all(isinstance(value, int | float) for value in values):
            raise ValueError(f"{name!r} holds text, and an expression needs numbers")


def _source(section: Section) -> Source:
    pattern, file, key = (section.get(key, str) for key in _SOURCE)
    if pattern is not None and key is not None:
        raise ValueError("give 'pattern' or 'key', not both")
    try:
        compiled = None if pattern is None else re.compile(pattern, re.MULTILINE)
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"pattern is not a regular expression: {error}") from None
    return Source(compiled, file and inside("file", file), key)


def _limits(section: Section) -> dict[str, float]:
    limits = {key: section.get(key, float) for key in ("min", "max", "equals") if key in section}
    if not limits or ("equals" in limits and len(limits) > 1):
        raise ValueError("give 'min', 'max' or both, or else 'equals'")
    if not all(map(math.isfinite, limits.values())):
        raise ValueError("its limits must be finite")
    if limits.get("min", -math.inf) > limits.get("max", math.inf):
        raise ValueError("'min' is above 'max'")
    return limits
