"""What each algorithm's settings do, as seen from outside."""

import dataclasses
import inspect
import itertools

import numpy as np
import pytest
from differo import _core, algorithms, problems
from differo.algorithms import DE, DPDE, EMDE, JSO, LSHADE, MIDE, AdapSSJADE, Custom, DmssDEPap
from support.loops import drive, make, sphere


@pytest.mark.parametrize("name", _core.algorithms())
def test_settings_classes_have_the_fields_of_the_core(name):
    settings = make(name).algorithm
    assert {"name", *vars(settings)} == set(_core.settings({"name": name}, True))
    assert (
        eval(repr(dataclasses.replace(settings, population=12)), vars(algorithms)).population == 12
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        settings.population = 5


@pytest.mark.parametrize("settings", [Custom(), *(make(n).algorithm for n in algorithms.names())])
def test_a_signature_shows_the_defaults(settings):
    parameters = inspect.signature(type(settings)).parameters
    assert {name: each.default for name, each in parameters.items()} == vars(settings)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: DPDE(p=1.5), "p must be above 0"),
        (lambda: DPDE(t3=0), "t3"),
        (lambda: DPDE(t1=-1), "t1"),
        (lambda: DPDE(jump="far"), "jump.*elite"),
        (lambda: LSHADE(population=3), "population"),
        (lambda: LSHADE(population=10, min_population=20), "min_population"),
        (lambda: DE(strategy="rand/2", population=5), "population must be at least 6 for rand/2"),
        (lambda: DE(strategy="rand/3"), "rand/3.*rand/1"),
        (lambda: DE(cr=np.nan), "cr"),
        (lambda: DE(dither=(0.9, 0.5)), "dither"),
        (lambda: DmssDEPap(min_population=4), "min_population.*rand/2"),
        (lambda: AdapSSJADE(p_min=0.3), "p_min"),
        (lambda: AdapSSJADE(selector="greedy"), "selector.*pursuit"),
        (lambda: AdapSSJADE(archive=0), "archive"),
        (lambda: Custom(strategies=[]), "strategies"),
        (lambda: Custom(strategies=["rand/1", "rand/1"]), "twice"),
        (lambda: make(EMDE(anchor=[0, 0])), "anchor"),
    ],
)
def test_bad_settings_are_refused_by_name(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("dpde", 180, 4), ("lshade", 180, 4), ("jso", 182, 4), ("lsrtde", 200, 4), ("mide", 100, 4),
        ("dmss-de-pap", 160, 10), ("de", 100, 100), ("jade", 100, 100), ("shade", 100, 100),
    ],
)  # fmt: skip
def test_sizes_follow_the_papers(name, first, last):
    opt = make(name, [(-5, 5)] * 10, budget=10_000)
    drive(opt)
    used, sizes = opt.history["evaluations"], opt.history["size"]
    assert sizes[0] == first
    assert np.abs(sizes[1:] - (first + (last - first) * used[1:] / 10_000)).max() <= 0.5


FORMULAS = {
    "rand/1": (3, lambda x, best, r: r[0] + (r[1] - r[2]) / 4),
    "rand/2": (5, lambda x, best, r: r[0] + (r[1] - r[2] + r[3] - r[4]) / 4),
    "best/1": (2, lambda x, best, r: best + (r[0] - r[1]) / 4),
    "best/2": (4, lambda x, best, r: best + (r[0] - r[1] + r[2] - r[3]) / 4),
    "current-to-rand/1": (3, lambda x, best, r: x + (r[0] - x + r[1] - r[2]) / 4),
    "current-to-pbest/1": (2, lambda x, best, r: x + (best - x + r[0] - r[1]) / 4),
    "rand-to-pbest/1": (3, lambda x, best, r: r[0] + (best - r[0] + r[1] - r[2]) / 4),
}


@pytest.mark.parametrize("strategy", FORMULAS)
def test_each_mutation_is_its_formula(strategy):
    count, formula = FORMULAS[strategy]
    points = np.random.default_rng(0).uniform(-1, 1, (6, 4))
    opt = make(DE(strategy=strategy, population=6, f=0.25, cr=1))
    opt.add(points, range(6))
    leaders = points[: 2 if "pbest" in strategy else 1]
    for index, trial in enumerate(opt.ask(18).x):
        draws = itertools.permutations(np.delete(points, index % 6, axis=0), count)
        mutants = [formula(points[index % 6], best, r) for r in draws for best in leaders]
        assert np.abs(mutants - trial).max(axis=1).min() < 1e-12


def test_the_archive_holds_replaced_parents():
    parents = np.random.default_rng(0).uniform(-1, 1, (4, 4))
    opt = make(DE(strategy="best/1+archive", population=4, f=0.25, cr=1))
    opt.add(parents, np.ones(4))
    opt.tell(opt.ask(), [-1, 0, 0, 0])
    members = opt.population.x
    last = members[None] - 4 * (opt.ask(200).x - members[0])[:, None]
    assert all(np.abs(last - parent).max(axis=2).min() < 1e-12 for parent in parents)


def test_dpde_members_accept_worse_trials_once_stagnant():
    def values_after(failures, **settings):
        opt = make(
            DPDE(population=10, min_population=10, t1=5, t2=5, t3=3, **settings), budget=10**6
        )
        opt.tell(opt.ask(), np.arange(10.0))
        for generation in range(1, failures + 1):
            opt.tell(opt.ask(), np.full(10, 100.0 * generation))
        return opt.population.values.tolist()

    assert values_after(4) == values_after(9, hierarchical_selection=False) == list(range(10))
    # The best stays greedy. The other three of the elite go on accepting; the rest do so once.
    assert values_after(5) == [0] + [500] * 9
    assert values_after(6) == [0] + [600] * 3 + [500] * 6
    # Then ordinary members jump to a discarded trial. The best of those is the first generation's.
    assert values_after(7, jump="own")[7:] == [100] * 3


