"""What a simulator is, where its numbers are found, and how a trial of it ends."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    """Where a number is found. With nothing set, it is the last line of standard output."""

    pattern: re.Pattern[str] | None = None
    file: str | None = None
    key: str | None = None


@dataclass(frozen=True)
class Simulator:
    command: list[str]
    templates: dict[str, str]
    files: list[str]
    timeout: float | None
    retries: int
    keep_all: bool


@dataclass(frozen=True)
class Failure:
    """A trial that gave no numbers."""

    reason: str
    """The cause is its first line, and the simulator's last words follow."""
    crashed: bool
    """The simulator did not run to its end, so another attempt may succeed."""
