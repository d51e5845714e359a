"""A live database survives whatever other code does to it, short of writing it."""

import os
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest
from differo import minimize
from differo._engine.evaluation import Evaluation
from differo._process.locks import LockFile
from differo._store import Store, database, sharing
from support.running import PATIENCE, output, started

BOX = [(-1, 1)] * 3
linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux uses a write-ahead log")


@pytest.fixture
def db(tmp_path):
    return tmp_path / "run.db"


def study(db, **options):
    return Store(db, BOX, budget=100, seed=0, algorithm="de", **options)


def tell_one(store):
    store.tell([Evaluation((1.0,), id=store.ask(1)[0].id)])


def query(path, statement):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(statement).fetchall()


MEDDLING_RUN = """
    import glob, os, pathlib, shutil, sqlite3, subprocess, sys
    import differo
    from differo._store import Store, is_database

    def copy():
        for name in glob.glob("run.db*"):
            shutil.copy(name, f"copy-{name}")

    def look():
        assert is_database(pathlib.Path("run.db"))
        Store("run.db", [(-1, 1)] * 3, budget=90, seed=0).close()
        sqlite3.connect("run.db").execute("SELECT * FROM trials").connection.close()

    def fork():
        if os.fork() == 0:
            sys.exit()
        os.wait()
        assert os.path.exists("run.db-lock")

    def fun(x):
        calls.append(x)
        if len(calls) in (20, 40):
            globals()[sys.argv[1]]()
        if len(calls) in (30, 50):
            subprocess.run([sys.executable, "-S", "-c", READER], check=True)
        if len(calls) == 80:
            os._exit(9)
        return float(x @ x)

    READER = "import sqlite3; c = sqlite3.connect('run.db'); c.execute('SELECT 1 FROM trials'); "
    READER += "c.close()"
    calls = []
    differo.minimize(fun, [(-1, 1)] * 3, budget=90, seed=0, checkpoint="run.db")
"""


@linux
@pytest.mark.parametrize("meddle", ["copy", "look", "fork"])
def test_an_objective_that_touches_the_files_loses_nothing_in_a_kill(db, meddle):
    with started(db.parent, MEDDLING_RUN, meddle) as process:
        assert process.wait(PATIENCE) == 9
    assert query(db, "SELECT count(value) FROM trials") == [(79,)]
    assert query(db, "PRAGMA integrity_check") == [("ok",)]
    assert minimize(sum, BOX, budget=90, checkpoint=db).nfev == 90


@linux
def test_a_second_run_stays_out_after_the_lock_file_was_read(db):
    script = """
        import differo
        try:
            differo.minimize(sum, [(-1, 1)] * 3, budget=100, algorithm="de", checkpoint="run.db")
        except BlockingIOError:
            print("refused")
    """
    with study(db, exclusive=True):
        Path(f"{db}-lock").read_bytes()
        assert output(db.parent, script) == "refused\n"


@linux
def test_a_forked_child_does_not_keep_a_killed_runs_locks(db):
    script = """
        import os, sys, differo

        def fun(x):
            if os.fork() == 0:
                print(flush=True)
                sys.stdin.read()
            os._exit(9)

        differo.minimize(fun, [(-1, 1)] * 3, budget=5, checkpoint="run.db")
    """
    with started(db.parent, script, stdin=-1) as process:
        process.stdout.readline()
        process.wait(PATIENCE)
        assert minimize(sum, BOX, budget=5, checkpoint=db).nfev == 5


@linux
def test_the_log_is_synced_while_a_reader_pins_it(db, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append(os.fstat(file).st_ino))
    with study(db, exclusive=True) as store, closing(sqlite3.connect(db)) as reader:
        store.ask(5)
        unfinished = reader.execute("SELECT * FROM trials")
        monkeypatch.setattr(database, "_SYNC_SECONDS", 0)
        synced.clear()
        tell_one(store)
        assert synced == [os.stat(f"{db}-wal").st_ino] * 2
        monkeypatch.setattr(database, "_SYNC_SECONDS", 1e9)
        tell_one(store)
        store.close()
        assert len(synced) == 3
        unfinished.close()
    assert query(db, "SELECT count(value) FROM trials") == [(2,)]


def test_a_rollback_journals_removal_is_synced(db):
    extra = 3
    with study(db) as store:
        tell_one(store)
        assert store._database.run("PRAGMA journal_mode") == [("delete",)]
        assert store._database.run("PRAGMA synchronous") == [(extra,)]


@linux
def test_no_checkpoint_of_any_program_overlaps_a_write(db):
    with study(db, exclusive=True) as store, closing(sqlite3.connect(db)) as other:
        with store.transaction():
            tell_one(store)
            busy_inside, *_ = other.execute("PRAGMA wal_checkpoint").fetchone()
        busy_after, *_ = other.execute("PRAGMA wal_checkpoint").fetchone()
    assert (busy_inside, busy_after) == (1, 0)


@linux
def test_a_write_waits_for_another_programs_checkpoint(db, monkeypatch):
    with study(db, exclusive=True) as store, closing(LockFile.open(Path(f"{db}-shm"))) as index:
        monkeypatch.setattr(sharing, "BUSY_SECONDS", 0)
        assert index.acquire(*sharing._CHECKPOINT, shared=False)
        with pytest.raises(OSError, match="another program holds it"):
            store.ask(1)
        index.release(*sharing._CHECKPOINT)
        assert store.ask(1).ids.tolist() == [0]


@linux
def test_writers_take_turns_when_sqlites_own_locks_are_dropped(db):
    script = """
        from differo._store import Store, sharing
        sharing.BUSY_SECONDS = 0
        with Store("run.db", [(-1, 1)] * 3, budget=100, algorithm="de") as store:
            try:
                store.ask(1)
            except OSError:
                print("waits")
    """
    with study(db, exclusive=True) as store, store.transaction():
        tell_one(store)
        for path in db.parent.glob("run.db*"):
            path.read_bytes()
        assert output(db.parent, script) == "waits\n"


def test_a_backup_of_a_live_study_is_a_study(db):
    def fun(x):
        calls.append(x)
        if len(calls) == 30:
            query(db, f"VACUUM INTO '{db.parent / 'backup.db'}'")
        return 1.0

    calls = []
    minimize(fun, BOX, budget=40, checkpoint=db)
    calls.clear()
    assert minimize(fun, BOX, budget=40, checkpoint=db.parent / "backup.db").nfev == 40
    assert len(calls) == 11


def test_without_lasting_locks_a_run_keeps_no_log_and_still_excludes_another(db, monkeypatch):
    monkeypatch.setattr(LockFile, "open", lambda path: None)
    with study(db, exclusive=True) as store:
        tell_one(store)
        copy = shutil.copy(db, db.parent / "copy.db")
        assert query(copy, "SELECT count(value) FROM trials") == [(1,)]
        assert not Path(f"{db}-wal").exists()
        with pytest.raises(BlockingIOError):
            study(db, exclusive=True)


@linux
def test_closing_spares_other_connections_locks_and_leaks_no_descriptor(db):
    script = """
        import sqlite3
        try:
            sqlite3.connect("run.db", timeout=0).execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError:
            print("locked")
    """
    study(db).close()
    before = len(os.listdir("/proc/self/fd"))
    with closing(sqlite3.connect(db)) as reader:
        unfinished = reader.execute("SELECT * FROM settings")
        for _ in range(3):
            study(db).close()
        assert output(db.parent, script) == "locked\n"
        unfinished.close()
    study(db).close()
    assert len(os.listdir("/proc/self/fd")) <= before
