"""Reads a study file, or a dict with its keys."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from differo import _core, algorithms
from differo._engine.convert import about, seconds
from differo._simulator.description import Simulator, Source
from differo._study import curves, measures, shell, variables
from differo._study.definition import Definition
from differo._study.quantities import Quantities
from differo._study.section import Section, from_python, inside, load_toml
from differo._tables.cells import spell

MAX_WORKERS = 10_000

_KEYS = {
    "study": (
        *("budget", "workers", "algorithm", "seed", "maximize", "target", "tol", "noisy"),
        *("asynchronous", "batch_size", "unique", "equality_tolerance", "store"),
    ),
    "simulator": (
        *("command", "steps", "env", "stdin", "spice_numbers"),
        *("templates", "files", "timeout", "retries", "keep"),
    ),
    "objective": measures.OBJECTIVE_KEYS,
}
_HOMES = {key: table for table, keys in _KEYS.items() for key in keys}
_TABLES = (
    *_KEYS,
    *("variables", "derived", "rules", "outputs", "objectives", "constraints", "calibration"),
)


def load(path: Path, encoding: str | None = None) -> Definition:
    if path.is_dir():
        path /= "study.toml"
    if not path.exists():
        if (meant := Path(f"{path}.toml")).exists():
            raise ValueError(f"{path} does not exist: did you mean {meant}?")
        raise ValueError(f"{path} does not exist: `differo init` writes a study file to start from")
    with about(str(path)):
        return _read(load_toml(path, encoding), str(path), path.absolute(), encoding)


def from_dict(document: Mapping[str, Any], encoding: str | None) -> Definition:
    """As if it were study.toml in the working folder."""
    return _read(from_python(document), "the study", Path("study.toml").absolute(), encoding)


def _read(document: dict[str, Any], name: str, path: Path, encoding: str | None) -> Definition:
    top = Section(document, _TABLES, _HOMES)
    with about("[study]"):
        study = Section(top.get("study", default={}), _KEYS["study"], _HOMES)
        options = _options(study)
        workers = study.within("workers", 1, MAX_WORKERS, 1) if "workers" in study else None
        asynchronous = study.get("asynchronous", bool, False)
        store = path.parent / study.get("store", str, path.stem + ".db")
    declared = variables.read(top.get("variables", dict, {}))
    names = [*declared.variables, *declared.constants, *top.get("derived", dict, {})]
    with about("[simulator]"):
        section = Section(top.get("simulator", default={}), _KEYS["simulator"], _HOMES)
        simulator = _simulator(section, names) if "simulator" in top else None
        spice_numbers = section.get("spice_numbers", bool, False)
    quantities, constraints = measures.read(top, declared, _HOMES)
    if "calibration" in top:
        with about("[calibration]"):
            if "objective" in top or options["maximize"]:
                raise ValueError("it is the objective: leave out [objective] and maximize")
            quantities = _calibrated(quantities, top.get("calibration"), path.parent, encoding)
    if spice_numbers:
        sources = {n: replace(each, spice_numbers=True) for n, each in quantities.sources.items()}
        quantities = replace(quantities, sources=sources)
    if quantities.objectives:
        if options["maximize"]:
            raise ValueError("[study]: 'maximize' belongs under an [objectives.NAME]")
        options["objectives"] = quantities.objectives
    options["x0"] = declared.x0
    options["rules"] = quantities.excesses if quantities.rules else None
    options["identity"] = {"constraints": {key: c.limits for key, c in constraints.items()}}
    return Definition(
        name,
        path,
        store,
        declared.variables,
        constraints,
        quantities,
        options,
        workers,
        asynchronous,
        simulator,
        encoding,
    )


def _calibrated(
    quantities: Quantities, given: object, home: Path, encoding: str | None
) -> Quantities:
    section = Section(given, curves.KEYS, _HOMES)
    simulated = Source(file=inside("simulated", section.need("simulated", str)))
    calibration = curves.read(section, home, encoding)
    return replace(
        quantities, sources=quantities.sources | {"value": simulated}, calibration=calibration
    )


def _options(study: Section) -> dict[str, Any]:
    name = _core.algorithm_name(study.get("algorithm", str, "auto"))
    noisy = study.get("noisy", bool, False)
    return {
        # A study's evaluations are costly, whatever its budget suggests.
        "algorithm": algorithms.Auto(model=True) if name == "auto" else name,
        "unique": study.get("unique", bool, not noisy),
        "noisy": noisy,
        "maximize": study.get("maximize", bool, False),
        **{key: study.get(key, int) for key in ("budget", "seed", "batch_size")},
        **{key: study.get(key, float) for key in ("target", "tol", "equality_tolerance")},
    }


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


def _simulator(section: Section, names: Iterable[str]) -> Simulator:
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
        {inside("templates", name): path for name, path in templates.items()},
        files,
        timeout,
        section.within("retries", 0, 1000, 0),
        keep == "all",
        _env(section.get("env", dict, {})),
        inside("stdin", section.get("stdin", str)) if "stdin" in section else None,
    )
