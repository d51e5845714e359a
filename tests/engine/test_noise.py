"""`noisy=True` in the ask/tell loop."""

import math

import differo
import numpy as np
import pytest
from differo import Categorical, Integer
from support.loops import BOX, MIXED, drive, has_no_nan, make

CENTRE = np.array([1.0, -2.0, 0.5, 3.0])


def bowl(x):
    return ((x - CENTRE) ** 2).sum(axis=-1)


def normal(function, seed=0, deviation=1.0):
    rng = np.random.default_rng([seed, 1])
    return lambda x: function(x) + deviation * rng.normal(size=len(x))


def solve(function, **options):
    opt = make(noisy=True, **options)
    drive(opt, function)
    return opt.result


def test_it_goes_on_gaining_as_the_budget_grows():
    def error(budget, **options):
        runs = [make(budget=budget, seed=seed, **options) for seed in range(5)]
        for seed, opt in enumerate(runs):
            drive(opt, normal(bowl, seed, 3.0))
        return np.median([bowl(opt.result.x) for opt in runs])

    short, long = error(300, noisy=True), error(3000, noisy=True)
    assert long < short / 4 and short < error(3000) / 4


@pytest.mark.parametrize("generations", [math.inf, 9], ids=["finished", "interrupted"])
def test_the_value_is_unbiased_and_its_error_is_honest(generations):
    gaps, errors = [], []
    for seed in range(200):
        opt = make(space=BOX[:2], budget=150, seed=seed, noisy=True)
        drive(opt, normal(lambda x: (x**2).sum(axis=1), seed), generations)
        gaps.append(opt.result.fun - (opt.result.x**2).sum())
        errors.append(opt.result.fun_stderr)
    assert np.mean(np.abs(gaps) < 2 * np.array(errors)) >= 0.9
    assert abs(np.mean(gaps)) < 3 * np.std(gaps) / math.sqrt(200)
    assert np.median(errors) < 2 * np.std(gaps)


def test_the_result_is_the_mean_of_the_last_repeats():
    opt, told = make(budget=400, noisy=True, maximize=True), []
    function = normal(lambda x: -bowl(x))
    asked = drive(opt, lambda x: told.append(function(x)) or told[-1])
    result, values = opt.result, np.concatenate(told)
    assert len(asked) == result.nfev == 400 and (asked[-20:] == result.x).all()
    assert result.fun == pytest.approx(values[-20:].mean()) and bowl(result.x) < 0.05
    assert has_no_nan(opt.history) and opt.history["best"][-1] == result.fun
    assert opt.history["use:repeat"][-1] == 1 and opt.history["use:smoother"].any()


def test_until_a_point_is_repeated_the_result_is_the_first_success():
    opt = make(noisy=True, target=0)
    assert opt.result.fun_stderr == math.inf and make().result.fun_stderr is None
    batch = opt.ask(3)
    opt.tell(batch[::-1], [-50.0, 7.0, None])
    opt.add([[0, 0, 0, 0]], [-99.0])
    assert (opt.result.fun, opt.result.fun_stderr, opt.done) == (7, math.inf, False)
    assert "no point has been repeated yet" in opt.result.message


@pytest.mark.parametrize(
    "noise",
    [
        lambda x, rng: rng.standard_t(1.5, len(x)),
        lambda x, rng: rng.normal(size=len(x)) - 100 * (rng.random(len(x)) < 0.02),
        lambda x, rng: (0.1 + np.abs(x[:, 0] + 2)) * rng.normal(size=len(x)),
        lambda x, rng: bowl(x) * (rng.exponential(size=len(x)) - 1),
        lambda x, rng: np.where(rng.random(len(x)) < 0.3, math.nan, rng.normal(size=len(x))),
    ],
    ids=["heavy tails", "lucky outliers", "varying", "proportional", "with failures"],
)
def test_kinds_of_noise(noise):
    rng = np.random.default_rng(0)
    results = [solve(lambda x: bowl(x) + noise(x, rng), seed=seed) for seed in range(3)]
    assert np.median([bowl(result.x) for result in results]) < 0.05


