"""Runs a simulator in a process group of its own, and leaves none of that group behind."""

import atexit
import contextlib
import functools
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from differo._simulator.extract import STDERR, STDOUT

MAX_OUTPUT = 4 << 30
_GRACE, _POLL = 1.0, 0.1

# Its input ends when we do, even by kill -9. It then ends the groups that were still running.
_GUARDIAN = """
import os, signal, sys
signal.signal(signal.SIGTERM, signal.SIG_IGN)
groups = set()
for line in sys.stdin:
    groups ^= {int(line)}
for group in groups:
    try:
        os.killpg(group, signal.SIGKILL)
    except OSError:
        pass
"""
_starting = threading.Lock()


class Stopped(Exception):
    """The run is ending. The trial has not failed, and stays pending."""


@functools.cache
def _guardian() -> "subprocess.Popen[bytes]":
    process = subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", _GUARDIAN],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        bufsize=0,
        start_new_session=True,
    )
    atexit.register(process.communicate)
    return process


@functools.cache
def _environment() -> dict[bytes, bytes]:
    return dict(os.environb)


def _toggle(guardian: "subprocess.Popen[bytes]", group: int) -> None:
    with contextlib.suppress(OSError, ValueError):
        if guardian.stdin:
            guardian.stdin.write(b"%d\n" % group)


def _signal(group: int, number: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(group, number)


def _printed(folder: Path) -> int:
    try:
        return sum((folder / name).stat().st_size for name in (STDOUT, STDERR))
    except OSError:  # the simulator has tidied up
        return 0


def execute(
    command: Sequence[str], folder: Path, timeout: float | None, stop: threading.Event
) -> str | None:
    """Why the command failed, or None. Its output goes to files, so it takes no memory of ours."""
    with _starting:
        guardian = _guardian()
    if stop.is_set():
        raise Stopped
    with (folder / STDOUT).open("wb") as out, (folder / STDERR).open("wb") as err:
        try:
            process = subprocess.Popen(
                command,
                cwd=folder,
                env=_environment() | {b"PWD": os.fsencode(folder)},
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )
        except OSError as error:
            if error.filename is None:  # out of processes or files: not this trial's fault
                raise
            hint = " (does it need chmod +x?)" if isinstance(error, PermissionError) else ""
            return f"cannot start {command[0]}: {error.strerror}{hint}"
    _toggle(guardian, process.pid)
    ended, verdict = threading.Event(), list[str]()

    def watch() -> None:
        deadline = time.monotonic() + (timeout or float("inf"))
        while not verdict and not stop.is_set():
            if ended.wait(min(_POLL, deadline - time.monotonic())):
                return
            if time.monotonic() >= deadline:
                verdict.append(f"timeout: timed out after {timeout:g} s")
            elif _printed(folder) > MAX_OUTPUT:
                verdict.append(f"too much output: over {MAX_OUTPUT >> 30} GB")
        # A polite signal first lets it hand back a licence, or end its ranks on other hosts.
        _signal(process.pid, signal.SIGTERM)
        if not ended.wait(_GRACE):
            _signal(process.pid, signal.SIGKILL)

    # A wait with a time limit polls, which would add up to 50 ms to each trial.
    watcher = threading.Thread(target=watch, daemon=True)
    try:
        watcher.start()
        code = process.wait()
    finally:
        ended.set()
        _signal(process.pid, signal.SIGKILL)
        _toggle(guardian, process.pid)
    watcher.join()
    # A batch queue signals all processes of a job, and the simulator's turn may come before ours.
    signalled = not verdict and code in (-signal.SIGTERM, -signal.SIGINT, 128 + signal.SIGTERM)
    if stop.wait(_GRACE if signalled else 0):
        raise Stopped
    if verdict:
        return verdict[0]
    if code < 0:
        return f"killed by signal {-code} ({signal.strsignal(-code)})"
    return f"exit code {code}" if code else None
