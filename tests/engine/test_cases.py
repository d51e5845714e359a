"""Faults that users of other optimizers have reported, each with its right outcome."""

import json
import math
import os
import signal
import time
import traceback
import warnings
from concurrent.futures import ThreadPoolExecutor

import differo
import numpy as np
import pytest
from differo import Categorical, Integer, Optimizer, Real, algorithms, minimize
from support.running import PATIENCE, is_gone, lines, output, started, wait_until

BOX = [(-5, 5)] * 3
every_algorithm = pytest.mark.parametrize("algorithm", algorithms.names())


def sphere(x):
    return (x**2).sum(axis=-1)


def finish(opt, fun=sphere):
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, fun(batch.x))
    return opt.result


def bits(result):
    return result.x.tobytes(), result.fun, result.nfev, result.nit


def of_size(algorithm, population):
    return type(Optimizer(BOX, budget=1, algorithm=algorithm).algorithm)(population=population)


@every_algorithm
def test_nan_on_half_of_the_box(algorithm):
    failed = []

    def fun(x):
        failed.append(x[0] > 0)
        return math.nan if failed[-1] else sphere(x)

    result = minimize(fun, BOX, budget=6000, algorithm=algorithm, seed=0)
    assert result.fun < 1e-2
    assert result.x[0] <= 0
    assert result.failures == sum(failed) > 0


