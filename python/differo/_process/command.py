"""Runs one program to its end, and leaves nothing that it started behind."""

import atexit
import functools
import os
import re
import shutil
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO

from differo._process import signals
from differo._process.tree import Guardian, Tree, is_portable, start

_GRACE, _POLL = 1.0, 0.05
_starting = threading.Lock()


class Stopped(Exception):
    """The run is ending. The trial has not failed, and stays pending."""


@functools.cache
def _guardian(owner: int, portable: bool) -> Guardian:
    """One for each process: a forked one cannot use its parent's."""
    guardian = Guardian(portable)
    atexit.register(guardian.close)
    return guardian


def _misread_by_batch_file(command: Sequence[str]) -> str | None:
    """Windows runs a batch file through its shell, and no quoting makes these signs plain text."""
    if command[0].lower().endswith((".bat", ".cmd")):
        return next((word for word in command[1:] if re.search(r'[&|<>^%!"\r\n]', word)), None)
    return None


def execute(
    command: Sequence[str],
    folder: Path,
    *,
    env: Mapping[str, str],
    stdin: IO[bytes] | None,
    stdout: IO[bytes],
    stderr: IO[bytes],
    limit: Callable[[], str | None],
    stop: threading.Event,
) -> str | None:
    """Why the command failed, or None. `env` adds to our own environment.

    `limit` is called while the program runs, and ends it by returning a reason.
    """
    with _starting:
        guardian = _guardian(os.getpid(), is_portable())
    if stop.is_set():
        raise Stopped
    environment = {**os.environ, "PWD": str(folder), **env}
    if sys.platform == "win32":
        # Windows itself would search our own PATH, and only for an .exe.
        environment = {name.upper(): value for name, value in environment.items()}
        program = shutil.which(command[0], path=environment.get("PATH"))
        command = [os.path.abspath(program) if program else command[0], *command[1:]]
    if word := _misread_by_batch_file(command):
        return f"cannot start {command[0]}: a batch file would take {word!r} for shell syntax"
    try:
        process = start(
            command,
            cwd=folder,
            env=environment,
            stdin=stdin or subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
        )
    except OSError as error:
        if sys.platform == "win32":
            return f"cannot start {command[0]}: {error.strerror}"
        if error.filename is None:  # out of processes or files: not this trial's fault
            raise
        hint = " (does it need chmod +x?)" if isinstance(error, PermissionError) else ""
        return f"cannot start {command[0]}: {error.strerror}{hint}"
    code, passed = _supervise(Tree(process, guardian), limit, stop)
    # A batch queue signals all processes of a job, and the simulator's turn may come before ours.
    if stop.wait(_GRACE if not passed and signals.was_told_to_stop(code) else 0):
        raise Stopped
    if passed:
        return passed
    return signals.describe(code) if code else None


def _supervise(
    tree: Tree, limit: Callable[[], str | None], stop: threading.Event
) -> tuple[int, str | None]:
    """The exit code, and the limit that was passed, if any."""
    ended = threading.Event()
    passed: str | None = None

    def watch() -> None:
        nonlocal passed
        while not passed and not stop.is_set():
            if ended.wait(_POLL):
                return
            tree.track()
            passed = limit()
        # A polite signal first lets it hand back a licence, or end its ranks on other hosts.
        tree.ask_to_end()
        if not ended.wait(_GRACE):
            tree.kill()

    # A wait with a time limit polls, which would add up to 50 ms to each trial.
    watcher = threading.Thread(target=watch, daemon=True)
    try:
        watcher.start()
        tree.process.wait()
    finally:
        ended.set()
        code = tree.end()
    watcher.join()
    return code, passed
