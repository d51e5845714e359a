"""Stopping `minimize` in every way, and calling it again.

DIFFERO_KILLS sets how often the crash test kills a run.
"""

import json
import os
import random
import shutil
import sqlite3
import time
from contextlib import closing

import pytest
from differo import Categorical, Outcome, algorithms, minimize
from support.running import lines, output, started, wait_until

BOX = [(-5, 5)] * 8


class Sphere:
    """Counts its calls, and is interrupted after `limit` of them."""

    def __init__(self, limit=None):
        self.calls, self.limit = 0, limit

    def __call__(self, x):
        if self.calls == self.limit:
            raise KeyboardInterrupt
        self.calls += 1
        return x @ x


def query(path, statement):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(statement).fetchall()


@pytest.fixture
def db(tmp_path):
    return tmp_path / "run.db"


@pytest.mark.parametrize("algorithm", algorithms.names())
def test_a_resumed_run_ends_on_the_same_bits(db, algorithm):
    options = {"budget": 500, "seed": 0, "algorithm": algorithm}
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(Sphere(limit=333), BOX, checkpoint=db, **options)
    assert caught.value.differo_result.nfev == 333
    resumed = minimize(rest := Sphere(), BOX, checkpoint=db, **options)
    assert rest.calls == 167
    assert resumed.x.tolist() == minimize(Sphere(), BOX, **options).x.tolist()
    assert list(db.parent.iterdir()) == [db]


@pytest.mark.parametrize("workers", [1, 2])
def test_kill_9_at_random_moments(db, workers):
    kills = int(os.environ.get("DIFFERO_KILLS", 3))
    script = """
        import json, sys, differo

        def fun(x):
            with open(sys.argv[1], "a") as log:
                log.write(json.dumps(x.tolist()) + "\\n")
            return x @ x

        budget, workers = map(int, sys.argv[2:])
        result = differo.minimize(
            fun, [(-5, 5)] * 50, budget=budget, seed=0, workers=workers, checkpoint="run.db"
        )
        print(json.dumps(result.x.tolist()))
    """
    rng, budget, recorded = random.Random(0), 300 * kills, {}

    def check(log):
        assert not recorded.keys() & set(lines(log))
        rows = query(db, "SELECT params, value FROM trials WHERE state = 'complete'")
        now = {json.dumps(list(json.loads(params).values())): value for params, value in rows}
        assert recorded.items() <= now.items()
        assert len(set(lines(log)) - now.keys()) <= workers
        recorded.update(now)

    for kill in range(kills):
        log = db.parent / f"{kill}.log"
        with started(db.parent, script, log, budget, workers) as process:
            wait_until(log.exists)
            time.sleep(rng.uniform(0, 0.04))
        assert process.returncode == -9
        check(log)
    assert 0 < len(recorded) < budget
    x = json.loads(output(db.parent, script, "last.log", budget, workers))
    check(db.parent / "last.log")
    assert query(db, "SELECT state, count(*) FROM trials GROUP BY 1") == [("complete", budget)]
    assert x == minimize(Sphere(), [(-5, 5)] * 50, budget=budget, seed=0).x.tolist()


def test_budgets_and_the_drawn_seed(db):
    first = minimize(Sphere(), BOX, budget=100, checkpoint=db)
    again = minimize(Sphere(limit=0), BOX, budget=100, checkpoint=db)
    assert (again.fun, again.seed) == (first.fun, first.seed)
    with pytest.raises(KeyboardInterrupt):
        minimize(Sphere(limit=50), BOX, budget=300, checkpoint=db)
    for budget, nfev in [(100, 150), (171, 171), (300, 300)]:
        result = minimize(Sphere(), BOX, budget=budget, checkpoint=db)
        assert (result.nfev, result.stop_reason) == (nfev, "budget")


def test_a_run_that_its_callback_or_target_stopped_can_go_on(db):
    options = {"budget": 900, "seed": 0, "checkpoint": db}
    stopped = minimize(Sphere(), BOX, callback=lambda result: True, **options)
    reached = minimize(Sphere(), BOX, target=5, **options)
    finished = minimize(rest := Sphere(), BOX, **options)
    results = (stopped, reached, finished)
    assert [result.stop_reason for result in results] == ["callback", "target", "budget"]
    assert rest.calls == 900 - reached.nfev
    assert finished.fun == minimize(Sphere(), BOX, budget=900, seed=0).fun


def test_a_changed_batch_size_keeps_every_result(db):
    first = minimize(Sphere(), BOX, budget=300, seed=0, checkpoint=db)
    second = minimize(rest := Sphere(), BOX, budget=400, batch_size=64, checkpoint=db)
    assert (rest.calls, second.nfev) == (100, 400)
    assert second.fun == query(db, "SELECT min(value) FROM trials")[0][0] <= first.fun


