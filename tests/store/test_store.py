"""The study database and the driver, as the command line uses them."""

import shutil
import sqlite3
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import pytest
from differo import Categorical, Integer, Optimizer, Real
from differo._engine.evaluation import Evaluation
from differo._run.driver import drive
from differo._run.workers import Inline
from differo._store import Store, sharing
from support.running import PATIENCE, started

SAMPLE = Path(__file__).parents[1] / "compatibility" / "files" / "study-v1.db"
SPACE = {"r": Real(1, 100, log=True), "n": Integer(0, 9), "c": Categorical(["a'; --", None])}
BEST = {"r": 1.0, "n": 0, "c": None}


def study(path, **options):
    return Store(path, SPACE, **{"budget": 40, "seed": 7, "algorithm": "de"} | options)


def measure(trial):
    return Evaluation((trial.params["r"] + trial.params["n"],), (-1.0,), (0.0,), id=trial.id)


def edit(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def make_every_call(path):
    with study(path, budget=30) as store:
        batch = store.ask(10)
        store.tell([*map(measure, batch[:5]), Evaluation(reason="exit code 3", id=5)])
        store.correct([replace(measure(batch[1]), values=(500.0,), measured={"gain": 2.0})])
        store.add([BEST, BEST], [Evaluation((value,), (-1.0,), (0.0,)) for value in (1.0, -7.0)])
        store.withdraw([1])
        store.cancel([6, 7])
        store.tell([measure(batch[7])])
        store.extend(10)
        store.ask(1)


@pytest.fixture
def db(tmp_path):
    return tmp_path / "study.db"


@pytest.mark.parametrize("options", [{}, {"patience": 1000}], ids=["snapshot", "whole journal"])
@pytest.mark.parametrize("make", [make_every_call, lambda path: shutil.copy(SAMPLE, path)])
def test_a_new_file_and_one_of_format_1_open_and_go_on(db, make, options):
    make(db)
    with study(db, **options) as store:
        result = store.optimizer.result
        assert (result.nfev, result.failures, result.params) == (6, 1, BEST)
        assert store.optimizer.pending.ids.tolist() == [8, 9, 10]
        assert store.optimizer.pending.params == [r.params for r in store.records("pending")]
        states = [record.state for record in store.records()]
        assert " ".join(states[4:11]) == "complete failed cancelled added pending pending added"
        assert store.best()[:4] == (None, "added", BEST, 1.0)
        assert (store.find(1).value, store.find(1).measured) == (500, {"gain": 2})
        assert store.find(5).reason == "exit code 3"
        assert drive(store, Inline(measure)) is None
        assert store.optimizer.result.nfev == 40


def test_a_version_that_breeds_differently_takes_the_recorded_points(db):
    with study(db) as store:
        batch = store.ask(20)
        store.tell(map(measure, batch[:10]))
        best = store.optimizer.result.params
    other = Optimizer(SPACE, budget=40, seed=8, algorithm="de").to_bytes()
    edit(db, f"UPDATE snapshot SET data = x'{other.hex()}'")
    with study(db) as store:
        assert store.optimizer.result.params == best
        assert store.optimizer.pending.params == batch[10:].params


def test_telling_again_is_harmless_and_a_refused_call_changes_nothing(db):
    with study(db) as store:
        first, second = map(measure, store.ask(2))
        store.tell([first, first])
        store.tell([replace(first, values=(-1.0,))])
        assert store.optimizer.result.fun == first.value
        with pytest.raises(ValueError, match="id 9"):
            store.tell([second, Evaluation(id=9)])
        with pytest.raises(KeyError), store.transaction():
            store.tell([second])
            raise KeyError
        assert (store.optimizer.result.nfev, store.find(1).state) == (1, "pending")


def test_a_store_catches_up_across_anothers_snapshot(db):
    with study(db, budget=900) as idle, study(db, exclusive=True) as busy:
        drive(busy, Inline(measure), budget=700)
        with idle.transaction(write=False):
            assert idle.optimizer.to_bytes() == busy.optimizer.to_bytes()


def test_processes_that_create_ask_and_tell_at_once_lose_nothing(db):
    script = """
        import sys
        from differo._engine.evaluation import Evaluation
        from differo._store import Store
        print(flush=True)
        input()
        for _ in range(5):
            with Store("study.db", [(0, 1)], budget=100, exclusive=False) as store:
                ids = store.ask(3).ids.tolist()
                store.tell(Evaluation((float(id),), id=id) for id in ids)
                print(*ids)
    """
    with ExitStack() as stack:
        processes = []
        for _ in range(4):
            processes.append(stack.enter_context(started(db.parent, script, stdin=-1)))
            processes[-1].stdout.readline()
        for process in processes:
            print(file=process.stdin, flush=True)
        ids = [int(id) for p in processes for id in p.communicate(timeout=PATIENCE)[0].split()]
    assert sorted(ids) == list(range(60))
    with Store(db, [(0, 1)], budget=100) as store:
        assert [record.value for record in store.records()] == list(range(60))


@pytest.mark.parametrize("local", [False, True])
def test_a_write_ahead_log_is_only_for_a_live_run_on_a_local_disk(db, monkeypatch, local):
    monkeypatch.setattr(sharing, "is_local", lambda path: local)
    with study(db, exclusive=True) as store:
        drive(store, Inline(measure), budget=3)
        assert Path(f"{db}-wal").exists() == local
        monkeypatch.setattr(sharing, "is_local", lambda path: False)
        if local:
            with pytest.raises(BlockingIOError):
                study(db)
    # The header's write version: 1 for a rollback journal.
    assert db.read_bytes()[18] == 1


def test_the_nearest_mount_decides_what_is_local(monkeypatch):
    mounts = b"/dev/a / ext4 rw 0 0\nhost:/x /my\\040home nfs4 rw 0 0\n"
    monkeypatch.setattr(Path, "read_bytes", lambda path: mounts)
    assert sharing.is_local(Path("/my home2/run.db"))
    assert not sharing.is_local(Path("/my home/a/run.db"))


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("PRAGMA user_version = 3", "newer differo"),
        ("PRAGMA application_id = 0", "not a differo study"),
        ("DELETE FROM journal WHERE call = 'cancel'", "entry 7 is missing"),
        ("UPDATE journal SET arguments = '{}'", "cannot be read"),
        ("DROP TABLE journal", "damaged"),
        ("DELETE FROM settings WHERE name = 'seed'", "damaged"),
        ("DELETE FROM settings", "damaged"),
    ],
)
def test_an_altered_file_is_refused_with_the_reason(db, script, words):
    shutil.copy(SAMPLE, db)
    edit(db, script)
    with pytest.raises(ValueError, match=words):
        study(db)


