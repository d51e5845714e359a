"""Arguments, stops and records of `Optimizer`."""

import differo
import numpy as np
import pandas
import pytest
from differo.algorithms import DE, LSHADE
from support.loops import BOX, MIXED, drive, make, sphere


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"budget": 0}, ValueError, "budget"),
        ({"budget": -5}, ValueError, "budget"),
        ({"budget": 2.5}, ValueError, "budget"),
        ({"budget": float("inf")}, ValueError, "budget"),
        ({"budget": "10"}, TypeError, "budget"),
        ({"seed": -1}, ValueError, "seed"),
        ({"algorithm": "cma"}, ValueError, "'cma'.*dpde.*lshade"),
        ({"algorithm": LSHADE}, TypeError, "algorithm"),
        ({"target": np.nan}, ValueError, "target"),
        ({"patience": 0}, ValueError, "patience"),
        ({"batch_size": 0}, ValueError, "batch_size"),
        ({"batch_size": 10**9}, ValueError, "limit"),
        ({"threads": 0}, ValueError, "threads"),
        ({"maximize": "yes"}, TypeError, "maximize"),
        ({"equality_tolerance": -1}, ValueError, "equality_tolerance"),
        ({"x0": [0, 0]}, ValueError, r"x0.*\(4,\).*\(2,\)"),
        ({"x0": [0, 0, np.nan, 0]}, ValueError, "x0: variable 2"),
        ({"space": [(0, 1)] * 100_001}, ValueError, "limit"),
        ({"space": [(0, 1)] * 10_000, "algorithm": "lshade"}, ValueError, "limit"),
    ],
)
def test_bad_arguments_are_named(options, error, message):
    with pytest.raises(error, match=message):
        make(**options)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda opt: opt.tell([1, 2], [1.0]), ValueError, "1 values for 2 trials"),
        (lambda opt: opt.tell([1, 2], np.ones((2, 2)), [0, 0]), ValueError, r"\(2, 2\)"),
        (lambda opt: opt.tell([1, 0], [1, 1], [0, 0]), ValueError, "id 0 was already told"),
        (lambda opt: opt.tell(1, "3.0", 0), TypeError, "values"),
        (lambda opt: opt.tell(1, 1j, 0), TypeError, "values"),
        (lambda opt: opt.tell(1, 1.0, [True]), TypeError, "True or False"),
        (lambda opt: opt.tell(1.0, 1, 0), TypeError, "ids"),
        (lambda opt: opt.tell(1, 1.0), ValueError, "got 0 constraints.*had 1"),
        (lambda opt: opt.tell(1, 1.0, [0], [0]), ValueError, "1 equalities"),
        (
            lambda opt: opt.tell([1, 2], [1, 1], np.ones((3, 1))),
            ValueError,
            r"constraints.*\(3, 1\)",
        ),
        (lambda opt: opt.tell([1, 2], [1, 1], [[0], []]), ValueError, "row 1"),
        (lambda opt: opt.add([[0] * 4, [0, 0, 0, 9]], [1, 1], [0, 0]), ValueError, "1: variable 3"),
        (lambda opt: opt.cancel([1, 99]), ValueError, "unknown trial id 99"),
        (lambda opt: opt.ask(-1), ValueError, "n must"),
        (lambda opt: opt.ask(10**11), ValueError, "limit"),
        (lambda opt: opt.extend(0), ValueError, "evaluations"),
    ],
)
def test_a_refused_call_changes_nothing(call, error, message):
    opt = make(budget=10**12)
    opt.tell(opt.ask(5)[0], 1.0, [0.5])
    before = opt.to_bytes()
    with pytest.raises(error, match=message):
        call(opt)
    assert opt.to_bytes() == before


def test_names_ignore_case_and_separators():
    assert make("AdapSS_JADE").algorithm == differo.algorithms.AdapSSJADE()
    assert make("L-SHADE").algorithm == LSHADE()


