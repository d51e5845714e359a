"""The same seed and calls ask the same points, bit for bit. README.md says when to renew a pin."""

from pathlib import Path

import pytest
from compatibility.trajectories import AUTO_CASES, PAPERS_CASES, READINGS_CASES, fingerprint

PINS = Path(__file__).parent / "pins"


def check(file, settings, run):
    lines = [line.split() for line in (PINS / file).read_text().splitlines()]
    pinned = next((line[2:] for line in lines if line[:2] == [settings, run]), None)
    found = fingerprint(settings, run)
    assert found == pinned, f"new pin for {file}: {settings} {run} {' '.join(found)}"


@pytest.mark.parametrize(("settings", "run"), PAPERS_CASES)
def test_a_published_algorithm_keeps_its_trajectory(settings, run):
    check("papers.txt", settings, run)


@pytest.mark.parametrize(("settings", "run"), READINGS_CASES)
def test_a_later_reading_of_a_paper_keeps_its_trajectory(settings, run):
    check("readings.txt", settings, run)


@pytest.mark.parametrize(("settings", "run"), AUTO_CASES)
def test_auto_keeps_its_trajectory(settings, run):
    check("auto.txt", settings, run)
