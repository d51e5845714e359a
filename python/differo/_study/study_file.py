"""Reads a study file."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePath
from typing import Any

from differo import Categorical, Integer, Optimizer, Real, algorithms
from differo._engine.convert import about, seconds
from differo._engine.space import Variable
from differo._simulator.description import Simulator, Source
from differo._store import is_database
from differo._study import shell
from differo._study.definition import Constraint, Study
from differo._study.section import Section, load_toml
from differo._tables.cells import spell

RESERVED = ("id", "value", "study_dir")
MAX_WORKERS = 10_000

_SOURCE = ("pattern", "file", "key")
_KEYS = {
    "study": (
        *("budget", "workers", "algorithm", "seed", "maximize", "target", "asynchronous"),
        *("batch_size", "unique", "equality_tolerance", "store"),
    ),
    "simulator": (
        *("command", "steps", "env", "stdin"),
        *("templates", "files", "timeout", "retries", "keep"),
    ),
    "objective": _SOURCE,
}
_HOMES = {key: table for table, keys in _KEYS.items() for key in keys}
_VARIABLE = ("low", "high", "log", "step", "integer", "choices", "ordered", "start")


def load(path: Path, encoding: str | None = None) -> Study:
    if path.is_dir():
        path /= "study.toml"
    if not path.exists():
        if (meant := Path(f"{path}.toml")).exists():
            raise ValueError(f"{path} does not exist: did you mean {meant}?")
        raise ValueError(f"{path} does not exist: `differo init` writes a study file to start from")
    if is_database(path):
        raise ValueError(f"{path} is a database, and this command needs the study file")
    with about(str(path)):
        top = Section(load_toml(path, encoding), (*_KEYS, "variables", "constraints"), _HOMES)
        with about("[study]"):
            study = Section(top.get("study", default={}), _KEYS["study"], _HOMES)
            options = _options(study)
            workers = study.within("workers", 1, MAX_WORKERS, 1) if "workers" in study else None
            asynchronous = study.get("asynchronous", bool, False)
            store = path.parent / study.get("store", str, path.stem + ".db")
        variables, options["x0"] = _variables(top.get("variables", dict, {}))
        with about("[simulator]"):
            simulator = _simulator(top.get("simulator"), variables) if "simulator" in top else None
        with about("[objective]"):
            objective = _source(Section(top.get("objective", default={}), _SOURCE, _HOMES))
        constraints = {}
        # Sorted, so that moving a table in the file does not change what a stored column means.
        for name, given in sorted(top.get("constraints", dict, {}).items()):
            with about(f"constraint {name!r}"):
                _check_name(name, variables)
                constraints[name] = _constraint(given, simulator is not None)
    options["identity"] = {"constraints": {name: c.limits for name, c in constraints.items()}}
    return Study(
        path, store, variables, constraints, options, workers, asynchronous, simulator, objective
    )


def _options(study: Section) -> dict[str, Any]:
    kinds = {"seed": int, "batch_size": int, "target": float, "equality_tolerance": float}
    named = Optimizer([(0, 1)], budget=1, algorithm=study.get("algorithm", str, "auto")).algorithm
    return {
        "budget": study.need("budget", int),
        # A study's evaluations are costly, whatever its budget suggests.
        "algorithm": algorithms.Auto(model=True) if named.name == "auto" else named,
        "unique": study.get("unique", bool, True),
        "maximize": study.get("maximize", bool, False),
        **{key: study.get(key, kind) for key, kind in kinds.items()},
    }


def _check_name(name: str, taken: Sequence[str] | dict[str, Variable] = ()) -> None:
    if name in RESERVED:
        raise ValueError(f"the names {', '.join(RESERVED)} are reserved")
    if name in taken:
        raise ValueError("a variable has the same name")
    if not name.strip() or re.search(r"[\x00-\x1f]", name):
        raise ValueError("a name must not be blank or hold control characters")


def _variables(table: dict[str, Any]) -> tuple[dict[str, Variable], dict[str, Any] | None]:
    if not table:
        raise ValueError("[variables] is missing or empty: add a line such as  gap = [0.0, 2.5]")
    variables, starts = {}, {}
    for name, given in table.items():
        with about(f"variable {name!r}"):
            _check_name(name)
            if isinstance(given, list) and len(given) == 2 and str not in map(type, given):
                given = {"low": given[0], "high": given[1]}
            if not isinstance(given, dict):
                raise ValueError(
                    "write [low, high], { low = ..., high = ... } or { choices = [...] }, "
                    f"got {given!r:.60}"
                )
            section = Section(given, _VARIABLE)
            variables[name] = _variable(section)
            if "start" in section:
                starts[name] = section.get("start", None if "choices" in section else float)
    if not starts:
        return variables, None
    return variables, {name: starts.get(name, _middle(v)) for name, v in variables.items()}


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


def _middle(variable: Variable) -> object:
    """The start of a variable that has none while others do."""
    if isinstance(variable, Categorical):
        return variable.choices[len(variable.choices) // 2 if variable.ordered else 0]
    low, high, step = variable.low, variable.high, variable.step
    middle = math.sqrt(low) * math.sqrt(high) if variable.log else low / 2 + high / 2
    if step:
        middle = low + (middle - low) // step * step
    return min(max(middle, low), high)


def _inside(key: str, name: str) -> str:
    path = PurePath(name)
    if path.is_absolute() or ".." in path.parts or not path.parts:
        raise ValueError(f"{key}: {name!r} must be a name inside the trial's folder")
    return path.as_posix()


def _words(key: str, given: object) -> list[str]:
    if not (isinstance(given, list) and given and all(map(_is_word, given))):
        raise ValueError(f"{key} must list a program and its arguments, got {given!r:.60}")
    return [spell(word) for word in given]


def _is_word(given: object) -> bool:
    return isinstance(given, str | int | float) and "\0" not in str(given)


def _steps(section: Section, names: Iterable[str]) -> list[list[str]]:
    if "steps" not in section:
        if isinstance(command := section.need("command"), str):
            raise ValueError(shell.advice(command, names))
        return [_words("command", command)]
    if "command" in section:
        raise ValueError("give 'command' or 'steps', not both")
    steps = section.get("steps", list)
    if not steps or not all(isinstance(step, list) for step in steps):
        raise ValueError(f'steps must be like [["mesh", "in"], ["solve", "in"]], got {steps!r:.60}')
    return [_words(f"step {number}", step) for number, step in enumerate(steps, 1)]


def _env(table: dict[str, Any]) -> dict[str, str]:
    for name, value in table.items():
        if not re.fullmatch(r"[^=\0]+", name):
            raise ValueError(f"env: {name!r} cannot name an environment variable")
        if not _is_word(value):
            raise ValueError(f"env: {name} must be text or a number, got {value!r:.60}")
    return {name: spell(value) for name, value in table.items()}


def _simulator(given: object, names: Iterable[str]) -> Simulator:
    section = Section(given, _KEYS["simulator"], _HOMES)
    steps = _steps(section, names)
    templates, files = section.get("templates", dict, {}), section.get("files", list, [])
    if not all(isinstance(path, str) for path in templates.values()):
        raise ValueError('templates must be like { "deck.cir" = "deck.cir.in" }, with all quotes')
    if not all(isinstance(path, str) for path in files):
        raise ValueError(f"files must be paths in quotes, got {files!r:.60}")
    timeout = seconds("timeout", section.get("timeout", float))
    keep = section.get("keep", str, "failed").lower()
    if keep not in ("failed", "all"):
        raise ValueError(f'keep must be "failed" or "all", got {keep!r}')
    return Simulator(
        steps,
        {_inside("templates", name): path for name, path in templates.items()},
        files,
        timeout,
        section.within("retries", 0, 1000, 0),
        keep == "all",
        _env(section.get("env", dict, {})),
        _inside("stdin", section.get("stdin", str)) if "stdin" in section else None,
    )


def _source(section: Section) -> Source:
    pattern, file, key = (section.get(key, str) for key in _SOURCE)
    if pattern is not None and key is not None:
        raise ValueError("give 'pattern' or 'key', not both")
    try:
        compiled = None if pattern is None else re.compile(pattern, re.MULTILINE)
    except re.error as error:
        raise ValueError(f"pattern is not a regular expression: {error}") from None
    return Source(compiled, file and _inside("file", file), key)


def _constraint(given: object, simulated: bool) -> Constraint:
    section = Section(given, ("max", "min", "equals", *_SOURCE))
    limits = {key: section.get(key, float) for key in ("min", "max", "equals") if key in section}
    if not limits or ("equals" in limits and len(limits) > 1):
        raise ValueError("give 'min', 'max' or both, or else 'equals'")
    if not all(map(math.isfinite, limits.values())):
        raise ValueError("its limits must be finite")
    if limits.get("min", -math.inf) > limits.get("max", math.inf):
        raise ValueError("'min' is above 'max'")
    source = _source(section)
    if simulated and source == Source():
        raise ValueError("say where the simulator puts it, with 'pattern', 'file' or 'key'")
    return Constraint(source, limits)