def test_values_come_in_many_forms():
    opt = make()
    batch = opt.ask(8)
    opt.tell(batch[0], None)
    opt.tell(list(batch)[1:3], (value for value in [5, np.inf]))
    opt.tell(batch.ids[3:7:2], np.ma.array([1.0, 4.0], mask=[True, False]))
    opt.tell(range(4, 7, 2), pandas.Series([7, 8], dtype="float32"))
    opt.tell([], [])
    assert (opt.result.fun, opt.result.failures, opt.pending.ids.tolist()) == (4, 3, [7])


def test_a_failure_may_omit_its_constraints():
    opt = make()
    opt.ask(6)
    opt.tell(0, np.nan)
    opt.tell([1, 2, 3], [None, 9, 1], [None, [-1, 0], [np.nan, 0]])
    opt.tell([4, 5], [np.inf, 0], [[], [0.25, 0.5]])
    assert (opt.result.fun, opt.result.failures, opt.result.feasible) == (9, 4, True)


def test_starting_points_are_asked_first_and_exactly():
    start = {"gain": 47.0, "gap": 0.3, "turns": 7, "core": None, "fixed": 2.0, "shift": 0.1}
    opt = make(space=MIXED, x0=[start, start | {"core": "air"}])
    assert opt.ask().params[:2] == opt.ask().params[:2] == [start, start | {"core": "air"}]
    opt.tell(0, 1.0)
    assert opt.result.params == start


def test_a_target_needs_a_feasible_value():
    opt = make(target=1)
    opt.ask(3)
    opt.tell(0, 0, constraints=1)
    assert not opt.done
    opt.tell(1, 1, constraints=0)
    assert (opt.result.stop_reason, opt.remaining, opt.ask().ids.tolist()) == ("target", 0, [2])


def test_patience_is_judged_when_a_generation_closes():
    opt = make(DE(population=10), patience=25)
    drive(opt, lambda x: np.ones(len(x)))
    assert (opt.result.stop_reason, opt.result.nfev) == ("patience", 30)
    opt.extend(1)
    drive(opt, lambda x: np.ones(len(x)))
    assert 30 + 25 <= opt.result.nfev < 30 + 25 + 10


def test_a_stopped_run_still_takes_pending_results():
    opt = make()
    batch = opt.ask(2)
    opt.stop("the licence ran out")
    opt.tell(batch, [2, 1])
    assert opt.done and opt.result.fun == 1
    assert opt.result.stop_reason == "the licence ran out" and "licence" in opt.result.message


def test_cancelling_frees_the_target():
    opt = make(DE(population=10, cr=0))
    drive(opt, generations=1)
    batch = opt.ask()
    opt.cancel(batch[4])
    assert (opt.ask(1).x[0] == opt.population.x[4]).sum() == 3


def test_extending_restarts_a_collapsed_population_around_the_best():
    opt = make("lshade", budget=20_000)
    drive(opt, lambda x: 1 + sphere(x - 2))
    opt.extend(5000)
    distances = np.abs(opt.ask().x - 2).max(axis=1)
    assert len(distances) > 20 and distances.min() > 1e-5 and np.median(distances) < 1


def test_extending_in_mid_generation_leaves_something_to_ask():
    opt = make(DE(population=10))
    drive(opt, lambda x: np.ones(len(x)), generations=2)
    opt.tell(opt.ask(9), np.ones(9))
    opt.extend(100)
    assert len(opt.ask()) > 0


def test_history_is_a_bounded_table():
    opt = make(DE(population=5), budget=25_000)
    drive(opt)
    table = pandas.DataFrame(opt.history)
    assert 500 < len(table) <= 1025 and table["generation"].iloc[-1] == opt.result.nit - 1 == 4999
    assert table["generation"][:-1].diff().nunique() == 1
    assert table["best"].is_monotonic_decreasing and table["diversity"][0] > 0.1
    assert np.allclose(table[["mean_f", "mean_cr", "use:rand/1"]][1:], [0.5, 0.9, 1])


