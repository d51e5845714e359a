"""The SQLite file: its tables, transactions, locks and errors."""

import errno
import os
import re
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from differo._engine.optimizer import SQLITE_MAGIC
from differo._store import formats

_LOCAL = {"btrfs", "ext2", "ext3", "ext4", "f2fs", "overlay", "tmpfs", "xfs", "zfs"}
_BUSY = {sqlite3.SQLITE_BUSY, sqlite3.SQLITE_PROTOCOL}
_BUSY_SECONDS = 600.0
_SYNC_SECONDS = 1.0


def _code(error: sqlite3.Error) -> int:
    return int(getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR)) & 0xFF


def is_database(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(SQLITE_MAGIC)) == SQLITE_MAGIC


def is_local(path: Path) -> bool:
    """Whether the file is known to be on a disk of this machine."""
    try:
        lines = os.fsdecode(Path("/proc/self/mounts").read_bytes()).splitlines()
    except OSError:
        return False
    kinds = {}
    for line in lines:
        folder, kind = line.split(" ")[1:3]
        kinds[re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), folder)] = kind
    return next((kinds[str(p)] for p in (path, *path.parents) if str(p) in kinds), "") in _LOCAL


@contextmanager
def _run_lock(path: Path) -> Iterator[None]:
    """An open transaction on an empty file: it works wherever SQLite does, and dies with us."""
    lock = Path(f"{path}-lock")
    live = BlockingIOError(f"another run is using {path}")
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
            raise (live if _code(error) in _BUSY else error) from None
        try:
            yield
        finally:
            with suppress(OSError):
                lock.unlink()


class Database:
    """One connection.

    At rest the file has a rollback journal, which works over a network, and every commit is
    synced. That takes milliseconds, so a run on a local disk goes over to a write-ahead log while
    it lasts, and syncs once a second.
    """

    def __init__(self, path: str | os.PathLike[str], exclusive: bool) -> None:
        self.path = Path(path).resolve()
        self._synced, self._unsynced, self._ours = 0.0, False, False
        self.version = 0
        """The format of the file as the current transaction sees it. 0 for an empty file."""
        if self.path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "a study database must be a file", str(path))
        if not self.path.parent.is_dir():
            raise FileNotFoundError(errno.ENOENT, "the database's folder does not exist", str(path))
        local = is_local(self.path)
        with self._explained(), ExitStack() as stack:
            # A log in use by the machine that owns the disk cannot be shared from here.
            if exclusive or (not local and Path(f"{self.path}-wal").exists()):
                stack.enter_context(_run_lock(self.path))
            # SQLite waits in short spells, between which Ctrl-C is heard.
            self._sql = sqlite3.connect(self.path, timeout=0.2, isolation_level=None)
            stack.callback(self._disconnect)
            self._prepare()
            if exclusive and local and self.run("PRAGMA journal_mode = WAL") == [("wal",)]:
                self.run("PRAGMA synchronous = NORMAL")
                self.run("PRAGMA wal_autocheckpoint = 10000")
            self.close = stack.pop_all().close

    def _prepare(self) -> None:
        with self.transaction(write=False):
            self._ours = True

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
        if self._ours:
            # This fails while others have the file open, and falls to the last of them.
            with suppress(sqlite3.Error):
                self._sql.execute("PRAGMA busy_timeout = 0")
                self._sql.execute("PRAGMA synchronous = FULL")
                self._sql.execute("PRAGMA journal_mode = DELETE")
        self._sql.close()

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
        deadline = time.monotonic() + _BUSY_SECONDS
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

    @contextmanager
    def transaction(self, write: bool) -> Iterator[None]:
        """An older file is migrated by the first transaction that changes a row, as part of it."""
        with self._explained():
            try:
                self.run("BEGIN IMMEDIATE" if write else "BEGIN")
                changes, self.version = self._sql.total_changes, self._read_version()
                if write:
                    for statement in formats.migration(self.version):
                        self.run(statement)
                    self.version = formats.LATEST
                yield
                self.run("COMMIT" if self._sql.total_changes > changes else "ROLLBACK")
            except BaseException:
                with suppress(sqlite3.Error):
                    self._sql.rollback()
                raise
        self._unsynced |= write
        self.sync()

    def sync(self) -> None:
        """Move the log into the file and onto the disk, unless that was done a moment ago."""
        if self._unsynced and time.monotonic() > self._synced + _SYNC_SECONDS:
            # The commit stands either way, and a full disk is reported by a later one.
            with suppress(sqlite3.Error):
                self._sql.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
            self._synced, self._unsynced = time.monotonic(), False