@pytest.mark.parametrize("data", ["substr(data, 1, 50)", "'text'"])
def test_the_journal_stands_in_for_a_damaged_snapshot(db, data):
    shutil.copy(SAMPLE, db)
    edit(db, f"UPDATE snapshot SET data = {data}")
    with pytest.warns(UserWarning, match="journal stands in"), study(db) as store:
        assert (store.optimizer.result.nfev, store.optimizer.result.params) == (6, BEST)
        assert store.optimizer.pending.ids.tolist() == [8, 9, 10]


def test_settings_that_spell_out_or_lack_a_default_are_the_same_study(db):
    shutil.copy(SAMPLE, db)
    edit(
        db,
        """UPDATE settings SET value = '{"name": "de", "f": 0.5}' WHERE name = 'algorithm';
        UPDATE settings SET value = json_remove(value, '$[0].step') WHERE name = 'space'""",
    )
    with study(db) as store:
        assert store.optimizer.result.nfev == 6


def test_a_corrected_study_is_the_one_that_was_told_right(db, tmp_path):
    def told(path, typo):
        store = study(path)
        results = [*map(measure, store.ask())]
        store.tell([replace(results[0], values=(-5.0,)), *results[1:]] if typo else results)
        return closing(store), results[0]

    (first, right), (second, _) = told(db, True), told(tmp_path / "right.db", False)
    with first as mended, second as reference, study(db) as other:
        mended.correct([right])
        with other.transaction(write=False):
            assert other.optimizer.to_bytes() == reference.optimizer.to_bytes()
        with pytest.raises(ValueError, match="id 35 has no result"):
            mended.correct([replace(right, id=35)])


def test_the_best_row_is_the_one_with_the_best_results_constraints(db):
    with study(db) as store:
        store.add([BEST, BEST], [Evaluation((5.0,), (1.0,)), Evaluation((5.0,), (-0.5,))])
        assert store.best().constraints == (-0.5,)


@pytest.mark.parametrize("content", [b"\n", b"id,value\n" * 200, None])
def test_another_kind_of_file_or_half_of_one_is_refused_and_left_alone(db, content):
    content = content or SAMPLE.read_bytes()[:9000]
    db.write_bytes(content)
    with pytest.raises(ValueError, match=r"not a differo study|damaged"):
        study(db, exclusive=True)
    assert db.read_bytes() == content
