"""Imports between differo's private packages run one way."""

import ast
import graphlib
from importlib.util import resolve_name
from pathlib import Path

import differo
import pytest

PACKAGE = Path(differo.__file__).parent
CHAIN = ["_engine", "_store", "_run", "_study", "_cli"]
"""Each may import those before it, and none after it."""
BELOW_STUDY = ["_process", "_tables", "_simulator", "_report"]


def imported_by(source, package):
    """The parts of differo that this code names in any import, also in functions and for typing."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return {name.split(".")[1] for name in names if name.startswith("differo.")}


def imports_of(part):
    """For each other part that it imports, a file that does so."""
    found = {}
    for path in sorted((PACKAGE / part).rglob("*.py")):
        file = path.relative_to(PACKAGE.parent)
        for other in imported_by(path.read_text("utf-8"), ".".join(file.parent.parts)) - {part}:
            found.setdefault(other, file.as_posix())
    return found


IMPORTS = {
    path.parent.name: imports_of(path.parent.name) for path in PACKAGE.glob("_*/__init__.py")
}


def test_every_form_of_import_is_seen():
    source = "import os, differo._a.b\ndef f():\n from differo import _c\nfrom .._d.e import g"
    assert imported_by(source, "differo._run") == {"_a", "_c", "_d"}


def test_every_private_package_has_its_place():
    assert set(IMPORTS) == {*CHAIN, *BELOW_STUDY}


@pytest.mark.parametrize("part", [*CHAIN[:-1], *BELOW_STUDY])
def test_a_package_imports_none_above_it(part):
    above = CHAIN[CHAIN.index(part) + 1 :] if part in CHAIN else ["_study", "_cli"]
    assert {other: file for other, file in IMPORTS[part].items() if other in above} == {}


def test_no_packages_import_each_other_in_a_circle():
    order = list(graphlib.TopologicalSorter(IMPORTS).static_order())  # raises, naming the circle
    assert [part for part in order if part in CHAIN] == CHAIN
