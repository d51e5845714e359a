"""Reads a study from its database alone: a checkpoint, or one whose study file has changed."""

from pathlib import Path

from differo._simulator.description import Source
from differo._store import Store, is_database, peek
from differo._study import study_file
from differo._study.definition import Constraint, Study


def load(path: Path, encoding: str | None) -> Study:
    """For the commands that only read, which take a study file or a database."""
    if not is_database(path):
        return study_file.load(path, encoding)
    space, options = peek(path)
    with Store(path, space.declared(), read_only=True, **options) as store:
        best, options["budget"] = store.optimizer.result, store.optimizer.budget
    limits = options["identity"].get("constraints", {})
    if not limits and best.constraints is not None and best.equalities is not None:
        limits = {f"constraints[{j}]": {"max": 0.0} for j in range(len(best.constraints))}
        limits |= {f"equalities[{j}]": {"equals": 0.0} for j in range(len(best.equalities))}
    variables = dict(zip(space.keys, space.variables, strict=True))
    constraints = {name: Constraint(Source(), each) for name, each in limits.items()}
    return Study(path, path, variables, constraints, options, named=bool(space.names))