@every_algorithm
@pytest.mark.parametrize("where", ["most of the box", "the first population"])
def test_infinity_does_not_end_the_search(algorithm, where):
    opt = Optimizer(BOX, budget=8000, algorithm=algorithm, seed=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        if where == "the first population":
            batch = opt.ask()
            opt.tell(batch, np.full(len(batch), np.inf))
            result = finish(opt)
        else:
            result = finish(opt, lambda x: np.where(abs(x[:, 0]) > 0.5, np.inf, sphere(x)))
    assert result.fun < 1e-2
    assert result.failures > 0
    assert [name for name, column in opt.history.items() if np.isnan(column).any()] == []


@every_algorithm
@pytest.mark.parametrize("failure", [math.nan, -math.inf, None])
def test_every_evaluation_fails(algorithm, failure):
    result = minimize(lambda x: failure, BOX, budget=300, algorithm=algorithm, seed=0)
    assert (result.success, result.x, result.failures) == (False, None, 300)
    assert "all 300 evaluations failed" in result.message


@pytest.mark.parametrize("workers", [1, 2])
def test_the_objective_raises(workers):
    bad = Optimizer(BOX, budget=60, seed=0, algorithm="de").ask().x[9]

    def fragile(x):
        if (x == bad).all():
            raise KeyError("k")
        return sphere(x)

    options = {"budget": 60, "seed": 0, "algorithm": "de", "workers": workers}
    with pytest.raises(KeyError) as caught:
        minimize(fragile, BOX, **options)
    assert caught.value.args == ("k",)
    assert "in fragile" in "".join(traceback.format_exception(caught.value))
    assert caught.value.__notes__ == [f"while evaluating {bad.tolist()}"]
    kept = caught.value.differo_result
    assert kept.nfev >= 10 - workers
    assert kept.fun == sphere(kept.x)

    result = minimize(fragile, BOX, **options, on_error="fail")
    assert (result.nfev, result.failures) == (60, 1)


def test_some_evaluations_never_return(tmp_path):
    opt = Optimizer(BOX, budget=40, seed=0, algorithm="jade")
    hanging = opt.ask().x[::20, 0].tolist()

    def fun(x):
        if x[0] in hanging:
            (tmp_path / str(os.getpid())).touch()
            time.sleep(1000)
        return sphere(x)

    result = minimize(fun, BOX, budget=40, seed=0, algorithm="jade", workers=2, timeout=0.5)
    assert (result.nfev, result.failures) == (40, 2)
    assert [is_gone(path.name) for path in tmp_path.iterdir()] == [True, True]


@every_algorithm
def test_equal_bounds_fix_a_variable(algorithm):
    seen = set()

    def fun(x):
        seen.add(x[1])
        return sphere(x)

    minimize(fun, [(0, 1), (2, 2), (0, 1)], budget=1500, algorithm=algorithm, seed=0)
    assert seen == {2}


@pytest.mark.parametrize("bounds", [(5, 1), (0, math.inf), (math.nan, 1), None, (None, None), ()])
def test_bad_bounds_name_the_variable(bounds):
    with pytest.raises(ValueError, match="variable 1"):
        minimize(sphere, [(0, 1), bounds], budget=10)
    with pytest.raises(ValueError, match="'gap'"):
        Optimizer({"width": (0, 1), "gap": bounds}, budget=10)


@pytest.mark.parametrize("space", [[], {}, None])
def test_no_bounds_at_all(space):
    with pytest.raises(ValueError, match="variable"):
        minimize(sphere, space, budget=10)


@every_algorithm
def test_x0(algorithm):
    seen, optimum = [], [0.1, -0.7, 3.3]

    def fun(x):
        seen.append(x.tolist())
        return sphere(x - optimum)

    result = minimize(fun, BOX, budget=400, algorithm=algorithm, seed=0, x0=optimum)
    assert (seen[0], result.x.tolist(), result.fun) == (optimum, optimum, 0)
    with pytest.raises(ValueError, match="variable 2"):
        minimize(fun, BOX, budget=400, algorithm=algorithm, x0=[0, 0, 6])


@every_algorithm
def test_mixed_variables_arrive_as_themselves(algorithm):
    space = {"r": Real(0, 1), "i": Integer(1, 6), "c": Categorical(["a", None, 2.5])}
    seen = []
    minimize(lambda p: seen.append(p) or p["r"], space, budget=600, algorithm=algorithm, seed=0)
    assert {(type(p["r"]), type(p["i"])) for p in seen} == {(float, int)}
    assert {p["i"] for p in seen} == {1, 2, 3, 4, 5, 6}
    assert {p["c"] for p in seen} == {"a", None, 2.5}


@every_algorithm
def test_a_thin_feasible_region_and_none(algorithm):
    if algorithm == "emde":
        # As published it pulls towards the origin, which is the far corner here.
        algorithm = algorithms.EMDE(anchor=(10, 10))

    def solve(least):
        return minimize(
            lambda x: x.sum(axis=1),
            [(0, 10)] * 2,
            constraints=lambda x: least - x.sum(axis=1),
            vectorized=True,
            budget=10_000,
            algorithm=algorithm,
            seed=0,
        )

    result = solve(19.9)
    assert result.feasible
    assert 19.9 <= result.fun < 19.91
    result = solve(25)
    assert not result.feasible
    assert not result.success
    assert result.x == pytest.approx([10, 10], abs=1e-2)
    assert result.violation == pytest.approx(5, abs=2e-2)
    assert "no feasible point" in result.message


@every_algorithm
def test_a_better_infeasible_point_is_never_the_result(algorithm):
    def fun(x):
        return differo.Outcome(sphere(x) - 1000 * (x[0] < 1), constraints=[1 - x[0]])

    seen = []
    minimize(fun, BOX, budget=600, algorithm=algorithm, seed=0, callback=seen.append)
    assert seen
    assert all(result.feasible and result.x[0] >= 1 and result.fun >= 1 for result in seen)


def test_lshade_shrinks_to_four():
    opt = Optimizer(BOX, budget=3000, algorithm="lshade", seed=0)
    finish(opt)
    sizes = opt.history["size"]
    assert sizes[0] > 50
    assert (np.diff(sizes) <= 0).all()
    assert sizes[-1] == len(opt.population.x) == 4


def test_lshade_archives_replaced_parents():
    """After a generation of wins, only the archive can remember the parents' far-off points."""

    def bred(archive):
        settings = algorithms.LSHADE(population=40, min_population=40, archive=archive)
        opt = Optimizer([(0, 1)], budget=1000, algorithm=settings, seed=0)
        opt.add(np.linspace(0.1, 0.2, 40)[:, None], np.full(40, 2.0))
        opt._replay(0, np.full((40, 1), 0.5))
        opt.tell(opt.pending, np.ones(40))
        assert (opt.population.x == 0.5).all()
        return opt.ask().x

    assert (bred(archive=0) == 0.5).all()
    assert (bred(archive=2.6) > 0.5).any()


@every_algorithm
def test_the_worker_count_does_not_change_a_lock_step_search(algorithm):
    options = {"budget": 400, "algorithm": algorithm, "seed": 3}
    with ThreadPoolExecutor(4) as threads:
        shared = minimize(sphere, BOX, executor=threads, **options)
    assert bits(shared) == bits(minimize(sphere, BOX, **options))


@pytest.mark.parametrize("target", [None, 0.5])
def test_one_worker_and_four_processes_agree(target):
    options = {"budget": 400, "seed": 3, "target": target}
    results = [minimize(lambda x: x @ x, BOX, workers=workers, **options) for workers in (1, 4)]
    assert bits(results[0]) == bits(results[1])


@every_algorithm
def test_numpys_global_state_is_neither_read_nor_moved(algorithm):
    options = {"budget": 400, "algorithm": algorithm, "seed": 1}
    np.random.seed(5)
    plain = minimize(sphere, BOX, **options)
    minimize(sphere, BOX, budget=50, algorithm=algorithm)
    assert np.random.random() == np.random.RandomState(5).random_sample()
    assert bits(minimize(lambda x: np.random.seed(0) or sphere(x), BOX, **options)) == bits(plain)


def test_pending_trials_survive_a_save_and_another_process(tmp_path):
    expected = {}
    for algorithm in algorithms.names():
        options = {"budget": 1500, "algorithm": algorithm, "seed": 0, "batch_size": 9}
        opt = Optimizer(BOX, **options)
        first = opt.ask()
        opt.tell(first, sphere(first.x))
        early = opt.ask()[7:]
        opt.tell(early, sphere(early.x))
        assert len(opt.pending) == 7
        opt.save(tmp_path / f"{algorithm}.snapshot")
        result = finish(Optimizer(BOX, **options))
        expected[algorithm] = [result.x.tolist(), result.fun]
    script = """
        import json, pathlib, differo
        results = {}
        for path in pathlib.Path().glob("*.snapshot"):
            opt = differo.Optimizer.load(path)
            batch = opt.pending
            while batch:
                opt.tell(batch, (batch.x**2).sum(axis=-1))
                batch = opt.ask()
            results[path.stem] = [opt.result.x.tolist(), opt.result.fun]
        print(json.dumps(results))
    """
    assert json.loads(output(tmp_path, script)) == expected


@every_algorithm
def test_added_results_guide_the_search_for_free(algorithm):
    earlier = 2 + np.random.default_rng(0).normal(0, 0.01, (20, 3))
    x = np.vstack([earlier, earlier[:5]])
    opt = Optimizer(BOX, budget=500, algorithm=of_size(algorithm, 20), seed=0)
    opt.add(x, sphere(x - 2))
    assert (opt.remaining, opt.result.nfev, opt.result.fun) == (500, 0, sphere(x - 2).min())
    assert len(np.unique(opt.population.x, axis=0)) == 20
    # A uniform sample lies about 6 away.
    assert np.median(np.linalg.norm(opt.ask().x - 2, axis=1)) < 2
    with pytest.raises(ValueError, match="variable 1"):
        opt.add([[0, 7, 0]], [1.0])


@every_algorithm
def test_asking_for_more_than_the_population(algorithm):
    opt = Optimizer([(-5, 5)] * 10, budget=1000, algorithm=of_size(algorithm, 10), seed=0)
    for _ in range(2):
        batch = opt.ask(64)
        assert len(set(batch.ids)) == len(np.unique(batch.x, axis=0)) == 64
        opt.tell(batch, sphere(batch.x))


@every_algorithm
@pytest.mark.parametrize(
    ("ids", "count", "words"),
    [([0, 3, 3], 3, "id 3"), ([0, 77], 2, "id 77"), (range(10), 9, "9 values for 10 trials")],
)
def test_a_refused_tell_changes_nothing(algorithm, ids, count, words):
    opt = Optimizer(BOX, budget=100, algorithm=algorithm, seed=0)
    opt.ask(10)
    before = opt.to_bytes()
    with pytest.raises(ValueError, match=words):
        opt.tell(ids, np.ones(count))
    assert opt.to_bytes() == before


@pytest.mark.parametrize("form", [lambda v: v[:, None], list, np.float32])
def test_forms_of_a_vectorised_result(form):
    result = minimize(lambda x: form(sphere(x)), BOX, budget=3000, seed=0, vectorized=True)
    assert result.fun < 1e-4


@pytest.mark.parametrize("on_error", ["raise", "fail"])
def test_a_vectorised_result_along_the_wrong_axis(on_error):
    options = {"vectorized": True, "algorithm": algorithms.DE(population=20), "on_error": on_error}
    with pytest.raises(ValueError, match=r"shape \(20,\).*shape \(3,\)"):
        minimize(lambda x: x.sum(axis=0), BOX, budget=100, **options)


@every_algorithm
@pytest.mark.parametrize("vectorized", [False, True])
def test_the_objective_overwrites_its_argument(algorithm, vectorized):
    def vandal(x):
        value = sphere(x)
        x[:] = 99
        return value

    options = {"budget": 300, "algorithm": algorithm, "seed": 0, "vectorized": vectorized}
    for constraints in (None, lambda x: x[..., 0] - 1):
        clean = minimize(sphere, BOX, constraints=constraints, **options)
        assert bits(minimize(vandal, BOX, constraints=constraints, **options)) == bits(clean)


@every_algorithm
def test_a_callback_stops_the_run(algorithm):
    values, seen = [], []

    def fun(x):
        values.append(sphere(x))
        return values[-1]

    def callback(result):
        seen.append(result.fun == sphere(result.x) == min(values))
        return len(seen) == 3

    result = minimize(fun, BOX, budget=5000, algorithm=algorithm, seed=0, callback=callback)
    assert seen == [True] * 3
    assert (result.stop_reason, result.nit, result.nfev) == ("callback", 3, len(values))
    assert "callback" in result.message


def test_forking_after_threads_does_not_hang(tmp_path):
    script = """
        import multiprocessing, differo

        def solve(seed):
            return differo.minimize(
                lambda x: x.sum(axis=1), [(-5, 5)] * 1000, budget=1500, vectorized=True,
                algorithm=differo.algorithms.DE(population=500), threads=2, seed=seed,
            ).fun

        first = solve(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map(solve, [0, 0]) == [first, first])
    """
    assert output(tmp_path, script) == "True\n"


@pytest.mark.parametrize("options", [{}, {"workers": 2}, {"workers": 2, "checkpoint": "run.db"}])
def test_ctrl_c(tmp_path, options):
    script = """
        import itertools, json, os, signal, sys, time, differo
        signal.signal(signal.SIGINT, signal.default_int_handler)
        calls = itertools.count()

        def fun(x):
            if next(calls) == 3:
                print(os.getpid(), file=open("busy", "a"), flush=True)
                time.sleep(1000)
            return x @ x

        try:
            differo.minimize(fun, [(-5, 5)] * 3, budget=1000, **json.loads(sys.argv[1]))
        except KeyboardInterrupt as error:
            best = error.differo_result
            print(best.nfev, best.fun == best.x @ best.x, time.time())
    """
    workers = options.get("workers", 1)
    with started(tmp_path, script, json.dumps(options)) as process:
        wait_until(lambda: len(lines(tmp_path / "busy")) == workers)
        sent = time.time()
        os.killpg(process.pid, signal.SIGINT)
        nfev, readable, stopped = process.communicate(timeout=PATIENCE)[0].split()
    assert (int(nfev), readable) == (3 * workers, "True")
    assert float(stopped) - sent < 1
    assert all(map(is_gone, lines(tmp_path / "busy")))
