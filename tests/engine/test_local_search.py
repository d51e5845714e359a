"""`auto`'s local searchers: guesses, valleys, constraints, discrete variables and workers."""

import numpy as np
import pytest
from differo import Categorical, Integer, Optimizer, problems
from differo.algorithms import Auto
from support.loops import drive, every, make, sphere

VALLEY = problems.get("rosenbrock", 5)


def results(function, seeds=5, tables=None, **options):
    runs = [make(seed=seed, **options) for seed in range(seeds)]
    for opt in runs:
        drive(opt, function, **tables or {})
    return [opt.result for opt in runs]


def median(function, **options):
    return np.median([result.fun for result in results(function, **options)])


@pytest.mark.parametrize("budget", [10_000, 10**6, 10**12, None])
def test_a_generous_budget_does_not_delay_the_answer(budget):
    runs = results(VALLEY, space=[(-5, 5)] * 5, budget=budget, target=1e-6)
    assert np.median([result.nfev for result in runs]) < 1000


def test_patience_ends_at_the_minimum():
    assert median(VALLEY, space=[(-5, 5)] * 5, budget=10**6, patience=500) < 1e-10


@pytest.mark.parametrize("given", ["x0", "add"])
def test_a_guess_in_loose_bounds_is_searched_at_its_own_scale(given):
    t = np.linspace(0, 100, 200)

    def peak(p):
        return p[:, [0]] * np.exp(-0.5 * ((t - p[:, [1]]) / p[:, [2]]) ** 2) + p[:, [3]]

    def cost(p):
        return sphere(peak(p) - peak(np.array([[5, 42, 1.5, 0.3]])))

    box, guess = [(0, 1e6), (-1e6, 1e6), (1e-6, 1e6), (-1e6, 1e6)], np.array([[4.0, 41, 2, 0]])
    opt = make(space=box, budget=5000, target=1e-10, x0=guess if given == "x0" else None)
    if given == "add":
        opt.add(guess, cost(guess))
    assert len(drive(opt, cost)) < 500


def test_a_guess_near_zero_does_not_freeze_its_variable():
    assert median(lambda x: sphere(x - 2), x0=[1e-9, 0, -1e-5, 3], budget=100) < 1e-10


@pytest.mark.parametrize("goal", [np.linspace(10, 90, 8), [10, 30, 20, 40, 50, 70, 60, 90]])
def test_constraints_lead_to_where_the_objective_works(goal):
    def simulate(x):
        return np.where((np.diff(x) >= 0).all(axis=1), sphere(x - goal), np.nan)

    least = 0 if (np.diff(goal) > 0).all() else 100
    tables = {"constraints": lambda x: -np.diff(x)}
    assert median(simulate, space=[(0, 100)] * 8, budget=1500, tables=tables) < least + 1e-3


def test_it_follows_curved_constraints_and_equalities():
    tables = {
        "constraints": lambda x: sphere(x)[:, None] - 4,
        "equalities": lambda x: x[:, [0]] ** 3 - 1,
    }
    for result in results(lambda x: x[:, 1:].sum(axis=1), budget=200, tables=tables):
        assert result.feasible and result.fun == pytest.approx(-3, abs=1e-4)


@pytest.mark.parametrize("dimension", [30, 31, 150, 300, 1000])
def test_there_is_no_cliff_in_the_number_of_variables(dimension):
    centre = np.linspace(-4, 4, dimension)
    opt = make(space=[(-5, 5)] * dimension, budget=50 * dimension, target=1e-15)
    assert len(drive(opt, lambda x: sphere(x - centre))) < 10 * dimension


def test_many_variables_end_on_their_bounds():
    opt = make(space=[(-5, 5)] * 600, budget=12_000, target=1e-9)
    drive(opt, lambda x: (x + 5) @ np.linspace(1, 9, 600))
    assert opt.result.stop_reason == "target"


@pytest.mark.parametrize("bit", [Integer(0, 1), Categorical([0, 1])], ids=["integers", "choices"])
def test_neighbour_moves_solve_leading_ones(bit):
    def leading(x):
        return np.cumprod(x, axis=1).sum(axis=1)

    options = {"space": [bit] * 64, "budget": 2000, "maximize": True, "seeds": 3, "target": 64}
    assert median(leading, **options) == 64


