"""A process that is ended together with all that it has started, and never outlives us."""

import os
import subprocess
import sys
import weakref
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Protocol

from differo._process import ending


def is_portable() -> bool:
    """Whether to do without process groups and fork. The variable lets tests do so anywhere."""
    return os.name != "posix" or bool(os.environ.get("DIFFERO_PORTABLE_PROCESSES"))


def start(command: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
    """Start a program out of reach of the terminal's Ctrl-C, so that we decide how it ends."""
    if sys.platform == "win32":
        flags = options.pop("creationflags", 0) | subprocess.CREATE_NEW_PROCESS_GROUP
        return subprocess.Popen(command, creationflags=flags, **options)
    return subprocess.Popen(command, start_new_session=True, **options)


class Guardian:
    """A small process that ends our trees if we cannot, as after kill -9."""

    def __init__(self, portable: bool) -> None:
        self.portable = portable
        if portable:  # psutil is among the site's packages
            command = [sys.executable, "-P", ending.__file__, "portable"]
        else:
            command = [sys.executable, "-I", "-S", ending.__file__, "groups"]
        options: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        if sys.platform == "win32":  # it must outlast our console window
            options["creationflags"] = subprocess.CREATE_NO_WINDOW
        self._process = start(command, stdin=subprocess.PIPE, bufsize=0, **options)
        assert self._process.stdin
        self.pipe = self._process.stdin
        _guardians.add(self)

    def tell(self, line: str) -> None:
        with suppress(OSError, ValueError):
            self.pipe.write(f"{line}\n".encode())

    def close(self) -> None:
        self.pipe.close()
        self._process.wait()


_guardians: weakref.WeakSet[Guardian] = weakref.WeakSet()


def _release_guardians() -> None:
    """A forked process that held a guardian's input open would hide our end from it."""
    for guardian in _guardians:
        guardian.pipe.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_release_guardians)


class Process(Protocol):
    """What `subprocess.Popen` and a forked process have in common."""

    @property
    def pid(self) -> int: ...
    def poll(self) -> int | None: ...
    def wait(self, timeout: float | None = None) -> int: ...
    def kill(self) -> None: ...


class Tree:
    """Takes charge of a process from `start` or `fork`."""

    def __init__(self, process: Process, guardian: Guardian) -> None:
        self.process, self._guardian = process, guardian
        guardian.tell(f"+{process.pid}")
        form = ending.Descendants if guardian.portable else ending.Group
        self._members = form(process.pid)

    def track(self) -> None:
        """Call it about every `ending.TRACK_SECONDS` while the process runs."""
        self._members.track()

    def ask_to_end(self) -> None:
        self._members.end(politely=True)

    def end(self, grace: float = 0) -> int:
        """End all of it, once the process has had `grace` seconds. Returns its exit code."""
        if grace > 0:
            self.track()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(grace)
        self.kill()
        self._guardian.tell(f"-{self.process.pid}")
        return self.process.wait()

    def kill(self) -> None:
        self._members.end()
        # A process that was only just forked has no group yet.
        with suppress(OSError):
            self.process.kill()
