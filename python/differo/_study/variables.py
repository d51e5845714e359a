"""The `[variables]` of a study file: what is searched, what is constant, and the start."""

import math
import re
from typing import Any, NamedTuple

from differo import Categorical, Integer, Real
from differo._engine.convert import about
from differo._engine.space import Params, Variable
from differo._study.section import Section, check_name
from differo._tables.cells import spell

_KEYS = ("low", "high", "log", "step", "integer", "choices", "ordered", "start", "value", "unit")
_FORMS = "write [low, high], { low = ..., high = ... }, { choices = [...] } or a constant"


class Declared(NamedTuple):
    variables: dict[str, Variable]
    constants: dict[str, Any]
    units: dict[str, str]
    starts: Params

    @property
    def x0(self) -> Params | None:
        if not self.starts:
            return None
        return {name: self.starts.get(name, middle(v)) for name, v in self.variables.items()}


def read(table: dict[str, Any]) -> Declared:
    declared = Declared({}, {}, {}, {})
    for name, given in table.items():
        with about(f"variable {name!r}"):
            check_name(name)
            if isinstance(given, Variable):
                declared.variables[name] = given
                continue
            section = Section(_as_table(given), _KEYS)
            if unit := section.get("unit", str, "").strip():
                declared.units[name] = unit
            if "value" in section:
                declared.constants[name] = _constant(section, table)
                continue
            declared.variables[name] = _variable(section)
            if "start" in section:
                declared.starts[name] = _start(section, declared.variables[name])
    if not declared.variables:
        problem = "has only constants" if table else "is missing or empty"
        raise ValueError(f"[variables] {problem}: add a line such as  gap = [0.0, 2.5]")
    return declared


def _as_table(given: object) -> dict[str, Any]:
    if isinstance(given, dict):
        return given
    if isinstance(given, list) and len(given) == 2 and str not in map(type, given):
        return {"low": given[0], "high": given[1]}
    if isinstance(given, str | int | float):
        return {"value": given}
    raise ValueError(f"{_FORMS}, got {given!r:.60}")


def _constant(section: Section, names: dict[str, Any]) -> Any:
    for key in _KEYS:
        if key in section and key not in ("value", "unit"):
            raise ValueError(f"{key!r} does not go with 'value', which makes a constant")
    value = section.get("value")
    if not isinstance(value, str):
        if not isinstance(value, int | float) or not abs(value) < 1e308:
            raise ValueError(f"a constant must be a finite number or text, got {value!r:.60}")
    elif "\0" in value:
        raise ValueError("a constant must not hold a zero byte")
    elif re.fullmatch(r"\W*[\d.eE+-]+ *(,|;|:|\.\.|to) *[\d.eE+-]+\W*", value):
        raise ValueError(f"{_FORMS}, got {value!r:.60}")
    elif re.search(r"[+*^]| [-/] ", value) and names.keys() & re.findall(r"\w+", value):
        raise ValueError("an expression belongs under [derived]")
    return value


def _variable(section: Section) -> Variable:
    if "choices" in section:
        for key in ("low", "high", "log", "step", "integer"):
            if key in section:
                raise ValueError(f"{key!r} does not go with 'choices'")
        choices = section.get("choices", list)
        if not all(isinstance(choice, str | int | float) for choice in choices):
            raise ValueError(f"choices must be text, numbers or booleans, got {choices!r:.60}")
        if len(set(map(spell, choices))) < len(choices):
            raise ValueError("two of the choices are written the same")
        if any("\0" in spell(choice) for choice in choices):
            raise ValueError("a choice must not hold a zero byte")
        return Categorical(choices, section.get("ordered", bool, False))
    if "ordered" in section:
        raise ValueError("'ordered' needs 'choices'")
    log = section.get("log", bool, False)
    if section.get("integer", bool):
        low, high = section.need("low", int), section.need("high", int)
        return Integer(low, high, log, section.get("step", int, 1))
    low, high = section.need("low", float), section.need("high", float)
    return Real(low, high, log, section.get("step", float))


def _start(section: Section, variable: Variable) -> object:
    if isinstance(variable, Categorical):
        return section.get("start")
    return section.get("start", int if isinstance(variable, Integer) else float)


def middle(variable: Variable) -> object:
    """The start of a variable that has none."""
    if isinstance(variable, Categorical):
        return variable.choices[len(variable.choices) // 2 if variable.ordered else 0]
    low, high, step = variable.low, variable.high, variable.step
    middle = math.sqrt(low) * math.sqrt(high) if variable.log else low / 2 + high / 2
    if step:
        middle = low + (middle - low) // step * step
    middle = min(max(middle, low), high)
    return int(middle) if isinstance(variable, Integer) else middle
