"""Locks on bytes of a file that last until they are released, whatever else the process does.

A process loses its POSIX locks on a file when it closes any descriptor of that file. Linux also has
open file description locks, which belong to one descriptor and conflict with POSIX locks as those
do with each other: see fcntl(2). Where there are none, `LockFile.open` gives None.
"""

import errno
import os
import struct
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_FLOCK = struct.Struct("hhqqi0q")

_mutex = threading.Lock()
_files: list["LockFile"] = []


def after_fork(forget: Callable[[], None]) -> None:
    """Call this in each forked child, on systems that fork."""
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=forget)


class LockFile:
    """One descriptor of a file. Its locks also exclude the other descriptors of this process."""

    def __init__(self, path: Path) -> None:
        try:
            self._descriptor, self._writable = os.open(path, os.O_RDWR), True
        except OSError:
            self._descriptor, self._writable = os.open(path, os.O_RDONLY), False
        self._inode, self._in_use = _inode(self._descriptor), True

    @classmethod
    def open(cls, path: Path) -> "LockFile | None":
        if sys.platform != "linux":
            return None
        with _mutex:
            inode = _inode(path)
            file = next((f for f in _files if f._inode == inode and not f._in_use), None)
            if file is None:
                _files.append(file := cls(path))
            file._in_use = True
        try:
            file.release(0, 0)
        except OSError:  # this kernel or file system has no such locks
            file.close()
            return None
        return file

    def acquire(self, start: int, length: int, shared: bool) -> bool:
        """Whether it was free. A file that cannot be written gets only shared locks."""
        try:
            self._set("F_WRLCK" if self._writable and not shared else "F_RDLCK", start, length)
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                raise
            return False
        return True

    def release(self, start: int, length: int) -> None:
        """A length of 0 reaches to the end of the file and beyond."""
        self._set("F_UNLCK", start, length)

    def _set(self, kind: str, start: int, length: int) -> None:
        if sys.platform == "linux":
            import fcntl

            # Python names the command only if the headers that it was built with did.
            command = getattr(fcntl, "F_OFD_SETLK", 37)
            lock = _FLOCK.pack(getattr(fcntl, kind), os.SEEK_SET, start, length, 0)
            fcntl.fcntl(self._descriptor, command, lock)

    def close(self) -> None:
        """While other code has the file open, the descriptor is kept, to spare its POSIX locks."""
        with _mutex:
            if self not in _files:  # a fork has closed it
                return
            with suppress(OSError):
                self.release(0, 0)
            self._in_use = False
            idle = {file._descriptor: file for file in _files if not file._in_use}
            busy = _open_inodes(but=set(idle))
            for descriptor, file in idle.items():
                if file._inode not in busy:
                    _files.remove(file)
                    os.close(descriptor)


def _inode(file: int | Path) -> tuple[int, int]:
    status = os.stat(file)
    return status.st_dev, status.st_ino


def _open_inodes(but: set[int]) -> set[tuple[int, int]]:
    inodes = set()
    with suppress(OSError):
        for descriptor in set(map(int, os.listdir("/proc/self/fd"))) - but:
            with suppress(OSError):
                inodes.add(_inode(descriptor))
    return inodes


def _forget() -> None:
    """A child shares its parent's descriptors, and would keep their locks after its death."""
    global _mutex
    _mutex = threading.Lock()
    while _files:
        with suppress(OSError):
            os.close(_files.pop()._descriptor)


after_fork(_forget)
