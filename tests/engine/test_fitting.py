"""What `auto` makes of residuals: the fit, and its standard errors."""

import numpy as np
import pytest
from differo import Categorical, Integer, Real, algorithms
from scipy import optimize
from support.fits import BOX, MEASURED, TIMES, fit, misfit
from support.loops import make

BEST, COVARIANCE = optimize.curve_fit(lambda _, *x: misfit(x), None, 0 * TIMES, [3, 1, 0.5])
ERRORS = np.sqrt(COVARIANCE.diagonal())
LEAST = (misfit(BEST) ** 2).sum()
seeds = pytest.mark.parametrize("seed", range(3))


def assert_is_the_fit(result):
    assert result.fun == pytest.approx(LEAST, rel=1e-8)
    assert result.covariance[:3, :3] == pytest.approx(COVARIANCE, rel=2e-3)
    assert result.stderr[:3] == pytest.approx(ERRORS, rel=1e-3)


@seeds
def test_it_agrees_with_curve_fit_in_few_evaluations(seed):
    result = fit(make(space=BOX, budget=60, seed=seed))
    assert_is_the_fit(result)
    assert result.message == "the budget is spent"


def test_the_searcher_can_be_left_out():
    opt = make(algorithms.Auto(without=["fit"]), BOX, budget=60)
    assert np.isnan(fit(opt).stderr).all() and not opt.history["use:fit"].any()


def test_bounds_too_wide_for_its_slopes_leave_the_fit_to_the_others():
    opt = make(space=[(0, 1e200), (0, 5), (-2, 2)], x0=[1, 1, 0], budget=300)
    with np.errstate(over="ignore"):
        assert fit(opt).fun == pytest.approx(LEAST)


@pytest.mark.parametrize(
    "options",
    [
        {"space": BOX | {"rate": Real(1e-4, 1e3, log=True)}},
        {"space": [(0, 1e6), (0, 1e3), (-1e6, 1e6)], "x0": [1, 1, 0]},
        {"space": [(0, 1e99), (0, 5), (-2, 2)], "x0": [1, 1, 0]},
        {"space": BOX, "x0": [1e-9, 1, 1e-12]},
        {"space": BOX, "unique": True},
        {"space": BOX, "batch_size": 8, "budget": 240},
        {"space": BOX, "budget": None},
    ],
    ids=["log", "loose", "huge", "guess near 0", "unique", "batches", "no budget"],
)
def test_errors_are_in_the_users_units_however_it_searches(options):
    with np.errstate(over="ignore"):
        assert_is_the_fit(fit(make(**{"budget": 150} | options)))


def test_it_goes_on_from_an_added_point():
    opt = make(space=BOX, budget=30)
    opt.add([[2, 1, 0]], residuals=misfit([[2, 1, 0]]))
    assert_is_the_fit(fit(opt))


@seeds
def test_results_may_come_late_fail_or_never_come(seed):
    opt, rng = make(space=BOX, budget=400, seed=seed), np.random.default_rng(seed)
    running = list(opt.ask(8))
    while running:
        trial, luck = running.pop(rng.integers(len(running))), rng.random()
        if luck < 0.05:
            opt.cancel(trial)
        else:
            opt.tell(trial, residuals=None if luck < 0.15 else misfit(trial.x))
        running += opt.ask(1)
    assert_is_the_fit(opt.result)


@seeds
def test_it_follows_a_curved_valley_to_an_exact_fit(seed):
    def valley(x):
        return np.hstack([10 * (x[:, 1:] - x[:, :-1] ** 2), 1 - x[:, :-1]])

    assert fit(make(space=[(-5, 5)] * 10, budget=500, seed=seed), valley).fun < 1e-20


@seeds
def test_it_finds_the_right_basin_among_many(seed):
    def wave(x):
        return x[:, :1] * np.sin(x[:, 1:2] * TIMES + x[:, 2:]) - 2 * np.sin(13 * TIMES + 1)

    result = fit(make(space=[(0, 5), (0, 18), (0, 6)], budget=900, seed=seed), wave)
    assert result.x == pytest.approx([2, 13, 1])


def ellipse(x):
    return x[..., 0] ** 2 + 4 * x[..., 1] ** 2 - 12


