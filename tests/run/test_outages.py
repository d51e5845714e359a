"""An outage costs no budget, and a region that really fails is no outage."""

import itertools
import random
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from differo import Optimizer, algorithms, minimize
from differo._engine.evaluation import Evaluation
from differo._run.driver import drive
from differo._run.outages import Outage
from differo._run.workers import Futures, Inline
from differo._store import Store
from differo.algorithms import DE
from support.commands import Study

BOX = [(-5, 5)] * 2
OPTIONS = {"budget": 300, "seed": 0, "algorithm": "de", "on_error": "fail"}


class Licensed:
    """Works for so many calls."""

    def __init__(self, calls):
        self.licensed, self.calls, self._count = calls, 0, itertools.count(1)

    def __call__(self, x):
        self.calls = call = next(self._count)
        if call > self.licensed:
            raise OSError("no licence")
        return (x**2).sum(axis=-1)


def outage(fun, **options):
    with pytest.warns(UserWarning, match="worked before") as warned:
        result = minimize(fun, BOX, **OPTIONS | options)
    assert (result.stop_reason, result.failures) == ("outage", 0)
    assert warned[-1].filename == __file__
    return result


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("threads", [0, 4])
def test_an_outage_stops_the_run_and_is_not_charged(tmp_path, threads, asynchronous, saved):
    options = {"asynchronous": asynchronous, "checkpoint": tmp_path / "db" if saved else None}
    with ThreadPoolExecutor(4) as executor:
        result = outage(fun := Licensed(25), executor=executor if threads else None, **options)
    assert result.nfev == 25 and fun.calls < 50
    assert "no licence" in result.message
    if saved:
        assert outage(Licensed(0), **options).nfev == 25
        resumed = minimize(fun := Licensed(300), BOX, **OPTIONS | options)
        assert (resumed.nfev, resumed.failures, fun.calls) == (300, 0, 275)


@pytest.mark.parametrize("how", ["os._exit(1)", "time.sleep(1000)"])
def test_an_outage_of_workers_that_die_or_hang(tmp_path, how):
    def fun(x):
        if (tmp_path / "down").exists():
            exec(f"import os, time; {how}")
        return x @ x

    options = {"workers": 2, "timeout": 0.25, "checkpoint": tmp_path / "db", "on_error": "raise"}
    minimize(fun, BOX, **OPTIONS | {"budget": 4, "checkpoint": tmp_path / "db"})
    (tmp_path / "down").touch()
    assert outage(fun, budget=7, **options).nfev == 4


def test_an_outage_near_the_end_or_of_a_vectorised_objective_or_with_retries():
    assert outage(Licensed(296)).nfev == 296
    assert outage(Licensed(5), patience=5, algorithm=algorithms.DE(population=5)).nfev == 5
    assert outage(Licensed(25), retries=2).nfev == 25
    generation = len(Optimizer(BOX, budget=300, algorithm="de").ask())
    assert outage(Licensed(2), vectorized=True).nfev == 2 * generation


def test_a_slow_success_from_before_the_outage_clears_no_failure_and_is_kept():
    calls, checking = itertools.count(), threading.Event()

    def fun(x):
        call = next(calls)
        if call == 5:
            checking.wait(60)
        elif call > 5:
            if call == 16:
                checking.set()
            raise OSError("no licence")
        return x @ x

    with ThreadPoolExecutor(2) as executor:
        assert outage(fun, executor=executor, asynchronous=True).nfev == 6


def test_a_region_that_crashes_is_charged_and_leaves_the_search_as_it_was():
    calls = []

    def fun(x):
        calls.append(x)
        if x[0] > -4.5:
            raise ArithmeticError
        return x @ x

    options = OPTIONS | {"x0": [-5, 0]}
    result = minimize(fun, BOX, **options)
    same = minimize(lambda x: None if x[0] > -4.5 else x @ x, BOX, **options)
    assert (result.stop_reason, result.failures, result.fun) == ("budget", same.failures, same.fun)
    assert 300 < len(calls) <= 305


