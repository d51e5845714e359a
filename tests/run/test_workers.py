"""Worker processes, executors and Dask."""

import contextvars
import itertools
import os
import pickle
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import psutil
import pytest
from differo import Optimizer, Outcome, algorithms, minimize
from support.running import SLEEPER, die, either_form, is_gone, lines, output, started, wait_until

BOX = [(-5, 5)] * 3
SMALL = {"budget": 24, "seed": 0, "algorithm": algorithms.DE(population=8)}
FIRST = Optimizer(BOX, **SMALL).ask().x[:, 0].tolist()


def logged(log, trouble):
    """A sphere that notes each call, and meets `trouble` at the third trial."""
    third = FIRST[2]

    def fun(x):
        with open(log, "a") as file:
            print(x.tolist(), file=file)
        if x[0] == third:
            trouble()
        return x @ x

    return fun


@either_form
def test_a_script_needs_no_guard_and_its_exceptions_keep_their_class(tmp_path):
    (tmp_path / "beside.py").write_text("SHIFT = 1\ndef shift(): return SHIFT")
    script = """
        import differo, beside
        print("once", flush=True)

        class Diverged(Exception):
            def __init__(self, step, residual):
                super().__init__(f"at step {step}")
                self.residual = residual

        def fun(x):
            print("from a worker")
            raise Diverged(beside.shift(), 0.5)

        try:
            differo.minimize(fun, [(0, 1)], budget=1, workers=2)
        except Diverged as error:
            print(error, error.residual)
    """
    assert output(tmp_path, script).splitlines() == ["once", "from a worker", "at step 1 0.5"]


@either_form
def test_vectorised_work_is_shared_out():
    def fun(x):
        return Outcome((x**2).sum(axis=1), constraints=1 - x)

    def share(x):
        assert len(x) == 4
        return fun(x)

    shared = minimize(share, BOX, vectorized=True, workers=2, **SMALL)
    assert shared.x.tolist() == minimize(fun, BOX, vectorized=True, **SMALL).x.tolist()


@either_form
@pytest.mark.parametrize(("death", "retries"), [(die, 1), (sys.exit, 0)])
def test_a_dead_worker_costs_only_its_trial(tmp_path, death, retries):
    before = psutil.Process().children()
    result = minimize(logged(tmp_path / "log", death), BOX, workers=2, retries=retries, **SMALL)
    assert (result.nfev, result.failures) == (24, 1)
    assert len(lines(tmp_path / "log")) == 24 + retries
    assert psutil.Process().children() == before


@either_form
def test_a_timeout_ends_what_the_objective_started_and_does_not_count_start_up(tmp_path):
    class SlowToLoad:
        def __reduce__(self):
            return time.sleep, (1.2,)

    def simulate():
        simulator = subprocess.Popen(SLEEPER)
        (tmp_path / "pid").write_text(str(simulator.pid))
        simulator.wait()

    fun = logged(tmp_path / "log", simulate)
    result = minimize(
        lambda x, _: fun(x), BOX, args=(SlowToLoad(),), timeout=1, **SMALL | {"budget": 3}
    )
    assert (result.nfev, result.failures) == (3, 1)
    wait_until(lambda: is_gone((tmp_path / "pid").read_text()))


@either_form
def test_nothing_outlives_a_killed_parent(tmp_path):
    script = """
        import os, subprocess, sys, differo

        def fun(x):
            child = subprocess.Popen(sys.argv[1:])
            with open("pids", "a") as file:
                file.write(f"{os.getpid()}\\n{child.pid}\\n")
            sum(range(10**11))  # holds the GIL

        differo.minimize(fun, [(0, 1)], budget=10, workers=2)
    """
    with started(tmp_path, script, *SLEEPER):
        wait_until(lambda: len(lines(tmp_path / "pids")) == 4)
    wait_until(lambda: all(map(is_gone, lines(tmp_path / "pids"))))


def test_an_objective_that_cannot_travel_says_so(monkeypatch):
    class Unloadable:
        def __reduce__(self):
            return __import__, ("no_such_module",)

    monkeypatch.setenv("DIFFERO_PORTABLE_PROCESSES", "1")
    with pytest.raises(TypeError, match=r"args\[1\], a generator, cannot be sent"):
        minimize(max, BOX, args=(0, (i for i in range(3))), workers=2, **SMALL)
    with pytest.raises(ModuleNotFoundError, match="no_such_module"):
        minimize(lambda x, _: 0, BOX, args=(Unloadable(),), workers=2, on_error="fail", **SMALL)


def test_workers_that_cannot_start_raise(monkeypatch, tmp_path):
    monkeypatch.setenv("DIFFERO_PORTABLE_PROCESSES", "1")
    monkeypatch.setenv("PYTHONHOME", str(tmp_path))
    with pytest.raises(RuntimeError, match="die as they start"):
        minimize(max, BOX, workers=2, **SMALL)


@either_form
def test_max_time_ends_a_hung_worker():
    before = psutil.Process().children()
    result = minimize(lambda x: time.sleep(1000), BOX, workers=2, max_time=0.5, **SMALL)
    assert (result.stop_reason, result.nfev) == ("max_time", 0)
    assert psutil.Process().children() == before


def test_an_asynchronous_run_does_not_wait_for_a_slow_trial():
    calls, rest_done = itertools.count(1), threading.Event()

    def fun(x):
        if next(calls) == 24:
            rest_done.set()
        assert x[0] != FIRST[0] or rest_done.wait(60)
        return x @ x

    with ThreadPoolExecutor(2) as threads:
        result = minimize(fun, BOX, executor=threads, asynchronous=True, **SMALL)
        assert threads.submit(int).result() == 0
    assert (result.nfev, next(calls)) == (24, 25)


