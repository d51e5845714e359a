"""Rules, `keep_feasible`, `tol` and runs without a budget, in `minimize` and its checkpoints."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from differo import Optimizer, Study, minimize
from differo._cli import main
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

BOX = [(-5, 5)] * 2


def bowl(x):
    return ((x - 1) ** 2).sum(axis=-1)


def half_plane(x):
    return x.sum(axis=-1)


def guarded(x):
    """Its lowest value under `half_plane` is 2."""
    assert np.all(half_plane(x) <= 1e-12)
    return bowl(x)


def interrupted(fun, call):
    calls = itertools.count()

    def wrapper(x):
        if next(calls) == call:
            raise KeyboardInterrupt
        return fun(x)

    return wrapper


def summary(result):
    return result.x.tolist(), result.fun, result.nfev, result.stop_reason


@pytest.fixture
def db(tmp_path):
    return tmp_path / "run.db"


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "given",
    [
        {"rules": half_plane},
        {"rules": [LinearConstraint([1, 1], ub=0)], "retries": 1},
        {"constraints": LinearConstraint([1, 1], ub=0, keep_feasible=True)},
        {"constraints": [half_plane, NonlinearConstraint(half_plane, -9, 0, keep_feasible=True)]},
    ],
)
def test_the_objective_gets_no_point_that_breaks_a_rule(given, vectorized):
    result = minimize(guarded, BOX, budget=200, seed=0, vectorized=vectorized, **given)
    assert (result.nfev, result.success) == (200, True)
    assert result.fun == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_rules_hold_on_workers(asynchronous):
    options = {"budget": 100, "seed": 0, "asynchronous": asynchronous}
    with ThreadPoolExecutor(2) as threads:
        assert minimize(guarded, BOX, rules=half_plane, executor=threads, **options).nfev == 100


def test_keep_feasible_is_for_each_value_and_not_for_an_equality():
    seen = []
    limits = Bounds([0, 0, 1], [5, 5, 1], keep_feasible=[True, False, True])
    options = {"constraints": limits, "budget": 40, "seed": 0}
    result = minimize(lambda x: seen.append(x) or 0, [(-5, 5)] * 3, **options)
    lowest = np.min(seen, axis=0)
    assert lowest[0] >= 0 > max(lowest[1:])
    assert (len(result.constraints), len(result.equalities)) == (4, 1)


def test_a_rule_gets_the_point_as_the_objective_does():
    options = {"budget": 20, "seed": 0}
    named = minimize(lambda p: -p["a"], {"a": (-5, 5)}, rules=lambda p: p["a"], **options)
    table = pd.DataFrame({"low": [-5], "high": [5]}, index=["a"])
    labelled = minimize(lambda x: -x[0], table, rules=lambda x: x[0], **options)
    assert named.params == labelled.params and named.fun >= 0
    with pytest.raises(ValueError, match=r"rules got points of shape .* a row for each"):
        minimize(bowl, [(-5, 5)] * 7, rules=lambda x: x[0], vectorized=True, **options)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_rules_that_nothing_keeps_end_the_run_and_can_be_mended(db, asynchronous):
    options = {"budget": 20, "seed": 0, "asynchronous": asynchronous}
    impossible = LinearConstraint([1, 1], ub=-11)
    for checkpoint in (None, db):
        result = minimize(bowl, BOX, rules=impossible, checkpoint=checkpoint, **options)
        assert (result.stop_reason, result.nfev, result.success) == ("rules", 0, False)
    assert minimize(guarded, BOX, rules=half_plane, checkpoint=db, **options).nfev == 20


def test_a_rules_exception_ends_the_run_whatever_on_error_says():
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(bowl, BOX, rules=lambda x: 1 / 0, on_error="fail")
    assert caught.value.differo_result.nfev == 0


@pytest.mark.parametrize("rules", [None, half_plane])
def test_without_a_budget_it_converges_and_resumes_on_the_same_bits(db, rules):
    optimizer = Optimizer(BOX, seed=0, rules=rules)
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch, bowl(batch.x))
    whole = summary(optimizer.result)
    assert whole[-1] == "converged"
    assert summary(minimize(bowl, BOX, seed=0, rules=rules)) == whole
    options = {"seed": 0, "rules": rules, "checkpoint": db}
    with pytest.raises(KeyboardInterrupt):
        minimize(interrupted(bowl, optimizer.result.nfev // 2), BOX, **options)
    assert summary(minimize(bowl, BOX, **options)) == whole
    assert summary(Study(db).result) == whole
    assert summary(minimize(interrupted(bowl, 0), BOX, threads=1, **options)) == whole


def test_a_checkpoint_goes_from_a_budget_to_none_and_back(db):
    def run(**options):
        result = minimize(bowl, BOX, seed=0, checkpoint=db, **options)
        return result.nfev, result.stop_reason

    assert run(budget=10) == (10, "budget")
    converged, reason = run()
    assert converged > 10 and reason == "converged"
    assert run(budget=converged + 30) == (converged + 30, "budget")


def test_tol_ends_a_run_short_of_its_budget(db):
    result = minimize(bowl, BOX, budget=50_000, tol=1e-3, seed=0, checkpoint=db)
    assert result.stop_reason == Study(db).result.stop_reason == "converged"


def test_an_algorithm_with_a_schedule_needs_a_budget(db):
    with pytest.raises(ValueError, match="lshade needs a budget"):
        minimize(bowl, BOX, algorithm="lshade", checkpoint=db)
    assert not db.exists()


def test_without_a_budget_the_bar_is_a_count(capsys):
    result = minimize(bowl, BOX, seed=0, progress=True)
    shown = capsys.readouterr().err
    assert f"{result.nfev}eval" in shown and "%" not in shown


def test_whoever_lacks_a_checkpoints_rules_may_read_and_tell_but_not_ask(db):
    options = {"budget": 60, "seed": 0, "checkpoint": db}
    with pytest.raises(KeyboardInterrupt):
        minimize(interrupted(guarded, 1), BOX, rules=half_plane, **options)
    with pytest.raises(ValueError, match="rule functions"):
        minimize(bowl, BOX, **options)
    study = Study(db)
    assert not main(["status", str(db)])
    study.tell(1, math.nan)
    study.retry()
    with pytest.raises(ValueError, match="a run with rules"):
        study.ask(1)
    result = minimize(guarded, BOX, rules=half_plane, **options)
    assert (result.nfev, result.failures) == (60, 0)


def test_a_checkpoint_from_before_keep_feasible_drops_the_pending_trials_that_break_it(db):
    def limit(keep):
        return LinearConstraint([1, 1], ub=0, keep_feasible=keep)

    options = {"budget": 60, "seed": 0, "checkpoint": db, "algorithm": "de"}
    with pytest.raises(KeyboardInterrupt):
        minimize(interrupted(bowl, 3), BOX, constraints=limit(False), **options)
    assert minimize(guarded, BOX, constraints=limit(True), **options).nfev == 60
    assert "cancelled" in Study(db).trials["state"]
