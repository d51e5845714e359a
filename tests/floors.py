"""Prints the lowest version that pyproject.toml allows of each dependency, as pip requirements."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
requirements = list(project["dependencies"])
for extra, listed in project["optional-dependencies"].items():
    if extra not in ("dev", "bench"):
        requirements += [each for each in listed if not each.startswith("differo[")]
for requirement in requirements:
    if not (match := re.fullmatch(r"([^>;]+)>=([^,;]+)[^;]*(;.*)?", requirement)):
        sys.exit(f"pyproject.toml: {requirement} needs a lowest version, written with >=")
    print(f"{match[1]}=={match[2]}{match[3] or ''}")
