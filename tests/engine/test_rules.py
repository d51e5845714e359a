"""Rules are checked before a trial is handed out."""

import copy
import itertools

import numpy as np
import pytest
from differo import Categorical, Integer, Optimizer
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support.loops import BOX, MIXED, drive, every, make, sphere

RISING = LinearConstraint(np.eye(8)[:-1] - np.eye(8, k=1)[:-1], -np.inf, 0)


def half_plane(x):
    return 1 - x[0] - x[1]


@every
def test_no_trial_breaks_a_rule_and_the_whole_budget_is_spent(algorithm):
    opt = make(algorithm, budget=400, rules=half_plane)
    asked = drive(opt)
    assert len(asked) == opt.result.nfev == 400 and (half_plane(asked.T) <= 0).all()


@pytest.mark.parametrize(
    ("rules", "least"),
    [
        (half_plane, 0.5),
        (lambda x: ((x - 2) ** 2).sum() - 1, 9),
        (lambda x: 1 - x, 4),
        ([half_plane, lambda x: x[0] - x[1] + 3], 5),
        (NonlinearConstraint(lambda x: x[0] * x[1], 1, np.inf), 2),
    ],
    ids=["plane", "ball", "corner", "two", "scipy"],
)
def test_the_search_reaches_the_edge(rules, least):
    opt = make(budget=200, rules=rules)
    drive(opt)
    assert opt.result.fun == pytest.approx(least, abs=1e-6)


def test_an_equality_holds_within_the_tolerance():
    opt = make(budget=200, rules=LinearConstraint(np.ones((1, 4)), 2, 2), equality_tolerance=1e-6)
    assert np.abs(drive(opt).sum(axis=1) - 2).max() <= 1e-6
    assert opt.result.fun == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("x0", [None, [50.0] * 8], ids=["no start", "a start on every edge"])
def test_a_region_that_samples_would_miss(x0):
    goal = np.array([10, 30, 20, 40, 50, 70, 60, 90])
    opt = make(space=[(0, 100)] * 8, budget=300, rules=RISING, x0=x0)
    assert (np.diff(drive(opt, lambda x: sphere(x - goal))) >= 0).all()
    assert opt.result.fun == pytest.approx(100, abs=1e-4)


@pytest.mark.parametrize("broken", [1.0, np.nan])
def test_a_rule_that_gives_no_amounts(broken):
    opt = make(budget=600, rules=lambda x: broken if x[0] < 1 else 0.0)
    assert drive(opt)[:, 0].min() >= 1 and opt.result.fun < 1.01


def test_a_named_space_gives_its_rules_params():
    opt = make(space=MIXED, budget=200, rules=lambda p: [5 - p["turns"], float(p["core"] == "air")])
    asked = drive(opt)
    assert asked[:, 2].min() == 5 and asked[:, 3].min() == 1


def test_a_finite_space_is_searched_to_its_last_allowed_point():
    space = [Integer(0, 5), Integer(0, 5), Categorical([0, 1, 2])]
    opt = make(space=space, rules=lambda x: x.sum() - 3)
    every_point = itertools.product(range(6), range(6), range(3))
    assert sorted(map(tuple, drive(opt))) == [x for x in every_point if sum(x) <= 3]
    assert (opt.result.stop_reason, opt.result.fun) == ("rules", 0)


def test_rules_that_nothing_keeps_end_the_run():
    opt = make(rules=lambda x: 1 + x @ x)
    assert len(opt.ask()) == 0 and opt.done
    assert (opt.result.stop_reason, opt.result.nfev) == ("rules", 0)


def test_a_start_that_breaks_a_rule_is_moved_and_an_added_point_left_out():
    opt = make(rules=half_plane, x0=[[0.1, 2, 3, 4], [0, 0, 3, 4]])
    kept, moved = opt.ask(2).x
    assert kept.tolist() == [0.1, 2, 3, 4] and moved == pytest.approx([0.5, 0.5, 3, 4], abs=0.05)
    opt.add([[0, 0, 0, 0], [1, 1, 0, 0]], [0, 2])
    assert opt.result.fun == 2


def test_a_snapshot_needs_its_rules_again(tmp_path):
    opt = make(budget=150, rules=half_plane)
    drive(opt, generations=6)
    opt.save(tmp_path / "run")
    with pytest.raises(ValueError, match=r"load\(path, rules="):
        Optimizer.load(tmp_path / "run").ask()
    others = [Optimizer.load(tmp_path / "run", rules=half_plane), copy.deepcopy(opt)]
    rest = drive(opt)
    assert all(np.array_equal(drive(other), rest) for other in others)


def test_other_rules_may_be_given_on_loading():
    opt = make(budget=300, rules=half_plane)
    drive(opt, generations=4)
    opt = Optimizer.from_bytes(opt.to_bytes(), rules=[half_plane, lambda x: -x[2:]])
    assert drive(opt)[:, 2:].min() >= 0 and opt.result.fun < 0.501


@settings(max_examples=20, deadline=None)
@given(failing=st.integers(0, 30), generations=st.integers(1, 8))
def test_an_exception_from_a_rule_changes_nothing(failing, generations):
    calls = None

    def rule(x):
        if calls is not None and next(calls) == failing:
            raise KeyError("no such part")
        return half_plane(x)

    opt = make(rules=rule)
    drive(opt, generations=generations)
    before, calls = opt.to_bytes(), itertools.count()
    with pytest.raises(KeyError, match=r"(?s)no such part.*while checking rules at"):
        opt.ask(40)
    assert opt.to_bytes() == before


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (lambda x: x[0] > 0, "amount by which"),
        (lambda x: None, "rules returned None"),
        ([half_plane, "x0 < 1"], r"rules\[1\] must be a function"),
    ],
)
def test_wrong_rules_are_refused_by_name(rules, message):
    with pytest.raises(TypeError, match=message):
        make(rules=rules).ask()


def test_a_rule_that_uses_its_own_optimizer_is_refused():
    opt = Optimizer(BOX, budget=10, rules=lambda x: opt.remaining)
    with pytest.raises(RuntimeError, match="must not use the optimizer"):
        opt.ask()


def test_a_rule_on_a_grid_is_called_only_some_times_for_each_trial():
    calls = itertools.count()

    def rule(x):
        next(calls)
        return x.sum() - 12

    opt = Optimizer([Integer(0, 10)] * 8, rules=rule, budget=500, seed=0)
    drive(opt, lambda x: -x @ np.arange(1, 9))
    assert opt.result.fun == -94 and next(calls) < 100 * 500
