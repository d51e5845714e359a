"""Runs without a budget, and `tol`."""

import numpy as np
import pytest
from differo import Integer, Optimizer, algorithms, problems
from support.loops import BOX, drive, make, sphere

UNSCHEDULED = ["gde3", "auto", "adapss-jade", "de", "jade", "shade"]


@pytest.mark.parametrize("algorithm", UNSCHEDULED)
@pytest.mark.parametrize("offset", [0, -1e3])
def test_without_a_budget_it_stops_when_it_has_converged(algorithm, offset):
    opt = Optimizer(BOX[:2], algorithm=algorithm, seed=0)
    drive(opt, lambda x: sphere(x - 1) + offset)
    assert (opt.budget, opt.result.stop_reason, opt.remaining) == (200_000, "converged", 0)
    assert opt.result.fun - offset < 1e-6


@pytest.mark.parametrize("name", sorted(set(algorithms.names()) - set(UNSCHEDULED)))
def test_schedules_need_a_budget(name):
    with pytest.raises(ValueError, match=f"{name} needs a budget"):
        Optimizer(BOX, algorithm=name)


def test_the_first_local_minimum_does_not_end_it():
    problem = problems.get("rastrigin", 4).shifted(1)
    runs = [Optimizer(problem.bounds, seed=seed) for seed in range(3)]
    for opt in runs:
        drive(opt, problem)
    assert np.median([opt.result.fun for opt in runs]) < 1e-8


@pytest.mark.parametrize(
    "function",
    [lambda x: np.zeros(len(x)), lambda x: np.floor(sphere(x)), lambda x: np.abs(x).sum(axis=1)],
    ids=["constant", "plateaus", "kinks"],
)
def test_it_converges_where_slopes_are_of_no_use(function):
    opt = Optimizer(BOX, seed=0)
    drive(opt, function)
    assert opt.result.stop_reason == "converged" and opt.result.fun < 1e-8


def test_a_discrete_space_converges():
    opt = Optimizer([Integer(-50, 50)] * 4, seed=0)
    drive(opt, lambda x: sphere(x - 7))
    assert (opt.result.stop_reason, opt.result.fun) == ("converged", 0)


def test_with_a_budget_only_tol_turns_the_stop_on():
    runs = [make(budget=15_000, tol=tol) for tol in (None, 1e-12, 0.1)]
    for opt in runs:
        drive(opt, lambda x: 1 + np.abs(x).max(axis=1))
    assert [opt.result.stop_reason for opt in runs] == ["budget", "converged", "converged"]
    assert runs[2].result.nfev < runs[1].result.nfev


def test_a_converged_run_is_stored_and_can_be_extended():
    opt = Optimizer(BOX, seed=0)
    drive(opt)
    opt = Optimizer.from_bytes(opt.to_bytes())
    assert opt.result.stop_reason == "converged"
    opt.extend(1)
    assert len(drive(opt)) > 100 and opt.result.stop_reason == "converged"


@pytest.mark.parametrize("tol", [-1e-9, 2, np.nan])
def test_a_wrong_tol_is_refused(tol):
    with pytest.raises(ValueError, match="tol must be"):
        make(tol=tol)


def test_it_gives_up_when_every_evaluation_fails_until_it_is_extended():
    opt = Optimizer(BOX[:2], seed=0)
    drive(opt, lambda x: np.full(len(x), np.nan))
    assert opt.result.stop_reason == "failures" and 1000 <= opt.result.nfev < 1100
    opt = Optimizer.from_bytes(opt.to_bytes())
    assert opt.result.stop_reason == "failures"
    opt.extend(1)
    drive(opt)
    assert opt.result.stop_reason == "converged"


def test_a_looser_tol_ends_a_run_with_a_little_noise():
    opt, rng = Optimizer(BOX[:2], tol=0.01, seed=0), np.random.default_rng(0)
    drive(opt, lambda x: 1 + sphere(x) + 0.01 * rng.normal(size=len(x)))
    assert opt.result.nfev < 5000 and sphere(opt.result.x[None]) < 0.05