SPACE = {"gap": (0, 1), "core": Categorical([1, "air"])}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"space": SPACE | {"gap": (0, 2)}}, "variable 'gap'"),
        ({"space": SPACE | {"core": Categorical([True, "air"])}}, "variable 'core'"),
        ({"space": SPACE | {"turns": (0, 2)}}, "variable 'turns'.*absent"),
        ({"space": dict(reversed(SPACE.items()))}, "order"),
        ({"algorithm": "jade"}, "algorithm"),
        ({"algorithm": algorithms.DE(f=0.123)}, "algorithm"),
        ({"seed": 1}, "seed"),
        ({"maximize": True}, "direction"),
        ({"problem_id": "v2"}, "problem_id"),
        ({"problem_id": None}, "problem_id"),
        ({"constraints": len}, "constraint functions"),
    ],
)
def test_a_different_problem_is_refused(db, change, words):
    call = {"space": SPACE, "budget": 5, "seed": 0, "algorithm": "de", "problem_id": "v1"}
    minimize(lambda p: p["gap"], checkpoint=db, **call)
    before = query(db, "SELECT * FROM journal")
    with pytest.raises(ValueError, match=f"different problem: .*{words}"):
        minimize(pytest.fail, checkpoint=db, **call | change | {"budget": 50})
    assert query(db, "SELECT * FROM journal") == before


def test_plain_sql_reads_the_trials(db):
    answers = iter([Outcome(1.5, [-1, float("inf")], 0), float("nan")])
    minimize(lambda p: next(answers), SPACE, budget=3, on_error="fail", checkpoint=db)
    columns = "id, state, value, json_extract(constraints, '$[1]'), equalities, reason"
    assert query(db, f"SELECT {columns} FROM trials") == [
        (0, "complete", 1.5, float("inf"), "[0.0]", None),
        (1, "failed", None, None, None, "the value is nan"),
        (2, "failed", None, None, None, "StopIteration: "),
    ]
    checks = "json_extract(params, '$.gap') BETWEEN 0 AND 1, started BETWEEN asked AND finished"
    assert query(db, f"SELECT DISTINCT {checks} FROM trials") == [(1, 1)]


def test_the_file_alone_holds_a_slow_runs_results(db, monkeypatch):
    monkeypatch.setattr("differo._store.database._SYNC_SECONDS", 0)
    counts = []

    def fun(x):
        copy = shutil.copy(db, db.parent / f"copy{len(counts)}.db")
        counts.extend(*query(copy, "SELECT count(value) FROM trials"))
        return 1.0

    minimize(fun, BOX, budget=4, checkpoint=db)
    assert counts == [0, 1, 2, 3]


def test_a_second_run_on_a_live_checkpoint_is_refused(db):
    with pytest.raises(BlockingIOError, match="another run"):
        minimize(
            lambda x: minimize(sum, BOX, budget=5, checkpoint=db), BOX, budget=5, checkpoint=db
        )
    assert minimize(sum, BOX, budget=5, checkpoint=db).nfev == 5


def test_a_full_disk_leaves_the_last_good_state(db):
    script = """
        import resource, differo
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))
        try:
            box = [(-5, 5)] * 8
            differo.minimize(lambda x: x @ x, box, budget=600, seed=0, checkpoint="run.db")
        except OSError as error:
            print(error.differo_result.nfev, error)
    """
    nfev, message = output(db.parent, script).split(maxsplit=1)
    assert "run.db" in message
    assert "disk full" in message
    resumed = minimize(rest := Sphere(), BOX, budget=600, seed=0, checkpoint=db)
    assert 0 < int(nfev) == 600 - rest.calls
    assert resumed.fun == minimize(Sphere(), BOX, budget=600, seed=0).fun


@pytest.mark.parametrize("where", ["missing/run.db", ".", "x" * 300, "locked/run.db"])
def test_an_unwritable_path_is_refused_before_any_evaluation(tmp_path, where):
    (tmp_path / "locked").mkdir(mode=0o500)
    if where.startswith("locked") and os.access(tmp_path / "locked", os.W_OK):
        pytest.skip("this user may write anywhere")
    with pytest.raises(OSError, match=tmp_path.name):
        minimize(pytest.fail, BOX, budget=5, checkpoint=tmp_path / where)


def test_an_objective_that_always_crashes_is_reported_early_and_again_on_resume(tmp_path):
    options = {"budget": 30, "on_error": "fail", "checkpoint": tmp_path / "run.db"}
    with pytest.warns(UserWarning, match="ZeroDivisionError") as caught:
        minimize(lambda x: 1 / 0, BOX, **options)
    assert len(caught) == 1
    assert "ZeroDivisionError" in minimize(sum, BOX, **options).message


def test_a_start_may_be_an_iterator_and_the_result_has_a_history(tmp_path):
    result = minimize(sum, BOX, budget=30, x0=iter([-5] * 8), checkpoint=tmp_path / "run.db")
    assert result.fun == result.history["best"][0] == -40
    assert result.history["evaluations"][-1] == 30
