"""The example scripts run, and print what they promise."""

import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parent.parent / "examples"
EXPECTED = {
    "lennard_jones.py": r"energy -28\.422\d\nthe target was reached",
    "asynchronous_loop.py": r"best 0\.00\d+ after 1200 evaluations",
    "kinetics.py": r"join = 0\.791 \+- 0\.009\nsplit = 0\.138 \+- 0\.006\nreact = 0\.304",
    "mixed_design.py": r"(?s)feasible: True.*'steel'",
    "trade_off.py": r"\d\d+ designs, from 0\.\d+ kg .* to 9\.\d+ kg",
    "resumed_run.py": r"(?s)stopped after 399.*after 1000.*never stopped: True",
    "stock_policy.py": r"(?s)=True.*costs 1[34]\.\d+, and loses 1\.\d%",
}


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.py")))
def test_example(name, capsys):
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    assert re.search(EXPECTED[name], capsys.readouterr().out)
