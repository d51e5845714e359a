"""What `minimize` takes and gives, in one process."""

import io
import math
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from differo import Integer, Optimizer, Outcome, algorithms, minimize
from scipy import optimize, sparse
from support.running import output

BOX = [(-5, 5)] * 2


def sphere(x):
    return (x**2).sum(axis=-1)


@pytest.fixture(params=["bare", "driver"])
def path(request):
    """The options that choose the bare loop, or the general driver."""
    return {"retries": int(request.param == "driver")}


@pytest.mark.parametrize("vectorized", [False, True])
def test_it_is_the_ask_tell_loop(path, vectorized):
    opt = Optimizer(BOX, budget=500, seed=0, maximize=True)
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, 3 - sphere(batch.x - 1))
    options = {"budget": 500, "seed": 0, "maximize": True, "vectorized": vectorized}
    result = minimize(lambda x, a, b: a - sphere(x - b), BOX, args=(3, 1), **options, **path)
    assert (result.x.tolist(), result.fun) == (opt.result.x.tolist(), opt.result.fun)
    assert (result.nfev, result.stop_reason) == (500, "budget")


@pytest.mark.parametrize("form", [int, np.int8, np.float32, np.array, lambda v: [v], Outcome])
def test_forms_of_a_value(path, form):
    result = minimize(lambda p: form(p["n"] ** 2), {"n": Integer(-4, 4)}, budget=50, **path)
    assert (result.params, result.fun, result.stop_reason) == ({"n": 0}, 0, "exhausted")


@pytest.mark.parametrize("returned", ["1.5", [1, 2], 1j, {"value": 1}])
@pytest.mark.parametrize("on_error", ["raise", "fail"])
def test_what_is_no_number_is_refused_and_earlier_results_are_kept(path, returned, on_error):
    answers = iter([3.0, 2.0, returned])
    with pytest.raises((TypeError, ValueError), match="the objective") as caught:
        minimize(lambda x: next(answers), BOX, budget=50, on_error=on_error, **path)
    assert (caught.value.differo_result.nfev, caught.value.differo_result.fun) == (2, 2.0)


def test_a_changing_number_of_constraints_is_refused(path):
    counts = iter([1, 1, 1, *[2] * 100])
    with pytest.raises(ValueError, match="constraints") as caught:
        minimize(lambda x: Outcome(1, [0] * next(counts)), BOX, budget=50, **path)
    assert caught.value.differo_result.nfev == 3


def test_an_objective_may_reuse_the_array_that_it_returns(path):
    buffer = np.zeros(1)

    def fun(x):
        buffer[0] = sphere(x)
        return buffer

    result = minimize(fun, BOX, budget=100, seed=0, **path)
    assert result.fun == sphere(result.x)


def total(x):
    return x.sum(axis=-1)


HALF_PLANES = {
    "function": lambda x: 2 - total(x),
    "list": [lambda x: 2 - total(x), lambda x: x - 4],
    "nonlinear": optimize.NonlinearConstraint(total, 2, 8),
    "linear": optimize.LinearConstraint([[1, 1], [1, -1]], [2, -np.inf], [np.inf, 3]),
    "sparse": optimize.LinearConstraint(sparse.csr_array([[1.0, 1.0]]), 2),
    "bounds": optimize.Bounds(1, 3),
    "dict": {"type": "ineq", "fun": lambda x, least: total(x) - least, "args": (2,)},
}
LINES = {
    "equalities": {"equalities": lambda x: total(x) - 2},
    "equal limits": {"constraints": optimize.LinearConstraint([[1, 1], [1, 0]], [2, 0], [2, 4])},
    "eq dict": {"constraints": {"type": "eq", "fun": lambda x: total(x) - 2}},
}
FORMS = {name: {"constraints": given} for name, given in HALF_PLANES.items()} | LINES


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_constraints(form):
    options = {"seed": 0, "algorithm": "lshade", **FORMS[form]}
    result = minimize(sphere, BOX, budget=6000, vectorized=True, **options)
    assert result.feasible
    assert result.x == pytest.approx([1, 1], abs=0.02)
    short = [minimize(sphere, BOX, budget=150, vectorized=v, **options) for v in (False, True)]
    assert short[0].x.tolist() == short[1].x.tolist()


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_outcome_joins_the_constraint_functions(path, vectorized):
    def fun(x):
        return Outcome(sphere(x), constraints=1 - x[..., 0], equalities=x[..., 2] - 3)

    options = {"vectorized": vectorized, "equality_tolerance": 0.5, "seed": 0, **path}
    result = minimize(
        fun, [(-5, 5)] * 3, constraints=lambda x: 2 - x[..., 1], budget=2500, **options
    )
    assert result.x == pytest.approx([1, 2, 2.5], abs=0.05)


def test_constraints_of_a_named_space():
    constraints = [optimize.LinearConstraint([1, 0], 2), lambda p: 3 - p["b"]]
    space = {"a": Integer(0, 5), "b": Integer(0, 5)}
    result = minimize(lambda p: p["a"] + p["b"], space, constraints=constraints, budget=36)
    assert result.params == {"a": 2, "b": 3}


