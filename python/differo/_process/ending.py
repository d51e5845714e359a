"""The two ways to end a process with all that it has started, and the guardian that uses them.

The guardian runs this file as a script, so it imports nothing from differo.
"""

import os
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import Any

TRACK_SECONDS = 0.2


class Group:
    """A POSIX process group, by the id of its leader."""

    def __init__(self, pid: int) -> None:
        self._pid = pid

    def track(self) -> None:
        """The system keeps a group's members for us."""

    def end(self, politely: bool = False) -> None:
        if sys.platform != "win32":
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._pid, signal.SIGTERM if politely else signal.SIGKILL)


class Descendants:
    """The portable form. psutil checks that an id has not passed to another process."""

    def __init__(self, pid: int) -> None:
        import psutil

        self._psutil = psutil
        self._members: list[Any] = []
        with suppress(psutil.Error):
            self._members.append(psutil.Process(pid))

    def track(self) -> None:
        """Call it now and then: a process cannot be found once its parent has ended."""
        found: list[Any] = []
        for member in self._members:
            if member not in found and member.is_running():
                found.append(member)
                with suppress(self._psutil.Error):
                    found += member.children(recursive=True)
        self._members = found

    def end(self, politely: bool = False) -> None:
        self.track()
        # Parents come first, so that none starts its next step when its child ends.
        for member in self._members:
            with suppress(self._psutil.Error):
                if politely:
                    member.terminate()
                else:
                    member.kill()


def _guard(form: type[Group] | type[Descendants]) -> None:
    """Each line of input adds or removes a tree. The input ends when differo does, however."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    trees: dict[int, Group | Descendants] = {}

    def track() -> None:
        while True:
            time.sleep(TRACK_SECONDS)
            for tree in list(trees.values()):
                tree.track()

    if form is Descendants:
        threading.Thread(target=track, daemon=True).start()
    for line in sys.stdin:
        pid = int(line[1:])
        if line.startswith("+"):
            trees[pid] = form(pid)
        else:
            trees.pop(pid, None)
    for tree in trees.values():
        tree.end()


if __name__ == "__main__":
    _guard(Descendants if sys.argv[1] == "portable" else Group)
