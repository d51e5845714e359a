"""Prints the dependencies that pyproject.toml declares, as pip requirements."""

import argparse
import re
import sys
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"
project = tomllib.loads(PYPROJECT.read_text("utf-8"))["project"]
extras = project["optional-dependencies"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("extras", nargs="*", help="by default, all that are meant for users")
parser.add_argument("--floors", action="store_true", help="pin each to its lowest version")
args = parser.parse_args()


def needs(names):
    for name in names:
        for requirement in extras[name]:
            own = re.fullmatch(r"differo\[(.*)]", requirement)
            yield from needs(own[1].split(",")) if own else [requirement]


chosen = args.extras or [name for name in extras if name not in ("dev", "docs", "bench")]
for requirement in [*project["dependencies"], *needs(chosen)]:
    if not args.floors:
        print(requirement)
    elif match := re.fullmatch(r"([^>;]+)>=([^,;]+).*", requirement):
        # Without its marker, so that what only Windows needs is tried on any system.
        print(f"{match[1]}=={match[2]}")
    else:
        sys.exit(f"pyproject.toml: {requirement} needs a lowest version, written with >=")
