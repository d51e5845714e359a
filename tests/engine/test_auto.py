"""What `auto` adds to the contract."""

import numpy as np
import pytest
from differo import Integer, problems
from differo.algorithms import Auto
from support.loops import drive, has_no_nan, make, sphere

ELLIPSOID = problems.get("elliptic", 6).shifted(1).rotated(1)
LOCAL = ("polish", "neighbours", "jumps", "multistart")


def best(opt, function, **tables):
    drive(opt, function, **tables)
    assert has_no_nan(opt.history)
    return opt.result.fun


def test_the_model_solves_a_quadratic_at_once():
    assert best(make(Auto(without=LOCAL), ELLIPSOID.bounds, budget=200), ELLIPSOID) < 1e-5
    assert best(make(Auto(model=False, without=LOCAL), ELLIPSOID.bounds, budget=200), ELLIPSOID) > 1


def test_the_eigenbasis_pays_on_a_rotated_problem():
    opt = make(Auto(model=False, without=LOCAL), ELLIPSOID.bounds, budget=2900)
    error = best(opt, ELLIPSOID)
    assert opt.history["probability:eigenbasis"].max() > 0.55
    assert best(make("lshade", ELLIPSOID.bounds, budget=2900), ELLIPSOID) > 100 * error


@pytest.mark.parametrize(
    ("budget", "model", "used"), [(20_000, None, True), (20_001, None, False), (10**6, True, True)]
)
def test_the_budget_suggests_whether_to_use_the_model(budget, model, used):
    opt = make(Auto(model=model, without=LOCAL), budget=budget)
    late = 0
    while opt.result.nfev < 19_000:
        drive(opt, lambda x: np.sin(1e9 * x.sum(axis=1)), generations=50)
        late = opt.history["use:model"][-10:].any()
    assert opt.history["use:model"][:10].any() and late == used


def test_it_restarts_and_keeps_its_best():
    opt = make(budget=10_000)
    assert best(opt, lambda x: 1 + sphere(x)) == 1
    assert (np.diff(opt.history["diversity"]) > 0.1).sum() >= 2


@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (1e-200, 0), (1e200, 0), (1, -1e4)])
@pytest.mark.parametrize("widths", [1.0, np.logspace(-90, 90, 5)], ids=["even", "wild"])
def test_scales_and_offsets_do_not_matter(factor, offset, widths):
    valley = problems.get("rosenbrock", 5)
    space = np.outer(widths * np.ones(5), [98, 102])
    errors = [
        (
            best(
                make(space=space, budget=2000, seed=seed),
                lambda x: factor * valley(x / widths - 100) + offset,
            )
            - offset
        )
        / factor
        for seed in range(3)
    ]
    assert np.median(errors) < 1e-6


@pytest.mark.parametrize(
    ("function", "reached"),
    [
        (lambda x: np.floor(sphere(x)), 0),
        (lambda x: np.zeros(len(x)), 0),
        (lambda x: (x[:, 0] - x[:, 1]) ** 2, 1e-12),
        (lambda x: sphere(x) + np.sin(1e9 * x.sum(1)), 0),
        (lambda x: np.where(x[:, 0] > 0, 1e300, sphere(x + 1)), 1e-8),
    ],
    ids=["plateaus", "constant", "singular", "noise", "cliff"],
)
def test_hard_landscapes_do_not_stop_it(function, reached):
    opt = make(budget=2000)
    assert best(opt, function) <= reached and opt.result.nfev == 2000


def test_it_keeps_out_of_a_failing_region_that_the_model_points_to():
    runs = [make(space=[(-1, 9)] * 3, budget=200, seed=seed) for seed in range(5)]
    errors = [best(opt, lambda x: np.where(x[:, 0] < 1, np.nan, sphere(x))) - 1 for opt in runs]
    # The optimum is on the border, so about half of the trials near it must fail.
    assert np.mean([opt.result.failures for opt in runs]) < 110 and np.median(errors) < 0.05


def test_the_models_minimum_respects_integers():
    problem = problems.get("elliptic", 6).rotated(1)
    assert best(make(space=[Integer(-7, 30)] * 3 + [(-7, 30)] * 3, budget=300), problem) < 1e-8


@pytest.mark.parametrize("dimension", [1, 40, 150, 3000])
def test_any_dimension_makes_progress(dimension):
    opt = make(space=[(-5, 5)] * dimension, budget=800)
    assert best(opt, lambda x: sphere(x - 1)) < 0.5 * opt.history["best"][0]


@pytest.mark.parametrize("problem", problems.suite("designs"), ids=lambda problem: problem.name)
def test_it_reaches_the_best_known_designs(problem):
    opt = make(space=problem.space, budget=4000, target=problem.optimum + problem.tolerance)
    drive(opt, problem, constraints=problem.constraints)
    assert opt.result.stop_reason == "target"


def test_a_model_that_is_fitted_on_threads_has_the_same_bits():
    def run(threads):
        opt = make(Auto(without=LOCAL), [(-5, 5)] * 20, budget=800, threads=threads)
        return drive(opt, problems.get("rastrigin", 20).function)

    assert np.array_equal(run(1), run(3))
