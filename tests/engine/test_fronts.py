"""The promises of `Optimizer` with several objectives."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import differo
import numpy as np
import pytest
from differo import Categorical, Integer, algorithms
from hypothesis import given, settings
from hypothesis import strategies as st
from support.fronts import BOX, dominated, each, make, plain_front, two
from support.loops import MIXED, drive, has_no_nan

finite = st.floats(allow_nan=False, allow_infinity=False)


def gap(front):
    """How far the true front of `two` is, at worst, from the one that was found."""
    t = np.linspace(0, 2, 50)
    true = np.column_stack([t**2, (t - 2) ** 2])
    return (front.values[None] - true[:, None]).max(axis=2).min(axis=1).max()


@each
def test_it_finds_the_whole_front_and_a_compromise_in_its_middle(algorithm):
    opt = make(algorithm, budget=2000)
    drive(opt, two)
    result = opt.result
    assert gap(result.front) < 0.1
    assert np.array_equal(two(result.front.x), result.front.values)
    assert np.array_equal(result.values, two(result.x[None])[0])
    assert result.fun == result.values[0] and result.values == pytest.approx([1, 1], abs=0.2)
    volumes = opt.history["hypervolume"]
    assert volumes[0] < volumes[-1] and np.diff(volumes).min() > -1e-6
    assert np.array_equal(two(opt.population.x), opt.population.values)


def test_auto_needs_only_a_few_hundred_evaluations_even_for_the_ends():
    opt = make(budget=250)
    drive(opt, two)
    assert gap(opt.result.front) < 0.1 and opt.result.front.values.min(axis=0).max() < 0.01


@each
@pytest.mark.parametrize("budget", [1, 2, 7, 101])
def test_the_whole_budget_is_spent(algorithm, budget):
    opt = make(algorithm, budget=budget)
    asked = drive(opt, two)
    assert len(asked) == opt.result.nfev == opt.history["evaluations"][-1] == budget
    assert opt.result.front.values.tolist() == plain_front(two(asked))


@each
@settings(max_examples=12)
@given(
    pool=st.lists(st.floats() | st.sampled_from([1e308, -1e308, 5e-324]), min_size=1),
    k=st.sampled_from([2, 3, 10]),
    seed=st.integers(0, 9),
)
def test_the_front_is_what_no_point_told_dominates(algorithm, pool, k, seed):
    rng, opt, feasible = np.random.default_rng(seed), make(algorithm, budget=120, objectives=k), []
    while not opt.done:
        batch = opt.ask()
        values = rng.choice([*pool, 0, 1, 2], (len(batch), k))
        limits = rng.choice([*pool, -1, -1], (len(batch), seed % 2))
        opt.tell(batch, values, limits)
        feasible += list(values[np.isfinite(values).all(axis=1) & (limits <= 0).all(axis=1)])
        assert (np.abs(batch.x) <= 5).all()
    assert opt.result.front.values.tolist() == plain_front(feasible)
    assert all(np.isfinite(column).all() for name, column in opt.history.items() if name != "best")
    assert differo.Optimizer.from_bytes(opt.to_bytes()).to_bytes() == opt.to_bytes()


@each
@settings(max_examples=10)
@given(bounds=st.lists(st.tuples(finite, finite).map(sorted), min_size=1, max_size=6))
def test_any_finite_bounds_hold(algorithm, bounds):
    opt = make(algorithm, bounds, budget=120)
    asked = drive(opt, lambda x: np.column_stack([x[:, 0], x[:, -1] / 2 - x[:, 0] / 2]))
    low, high = np.array(bounds).T
    assert ((asked >= low) & (asked <= high)).all() and has_no_nan(opt.history)


@each
def test_pieces_and_order_do_not_change_a_lock_step_run(algorithm):
    whole, pieces, rng = make(algorithm, MIXED), make(algorithm, MIXED), np.random.default_rng(0)
    while not whole.done:
        batch = whole.ask()
        whole.tell(batch, two(batch.x).round(1))
        parts = [pieces.ask(len(part)) for part in np.array_split(batch.ids, 3)]
        assert np.array_equal(np.concatenate([part.x for part in parts]), batch.x)
        for part in np.array_split(rng.permutation(len(batch)), 3):
            pieces.tell(batch.ids[part], two(batch.x[part]).round(1))
    assert np.array_equal(whole.result.front.x, pieces.result.front.x)
    assert np.array_equal(whole.result.x, pieces.result.x)


@each
def test_threads_do_not_change_the_bits(algorithm):
    def run(threads):
        opt = make(algorithm, [(-5, 5)] * 501, budget=800, batch_size=400, threads=threads)
        return drive(opt, two)

    assert np.array_equal(run(1), run(3))


@each
def test_seeds_differ_and_repeat(algorithm):
    unseeded = make(algorithm, budget=100, seed=None)
    asked = drive(unseeded, two)
    assert np.array_equal(asked, drive(make(algorithm, budget=100, seed=unseeded.result.seed), two))
    assert not np.array_equal(asked, drive(make(algorithm, budget=100), two))


@each
def test_python_threads_may_share_it(algorithm):
    opt = make(algorithm)

    def work(_):
        told = []
        while batch := opt.ask(2):
            opt.tell(batch, values := two(batch.x))
            told += values.tolist()
        return told

    with ThreadPoolExecutor(4) as pool:
        told = [values for own in pool.map(work, range(4)) for values in own]
    assert len(told) == 300 and opt.result.front.values.tolist() == plain_front(told)


@each
def test_a_run_on_a_plateau_goes_on_when_extended(algorithm):
    opt = make(algorithm)
    drive(opt, lambda x: np.full((len(x), 2), 500))
    opt.extend(2500)
    drive(opt, two)
    assert opt.result.nfev == 2800 and gap(opt.result.front) < 0.1


@each
def test_units_and_directions_do_not_matter(algorithm):
    plain, other = make(algorithm), make(algorithm, objectives={"a": "max", "b": "min"})
    factors = np.array([-(2.0**40), 2.0**-50])
    asked = drive(plain, two, constraints=lambda x: 0.5 - x[:, 1])
    scaled = drive(other, lambda x: two(x) * factors, constraints=lambda x: (0.5 - x[:, 1]) * 2**30)
    assert np.array_equal(asked, scaled)
    assert np.array_equal(plain.result.front.values * factors, other.result.front.values)
    assert np.array_equal(plain.result.values * factors, other.result.values)


@each
def test_copies_go_on_with_the_same_bits(algorithm):
    tables = {"constraints": lambda x: x[:, [1, 5]] - 0.5}
    opt = make(algorithm, MIXED, objectives={"b": "max", "a": "min"})
    drive(opt, two, generations=3, **tables)
    batch = opt.ask(7)
    opt.tell(batch[:2], [[1.0, 2.0], None], [[0, 1], None])
    opt.cancel(batch[2])
    opt.add(batch.x[2], [3.0, 4.0], [0, 0])
    copies = [pickle.loads(pickle.dumps(opt)), copy.deepcopy(opt)]
    expected = drive(opt, two, **tables)
    for other in copies:
        assert np.array_equal(drive(other, two, **tables), expected)
        assert other.to_bytes() == opt.to_bytes()
        assert list(other.result.front) == list(pickle.loads(pickle.dumps(opt.result)).front)


@each
@pytest.mark.parametrize("workers", [3, 100])
def test_asynchronous_results_lead_to_the_front(algorithm, workers):
    opt, rng = make(algorithm, budget=2000), np.random.default_rng(0)
    running = list(opt.ask(workers))
    while not opt.done:
        trial = running.pop(rng.integers(len(running)))
        opt.tell(trial, two(trial.x[None])[0])
        running += opt.ask(1)
    assert gap(opt.result.front) < 0.5


@each
def test_no_generation_but_the_last_is_below_the_batch_size(algorithm):
    opt = make(algorithm, batch_size=128)
    drive(opt, two)
    assert np.diff(opt.history["evaluations"], prepend=0)[:-1].min() >= 128


@each
def test_a_finite_space_is_visited_once(algorithm):
    opt = make(algorithm, [Integer(1, 12, log=True), Categorical(list("abcde"))])
    asked = drive(opt, two)
    assert len(np.unique(asked, axis=0)) == len(asked) == 60
    assert opt.result.stop_reason == "exhausted"


def test_it_finds_the_front_of_mixed_variables():
    def costs(x):
        rest = np.log10(x[:, 0]) ** 2 + x[:, 1] + (x[:, 3] != 2) + x[:, 5] ** 2
        return np.column_stack([x[:, 2], 40 - x[:, 2]]) / 40 + rest[:, None]

    opt = make(space=MIXED, budget=1500)
    drive(opt, costs)
    assert len({params["turns"] for params in opt.result.front.params}) > 35
    assert {params["core"] for params in opt.result.front.params} == {None}


def test_it_keeps_constraints_equalities_and_rules():
    opt = make(budget=600, rules=lambda x: 0.5 - x[0])
    limits = {"constraints": lambda x: 1e9 * (1 - x[:, 1]), "equalities": lambda x: x[:, 2] - 0.5}
    asked = drive(opt, two, **limits)
    x = opt.result.front.x
    assert asked[:, 0].min() >= 0.5 and x[:, 1].min() >= 1 and np.abs(x[:, 2] - 0.5).max() <= 1e-4
    assert len(x) > 30 and opt.result.front.values.min(axis=0) == pytest.approx([1.5, 1.25], 0.05)


@each
def test_it_works_round_failures(algorithm):
    opt = make(algorithm, budget=1500)
    drive(opt, lambda x: np.where(x[:, [1]] < 0, [np.nan, 0], two(x)))
    assert 0 < opt.result.failures < 750 and gap(opt.result.front) < 0.5


def test_without_a_feasible_point_the_result_is_the_least_violating():
    opt = make(objectives={"a": "max", "b": "min"})
    assert (opt.result.values, opt.result.fun, opt.result.front.x.shape) == (None, -np.inf, (0, 4))
    opt.tell(opt.ask(2), [[1, 2], [3, 4]], [[1], [2]])
    result = opt.result
    assert (len(result.front), result.feasible, result.values.tolist()) == (0, False, [1, 2])


@each
def test_a_warm_start_guides_the_search(algorithm):
    points = np.random.default_rng(0).normal(scale=0.01, size=(300, 4))
    opt = make(algorithm)
    opt.add(points, two(points))
    assert opt.result.front.values.tolist() == plain_front(two(points))
    assert np.median(np.abs(opt.ask(20).x[:, 1:])) < 0.1


@pytest.mark.parametrize("k", [2, 3])
def test_a_full_front_is_thinned_evenly_and_keeps_its_ends(k):
    rng, opt, told = np.random.default_rng(0), make("gde3", budget=6000, objectives=k), []
    while not opt.done:
        batch = opt.ask()
        told += list(values := rng.dirichlet([0.5] * k, len(batch)))
        opt.tell(batch, values)
        assert len(opt.result.front) <= 1000
    kept, told = opt.result.front.values, np.array(told)
    assert np.array_equal(kept.min(axis=0), told.min(axis=0)) and not dominated(kept, kept).any()
    holes = np.abs(told[::10, None] - kept).max(axis=2).min(axis=1)
    assert len(kept) >= 800 and holes.max() < {2: 0.003, 3: 0.04}[k]


@pytest.mark.parametrize("algorithm", [algorithms.Auto(model=False), "gde3"])
def test_the_state_stays_bounded(algorithm):
    opt = make(algorithm, budget=10_000)
    drive(opt, two)
    size = len(opt.to_bytes())
    opt.extend(20_000)
    drive(opt, two)
    assert len(opt.to_bytes()) < size + 250_000


@each
def test_it_stops_when_the_front_has_converged_or_patience_runs_out(algorithm):
    opt = make(algorithm, BOX[:2], budget=None)
    drive(opt, two)
    assert opt.result.stop_reason == "converged" and opt.result.nfev < 10_000
    assert gap(opt.result.front) < 0.05
    opt = make(algorithm, budget=20_000, patience=200)
    drive(opt, lambda x: two(x).round())
    assert opt.result.stop_reason == "patience" and opt.result.nfev > 200


@each
def test_objectives_that_agree_converge_on_their_one_point(algorithm):
    opt = make(algorithm, budget=30_000, tol=1e-3)
    drive(opt, lambda x: np.column_stack([(x**2).sum(axis=1), np.abs(x).sum(axis=1)]))
    assert opt.result.stop_reason == "converged" and opt.result.values.max() < 1e-5


def test_a_front_that_is_tiny_beside_the_box_is_not_taken_for_one_point():
    opt = make(space=[(-1e5, 1e5)] * 3, budget=None)
    drive(opt, two)
    assert opt.result.stop_reason == "converged" and gap(opt.result.front) < 0.05


def test_a_slice_or_a_mask_gives_part_of_the_front():
    opt = make()
    opt.tell(opt.ask(3), [[0, 2], [1, 1], [2, 0]])
    front = opt.result.front
    rows = list(front)
    assert list(front[1:]) == list(front[front.values[:, 0] > 0]) == list(front[[1, 2]]) == rows[1:]


@pytest.mark.parametrize(
    ("space", "objectives", "expected"),
    [
        ({"f0": (7, 7)}, 2, {"f0": 7, "f0_": 1, "f1": 2}),
        ([(7, 7)], {"x0": "min", "b": "min"}, {"x0": 7, "x0_": 1, "b": 2}),
    ],
)
def test_an_objective_never_hides_a_variable_of_its_name(space, objectives, expected):
    opt = make(space=space, objectives=objectives)
    opt.tell(opt.ask(1), [1, 2])
    assert opt.result.front[0] == expected


def test_several_values_without_objectives_are_refused_with_advice():
    opt = make(objectives=None)
    with pytest.raises(ValueError, match="objectives="):
        opt.tell(opt.ask(3), np.ones((3, 2)))
    with pytest.raises(TypeError, match="objectives="):
        differo.minimize(lambda x: {"mass": 1, "gain": 2}, BOX, budget=9)


def test_named_values_are_read_by_name_and_the_front_is_a_table():
    pandas = pytest.importorskip("pandas")
    opt = make(space={"n": Integer(0, 99)}, objectives={"mass": "min", "gain": "max"})
    batch = opt.ask(3)
    opt.tell(batch[0], {"gain": 5, "mass": 1})
    opt.tell(batch[1:], pandas.DataFrame({"gain": [9, 0], "mass": [2, 3]}))
    table = pandas.DataFrame(opt.result.front).to_dict("list")
    assert table == {"n": batch.x[:2, 0].tolist(), "mass": [1, 2], "gain": [5, 9]}
    with pytest.raises(ValueError, match=r"named .*'weight'"):
        opt.tell(opt.ask(1), {"gain": 5, "weight": 1})


def test_the_table_has_its_columns_before_there_is_a_front():
    opt = make(space={"f0": Integer(0, 99)}, objectives=2)
    assert opt.result.front.table == {"f0": [], "f0_": [], "f1": []}
    trial = opt.ask(1)[0]
    opt.tell(trial, [3, 4])
    assert opt.result.front.table == {"f0": [trial.params["f0"]], "f0_": [3], "f1": [4]}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"objectives": 1}, "from 2 to 10, got 1"),
        ({"objectives": 11}, "from 2 to 10, got 11"),
        ({"objectives": ["min", "max"]}, "their number, or a dict"),
        ({"objectives": {"a": "min", "b": "high"}}, "'b' must be 'min' or 'max'"),
        ({"objectives": {"gain": "min", "b": "min"}}, "'gain' has the name of a variable"),
        ({"maximize": True}, "maximize is for one objective"),
        ({"target": 0}, "target is for one objective"),
        ({"noisy": True}, "noisy does not work with several objectives"),
    ],
)
def test_options_that_make_no_sense_are_refused(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        make(space=MIXED, **options)


@pytest.mark.parametrize("name", sorted(set(algorithms.names()) - {"auto", "gde3"}))
def test_every_algorithm_for_one_objective_is_refused_by_name(name):
    with pytest.raises(ValueError, match=f"^{name} takes one objective"):
        make(name)


@pytest.mark.parametrize(
    "told",
    [{"values": np.zeros(shape)} for shape in (4, 8, (2, 4), (4, 3))] + [{"residuals": [[0]] * 4}],
)
def test_the_wrong_number_of_values_is_refused_and_changes_nothing(told):
    opt = make()
    batch, before = opt.ask(4), opt.to_bytes()
    with pytest.raises(ValueError, match="objectives"):
        opt.tell(batch, **told)
    assert opt.to_bytes() == before