@pytest.mark.filterwarnings("ignore:no evaluation has succeeded")
@pytest.mark.parametrize("rate", [0.3, 0.6, 0.8])
def test_a_flaky_objective_is_no_outage(rate):
    for seed in range(5):
        draw = random.Random(seed).random
        result = minimize(lambda x, draw=draw: 1 / (draw() > rate), BOX, **OPTIONS)
        assert (result.stop_reason, result.nfev) == ("budget", 300)


def test_values_of_nan_are_the_objectives_verdict():
    answers = iter([1.0])
    assert minimize(lambda x: next(answers, None), BOX, **OPTIONS).failures == 299


def test_a_run_that_is_interrupted_during_the_check_is_not_charged(tmp_path):
    def fun(x):
        if licensed.calls == 35:
            raise KeyboardInterrupt
        return licensed(x)

    licensed = Licensed(25)
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(fun, BOX, checkpoint=tmp_path / "db", **OPTIONS)
    assert caught.value.differo_result.nfev == 25


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_strict_runs_first_failures_cost_nothing_until_there_is_a_success(tmp_path, asynchronous):
    def broken(trial):
        return Evaluation(reason="no deck")

    def mended(trial):
        return Evaluation((1.0,)) if trial.x.tolist() == good else Evaluation(reason="diverged")

    options = {"strict": True, "asynchronous": asynchronous}
    with Store(tmp_path / "db", BOX, budget=40) as store, ThreadPoolExecutor(2) as threads:
        with pytest.raises(Outage, match=r"the first 1[01] trials all failed \(no deck"):
            drive(store, Futures(broken, threads), **options)
        assert store.result.nfev == 0
        drive(store, Inline(broken), watch=lambda told: "stop" if told else None, **options)
        assert store.result.nfev == 0
        good = store.optimizer.pending.x[3].tolist()
        drive(store, Inline(mended), **options)
        assert store.result.nfev == 40 and store.result.failures > 30


SIMULATOR = """
import pathlib, sys
id, x, home = int(sys.argv[1]), float(sys.argv[2]), pathlib.Path(sys.argv[3])
if id >= 4 and not (home / "mended").exists():
    sys.exit("no licence")
print(x)
"""


def test_the_command_stops_at_an_outage_and_resumes_after_it(tmp_path):
    (tmp_path / "sim.py").write_text(SIMULATOR)
    command = [sys.executable, "-S", "{study_dir}/sim.py", "{id}", "{x}", "{study_dir}"]
    study = Study(
        tmp_path,
        f"""
        [study]
        budget = 4
        seed = 1
        algorithm = "de"
        [variables]
        x = [-1, 0]
        [simulator]
        command = {command}
        """,
    )
    study("run")
    study.edit("budget = 4", "budget = 18")
    message = study.refuses("run")
    assert "no licence" in message and "worked before" in message
    assert [study.status()[key] for key in ("nfev", "failures")] == [4, 0]
    (tmp_path / "mended").touch()
    study("run")
    assert [study.status()[key] for key in ("nfev", "failures", "done")] == [18, 0, True]


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("down", [range(5, 999), range(20, 29), range(7, 17), range(56, 999)])
def test_the_bare_loop_and_the_driver_agree_on_what_is_an_outage(tmp_path, vectorized, down):
    def run(**options):
        calls = []

        def fun(x):
            calls.append(x)
            if len(calls) in down:
                raise OSError("no licence")
            return (x**2).sum(axis=-1)

        options |= {"budget": 360 if vectorized else 60, "algorithm": DE(population=6), "seed": 0}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = minimize(fun, [(-1, 1)] * 2, on_error="fail", vectorized=vectorized, **options)
        return result.stop_reason, result.nfev, result.failures, result.fun, len(calls)

    bare = run()
    assert bare == run(checkpoint=tmp_path / "run.db")
    assert bare[0] == "outage" or len(down) <= 10