def test_without_noise_little_is_lost():
    result = solve(bowl, budget=300)
    assert result.fun == bowl(result.x) < 1e-12 and result.fun_stderr == 0
    assert solve(bowl, target=1e-8).nfev < 150
    assert solve(bowl, budget=None).stop_reason == "converged"


def test_only_a_true_mean_reaches_the_target():
    for seed in range(10):
        assert solve(normal(bowl, seed), budget=400, seed=seed, target=-0.1).nfev == 400
        result = solve(normal(bowl, seed), seed=seed, target=2)
        assert result.stop_reason == "target" and bowl(result.x) < 2 and result.nfev < 600


def test_equal_values_by_chance_do_not_reach_the_target():
    rng = np.random.default_rng(0)
    for seed in range(20):
        coin = solve(lambda x: 1.0 * (rng.random(len(x)) < 0.6), budget=100, seed=seed, target=0)
        assert coin.stop_reason == "budget"


@pytest.mark.parametrize(
    ("options", "reason"), [({"budget": None}, "converged"), ({"patience": 200}, "patience")]
)
def test_luck_neither_causes_nor_delays_a_stop(options, reason):
    result = solve(normal(bowl), **{"budget": 100_000, **options})
    assert result.stop_reason == reason and result.nfev < 30_000 and bowl(result.x) < 0.05
    assert abs(result.fun - bowl(result.x)) < 3 * result.fun_stderr


def test_a_noisy_constraint_holds_on_average():
    for seed in range(5):
        opt = make(budget=1500, seed=seed, noisy=True)
        drive(opt, normal(bowl, seed), constraints=normal(lambda x: x[:, 3] - 1, seed + 9, 0.3))
        result = opt.result
        assert 0.8 < result.x[3] < 1 and bowl(result.x) < 4.7
        assert result.feasible == (result.constraints[0] <= 0)
        assert result.constraints[0] == pytest.approx(result.x[3] - 1, abs=0.12)


def test_a_constraint_that_holds_only_by_luck_is_not_feasible():
    opt = make(budget=400, noisy=True, target=100)
    drive(opt, bowl, constraints=normal(lambda x: np.ones(len(x))))
    assert not opt.result.feasible and opt.result.stop_reason == "budget"


def test_a_target_waits_for_a_constraint_to_hold_clearly():
    def stop_reason(mean, seed):
        opt = make(space=BOX[:1], budget=1500, seed=seed, noisy=True, target=100)
        drive(opt, constraints=normal(lambda x: np.full(len(x), mean), seed))
        return opt.result.stop_reason

    assert {stop_reason(0.5, seed) for seed in range(8)} == {"budget"}
    assert {stop_reason(-1.5, seed) for seed in range(8)} == {"target"}


def test_exact_constraints_and_rules_are_met_closely():
    least = (np.linalg.norm(CENTRE) - 2) ** 2
    for kind in ("constraints", "equalities"):
        opt = make(noisy=True)
        drive(opt, normal(bowl), **{kind: lambda x: (x**2).sum(axis=1) - 4})
        assert opt.result.feasible and bowl(opt.result.x) < least + 0.02
    opt = make(noisy=True, budget=500, rules=lambda x: x[3] - 1)
    assert (drive(opt, normal(bowl))[:, 3] <= 1).all() and bowl(opt.result.x) < 4.05


def test_discrete_spaces_are_repeated():
    means = np.random.default_rng(0).permutation(12) / 4
    arms = solve(normal(lambda x: means[x[:, 0].astype(int)]), space=[Categorical(range(12))])
    assert arms.nfev == 1000 and means[int(arms.x[0])] == 0
    grid = solve(normal(lambda x: bowl(x + CENTRE % 1) / 4), space=[Integer(-9, 9)] * 4)
    assert grid.x.tolist() == [1, -2, 0, 3]


def test_mixed_variables():
    def function(x):
        ordered = np.log10(x[:, 0]) ** 2 + (5 * x[:, 1] - 2) ** 2 + (x[:, 2] / 4 - 5) ** 2
        return ordered + (x[:, 3] != 1) + x[:, 5] ** 2

    result = solve(normal(function, deviation=0.5), space=MIXED)
    assert result.params["core"] == "ferrite" and function(result.x[None]) < 0.1


