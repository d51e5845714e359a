"""What keeps a live database safe from the other code that opens it.

SQLite relies on POSIX locks, which an objective drops just by copying the file: see section 2.2 of
sqlite.org/howtocorrupt.html. A `Guard` backs them with locks that cannot be dropped that way.
"""

import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from differo._process import system
from differo._process.locks import LockFile

BUSY_SECONDS = 600.0

_LOCAL = {"btrfs", "ext2", "ext3", "ext4", "f2fs", "overlay", "tmpfs", "xfs", "zfs"}

# Ranges of bytes, as (start, length). SQLite's own are in sqlite.org/walformat.html and os_unix.c.
_SHARED = (0x40000002, 510)
"""In the database. Whoever can lock it exclusively takes the log as abandoned, and removes it."""
_INDEX_IN_USE = (128, 1)
"""In NAME-shm. Whoever can lock it exclusively takes the log's index as stale, and empties it."""
_CHECKPOINT = (121, 1)
"""In NAME-shm. A connection holds it while it moves the log into the database."""
# differo's own follow SQLite's, on the page of the database that never holds data.
_TURN = (0x40000200, 1)
_RUN = (0x40000201, 1)


def is_local(path: Path) -> bool:
    """Whether the file is known to be on a disk of this machine."""
    kinds = system.mounts()
    return next((kinds[str(p)] for p in (path, *path.parents) if str(p) in kinds), "") in _LOCAL


def wait_for(path: Path, attempt: Callable[[], bool]) -> None:
    """In short spells, between which Ctrl-C is heard."""
    deadline = time.monotonic() + BUSY_SECONDS
    while not attempt():
        if time.monotonic() > deadline:
            raise OSError(
                f"cannot use {path}: another program holds it. What it had recorded is intact"
            )
        time.sleep(0.001)


class Guard:
    """The locks of one connection. Without locks of that kind, only `run` does anything."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._database = LockFile.open(path)
        self._index: LockFile | None = None

    @property
    def can_keep_log(self) -> bool:
        return self._database is not None and is_local(self._path)

    @contextmanager
    def run(self) -> Iterator[None]:
        """Keep other runs out, or raise BlockingIOError if there is one."""
        live = BlockingIOError(f"another run is using {self._path}")
        if self._database and not self._database.acquire(*_RUN, shared=False):
            raise live
        with _lock_file(Path(f"{self._path}-lock"), live):
            yield

    @contextmanager
    def turn(self, shared: bool = False) -> Iterator[None]:
        """differo writes and checkpoints in one process at a time, also without SQLite's locks."""
        try:
            wait_for(self._path, lambda: self.try_turn(shared))
            yield
        finally:
            if self._database:
                self._database.release(*_TURN)

    def try_turn(self, shared: bool = False) -> bool:
        return self._database is None or self._database.acquire(*_TURN, shared)

    def keep_log(self) -> None:
        """Stop others from discarding the log or its index. Call it while SQLite has them open."""
        if database := self._database:
            wait_for(self._path, lambda: database.acquire(*_SHARED, shared=True))
            self._index = self._index or LockFile.open(Path(f"{self._path}-shm"))
        if index := self._index:
            wait_for(self._path, lambda: index.acquire(*_INDEX_IN_USE, shared=True))

    def release_log(self) -> None:
        if self._database:
            self._database.release(*_SHARED)

    def try_block_checkpoints(self) -> bool:
        """SQLite 3.7.0 to 3.51.2 can lose a commit that resets the log as a checkpoint starts.

        That is the WAL-reset bug of sqlite.org/wal.html. The checkpoint may be any program's.
        """
        return self._index is None or self._index.acquire(*_CHECKPOINT, shared=True)

    def allow_checkpoints(self) -> None:
        if self._index:
            self._index.release(*_CHECKPOINT)

    def close(self) -> None:
        for file in (self._index, self._database):
            if file:
                file.close()
        self._index = self._database = None


@contextmanager
def _lock_file(lock: Path, live: BlockingIOError) -> Iterator[None]:
    """An open transaction on an empty file: it works wherever SQLite does, and dies with us."""
    owner = os.getpid()
    with closing(sqlite3.connect(lock, timeout=0, isolation_level=None)) as connection:
        try:
            opened = lock.stat()
            connection.execute("PRAGMA journal_mode = OFF")
            connection.execute("BEGIN EXCLUSIVE")
            # A run that ended just now has removed the file that we locked.
            if not os.path.samestat(opened, lock.stat()):
                raise live
        except FileNotFoundError:
            raise live from None
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
                raise live from None
            raise
        try:
            yield
        finally:
            if os.getpid() == owner:
                with suppress(OSError):
                    lock.unlink()
