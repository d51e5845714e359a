"""The signals that stop a run, and what exit codes mean."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

BROKEN_PIPE = 141
"""The exit code of a program whose reader has gone: 128 and SIGPIPE, as POSIX shells report it."""


def _stop_signals() -> list[signal.Signals]:
    numbers = [signal.SIGINT, signal.SIGTERM]
    if sys.platform == "win32":
        numbers.append(signal.SIGBREAK)
    elif signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup ignores it
        numbers.append(signal.SIGHUP)
    return numbers


@contextmanager
def noted() -> Iterator[list[int]]:
    """Stop signals are noted, not raised, so that none lands in the middle of the bookkeeping."""
    caught: list[int] = []
    before = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in _stop_signals()
    }
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def was_told_to_stop(code: int) -> bool:
    return code in (-signal.SIGTERM, -signal.SIGINT, 128 + signal.SIGTERM)


def describe(code: int) -> str:
    if code < 0:
        return f"killed by signal {-code} ({signal.strsignal(-code)})"
    if code >= 0xC0000000:  # Windows' crashes are looked up in hexadecimal
        return f"exit code 0x{code:08X}"
    return f"exit code {code}"
