"""`async def` objectives."""

import asyncio
import contextvars
import functools
import itertools
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from differo import Outcome, algorithms, minimize
from differo._run.workers import coroutines
from support.running import PATIENCE, output

BOX = [(-5, 5)] * 2
OPTIONS = {"budget": 40, "seed": 0, "algorithm": algorithms.DE(population=8)}


async def sphere(x, shift=0):
    await asyncio.sleep(0)
    return ((x - shift) ** 2).sum(axis=-1)


async def forever():
    await asyncio.Event().wait()


class Service:
    async def __call__(self, x):
        return await sphere(x, 1)


@pytest.fixture(autouse=True)
def leaves_no_thread():
    before = set(threading.enumerate())
    yield
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize(
    ("fun", "options"),
    [
        (sphere, {"args": (1,)}),
        (sphere, {"args": (1,), "vectorized": True, "workers": 3}),
        (functools.partial(sphere, shift=1), {"workers": 3}),
        (Service(), {"workers": 8, "timeout": PATIENCE}),
        (functools.partial(Service()), {}),
        (Service().__call__, {}),
        (functools.wraps(sphere)(lambda x: asyncio.run(sphere(x, 1))), {}),
    ],
)
def test_lock_step_gives_the_serial_result(fun, options):
    serial = minimize(lambda x: ((x - 1) ** 2).sum(), BOX, **OPTIONS)
    result = minimize(fun, BOX, **OPTIONS, **options)
    assert (result.x.tolist(), result.fun, result.nfev) == (serial.x.tolist(), serial.fun, 40)


@pytest.mark.parametrize(("workers", "asynchronous"), [(1, False), (4, False), (1100, True)])
def test_so_many_calls_are_in_flight_on_one_loop(workers, asynchronous):
    together, flying, counts, loops = asyncio.Barrier(workers), set(), [], set()

    async def fun(x):
        loops.add(asyncio.get_running_loop())
        flying.add(id(x))
        counts.append(len(flying))
        await together.wait()
        flying.remove(id(x))
        return x @ x

    options = OPTIONS | {"budget": 2 * workers, "asynchronous": asynchronous, "timeout": PATIENCE}
    result = minimize(fun, BOX, workers=workers, **options)
    assert (result.nfev, result.failures, max(counts), len(loops)) == (2 * workers, 0, workers, 1)


def test_under_a_running_loop_as_in_a_notebook_and_with_the_callers_context():
    shift = contextvars.ContextVar("shift")

    async def fun(x):
        return shift.get()

    async def cell():
        shift.set(7)
        return minimize(fun, BOX, workers=4, **OPTIONS)

    assert asyncio.run(cell()).fun == 7


def test_outcomes_and_constraints_of_either_kind():
    async def fun(params):
        return Outcome(params["a"], outputs={"twice": 2 * params["a"]})

    async def floor(params):
        return 1 - params["a"]

    result = minimize(fun, {"a": (-5, 5)}, constraints=[floor, lambda p: -1], workers=2, **OPTIONS)
    assert result.feasible and result.constraints.tolist() == [1 - result.fun, -1]
    assert result.outputs == {"twice": 2 * result.fun}


def test_a_time_out_cancels_the_call_and_is_repeated():
    cleaned = []

    async def fun(x):
        if x[0] == 5:
            try:
                await forever()
            finally:
                await asyncio.sleep(0)
                cleaned.append(x.tolist())
        return x @ x

    result = minimize(fun, BOX, x0=[5, 0], workers=4, timeout=0.1, retries=1, **OPTIONS)
    assert (result.nfev, result.failures, cleaned) == (40, 1, [[5, 0]] * 2)


def test_a_call_that_ignores_its_cancellation_holds_nothing_up(monkeypatch):
    monkeypatch.setattr(coroutines, "_CLEAN_UP_SECONDS", 0.2)

    async def fun(x):
        try:
            await forever()
        except asyncio.CancelledError:
            await forever()

    result = minimize(fun, BOX, timeout=0.01, **OPTIONS | {"budget": 1})
    assert result.failures == 1 and "timed out" in result.message
    for thread in threading.enumerate():
        if thread.name == "differo":
            thread.join(PATIENCE)


def test_an_exception_comes_out_and_a_checkpoint_resumes_on_the_same_bits(tmp_path):
    calls, cancelled = itertools.count(), []

    async def breaks(x):
        call = next(calls)
        if call == 19:
            try:
                await forever()
            finally:
                cancelled.append(call)
        if call == 21:
            raise TimeoutError("the service's own")
        return await sphere(x)

    options = OPTIONS | {"workers": 2, "checkpoint": tmp_path / "db", "timeout": PATIENCE}
    with pytest.raises(TimeoutError, match="the service's own") as caught:
        minimize(breaks, BOX, **options)
    assert caught.value.__notes__[0].startswith("while evaluating")
    assert (caught.value.differo_result.nfev, cancelled) == (20, [19])
    resumed = minimize(breaks, BOX, **options)
    assert next(calls) == 42
    assert resumed.x.tolist() == minimize(sphere, BOX, **OPTIONS).x.tolist()


def test_crashes_fail_trials_and_an_outage_is_not_charged():
    calls = itertools.count()

    async def fun(x):
        if (call := next(calls)) == 3 or call >= 16:
            raise ConnectionError("service unavailable")
        return x @ x

    with pytest.warns(UserWarning, match="service unavailable"):
        result = minimize(fun, BOX, workers=4, on_error="fail", **OPTIONS)
    assert (result.stop_reason, result.nfev, result.failures) == ("outage", 16, 1)


def test_max_time_gives_up_the_calls_under_way():
    async def fun(x):
        await forever()

    result = minimize(fun, BOX, workers=4, max_time=0.05, **OPTIONS)
    assert (result.stop_reason, result.nfev) == ("max_time", 0)


@pytest.mark.parametrize("in_a_task", [False, True])
def test_sys_exit_comes_out(in_a_task):
    async def leave():
        sys.exit(3)

    async def fun(x):
        await (asyncio.create_task(leave()) if in_a_task else leave())

    with pytest.raises(SystemExit, match="3"):
        minimize(fun, BOX, workers=2, **OPTIONS)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends itself a signal")
def test_ctrl_c_keeps_the_result_and_a_subprocess_can_be_awaited(tmp_path):
    script = """
        import asyncio, os, signal, sys, differo

        async def fun(x):
            if x[0] == 1:
                process = await asyncio.create_subprocess_exec(sys.executable, "-S", "-c", "")
                return await process.wait()
            os.kill(os.getpid(), signal.SIGINT)
            try:
                await asyncio.Event().wait()
            finally:
                print("cancelled")

        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            differo.minimize(fun, [(0, 1)], x0=[1], budget=9)
        except KeyboardInterrupt as error:
            print(error.differo_result.nfev)
    """
    assert output(tmp_path, script).split() == ["cancelled", "1"]


def test_what_cannot_be_awaited_is_refused_by_name():
    with pytest.raises(TypeError, match=r"not an `async def` function.*partial"):
        minimize(lambda x: sphere(x), BOX, on_error="fail", **OPTIONS)
    with pytest.raises(TypeError, match="constraints is a coroutine"):
        minimize(sum, BOX, constraints=sphere, **OPTIONS)
    with ThreadPoolExecutor(1) as executor, pytest.raises(TypeError, match="no executor"):
        minimize(sphere, BOX, executor=executor, **OPTIONS)
