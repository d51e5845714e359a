"""Residuals in place of values, as `tell` and `add` take them."""

import copy

import numpy as np
import pandas as pd
import pytest
from support.fits import BOX, fit, misfit
from support.loops import make


@pytest.mark.parametrize("algorithm", ["auto", "lshade", "dpde"])
def test_the_result_has_the_best_points_residuals_and_their_sum(algorithm):
    result = fit(make(algorithm, BOX, budget=200))
    assert np.array_equal(result.residuals, misfit(result.x))
    assert result.fun == pytest.approx((result.residuals**2).sum(), rel=1e-14)
    assert (result.stderr.shape, result.covariance.shape) == ((3,), (3, 3))


def test_a_papers_algorithm_says_why_it_has_no_standard_errors():
    result = fit(make("jade", BOX, budget=50))
    assert np.isnan(result.stderr).all() and "only auto" in result.message


def test_a_run_without_residuals_has_none():
    opt = make(space=BOX)
    opt.tell(opt.ask(1), [1.0])
    assert (opt.result.residuals, opt.result.stderr, opt.result.covariance) == (None,) * 3


def test_a_failure_may_be_a_nan_among_them_or_have_no_row():
    opt = make(space=BOX)
    opt.tell(opt.ask(1)[0], residuals=None)
    opt.tell(opt.ask(1)[0], residuals=[np.nan] * 7)
    opt.tell(opt.ask(6), residuals=[None, [3, 4], np.nan, [0, np.nan], [np.inf, 0], [1e200, 0]])
    opt.tell(opt.ask(2), [None, np.nan])
    assert (opt.result.failures, opt.result.fun, opt.result.residuals.tolist()) == (9, 25, [3, 4])


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"residuals": np.ones((2, 4))}, "got 4 residuals per trial, but the first success had 3"),
        ({"residuals": [[1, 2, 3], [1, 2]]}, "one trial has 3 residuals, and another has 2"),
        ({"residuals": np.ones((3, 3))}, r"shape \(2, m\)"),
        ({"residuals": np.ones((2, 0))}, "at least 1"),
        ({"residuals": [["a"] * 3] * 2}, "residuals must be numbers"),
        ({"values": [1.0, 2.0]}, "got a value and no residuals"),
        ({"values": [1.0, 2.0], "residuals": np.ones((2, 3))}, "not both"),
        ({}, "give values"),
    ],
)
def test_a_refusal_names_the_cause_and_changes_nothing(given, cause):
    opt = make(space=BOX)
    opt.tell(opt.ask(1), residuals=[[1, 2, 3]])
    batch, before = opt.ask(2), opt.to_bytes()
    for call, subject in ((opt.tell, batch), (opt.add, batch.x)):
        with pytest.raises((TypeError, ValueError), match=cause):
            call(subject, **given)
    assert opt.to_bytes() == before


@pytest.mark.parametrize(
    ("options", "count", "cause"),
    [
        ({"maximize": True}, 2, "leave maximize out"),
        ({}, 100_001, "the limit is 100000 residuals"),
        ({"space": [(0, 1)] * 101}, 100_000, "times 101 variables"),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, count, cause):
    opt = make(**options)
    with pytest.raises(ValueError, match=cause):
        opt.tell(opt.ask(1), residuals=np.ones((1, count)))


def test_residuals_cannot_follow_a_value():
    opt = make()
    opt.tell(opt.ask(1), [1.0])
    with pytest.raises(ValueError, match="the first success had a value and no residuals"):
        opt.tell(opt.ask(1), residuals=[[1.0]])


def test_added_and_late_results_count():
    opt = make(space=BOX)
    opt.add([[1, 1, 1], [2, 2, 2]], residuals=[[3, 4], [1, 2]])
    assert (opt.result.fun, opt.result.x.tolist()) == (5, [2, 2, 2])
    trial = opt.ask(1)[0]
    opt.cancel(trial)
    opt.tell(trial, residuals=pd.Series([0.0, 1.0]))
    assert (opt.result.residuals.tolist(), opt.result.nfev) == ([0, 1], 0)


def test_a_table_is_read_by_its_ids():
    opt = make(space=BOX)
    batch = opt.ask(5)
    table = pd.DataFrame(misfit(batch.x), pd.Index(batch.ids, name="id"))
    opt.tell(batch, residuals=table[::-1])
    assert np.array_equal(opt.result.residuals, misfit(opt.result.x))


def test_the_run_is_the_same_in_any_order_and_through_snapshots():
    opt, whole = make(space=BOX, budget=150), make(space=BOX, budget=150)
    while not opt.done:
        for trial in list(opt.ask())[::-1]:
            opt.tell(trial, residuals=misfit(trial.x))
            opt = copy.deepcopy(opt)
    result = fit(whole)
    assert np.array_equal(opt.result.residuals, result.residuals)
    assert np.array_equal(opt.result.covariance, result.covariance, equal_nan=True)


def test_the_state_does_not_grow_with_the_evaluations():
    opt = make(space=BOX, budget=3000)
    fit(opt, lambda x: np.tile(misfit(x), 200))
    assert len(opt.to_bytes()) < 50 * 5000 * 8
