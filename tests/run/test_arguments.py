"""Habits from SciPy either work in `minimize`, or get an error that names the way out."""

import inspect
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from differo import Optimizer, Outcome, algorithms, minimize
from scipy.optimize import differential_evolution

BOX = [(-5, 5)] * 2
OPTIONS = {"budget": 24, "seed": 0, "algorithm": algorithms.DE(population=8)}


def test_one_worker_on_an_executor_is_one_at_once():
    alone = threading.Lock()

    def fun(x):
        assert alone.acquire(blocking=False)
        time.sleep(0.002)
        alone.release()
        return 1.0

    with ThreadPoolExecutor(8) as threads:
        assert minimize(fun, BOX, executor=threads, workers=1, **OPTIONS).nfev == 24


@pytest.mark.parametrize("workers", [{}, {"workers": -1}])
def test_an_executor_is_otherwise_kept_full(workers):
    together = threading.Barrier(8, timeout=60)
    with ThreadPoolExecutor(8) as threads:
        result = minimize(lambda x: together.wait(), BOX, executor=threads, **workers, **OPTIONS)
    assert result.nfev == 24


@pytest.mark.parametrize("on_error", ["raise", "fail"])
@pytest.mark.parametrize(
    ("fun", "args", "words"),
    [
        (lambda x, a, b: 1, [1, 2], r"args=tuple\("),
        (lambda x: 1, [], r"args=tuple\("),
        (lambda x: 1, None, r"args=\(\)"),
        (lambda x, a, b: 1, {"a": 1, "b": 2}, "functools.partial"),
    ],
)
def test_args_that_the_objective_cannot_take(fun, args, words, on_error):
    with pytest.raises(TypeError, match=words):
        minimize(fun, BOX, args=args, on_error=on_error, **OPTIONS)


def test_a_wrapper_that_hides_the_signature_gets_the_advice_as_a_note():
    with pytest.raises(TypeError) as caught:
        minimize(lambda *given: (lambda x, a, b: 1)(*given), BOX, args=[1, 2], **OPTIONS)
    assert "args=tuple(" in caught.value.__notes__[-1]


@pytest.mark.parametrize("args", [[1, 2], None])
def test_what_is_no_tuple_stays_one_argument(args):
    assert minimize(lambda x, given: given is args, BOX, args=args, **OPTIONS).fun == 1


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    ("form", "words"),
    [
        (lambda value: (value, {"mass": 2}), r"Outcome\(value, outputs="),
        (lambda value: {"value": value, "mass": value}, r"Outcome\(value, outputs="),
        (lambda value: (value, [1, 2]), r"Outcome\(value, constraints"),
        (lambda value: (value, value), r"Outcome\(value, constraints"),
    ],
)
def test_several_things_returned(form, words, vectorized):
    with pytest.raises((TypeError, ValueError), match=words):
        minimize(lambda x: form(x.sum(axis=-1)), BOX, vectorized=vectorized, **OPTIONS)


def test_each_of_scipys_keywords_is_taken_or_explained():
    ours = {*inspect.signature(minimize).parameters, *inspect.signature(Optimizer).parameters}
    advice = {}
    for name in inspect.signature(differential_evolution).parameters.keys() - ours:
        with pytest.raises(TypeError, match=f"{name!r}; ") as caught:
            minimize(sum, BOX, budget=5, **{name: 1})
        advice[name] = str(caught.value)
    assert "population=" in advice["popsize"] and "asynchronous" in advice["updating"]
    with pytest.raises(TypeError, match="'seed'"):
        minimize(sum, BOX, budget=5, rng=1)


@pytest.mark.parametrize("path", [{}, {"retries": 1}])
def test_a_callbacks_stop_iteration_stops_the_run(path):
    result = minimize(sum, BOX, callback=lambda result: next(iter(())), **OPTIONS, **path)
    assert (result.stop_reason, result.nfev) == ("callback", 8)


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: minimize(sum, BOX, rules=lambda x: x[0] <= 1, **OPTIONS), "give a - b"),
        (lambda: minimize(sum, BOX, constraints={"size": sum}, **OPTIONS), "in a list"),
        (lambda: minimize(lambda x: Outcome(1, {"size": 2}), BOX, **OPTIONS), "values as a list"),
        (lambda: minimize(sum, {"n": [1, 2, 4]}, **OPTIONS), "choices as Categorical"),
        (lambda: minimize(sum, BOX, n_jobs=2, **OPTIONS), "'workers'"),
        (lambda: minimize(sum, BOX, residuals=True, **OPTIONS), "return differo.Outcome"),
        (lambda: Optimizer(BOX, **OPTIONS).tell([[0.5, 0.5]], [1]), "what `ask` returned"),
        (lambda: Optimizer(BOX, objectives=2, seed=0).result.front["f0"], "table"),
    ],
)
def test_a_natural_guess_is_answered_with_what_to_write(call, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        call()
