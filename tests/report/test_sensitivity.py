"""Which variables matter, on functions whose Sobol indices are known."""

import numpy as np
import pytest
from differo import minimize
from differo._report import sensitivity


def searched(function, bounds, budget=400):
    """The estimate from the trials of a search, which crowd round its best point."""
    points = []
    minimize(
        lambda x: function(points.append(x.copy()) or x),
        bounds,
        budget=budget,
        algorithm="lshade",
        seed=0,
    )
    return estimate(np.array(points), function)


def estimate(x, function, unordered=()):
    flags = np.isin(np.arange(x.shape[1]), unordered)
    return sensitivity.estimate(x, np.array([function(point) for point in x]), flags)


def ishigami(x):
    return np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])


def test_ishigami_whose_third_variable_acts_only_with_the_first():
    first, second, joint = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    exact = np.array([first + joint, second, joint, 0]) / (first + second + joint)
    found = searched(ishigami, [(-np.pi, np.pi)] * 4)
    assert found.shares == pytest.approx(exact, abs=0.05)
    assert found.explained > 0.95 and not found.by_rank


@pytest.mark.parametrize("shape", [lambda x: x, np.square, np.abs], ids=["line", "bowl", "kink"])
def test_a_weighted_sum_has_the_squares_of_its_weights_for_shares(shape):
    weights = np.array([1, 10, 0, 3])
    found = searched(lambda x: weights @ shape(x), [(-1, 1)] * 4)
    assert found.shares == pytest.approx(weights**2 / (weights @ weights), abs=0.06)
    assert np.argsort(-found.shares).tolist() == [1, 3, 0, 2]


def test_no_effect_ranks_below_a_tiny_one():
    found = searched(lambda x: [1e4, 0, 1, 100] @ (x - 1) ** 2, [(-5, 5)] * 4)
    assert np.argsort(-found.shares).tolist() == [0, 3, 2, 1]


def test_values_over_many_decades_are_modelled_by_rank():
    x = np.random.default_rng(0).random((80, 4))
    found = estimate(x, lambda x: np.exp([8, 0, 60, 25] @ x))
    assert found.by_rank and np.argsort(-found.shares).tolist() == [2, 3, 0, 1]


def test_choices_count_whatever_their_order_and_a_fixed_variable_has_no_share():
    rng, effects = np.random.default_rng(0), np.array([0, 3, -2, 1, 3, -3])
    x = np.column_stack([rng.integers(0, 6, 80), np.ones(80), rng.random(80)])
    found = estimate(x, lambda x: effects[int(x[0])] + 4 * x[2], unordered=[0])
    exact = np.array([effects.var(), 0, 16 / 12])
    assert found.shares == pytest.approx(exact / exact.sum(), abs=0.05) and found.shares[1] == 0


def paths(rng, count, length):
    """As descents leave them: along a few lines, with each variable nudged at their starts."""
    starts, ends = rng.random((2, count, 4))
    lines = np.linspace(starts, ends, length).reshape(-1, 4)
    return np.vstack([lines, *(starts + 1e-7 * step for step in np.eye(4))])


def test_a_variable_that_changed_nothing_when_moved_alone_has_no_share():
    found = estimate(paths(np.random.default_rng(0), 6, 12), lambda x: np.sin(9 * x[:3]).prod())
    assert found.shares[3] == 0 and (found.shares[:3] > 0).all()


def test_a_variable_that_was_moved_on_a_plateau_keeps_its_share():
    found = estimate(paths(np.random.default_rng(0), 20, 4), lambda x: x[0] + np.floor(5 * x[1]))
    assert np.argsort(-found.shares).tolist()[:2] == [1, 0]


def test_trials_along_a_few_lines_fit_well_but_leave_more_unknown():
    rng = np.random.default_rng(0)
    along, spread = (
        estimate(x, lambda x: ishigami(6 * x - 3))
        for x in (paths(rng, 3, 50), rng.random((150, 4)))
    )
    assert along.explained > 0.99 and along.unknown > 10 * spread.unknown


def test_noise_is_not_explained():
    rng = np.random.default_rng(0)
    assert estimate(rng.random((60, 3)), lambda _: rng.normal()).explained < 0.5


def test_nothing_is_estimated_from_too_little():
    x = np.random.default_rng(0).random((50, 2))
    assert estimate(x[:10], sum) is None
    assert estimate(np.tile(x[:5], (10, 1)), sum) is None
    assert estimate(x, lambda _: 7) is None