@pytest.mark.parametrize(("dimension", "t1"), [(10, 48), (11, 24), (29, 24)])
def test_dpde_members_stagnate_sooner_above_ten_variables(dimension, t1):
    opt = make(DPDE(population=10, min_population=10), [(-5, 5)] * dimension, budget=10**6)
    opt.tell(opt.ask(), np.zeros(10))
    failures = 0
    while not opt.population.values.any():
        opt.tell(opt.ask(), np.ones(10))
        failures += 1
    assert failures == t1


def test_hierarchical_selection_pays_on_a_rugged_function():
    problem = problems.get("rastrigin", 10).shifted(1).rotated(1)

    def error(settings):
        runs = [make(settings, problem.bounds, 100_000, seed) for seed in range(3)]
        return np.mean([problem(drive(opt, problem)[-100:]).min() for opt in runs])

    assert error(DPDE()) < 0.6 * error(DPDE(hierarchical_selection=False))


@pytest.mark.parametrize("learns", [True, False])
def test_adapss_learns_f_from_ties(learns):
    # The Lehmer mean is above the centre, so F climbs wherever every trial is a success.
    opt = make(AdapSSJADE(learn_from_ties=learns), budget=10_000)
    drive(opt, lambda x: np.zeros(len(x)))
    assert (opt.history["mean_f"][-10:].mean() > 0.75) == learns


def test_adapss_draws_a_cr_that_is_out_of_range_again():
    def mean_cr(redraw):
        """Only trials that change nearly all coordinates succeed, which drives CR up."""
        opt = make(AdapSSJADE(redraw_cr=redraw, c=1), [(-5, 5)] * 50, budget=10**6)
        opt.tell(opt.ask(), np.zeros(100))
        for generation in range(1, 31):
            batch = opt.ask()
            changed = (batch.x != opt.population.x).sum(axis=1)
            opt.tell(batch, np.where(changed >= np.quantile(changed, 0.8), -generation, 1))
        return opt.history["mean_cr"][-10:].mean()

    assert mean_cr(True) < 0.85 and mean_cr(False) > 0.93


@pytest.mark.parametrize("redraw", [True, False])
def test_adapss_draws_a_coordinate_that_left_the_box_again(redraw):
    opt = make(AdapSSJADE(redraw_coordinates=redraw), [(0, 1)] * 4)
    opt.add(np.random.default_rng(0).uniform(0, 0.01, (100, 4)), np.arange(100))
    assert (opt.ask().x.max() > 0.5) == redraw


@pytest.mark.parametrize("mutants", [True, False])
def test_mide_archives_rejected_trials_or_their_mutants(mutants):
    opt = make(MIDE(population=4, archive_mutants=mutants), [(-100, 100)] * 30, budget=10**6)
    members = np.random.default_rng(0).uniform(-1, 1, (4, 30))
    opt.add(members, range(4))
    for _ in range(2):
        trials = opt.ask()
        opt.tell(trials, np.full(4, 9))

    # A mutant is a combination of the members. A trial is not, since it mixes two points.
    def is_combination(trial, parent):
        crossed = trial != parent
        return np.linalg.lstsq(members[:, crossed].T, trial[crossed], rcond=None)[1].sum() < 1e-20

    assert all(map(is_combination, trials.x, members)) == mutants


def test_emde_pulls_towards_its_anchor():
    def error(settings):
        opt = make(settings, [(-100, 100)] * 20, budget=30_000)
        drive(opt, lambda x: sphere(x - 40))
        return opt.result.fun

    assert error(EMDE(anchor=[40] * 20)) < 1e-10 and error(EMDE()) > 10


def test_jso_limits_f_and_cr_early():
    opt = make(JSO(), budget=8000)
    drive(opt)
    early = opt.history["evaluations"][1:] < 2000
    assert opt.history["mean_cr"][1:][early].min() >= 0.7 >= opt.history["mean_f"][1:][early].max()


def test_dmss_uses_one_strategy_per_generation():
    opt = make("dmss-de-pap", budget=5000)
    drive(opt)
    uses = np.array([column[1:] for name, column in opt.history.items() if name.startswith("use:")])
    assert uses.shape[0] == 5 and (uses.max(axis=0) == 1).all() and (uses.max(axis=1) == 1).all()


@pytest.mark.parametrize(
    "settings",
    [
        *(MIDE(mutation=mutation, piecewise_control=False) for mutation in ("rand", "centre")),
        *(
            AdapSSJADE(selector=s)
            for s in ("matching", "uniform", "sade", "epsde", "ucb", "perturbed")
        ),
        *(AdapSSJADE(credit=credit) for credit in ("mean", "max", "normalized-max")),
        AdapSSJADE(control_per_strategy=False),
        AdapSSJADE(redraw_coordinates=False),
        MIDE(archive_mutants=True),
        AdapSSJADE(measured_cr=True),
        *(
            Custom(control=control)
            for control in ("fixed", "jade", "lshade", "jso", "mide", "lsrtde")
        ),
        DE(crossover="exponential"),
        DE(dither=(0.4, 0.8)),
    ],
    ids=repr,
)
def test_every_option_changes_the_search_and_still_solves(settings):
    opt = make(settings, budget=20_000, target=1e-6)
    asked = drive(opt)
    assert opt.result.stop_reason == "target"
    assert not np.array_equal(asked, drive(make(type(settings)(), budget=20_000, target=1e-6)))
    odds = [column for name, column in opt.history.items() if name.startswith("probability:")]
    assert np.allclose(np.sum(odds, axis=0), 1)