def test_a_constraint_that_fails_is_a_failed_trial(path):
    def limits(x):
        return None if x[0] < -2 else [math.nan, 0] if x[0] < 0 else [-1, 1 / int(x[0] < 4) - 2]

    result = minimize(sphere, BOX, constraints=limits, budget=300, seed=0, on_error="fail", **path)
    assert result.failures > 0
    assert 0 <= result.x[0] < 0.5


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.filterwarnings("ignore:no evaluation has succeeded")
def test_a_run_of_failures_says_why(path, vectorized):
    options = {"budget": 20, "on_error": "fail", "vectorized": vectorized, **path}
    result = minimize(lambda x: 1 / 0, BOX, **options)
    assert "all 20 evaluations failed (ZeroDivisionError" in result.message


def test_retries_repeat_the_same_point_and_cost_no_budget():
    attempts = {}

    def flaky(x):
        key, value = tuple(x), sphere(x)
        attempts[key] = attempts.get(key, 0) + 1
        x[:] = 0
        if attempts[key] < 3:
            raise OSError("no licence")
        return value

    result = minimize(flaky, BOX, budget=10, seed=0, on_error="fail", retries=2)
    assert (result.nfev, result.failures, list(attempts.values())) == (10, 0, [3] * 10)


def test_max_time_stops_in_the_middle_of_a_generation(path):
    calls = []
    result = minimize(
        lambda x: calls.append(time.sleep(0.02)) or 1.0,
        BOX,
        budget=1000,
        algorithm="jade",
        max_time=0.2,
        **path,
    )
    assert (result.stop_reason, result.nit) == ("max_time", 0)
    assert 0 < result.nfev == len(calls) <= 10


def test_an_exception_from_the_callback_carries_the_result(path):
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(sphere, BOX, budget=500, callback=lambda result: 1 / 0, **path)
    assert caught.value.differo_result.nit == 1


def test_only_true_stops_a_run():
    result = minimize(sphere, BOX, budget=200, callback=lambda r: io.StringIO().write("best"))
    assert result.stop_reason == "budget"


def test_idle_workers_are_warned_of_once():
    options = {"budget": 100, "algorithm": algorithms.DE(population=5)}
    with ThreadPoolExecutor(8) as threads, pytest.warns(UserWarning, match="to 8") as warned:
        minimize(sphere, BOX, executor=threads, **options)
    assert [warning.filename for warning in warned] == [__file__]


@pytest.mark.filterwarnings("error")
def test_less_than_one_idle_worker_is_not_warned_of():
    algorithm = algorithms.LSHADE(population=5, min_population=4)
    with ThreadPoolExecutor(5) as threads:
        result = minimize(sphere, BOX, budget=100, algorithm=algorithm, executor=threads)
    assert 4 < result.nfev / result.nit < 5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("advice", [{"batch_size": 8}, {"asynchronous": True}])
def test_the_advice_in_that_warning_works(advice):
    with ThreadPoolExecutor(8) as threads:
        options = {"algorithm": algorithms.DE(population=5), "executor": threads, **advice}
        assert minimize(sphere, BOX, budget=100, **options).nfev == 100


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "progress", "shown"),
    [
        (Terminal, None, True),
        (Terminal, False, False),
        (io.StringIO, None, False),
        (io.StringIO, True, True),
    ],
)
def test_the_progress_bar(monkeypatch, path, stream, progress, shown):
    monkeypatch.setattr("differo._run.progress._QUIET_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", stream())
    result = minimize(sphere, BOX, budget=80, progress=progress, **path)
    text = sys.stderr.getvalue()
    assert ("80/80" in text and f"best {result.fun:.6g}" in text) if shown else text == ""


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"workers": 0}, "workers"),
        ({"workers": 10**6}, "workers"),
        ({"timeout": 0}, "timeout"),
        ({"max_time": math.nan}, "max_time"),
        ({"retries": -1}, "retries"),
        ({"on_error": "ignore"}, "on_error"),
        ({"callback": 3}, "callback"),
        ({"executor": ThreadPoolExecutor}, "executor"),
        ({"checkpoint": True}, "checkpoint"),
        ({"worker": 2}, "did you mean 'workers'"),
        ({"constraints": [sphere, 3]}, r"constraints\[1\]"),
        ({"constraints": {"type": "less", "fun": sphere}}, "ineq"),
        ({"constraints": optimize.LinearConstraint([1, 1, 1], 0)}, "2 variables"),
        ({"constraints": optimize.NonlinearConstraint(sphere, 2, 1)}, "nothing lies between"),
        ({"equalities": 0}, "equalities"),
    ],
)
def test_bad_arguments_are_refused_before_any_evaluation(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        minimize(pytest.fail, BOX, budget=10, **options)


def test_a_plain_run_imports_nothing_heavy(tmp_path):
    script = """
        import sys, differo
        differo.minimize(sum, [(0, 1)], budget=10, progress=False)
        print({"sqlite3", "tqdm", "cloudpickle", "multiprocessing", "scipy"} & set(sys.modules))
    """
    assert output(tmp_path, script) == "set()\n"