def test_hung_evaluations_cannot_use_up_an_executor():
    release = threading.Event()

    def fun(x):
        return release.wait() if x[0] in FIRST[:2] else x @ x

    with ThreadPoolExecutor(1) as threads:
        result = minimize(fun, BOX, executor=threads, workers=4, timeout=0.4, **SMALL)
    release.set()
    assert (result.nfev, result.failures) == (24, 2)


def test_a_process_pool_takes_lambdas_and_reports_its_own_end(tmp_path):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        result = minimize(lambda x: x @ x, BOX, executor=pool, **SMALL)
        assert result.fun == minimize(lambda x: x @ x, BOX, **SMALL).fun
        with pytest.raises(BrokenExecutor) as caught:
            minimize(logged(tmp_path / "log", lambda: os._exit(1)), BOX, executor=pool, **SMALL)
    assert caught.value.differo_result.nfev == 2


@pytest.fixture(scope="module")
def client():
    import dask
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_dask_gives_the_serial_result_and_the_same_exceptions(client, tmp_path):
    def fun(params, weights):
        return weights["a"] * params["a"] ** 2

    options = {"space": {"a": (-1, 1)}, "args": ({"a": 2},), **SMALL}
    assert minimize(fun, executor=client, **options).fun == minimize(fun, **options).fun
    assert minimize(fun, executor=client, asynchronous=True, **options).nfev == 24
    with pytest.raises(KeyError, match="while evaluating") as caught:
        minimize(logged(tmp_path / "log", lambda: {}["k"]), BOX, executor=client, **SMALL)
    assert "in <lambda>" in str(caught.value.__cause__)


def test_a_timeout_on_dask(client, tmp_path):
    fun = logged(tmp_path / "log", lambda: time.sleep(1000))
    result = minimize(fun, BOX, executor=client, timeout=0.5, **SMALL)
    assert (result.nfev, result.failures) == (24, 1)


@pytest.mark.parametrize("always", [False, True])
def test_a_killed_dask_worker_costs_at_most_what_it_held(client, tmp_path, always):
    def trouble():
        if always or not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            die()

    client.wait_for_workers(2)
    result = minimize(logged(tmp_path / "log", trouble), BOX, executor=client, **SMALL)
    assert (tmp_path / "died").exists()
    assert result.nfev == 24
    if always:
        # Dask also blames a trial that was queued on each of the workers that died.
        assert 1 <= result.failures <= 3
    else:
        assert result.failures == 0
        assert result.fun == minimize(lambda x: x @ x, BOX, **SMALL).fun


def test_get_worker_works_under_a_timeout(client):
    def fun(x):
        from distributed import get_worker

        return len(get_worker().address)

    assert minimize(fun, BOX, executor=client, timeout=60, **SMALL).fun > 0


def test_a_timeout_on_an_executor_keeps_the_context():
    setting = contextvars.ContextVar("setting")
    with ThreadPoolExecutor(1, initializer=setting.set, initargs=(7,)) as threads:
        assert (
            minimize(lambda x: setting.get(), BOX, executor=threads, timeout=60, **SMALL).fun == 7
        )


def check_state_is_kept(executor, folder, ballast):
    class Loud:
        def __reduce__(self):
            return eval, (f"open({str(folder / 'loads')!r}, 'a').write('load\\n')",)

    rng = np.random.default_rng(5)

    def noisy(x, *_):
        with open(folder / f"draws{os.getpid()}", "a") as file:
            print(rng.normal(), file=file)
        return x @ x

    minimize(noisy, BOX, args=(Loud(), np.ones(ballast)), executor=executor, **SMALL)
    assert len({draw for path in folder.glob("draws*") for draw in lines(path)}) == 24
    assert len(lines(folder / "loads")) <= 2


@pytest.mark.parametrize("ballast", [1, 100_000])
def test_the_objective_reaches_each_dask_worker_once(client, tmp_path, ballast):
    client.wait_for_workers(2)
    before = client.run(lambda dask_worker: set(dask_worker.plugins))
    check_state_is_kept(client, tmp_path, ballast)
    assert client.run(lambda dask_worker: set(dask_worker.plugins)) == before


class Metered(ProcessPoolExecutor):
    sent = 0

    def submit(self, *call):
        self.sent += len(pickle.dumps(call))
        return super().submit(*call)


@pytest.mark.parametrize("ballast", [1, 100_000])
def test_the_objective_reaches_each_process_of_a_pool_once(tmp_path, ballast):
    with Metered(2, get_context("spawn")) as pool:
        check_state_is_kept(pool, tmp_path, ballast)
    assert pool.sent < 8 * 800_000


def test_a_large_objective_reaches_processes_that_do_not_last():
    data = np.ones(100_000)
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=2) as pool:
        result = minimize(lambda x: data.sum(), BOX, executor=pool, **SMALL | {"budget": 3})
    assert (result.nfev, result.failures, result.fun) == (3, 0, 100_000)


def test_a_scheduler_without_differo_is_named(tmp_path):
    from distributed import Client

    script = """
        import sys, threading
        sys.modules["differo"] = None
        from distributed import LocalCluster

        cluster = LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0")
        print(cluster.scheduler_address, flush=True)
        threading.Event().wait()
    """
    with (
        started(tmp_path, script) as scheduler,
        Client(scheduler.stdout.readline().strip(), set_as_default=False) as client,
        pytest.raises(ModuleNotFoundError, match="where the Dask scheduler runs"),
    ):
        minimize(max, BOX, executor=client, max_time=20, **SMALL)