@pytest.mark.parametrize("workers", [1, 7, 50])
def test_results_may_come_late_and_trials_be_cancelled(workers):
    opt, function, rng = make(budget=600, noisy=True), normal(bowl), np.random.default_rng(0)
    running = list(opt.ask(workers))
    while running:
        trial = running.pop(rng.integers(min(len(running), 10)))
        if rng.random() < 0.1:
            opt.cancel(trial)
        else:
            opt.tell(trial, function(trial.x[None]))
        running += opt.ask(1)
    assert opt.result.nfev == 600 and bowl(opt.result.x) < 0.05 and opt.result.fun_stderr < 0.3


@pytest.mark.parametrize("budget", [1, 2, 3, 4, 7, 20])
@pytest.mark.parametrize("space", [BOX, MIXED, [(1, 1)], [Integer(0, 1)], [(0, 1)] * 150])
def test_any_budget_is_spent(space, budget):
    result = solve(normal(lambda x: x[:, 0]), space=space, budget=budget)
    assert result.nfev == budget and math.isfinite(result.fun)
    assert math.isfinite(result.fun_stderr) == (budget >= 4)


def test_a_warm_start_and_an_extension():
    opt, function = make(budget=60, noisy=True), normal(bowl)
    x = np.random.default_rng(0).uniform(-5, 5, (300, 4))
    opt.add(x, function(x))
    drive(opt, function)
    first = opt.result
    opt.extend(1500)
    drive(opt, function)
    assert bowl(opt.result.x) < 0.01 and bowl(first.x) < 1
    assert opt.result.fun_stderr < first.fun_stderr


def test_short_extensions_search_on_and_keep_the_answer_for_a_while():
    opt, function = make(budget=100, noisy=True), normal(bowl)
    drive(opt, function)
    first = opt.result
    for extension in range(200):
        opt.extend(3)
        drive(opt, function)
        assert extension > 5 or (opt.result.fun, opt.result.fun_stderr) == (
            first.fun,
            first.fun_stderr,
        )
    assert bowl(opt.result.x) < 0.05 and opt.result.fun_stderr < 1


def test_it_finds_the_edge_of_a_region_that_fails():
    function = normal(lambda x: np.where(x[:, 3] > 2, math.nan, bowl(x)))
    errors = [bowl(solve(function, budget=2000, seed=seed).x) - 1 for seed in range(3)]
    assert min(errors) >= 0 and np.median(errors) < 0.4


def test_the_error_allows_for_outliers_that_the_repeats_have_missed():
    rng = np.random.default_rng(0)

    def function(x):
        return bowl(x) + rng.normal(size=len(x)) + 2 - 50 * (rng.random(len(x)) < 0.04)

    results = [solve(function, budget=400, seed=seed) for seed in range(30)]
    assert sum(abs(each.fun - bowl(each.x)) < 2 * each.fun_stderr for each in results) >= 24


def test_a_snapshot_goes_on_with_the_same_bits():
    one, other = (make(space=MIXED, budget=400, noisy=True) for _ in range(2))
    function = normal(lambda x: x[:, 5] ** 2 + x[:, 1])
    while not one.done:
        batch = one.ask()
        other.ask()
        other = differo.Optimizer.from_bytes(other.to_bytes())
        assert (other.pending.x == batch.x).all()
        values, limits = function(batch.x), batch.x[:, 2] - 20
        one.tell(batch, values, limits)
        for row in reversed(range(len(batch))):
            other.tell(batch[row], values[row], limits[row])
    assert one.to_bytes() == other.to_bytes()


def test_memory_does_not_grow_with_the_budget():
    opt = make(space=BOX[:2], budget=30_000, noisy=True)
    drive(opt, normal(lambda x: (x**2).sum(axis=1)))
    assert len(opt.to_bytes()) < 1_000_000 and (opt.result.x**2).sum() < 1e-4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "lshade"}, "noisy works only with the algorithm auto, and lshade"),
        ({"unique": True}, "a noisy run repeats points, so it cannot be unique"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        make(noisy=True, **options)
    with pytest.raises(TypeError, match="noisy"):
        make(noisy="yes")
