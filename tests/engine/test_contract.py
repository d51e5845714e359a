"""The promises of `Optimizer`, for every algorithm."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import differo
import numpy as np
import pytest
from differo import Categorical, Integer
from hypothesis import given, settings
from hypothesis import strategies as st
from support.loops import MIXED, drive, every, has_no_nan, make, sphere

pytestmark = every
finite = st.floats(allow_nan=False, allow_infinity=False)


def test_it_solves_a_sphere(algorithm):
    opt = make(algorithm, budget=15_000, target=1e-6)
    drive(opt)
    assert opt.result.stop_reason == "target"
    assert opt.result.fun == sphere(opt.result.x[None])[0] <= 1e-6


@pytest.mark.parametrize("budget", [1, 2, 7, 101, 777])
def test_the_whole_budget_is_spent(algorithm, budget):
    opt = make(algorithm, budget=budget)
    asked = drive(opt)
    assert len(asked) == opt.result.nfev == opt.history["evaluations"][-1] == budget
    assert opt.result.fun == sphere(asked).min()
    assert (opt.result.stop_reason, opt.remaining, len(opt.ask()), len(opt.ask(3))) == (
        "budget",
        0,
        0,
        0,
    )


@settings(max_examples=15)
@given(bounds=st.lists(st.tuples(finite, finite).map(sorted), min_size=1, max_size=6))
def test_any_finite_bounds_hold(algorithm, bounds):
    opt = make(algorithm, bounds, budget=400)
    asked = drive(opt, lambda x: x[:, 0] / 2 - x[:, -1] / 2)
    low, high = np.array(bounds).T
    assert ((asked >= low) & (asked <= high)).all()
    assert has_no_nan(opt.history)


@settings(max_examples=15)
@given(
    values=st.lists(st.floats() | st.sampled_from([1e308, -1e308, 5e-324]), min_size=1),
    seed=st.integers(0, 9),
)
def test_adaptation_survives_any_values(algorithm, values, seed):
    rng, opt = np.random.default_rng(seed), make(algorithm, budget=600)
    tables = {"constraints": lambda x: rng.choice(values, (len(x), 2))} if seed % 2 else {}
    asked = drive(opt, lambda x: rng.choice(values, len(x)), **tables)
    assert (np.abs(asked) <= 5).all()
    assert all(np.isfinite(column).all() for name, column in opt.history.items() if name != "best")


@pytest.mark.parametrize("space", [[(-5, 5)] * 5, MIXED], ids=["box", "mixed"])
def test_pieces_and_order_do_not_change_a_lock_step_run(algorithm, space):
    whole, pieces, rng = make(algorithm, space), make(algorithm, space), np.random.default_rng(0)
    while not whole.done:
        batch = whole.ask()
        whole.tell(batch, sphere(batch.x).round(2))
        parts = [pieces.ask(len(part)) for part in np.array_split(batch.ids, 3)]
        assert np.array_equal(np.concatenate([part.x for part in parts]), batch.x)
        for part in np.array_split(rng.permutation(len(batch)), 4):
            pieces.tell(batch.ids[part], sphere(batch.x[part]).round(2))
    assert np.array_equal(whole.result.x, pieces.result.x)


def test_threads_do_not_change_the_bits(algorithm):
    def run(threads):
        opt = make(algorithm, [(-5, 5)] * 501, budget=2000, batch_size=500, threads=threads)
        if len(opt.ask()) > 500:  # the papers' populations of 10 D and more
            small = {"population": 500}
            opt = make(type(opt.algorithm)(**small), opt.space, budget=2000, threads=threads)
        return drive(opt)

    assert np.array_equal(run(1), run(3))


def test_seeds_differ_and_repeat(algorithm):
    unseeded = make(algorithm, budget=300, seed=None)
    asked = drive(unseeded)
    assert np.array_equal(asked, drive(make(algorithm, budget=300, seed=unseeded.result.seed)))
    assert not np.array_equal(asked, drive(make(algorithm, budget=300)))


def test_maximising_mirrors_minimising(algorithm):
    high, low = make(algorithm, maximize=True), make(algorithm)
    assert np.array_equal(drive(high, lambda x: -sphere(x)), drive(low))
    assert (
        high.result.fun
        == -low.result.fun
        == high.history["best"][-1]
        >= high.population.values.max()
    )


def test_copies_go_on_with_the_same_bits(algorithm):
    tables = {"constraints": lambda x: x[:, [1, 5]] - 0.5}
    opt = make(algorithm, MIXED, budget=900)
    drive(opt, generations=3, **tables)
    batch = opt.ask(7)
    opt.tell(batch[:2], [1.0, None], [[0, 1], None])
    opt.cancel(batch[2])
    copies = [
        differo.Optimizer.from_bytes(opt.to_bytes()),
        pickle.loads(pickle.dumps(opt)),
        copy.deepcopy(opt),
    ]
    expected = drive(opt, **tables)
    for other in copies:
        assert np.array_equal(drive(other, **tables), expected)
        assert other.to_bytes() == opt.to_bytes()
        assert (other.result.params, other.algorithm) == (opt.result.params, opt.algorithm)


@pytest.mark.parametrize("workers", [3, 200])
def test_asynchronous_results_lead_to_the_optimum(algorithm, workers):
    opt, rng = make(algorithm, budget=12_000, target=1e-3), np.random.default_rng(0)
    running = list(opt.ask(workers))
    while not opt.done:
        trial = running.pop(rng.integers(len(running)))
        opt.tell(trial, trial.x @ trial.x)
        running += opt.ask(1)
    assert opt.result.stop_reason == "target"


def test_python_threads_may_share_it(algorithm):
    opt = make(algorithm, budget=1500)

    def work(_):
        ids = []
        while batch := opt.ask(2):
            opt.tell(batch, sphere(batch.x))
            ids += batch.ids.tolist()
        return ids

    with ThreadPoolExecutor(4) as pool:
        assert sorted(id for ids in pool.map(work, range(4)) for id in ids) == list(range(1500))
    assert opt.done


def test_no_generation_but_the_last_is_below_the_batch_size(algorithm):
    opt = make(algorithm, [(-5, 5)] * 2, budget=4000, batch_size=128)
    drive(opt)
    assert np.diff(opt.history["evaluations"], prepend=0)[:-1].min() >= 128


def test_a_finite_space_is_visited_once(algorithm):
    space = [Integer(1, 12, log=True), Categorical(list("abcde")), Integer(0, 9, step=3)]
    opt = make(algorithm, space)
    opt.add([[1, 0, 0]], [1.0])
    opt.cancel(opt.ask(5))
    asked = drive(opt)
    assert len(np.unique(asked, axis=0)) == len(asked) == 12 * 5 * 4 - 1
    assert opt.result.stop_reason == "exhausted"


def test_it_finds_the_best_of_mixed_variables(algorithm):
    def cost(x):
        return (
            np.log10(x[:, 0]) ** 2 + x[:, 1] + np.abs(x[:, 2] - 1) + (x[:, 3] != 2) + x[:, 5] ** 2
        )

    opt = make(algorithm, MIXED, budget=15_000, target=0.01)
    drive(opt, cost)
    best = opt.result.params
    assert (best["gap"], best["turns"], best["core"], best["fixed"]) == (0, 1, None, 2)


def test_it_meets_constraints_of_very_different_scales(algorithm):
    def limits(x):
        return np.column_stack([1e9 * (1 - x[:, 0]), 1e-9 * (1 - x[:, 1])])

    if algorithm == "emde":  # it cannot leave the origin
        algorithm = differo.algorithms.EMDE(anchor=[1.1, 1.1, 0, 0])
    opt = make(algorithm, budget=20_000, target=2.5)
    drive(opt, constraints=limits, equalities=lambda x: x[:, 2] - x[:, 3])
    assert opt.result.feasible and 2 <= opt.result.fun <= 2.5
    assert abs(opt.result.x[2] - opt.result.x[3]) <= 1e-4


def test_a_collapsed_run_goes_on_when_extended(algorithm):
    opt = make(algorithm, budget=1000)
    drive(opt, lambda x: np.ones(len(x)))
    opt.extend(15_000)
    assert not opt.done
    drive(opt, lambda x: np.minimum(sphere(x) / 200, 1))
    assert opt.result.nfev == opt.budget == 16_000
    assert opt.result.fun < 1e-6


def test_a_warm_start_guides_the_search(algorithm):
    points = np.random.default_rng(0).normal(scale=0.01, size=(200, 4))
    opt = make(algorithm, budget=50)
    opt.add(points, sphere(points))
    assert (opt.result.nfev, opt.remaining, opt.result.fun) == (0, 50, sphere(points).min())
    assert np.median(sphere(opt.ask().x)) < 0.01
