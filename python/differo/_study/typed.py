"""A design from words such as `gap=0.4`, as they are typed on a command line."""

from collections.abc import Iterable

from differo import Categorical, _text
from differo._engine.convert import about
from differo._engine.space import Params
from differo._study import arguments
from differo._study.definition import Definition
from differo._tables import numerals, units
from differo._tables.cells import spell
from differo._tables.lookup import Lookup


def read_settings(study: Definition, words: Iterable[str], base: Params) -> Params:
    """The variables that no word sets are those of `base`."""
    given: Params = {}
    for word in words:
        name, equals, text = word.partition("=")
        if not equals:
            raise ValueError(f"write a setting as NAME=VALUE, without spaces, got {word!r:.60}")
        arguments.check_variable(study, name)
        if name in given:
            raise ValueError(f"{name!r} is given twice")
        with about(f"variable {name!r}"):
            given[name] = _value(study, name, text)
    return arguments.design(study, base | given)


def _value(study: Definition, name: str, text: str) -> object:
    variable = study.variables[name]
    if isinstance(variable, Categorical):
        choice = Lookup((spell(each), each) for each in variable.choices).find(text)
        if choice is not None:
            return choice
    declared = study.quantities.units.get(name, "")
    numeral, unit = units.split(text, declared)
    number = numerals.plain(_text.tidy(numeral))
    if number is None and isinstance(variable, Categorical):
        return text  # to be refused with the list of choices
    if number is None:
        raise ValueError(f"{text!r:.60} is not a number such as 0.5 or 1e3")
    if unit and not units.same(unit, declared):
        raise ValueError(f"give it in {declared or 'plain numbers'}: differo converts no units")
    return number
