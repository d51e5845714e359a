"""Format 1 is read as it is, and the first change migrates it whole or not at all."""

import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest
from differo._cli import main
from differo._engine.evaluation import Evaluation
from differo._store import Store, formats, peek
from support.running import output

FILES = Path(__file__).parents[1] / "compatibility" / "files"


def opened(path, **more):
    space, options = peek(path)
    return Store(path, space.declared(), **options | more)


def contents(folder):
    """The index of a log is rebuilt by whoever reads the log, and holds nothing of its own."""
    return {p.name: p.read_bytes() for p in folder.iterdir() if not p.name.endswith("-shm")}


def dump(path):
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        return connection.execute("PRAGMA user_version").fetchone()[0], list(connection.iterdump())


@pytest.fixture
def db(tmp_path):
    (tmp_path / "study").mkdir()
    return Path(shutil.copy(FILES / "study-v1.db", tmp_path / "study"))


def read_in_every_way(db):
    for command in ("status", "export", "pending"):
        assert not main([command, str(db)])
    assert not main(["report", str(db), "--output", str(db.parents[1] / "report.html")])
    with opened(db) as store:
        store.tell([])
    with opened(db, read_only=True, patience=10**6, budget=10**6) as store:
        assert store.result.outputs == {}


def test_reading_or_a_refused_change_alters_no_byte(tmp_path):
    folder = shutil.copytree(FILES / "checkpoints-v1" / "auto-interrupted", tmp_path / "study")
    [db] = folder.glob("*.db")
    before = contents(db.parent)
    read_in_every_way(db)
    with opened(db) as store, pytest.raises(ValueError, match="id 99999"):
        store.tell([Evaluation(id=99999)])
    with opened(db, exclusive=True, budget=1):
        pass
    assert contents(db.parent) == before


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, SQLite puts the log away")
def test_reading_leaves_a_killed_runs_log_as_it_is(tmp_path):
    folder = shutil.copytree(FILES / "checkpoints-v1" / "auto-killed", tmp_path / "study")
    before = contents(folder)
    [log] = folder.glob("*-wal")
    read_in_every_way(Path(str(log).removesuffix("-wal")))
    assert contents(folder) == before


def test_a_migrated_file_has_the_tables_of_a_new_one_and_an_open_reader_follows(db, tmp_path):
    with opened(db) as reader, opened(db) as writer:
        before = list(reader.records())
        writer.tell([Evaluation((-9.0,), (-1.0,), (0.0,), outputs={"mass": 2}, id=8)])
        assert reader.result.outputs == {"mass": 2}
        assert [r for r in reader.records() if r.id != 8] == [r for r in before if r.id != 8]
    Store(tmp_path / "new.db", [(0, 1)], budget=5).close()
    (version, old), (_, new) = dump(db), dump(tmp_path / "new.db")
    assert version == formats.LATEST
    assert [s for s in old if s.startswith("CREATE")] == [s for s in new if s.startswith("CREATE")]


@pytest.mark.skipif(sys.platform == "win32", reason="it forks, to be quick")
def test_a_kill_at_any_statement_leaves_the_old_file_or_the_new(db):
    # With a cache of one page, SQLite writes to the file before the commit.
    script = """
        import itertools, os, shutil, signal, sys
        from differo._store import Store, peek

        def change(path, fatal):
            space, options = peek(path)
            store = Store(path, space.declared(), **options)
            statements, run = itertools.count(), store._database.run
            run("PRAGMA cache_size = 1")

            def run_or_die(*arguments):
                rows = run(*arguments)
                if next(statements) == fatal:
                    os.kill(os.getpid(), signal.SIGKILL)
                return rows

            store._database.run = run_or_die
            store.cancel([8])
            os._exit(0)

        for fatal in itertools.count():
            path = shutil.copy(sys.argv[1], f"{fatal}.db")
            if os.fork() == 0:
                change(path, fatal)
            if os.wait()[1] == 0:
                print(fatal)
                break
    """
    kills = int(output(db.parents[1], script, db))
    assert list(db.parents[1].glob("*-journal"))
    versions = []
    for path in (db.parents[1] / f"{kill}.db" for kill in range(kills)):
        with opened(path) as store:
            cancelled = store.find(8).state == "cancelled"
        versions.append(dump(path)[0])
        assert versions[-1] == formats.LATEST if cancelled else dump(path) == dump(db)
    assert versions == [1] * (kills - 1) + [formats.LATEST]
    assert kills > len(formats.migration(1))