def test_replay_takes_points_that_this_version_would_not_breed():
    opt, recorded = make(space=BOX), np.full((2, 4), 0.5)
    opt._replay(0, recorded)
    assert np.array_equal(opt.pending.x, recorded)
    with pytest.raises(ValueError, match="journal"):
        opt._replay(0, recorded)


def test_the_result_holds_the_constraint_values_of_its_point():
    opt = differo.Optimizer(BOX, budget=10, maximize=True)
    assert opt.result.constraints is None
    opt.tell(opt.ask(3), [1, 2, 3], [[-1, -2], [-3, -4], [5, 0]], [0, 1e-5, 0])
    result = differo.Optimizer.from_bytes(opt.to_bytes()).result
    assert (result.fun, *result.constraints, *result.equalities) == (2, -3, -4, 1e-5)


def test_cancelling_a_trial_whose_point_was_added_does_not_free_the_point():
    opt = differo.Optimizer([differo.Integer(0, 3)], budget=9)
    first = opt.ask(1)
    opt.add(first.x, [1])
    opt.cancel(first)
    assert sorted([*first.x.flat, *opt.ask(9).x.flat]) == [0, 1, 2, 3]


@pytest.mark.parametrize(("space", "seed"), [(BOX, 1), ([(7, 8)] * len(BOX), 0)])
def test_another_optimizers_trials_are_refused_but_not_those_from_before_a_reload(space, seed):
    opt = differo.Optimizer(BOX, budget=9, seed=0)
    own, other = opt.ask(2), differo.Optimizer(space, budget=9, seed=seed).ask(2)
    opt = differo.Optimizer.from_bytes(opt.to_bytes())
    for trials in (other, list(other)):
        with pytest.raises(ValueError, match="another optimizer"):
            opt.tell(trials, [1, 2])
    assert "0 of 9 told, 2 pending" in repr(opt)
    own.x[:] = 0
    opt.tell(own, [1, 2])
    assert opt.result.nfev == 2


def test_likely_slips_are_pointed_out(tmp_path):
    opt = differo.Optimizer([(0, 1), differo.Categorical(["a", "b"])], budget=9)
    opt.save(tmp_path / "saved")
    with pytest.warns(UserWarning, match=r"opt = Optimizer\.load"):
        assert opt.load(tmp_path / "saved").seed == opt.seed
    with pytest.raises(TypeError, match="dict of params"):
        opt.add([0.5, "a"], [1])
    with pytest.raises(TypeError, match="pass each field"):
        opt.tell(opt.ask(1), differo.Outcome(1))
    with pytest.warns(UserWarning, match="fix both variables"):
        differo.Optimizer([[0, 0], [5, 5]], budget=9)
    with pytest.raises(ValueError, match="zip"):
        differo.Optimizer([[0, 0, 0], [5, 5, 5]], budget=9)
    differo.minimize(sum, BOX, budget=5, checkpoint=tmp_path / "run.db")
    with pytest.raises(ValueError, match="call of `minimize` resumes"):
        differo.Optimizer.load(tmp_path / "run.db")
    with pytest.raises(ValueError, match="unknown algorithm 'custom'"):
        differo.Optimizer(BOX, budget=9, algorithm="custom")
    for only_a_type in (differo.algorithms.Algorithm, lambda: differo.selectors.Selector(2)):
        with pytest.raises(TypeError, match="only a type"):
            only_a_type()


def test_a_printed_result_has_a_line_for_each_field_that_holds_something():
    opt = differo.Optimizer([(0, 1)] * 2, budget=10, seed=0)
    assert "x" not in printed(opt.result) and printed(opt.result)["fun"] == "inf"
    opt.add([[0.5, 0.25]], [0.0])
    shown = printed(opt.result)
    assert (shown["x"], shown["fun"], shown["failures"]) == ("[0.5  0.25]", "0.0", "0")
    assert not shown.keys() & {"constraints", "outputs", "front", "history"}


def printed(result):
    return dict(line.strip().split(": ", 1) for line in str(result).splitlines())
