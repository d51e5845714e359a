"""The commented study file that a new study starts from."""

import json
import sys
from pathlib import Path

_STUDY = r"""# A differo study. Paths are relative to this file.
#
#   differo try study.toml       runs one design, and shows the numbers that it finds
#   differo run study.toml       runs the simulator below, or resumes
#   differo ask study.toml -n 8  prints trials for you to evaluate; `differo tell` takes results
#   differo report study.toml    writes a page that shows the outcome

[study]
budget = 200                # trials in all; raise it later to go on
workers = 1                 # simulators at a time
# maximize = true
# target = 1e-6             # stop at a value this good
# seed = 1
# algorithm = "auto"
# asynchronous = true       # keeps workers busy when run times differ
# batch_size = 8            # how many trials you evaluate at once

[variables]
x = [-5.0, 5.0]
y = { low = 0.01, high = 100, log = true, start = 10 }
# turns = { low = 1, high = 40, integer = true }
# gap   = { low = 0, high = 2.5, step = 0.1 }
# core  = { choices = ["air", "ferrite"] }
# wire  = { choices = [0.5, 0.8, 1.0, 1.5], ordered = true }
# freq  = { value = 300, unit = "MHz" }    # a constant; `unit` fits any number here

# [derived]
# area = "x * y"            # {area} is then filled in like a variable

# [rules]
# fits = "area <= 50"       # no trial is spent on a design that breaks it

# Each trial runs in a folder of its own, without a shell. {x}, {y:10.4e}, {id} and {study_dir}
# are filled in, in the command and in templates. `ask` and `tell` need no simulator.
[simulator]
command = [PYTHON, "-S", "-c", "print(({x} - 1)**2 + ({y} - 2)**2)"]
# templates = { "deck.in" = "deck.in.template" }
# files = ["models.lib"]    # copied into each trial's folder
timeout = 60                # seconds
# retries = 1               # repeats of a crash or a time-out
# keep = "all"              # by default only failed trials and the best keep their folders

# By default the value is the last line that the simulator prints.
[objective]
# pattern = 'ripple\s*=\s*(\S+)'    # the last match in its output, or in `file`
# file = "results.json"
# key = "ripple"                    # a key of a JSON file, in place of a pattern
# expression = "forward - back"     # or arithmetic over the variables and outputs

# For the best trade-offs between several objectives, write in place of [objective]:
# [objectives]
# gain = { expression = "forward", maximize = true }
# size = { expression = "x * y" }

# [outputs]                 # further numbers to record for every trial
# forward = { pattern = 'forward\s+(\S+)', unit = "dB" }
# back = { file = "results.json", key = "back" }

# [constraints.loss]
# pattern = 'loss\s*=\s*(\S+)'
# max = 1.5                 # or min, or both, or equals
"""


def write(given: Path) -> Path:
    """`given` is the file or its folder. Returns the file."""
    path = given if given.suffix and not given.is_dir() else given / "study.toml"
    if path.exists():
        raise ValueError(f"{path} exists already: give another name")
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("x", encoding="utf-8") as file:
        # Python is the one program that every system here is sure to have.
        file.write(_STUDY.replace("PYTHON", json.dumps(sys.executable, ensure_ascii=False)))
    return path
