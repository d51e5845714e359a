"""The SQLite file: its connection, transactions, syncing and errors."""

import errno
import os
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any
from weakref import WeakSet

from differo._engine.optimizer import SQLITE_MAGIC
from differo._process.locks import after_fork
from differo._store import formats, sharing

_BUSY = {sqlite3.SQLITE_BUSY, sqlite3.SQLITE_PROTOCOL}
_SYNC_SECONDS = 1.0

_connected: "WeakSet[Database]" = WeakSet()


def _code(error: sqlite3.Error) -> int:
    return int(getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR)) & 0xFF


def is_database(path: Path) -> bool:
    if not path.is_file():
        return False
    # Opening and closing the file would drop the locks of this process's connections to it.
    if any(database.path == path.resolve() for database in list(_connected)):
        return True
    with path.open("rb") as file:
        return file.read(len(SQLITE_MAGIC)) == SQLITE_MAGIC


class Database:
    """One connection.

    At rest the file has a rollback journal, which works over a network, and every commit is
    synced. That takes milliseconds, so a run on a local disk goes over to a write-ahead log while
    it lasts, and syncs once a second.
    """

    def __init__(self, path: str | os.PathLike[str], exclusive: bool) -> None:
        self.path = Path(path).resolve()
        self.version = 0
        """The file's format, as the latest transaction saw it. 0 for an empty file."""
        self._log = Path(f"{self.path}-wal")
        self._exclusive, self._has_log, self._forked = exclusive, False, False
        self._synced, self._unsynced, self._may_tidy = 0.0, False, False
        if self.path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "a study database must be a file", str(path))
        if not self.path.parent.is_dir():
            raise FileNotFoundError(errno.ENOENT, "the database's folder does not exist", str(path))
        with self._explained(), ExitStack() as stack:
            # SQLite waits in short spells, between which Ctrl-C is heard.
            self._sql = sqlite3.connect(self.path, timeout=0.2, isolation_level=None)
            self._guard = sharing.Guard(self.path)
            stack.callback(self._guard.close)
            _connected.add(self)
            try:
                # A log in use by the machine that owns the disk cannot be shared from here.
                if exclusive or (self._log.exists() and not sharing.is_local(self.path)):
                    stack.enter_context(self._guard.run())
            finally:
                stack.callback(self._disconnect)
            with self._turn(write=False):
                # FULL would not sync the folder after the journal's removal, which is the commit.
                self.run("PRAGMA synchronous = EXTRA")
                self.run("PRAGMA wal_autocheckpoint = 0")
            with self.transaction(write=False):
                pass
            self.close = stack.pop_all().close

    def use_log(self) -> None:
        """Make commits quick, where that is safe."""
        if not self._guard.can_keep_log:
            return
        with self._explained(), self._turn(write=True):
            if self.run("PRAGMA journal_mode = WAL") == [("wal",)]:
                self.run("PRAGMA synchronous = NORMAL")
        self._may_tidy = True
        with self.transaction(write=False):  # this opens the log, and guards it
            pass

    def _read_version(self) -> int:
        [(owner,)] = self.run("PRAGMA application_id")
        [(version,)] = self.run("PRAGMA user_version")
        # SQLite also reads a file of one byte as an empty database.
        if (
            owner == 0
            and not self.run("SELECT 1 FROM sqlite_master")
            and self.path.stat().st_size != 1
        ):
            return 0
        if owner != formats.APPLICATION_ID or version < 1:
            raise ValueError(f"{self.path} is not a differo study database")
        if version > formats.LATEST:
            raise ValueError(
                f"{self.path} has format version {version}, from a newer differo; "
                f"this one reads versions up to {formats.LATEST}"
            )
        return int(version)

    def _disconnect(self) -> None:
        """The last to leave a log puts it away, unless it has only read a file of an old format."""
        _connected.discard(self)
        if self._forked:
            return
        with suppress(OSError, sqlite3.Error):
            self.sync(now=True)
            if self._has_log and self._may_tidy and self._guard.try_turn():
                self._guard.release_log()
                self._sql.execute("PRAGMA busy_timeout = 0")
                self._sql.execute("PRAGMA synchronous = EXTRA")
                self._sql.execute("PRAGMA journal_mode = DELETE")
            elif self._has_log and self._log.stat().st_size == 0:
                self._guard.release_log()
        self._sql.close()

    def _abandon(self) -> None:
        """A forked child must neither use nor close its parent's connection, even as it exits."""
        import ctypes

        ctypes.pythonapi.Py_IncRef(ctypes.py_object(self._sql))
        self._forked = True

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.ProgrammingError:
            raise
        except sqlite3.Error as error:
            code = _code(error)
            if code == sqlite3.SQLITE_NOTADB:
                raise ValueError(f"{self.path} is not a differo study database") from None
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT):
                raise ValueError(f"{self.path} is damaged: {error}") from None
            denied = code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY)
            hint = "are it and its folder writable?" if denied else "is the disk full?"
            raise (PermissionError if denied else OSError)(
                f"cannot use {self.path}: {error} "
                f"({'another program holds it' if code in _BUSY else hint}). "
                "What it had recorded is intact"
            ) from None

    def run(self, statement: str, parameters: Sequence[object] = ()) -> list[Any]:
        """The rows of one statement. It waits for other processes' transactions."""
        deadline = time.monotonic() + sharing.BUSY_SECONDS
        while True:
            try:
                return self._sql.execute(statement, parameters).fetchall()
            except sqlite3.OperationalError as error:
                if _code(error) not in _BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.005)

    @property
    def largest_blob(self) -> int:
        return self._sql.getlimit(sqlite3.SQLITE_LIMIT_LENGTH) - 100

    def _turn(self, write: bool) -> AbstractContextManager[None]:
        if self._forked:
            raise RuntimeError(f"{self.path} was opened before a fork: open it again in the child")
        # With a log, a slow reader need keep no writer waiting. A run cannot count on SQLite's read
        # locks, which its objective may drop from another thread.
        if not (write or self._exclusive) and (self._has_log or self._log.exists()):
            return nullcontext()
        return self._guard.turn(shared=not write)

    def _try_begin(self, write: bool) -> bool:
        self.run("BEGIN IMMEDIATE" if write else "BEGIN")
        self.version = self._read_version()
        if not self._has_log and self.run("PRAGMA journal_mode") == [("wal",)]:
            self._guard.keep_log()
            self._has_log = True
        if write and not self._guard.try_block_checkpoints():
            self.run("ROLLBACK")  # the checkpoint may be waiting for our write lock
            return False
        return True

    @contextmanager
    def transaction(self, write: bool) -> Iterator[None]:
        """An older file is migrated by the first transaction that changes a row, as part of it."""
        with self._explained(), self._turn(write):
            try:
                sharing.wait_for(self.path, lambda: self._try_begin(write))
                changes, was_latest = self._sql.total_changes, self.version == formats.LATEST
                if write:
                    for statement in formats.migration(self.version):
                        self.run(statement)
                    self.version = formats.LATEST
                yield
                changed = self._sql.total_changes > changes
                self.run("COMMIT" if changed else "ROLLBACK")
            except BaseException:
                with suppress(sqlite3.Error):
                    self._sql.rollback()
                raise
            finally:
                self._guard.allow_checkpoints()
        self._may_tidy |= changed or was_latest
        self._unsynced |= changed and self._has_log
        self.sync()

    def sync(self, now: bool = False) -> None:
        """Bring the log onto the disk and into the file, unless that was done a moment ago."""
        if not (self._unsynced and (now or time.monotonic() > self._synced + _SYNC_SECONDS)):
            return
        # The commit stands either way, and a full disk is reported by a later one.
        with self._turn(write=True), suppress(OSError, sqlite3.Error):
            # A checkpoint syncs the log only if it can move pages, and a reader may pin them all.
            with self._log.open("rb+") as log:
                os.fsync(log.fileno())
            self._sql.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
        self._synced, self._unsynced = time.monotonic(), False


def _abandon_all() -> None:
    while _connected:
        _connected.pop()._abandon()


after_fork(_abandon_all)