@pytest.mark.parametrize("kind", ["constraints", "equalities", "rules"])
def test_a_limit_that_binds_holds_the_errors_to_its_edge(kind):
    def on_edge(_, rate, offset):
        return misfit([np.sqrt(12 - 4 * rate**2), rate, offset])

    best, covariance = optimize.curve_fit(on_edge, None, 0 * TIMES, [1, 0.5])
    opt = make(space=[*BOX.values()], budget=150, rules=ellipse if kind == "rules" else None)
    result = fit(opt, **({} if kind == "rules" else {kind: ellipse}))
    assert result.feasible and result.x[1:] == pytest.approx(best, rel=1e-3)
    assert result.covariance[1:, 1:] == pytest.approx(covariance, rel=0.01)


def test_a_limit_that_does_not_bind_changes_nothing():
    assert_is_the_fit(fit(make(space=BOX, budget=100), constraints=lambda x: x[:, 0] - 5))


def test_a_variable_on_its_bound_has_no_error():
    result = fit(make(space=BOX | {"rate": (0, 1)}, budget=150))
    _, covariance = optimize.curve_fit(lambda _, a, c: misfit([a, 1, c]), None, 0 * TIMES)
    assert np.isnan(result.stderr[1]) and "a bound holds 'rate'" in result.message
    assert result.covariance[::2, ::2] == pytest.approx(covariance, rel=1e-3)


@seeds
def test_a_bound_just_beyond_the_minimum_holds_nothing(seed):
    space = BOX | {"rate": (0, BEST[1] * (1 + 5e-7))}
    assert_is_the_fit(fit(make(space=space, budget=150, seed=seed)))


@seeds
def test_discrete_variables_are_searched_and_have_no_error(seed):
    def residuals(x):
        return misfit(x) + 0.1 * (x[:, 3:4] - 4) * np.cos(3 * TIMES) + (x[:, 4:5] != 2) * TIMES**2

    space = BOX | {"order": Integer(1, 12), "law": Categorical(list("abcd")), "fixed": (1, 1)}
    result = fit(make(space=space, budget=600, seed=seed), residuals)
    assert_is_the_fit(result)
    assert np.isnan(result.stderr[3:]).all()


@seeds
@pytest.mark.parametrize("digits", [15, 6])
def test_it_says_which_variables_the_data_cannot_tell_apart(seed, digits):
    def residuals(x):
        simulated = misfit(x[:, :3] * x[:, 3:4] ** [1, 0, 0]) + MEASURED
        return simulated.round(digits) - MEASURED

    result = fit(make(space=BOX | {"gain": (0, 3)}, budget=300, seed=seed), residuals)
    assert "the data cannot tell 'height' and 'gain' apart" in result.message
    assert np.isnan(result.stderr[[0, 3]]).all() and np.isnan(result.covariance[0]).all()
    assert result.stderr[1:3] == pytest.approx(ERRORS[1:], rel=0.02)


def test_it_names_a_variable_without_effect():
    result = fit(make(space=BOX | {"idle": (0, 3)}, budget=200))
    assert_is_the_fit(result)
    assert np.isnan(result.stderr[3]) and "do not depend on 'idle'" in result.message


@seeds
@pytest.mark.parametrize("kind", ["rounded", "single", "jitter"])
def test_it_allows_for_a_simulators_few_digits(kind, seed):
    rng = np.random.default_rng(seed)
    spoil = {
        "rounded": lambda y: y.round(4),
        "single": np.float32,
        "jitter": lambda y: y + rng.normal(0, 1e-4, y.shape),
    }[kind]
    opt = make(space=BOX, budget=150, seed=seed)
    result = fit(opt, lambda x: spoil(misfit(x) + MEASURED) - MEASURED)
    assert (abs(result.x - BEST) < 0.1 * ERRORS).all()
    assert result.stderr == pytest.approx(ERRORS, rel=0.05)


@pytest.mark.parametrize(
    ("space", "budget", "residuals", "cause"),
    [
        (BOX, 3, misfit, "not measured yet"),
        (BOX, 100, lambda x: misfit(x)[:, ::10], "no more residuals than variables"),
        ([Integer(0, 5)] * 3, 50, misfit, "no variable is continuous"),
        ([(0, 5)] * 201, 20, misfit, "more than 200 variables"),
    ],
)
def test_it_says_why_there_are_no_errors(space, budget, residuals, cause):
    result = fit(make(space=space, budget=budget), residuals)
    assert np.isnan(result.stderr).all() and cause in result.message


def test_it_warns_of_errors_from_before_convergence():
    result = fit(make(space=BOX, budget=6, x0=[1, 3, 0]))
    assert np.isfinite(result.stderr).all() and "has not converged" in result.message