def test_a_descent_holds_the_discrete_variables():
    opt = make(Auto(without=["neighbours"]), [Integer(0, 9), (-5, 5), (-5, 5)], budget=300)
    checked = 0
    while not opt.done:
        best, batch = opt.result.x, opt.ask()
        opt.tell(batch, sphere(batch.x - [4.3, 1, 1]))
        if opt.history["use:polish"][-1] == 1:
            assert set(batch.x[:, 0]) == {best[0]}
            checked += 1
    assert checked >= 2 and opt.result.fun == pytest.approx(0.09, abs=1e-12)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda y, rng: y + rng.normal(size=len(y)),
        lambda y, rng: np.floor(y),
        lambda y, rng: np.where(rng.random(len(y)) < 0.6, np.nan, y),
    ],
    ids=["noise", "plateaus", "failures"],
)
def test_descents_give_way(spoil):
    rng, opt = np.random.default_rng(0), make(budget=1500)
    drive(opt, lambda x: spoil(sphere(x - 1), rng))
    history = opt.history
    sizes = np.diff(history["evaluations"], prepend=0)
    assert sizes @ (history["use:polish"] + history["use:multistart"]) < 1500 / 3
    assert sphere(opt.result.x[None] - 1) < 1.5


def test_values_printed_to_few_digits_get_longer_probes():
    def printed(x):
        return np.array([float(f"{y:.4e}") for y in 10 + sphere(x - 1)])

    assert median(printed, budget=40) < 10.01


def test_no_generation_is_smaller_than_the_batch():
    opt = make(space=[(-5, 5)] * 5, budget=3000, batch_size=8, x0=[3] * 5)
    drive(opt, VALLEY)
    assert np.diff(opt.history["evaluations"], prepend=0)[:-1].min() >= 8 and opt.result.fun < 1e-10


@pytest.mark.parametrize("workers", [2, 8])
def test_results_may_come_late_out_of_order_or_never(workers):
    rng, opt = np.random.default_rng(0), make(Auto(model=False), [(-5, 5)] * 5, budget=3000)
    running = list(opt.ask(workers))
    while running:
        trial = running.pop(rng.integers(len(running)))
        if rng.random() < 0.02:
            opt.cancel(trial)
        else:
            opt.tell(trial, VALLEY(trial.x))
        running += opt.ask(1)
    assert opt.result.nfev == 3000 and opt.result.fun < 1e-8


def test_many_workers_still_follow_a_valley_to_its_end():
    def error(seed):
        valley = problems.get("rosenbrock", 10).shifted(seed).rotated(seed)
        opt = make(space=valley.space, budget=5000, seed=seed)
        running, rng = list(opt.ask(64)), np.random.default_rng(seed)
        while running:
            trial = running.pop(rng.integers(len(running)))
            opt.tell(trial, valley(trial.x))
            running += opt.ask(1)
        return opt.result.fun

    assert np.median([error(seed) for seed in range(9)]) < 1e-5


@every
def test_adding_points_one_by_one_is_the_same_as_at_once(algorithm):
    points = np.random.default_rng(0).uniform(-5, 5, (400, 4))
    singly, at_once = make(algorithm), make(algorithm)
    at_once.add(points, sphere(points))
    for point in points:
        singly.add(point, [point @ point])
    assert np.array_equal(drive(singly), drive(at_once))


@every
def test_added_points_of_the_same_seed_are_not_asked_again(algorithm):
    points = make(algorithm).ask(10).x
    opt = make(algorithm, budget=300)
    opt.add(points, sphere(points))
    assert not set(map(tuple, drive(opt))) & set(map(tuple, points))


def test_an_unknown_searcher_is_refused():
    with pytest.raises(ValueError, match=r"without.*polsh.*polish"):
        Optimizer([(0, 1)], algorithm=Auto(without=["polsh"]))


@pytest.mark.parametrize("scouts", [True, False])
def test_scouts_start_in_parts_of_the_box(scouts):
    opt = make(Auto(model=False, scouts=scouts), [(0, 1)] * 2, budget=8000)
    widths, was_empty = [], False
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, sphere(batch.x - 0.3))
        members = opt.population.x
        if was_empty and len(members) > 6:
            widths.append(np.ptp(members, axis=0).max())
        was_empty = len(members) == 0 or (was_empty and len(members) <= 6)
    assert len(widths) > 2 and (min(widths) <= 0.2) == scouts
