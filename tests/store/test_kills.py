"""A short turn of the bench that kills a study's writers while others copy and read it."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

BENCH = Path(__file__).parents[2] / "benches" / "durability.py"


@pytest.mark.skipif(sys.platform != "linux", reason="without forks, it takes too long")
def test_kills_at_random_moments_lose_no_committed_result(tmp_path):
    command = [sys.executable, BENCH, "--kills", "8", "--seed", "0", "--folder", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    counts = re.search(r"(\d+) results committed, (\d+) of them .*; (\d+) lost", run.stdout)
    committed, told, lost = map(int, counts.groups())
    assert committed > told > lost == 0
