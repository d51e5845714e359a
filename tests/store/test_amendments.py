"""Retried trials, starts that outlast a change of options, and all that a record can carry."""

import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from differo import Categorical, Integer, Real, minimize
from differo._engine.evaluation import Evaluation
from differo._store import Store, results


def study(folder, **options):
    return Store(folder / "study.db", [(0, 1)] * 2, budget=60, seed=1, algorithm="de", **options)


def succeed(batch):
    return [Evaluation((float(trial.x.sum()),), id=trial.id) for trial in batch]


def fail(batch):
    return [Evaluation(reason="no licence", id=trial.id) for trial in batch]


def test_retried_trials_are_pending_again_and_their_budget_is_back(tmp_path):
    with study(tmp_path) as store, study(tmp_path) as other:
        store.tell(succeed(store.ask(20)))
        failed = store.ask(40)
        store.tell(fail(failed))
        assert store.optimizer.done
        store.retry([*failed.ids[:30], 20])
        assert (other.result.nfev, other.result.failures) == (30, 10)
        assert other.optimizer.pending.ids.tolist() == failed.ids[:30].tolist()
        assert other.optimizer.pending.x.tolist() == failed.x[:30].tolist()
        assert (store.find(20).state, store.find(20).reason) == ("pending", None)
        other.tell(succeed(failed[:29]) + fail(failed[29:30]))
        store.retry([49])
        store.tell([Evaluation((-1.0,), id=49)])
    for options in ({}, {"patience": 1000}):
        with study(tmp_path, **options) as store:
            assert (store.result.nfev, store.result.failures, store.result.fun) == (60, 10, -1)


def test_a_retry_outdates_an_earlier_correction_but_not_a_later_one(tmp_path):
    with study(tmp_path) as store:
        batch = store.ask(1)
        store.tell(succeed(batch))
        store.correct(fail(batch))
        store.retry([0])
        store.tell([Evaluation((5.0,), id=0)])
    with study(tmp_path, patience=1000) as store:
        assert store.result.fun == 5
        store.correct([Evaluation((7.0,), id=0)])
        assert (store.result.fun, store.result.nfev) == (7, 1)


@pytest.mark.parametrize(("id", "words"), [(1, "is complete"), (2, "is pending"), (9, "never")])
def test_only_failed_trials_are_retried_and_a_refusal_changes_nothing(tmp_path, id, words):
    with study(tmp_path) as store:
        batch = store.ask(3)
        store.tell(fail(batch[:1]) + succeed(batch[1:2]))
        with pytest.raises(ValueError, match=words):
            store.retry([0, id])
        assert (store.find(0).state, store.result.failures) == ("failed", 1)


@pytest.mark.parametrize("edit", ["", "DELETE FROM settings WHERE name = 'x0'"])
@pytest.mark.parametrize("change", [{"threads": 1}, {"patience": 500, "x0": [2, 2, "a"]}])
def test_every_start_is_evaluated_whatever_a_resume_changes(tmp_path, edit, change):
    space = {"r": Real(1, 99, log=True), "n": Integer(0, 99), "c": Categorical(["a", "b"])}
    starts = [{"r": 1.5 + n, "n": n, "c": "ab"[n % 2]} for n in range(60)]
    if "x0" in change:
        change = change | {"x0": dict(zip(space, change["x0"], strict=True))}
    options = {"budget": 100, "algorithm": "de", "checkpoint": tmp_path / "run.db"}
    seen = []

    def fun(params):
        seen.append(params)
        return params["r"]

    minimize(fun, space, x0=starts, **options | {"budget": 100, "target": 5})
    assert 0 < len(seen) < 60
    with closing(sqlite3.connect(tmp_path / "run.db")) as connection:
        connection.executescript(edit)
    minimize(fun, space, **options, **change)
    assert seen[:60] == starts


def test_the_store_keeps_several_values_residuals_and_outputs(tmp_path):
    outputs = {"mass": math.inf, "solver": "Infinity's \udc80", "steps": 3}
    told = Evaluation((5.0, 2.0), (-1.0,), residuals=np.array([1.0, -2.0]), outputs=outputs, id=1)
    with study(tmp_path) as store:
        store.ask(2)
        store.tell([Evaluation(reason="diverged", outputs={"last": math.nan}, id=0), told])
        assert (store.find(1).objectives, store.result.outputs) == ((5, 2), outputs)
        assert math.isnan(store.find(0).outputs["last"])
        with store.transaction(write=False):
            _, read = results.read(store._database, 3, [[math.nan, [5, 2]], None, None])
            [(text,)] = store._database.run("SELECT arguments FROM journal WHERE seq = 3")
    assert "[NaN, [5.0, 2.0]]" in text
    assert (read.values, read.residuals.tolist()) == ((5, 2), [1, -2])
