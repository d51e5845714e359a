"""What a simulator is, where its numbers are found, and how a trial of it ends."""

import re
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Source:
    """Where a number is found. With nothing set, it is the last line of standard output."""

    pattern: re.Pattern[str] | None = None
    file: str | None = None
    key: str | None = None
    spice_numbers: bool = False
    """Whether a letter after a number scales it. Otherwise 5m could be five metres."""


@dataclass(frozen=True)
class Simulator:
    steps: list[list[str]]
    """Each is a program and its arguments. The first to fail ends the trial."""
    templates: dict[str, str]
    files: list[str]
    timeout: float | None
    """For all steps together."""
    retries: int
    keep_all: bool
    env: dict[str, str] = field(default_factory=dict)
    stdin: str | None = None
    """A file in the trial's folder, which the first step reads."""


@dataclass(frozen=True)
class Failure:
    """A trial that gave no numbers."""

    reason: str
    """The cause is its first line, and the simulator's last words follow."""
    crashed: bool
    """The simulator did not run to its end, so another attempt may succeed."""
