"""What makes a study the same study, and which of its options may change."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from differo import algorithms
from differo._engine import convert, objectives
from differo._engine.optimizer import Optimizer
from differo._engine.space import Space
from differo._store.database import Database

_ROWS = ("space", "algorithm", "seed", "maximize", "identity", "budget", "options")
_OPTIONS = ("target", "patience", "batch_size", "unique", "threads", "equality_tolerance")
_READINGS_OF_FORMAT_1 = {
    "adapss-jade": {
        "control_per_strategy": False,
        "learn_from_ties": False,
        "redraw_cr": False,
        "redraw_coordinates": False,
    }
}
"""Defaults that have been corrected since. A study that began with them keeps them."""


def _problem(space: Space, algorithm: algorithms.Algorithm) -> dict[str, Any]:
    problem = {
        "space": [{"name": each["name"], **each["domain"]} for each in space.to_core()],
        # Only what the user chose, so that a later version may add settings and tune defaults.
        "algorithm": {"name": algorithm.name, **algorithms._changed(algorithm)},
    }
    return dict(json.loads(json.dumps(problem)))


def problem(stored: Mapping[str, Any]) -> tuple[Space, algorithms.Algorithm]:
    domains = [{k: v for k, v in each.items() if k != "name"} for each in stored["space"]]
    variables = [
        {"name": each["name"], "domain": domain}
        for each, domain in zip(stored["space"], domains, strict=True)
    ]
    return Space.from_core(variables), algorithms._restore(stored["algorithm"])


def _earlier_readings(stored: Mapping[str, Any]) -> dict[str, bool]:
    # A study that began in format 1 has no row for its starts, also after it was migrated.
    return {} if "x0" in stored else _READINGS_OF_FORMAT_1.get(stored["algorithm"]["name"], {})


def kept_readings(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The stored settings that stand in for today's defaults, when the study goes on."""
    return {k: v for k, v in stored["algorithm"].items() if k in _earlier_readings(stored)}


def starts(optimizer: Optimizer) -> list[list[float]]:
    return list(optimizer._options["x0"])


def describe(
    optimizer: Optimizer, options: Mapping[str, Any], identity: Mapping[str, Any]
) -> dict[str, Any]:
    """The rows of the `settings` table."""
    changeable = {k: convert.plain(options[k]) for k in _OPTIONS if options.get(k) is not None}
    # A run without a budget is stored as one with its cap and the default `tol`.
    if (tol := optimizer._engine.options()["tol"]) is not None:
        changeable["tol"] = tol
    if optimizer._options["noisy"]:
        changeable["noisy"] = True
    if optimizer._has_rules or options.get("rules") is True:
        changeable["rules"] = True
    settings = {
        **_problem(Space(optimizer.space, optimizer.names), optimizer.algorithm),
        "seed": optimizer.seed,
        "maximize": optimizer.maximize,
        "identity": dict(identity),
        "budget": optimizer.budget,
        "x0": starts(optimizer),
        "options": changeable,
    }
    if optimizer._objectives:
        settings["objectives"] = objectives.declared(optimizer._objectives)
    return dict(json.loads(json.dumps(settings)))


def read(database: Database) -> dict[str, Any]:
    """Empty for a study that has not begun."""
    if database.version == 0:
        return {}
    with convert.about(f"{database.path} is damaged"):
        stored = {name: json.loads(text) for name, text in database.run("SELECT * FROM settings")}
        missing = [name for name in _ROWS if name not in stored]
        if missing and database.run("SELECT 1 FROM snapshot"):
            raise ValueError(f"the setting {missing[0]!r} is missing")
        if not stored:
            return {}
        try:
            stored["algorithm"] = _earlier_readings(stored) | stored["algorithm"]
            # As this version would describe them, with any fields that it has gained.
            return stored | _problem(*problem(stored))
        except KeyError as error:
            raise ValueError(
                f"{error} in its settings is missing, or needs a newer differo"
            ) from None


def write(database: Database, settings: Mapping[str, Any]) -> None:
    for name, value in settings.items():
        database.run("INSERT OR REPLACE INTO settings VALUES (?, ?)", (name, json.dumps(value)))


def _fixed(settings: Mapping[str, Any]) -> dict[str, Any]:
    variables = {
        f"variable {index if v['name'] is None else v['name']!r}": {
            key: value for key, value in v.items() if key != "name"
        }
        for index, v in enumerate(settings["space"])
    }
    several = settings.get("objectives")
    return {
        **variables,
        "the setting objectives": list(several.items()) if isinstance(several, dict) else several,
        "the order of the variables": [v["name"] for v in settings["space"]],
        "the algorithm": settings["algorithm"],
        "the seed": settings["seed"],
        "the direction": "maximize" if settings["maximize"] else "minimize",
        **{key: value for key, value in settings["identity"].items() if key != "constraints"},
        **{f"constraint {k!r}": v for k, v in settings["identity"].get("constraints", {}).items()},
    }


def _one_field(old: Any, new: Any) -> str | None:
    """The field of a variable that has changed, if the rest of it is the same."""
    if not (isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys()):
        return None
    changed = [key for key in old if json.dumps(old[key]) != json.dumps(new[key])]
    return changed[0] if len(changed) == 1 else None


def difference(stored: Mapping[str, Any], given: Mapping[str, Any]) -> str | None:
    """The first change that would make the recorded results meaningless."""
    old, new = _fixed(stored), _fixed(given)
    # What was added or removed says more than the change of order that comes with it.
    for name in sorted(new | old, key=lambda name: name in old and name in new):
        # As text, because the choices 1, 1.0 and True are equal in Python.
        was, now = (json.dumps(side.get(name), sort_keys=True) for side in (old, new))
        if was != now:
            if name.startswith("variable ") and (field := _one_field(old.get(name), new.get(name))):
                was, now = (f"{field} = {json.dumps(side[name][field])}" for side in (old, new))
            was, now = ("absent" if text == "null" else text for text in (was, now))
            part = " in the space" if name.startswith("variable ") else ""
            return f"{name}{part} was {was:.300} and is now {now:.300}"
    return None


def different_problem(path: Path, change: str) -> ValueError:
    return ValueError(
        f"{path} belongs to a different problem: {change}. "
        "Undo the change, or name a new database as a study's `store` or as `checkpoint`. "
        f"`differo export {path.name}` still prints its results"
    )
