import math
import pickle

import optuna
import pytest
from differo.algorithms import LSHADE
from differo.integrations.optuna import DifferoSampler
from optuna.storages.journal import JournalFileBackend, JournalStorage
from optuna.testing import pytest_samplers as shipped
from optuna.trial import TrialState

optuna.logging.set_verbosity(optuna.logging.ERROR)


class TestOptunasOwnCases(
    shipped.BasicSamplerTestCase,
    shipped.RelativeSamplerTestCase,
    shipped.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return lambda: DifferoSampler(budget=50, seed=0)


def study_of(budget, seed=0, sampler=None, **options):
    return optuna.create_study(
        sampler=sampler or DifferoSampler(budget=budget, seed=seed), **options
    )


def bowl(trial):
    return sum((trial.suggest_float(name, -5, 5) - 1) ** 2 for name in "abc")


def points(study):
    return [tuple(trial.params.values()) for trial in study.trials]


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_every_kind_of_parameter_is_searched(direction, sign):
    def objective(trial):
        return sign * (
            (math.log10(trial.suggest_float("rate", 1e-6, 1, log=True)) + 3) ** 2
            + (trial.suggest_float("share", 0.1, 2.1, step=0.1) - 0.7) ** 2
            + (trial.suggest_int("width", 3, 41, step=2) - 17) ** 2 / 100
            + (trial.suggest_categorical("kind", ["a", None, 2.5]) is not None)
            + trial.suggest_int("fixed", 0, 0)
        )

    study = study_of(400, direction=direction)
    study.optimize(objective, n_trials=400)
    best = study.best_params
    assert best.pop("kind") is None
    assert best == pytest.approx({"rate": 1e-3, "share": 0.7, "width": 17, "fixed": 0}, rel=0.15)


def test_several_objectives_give_a_front():
    def objective(trial):
        x, y = trial.suggest_float("f0", -5, 5), trial.suggest_float("y", -5, 5)
        trial.set_constraint("high", 1 - y)
        return x**2 + y**2, -((x - 2) ** 2) - y**2

    study = study_of(150, directions=["minimize", "maximize"])
    study.optimize(objective, n_trials=150)
    front = sorted(trial.values for trial in study.best_trials)
    assert len(front) > 40
    assert (front[0][0], front[-1][1]) == pytest.approx((1, -1), abs=0.1)
    assert study.sampler.result(study).values.tolist() in front


def test_an_algorithm_for_one_objective_is_refused_before_a_trial_is_spent():
    sampler = DifferoSampler(budget=50, algorithm="lshade")
    study = study_of(50, sampler=sampler, directions=["minimize"] * 2)
    with pytest.raises(ValueError, match="lshade takes one objective"):
        study.optimize(lambda trial: (bowl(trial), 0), n_trials=1)


def test_it_needs_no_budget_unless_its_algorithm_does():
    study = optuna.create_study(sampler=DifferoSampler(seed=0))
    study.optimize(bowl, n_trials=120)
    assert study.best_value < 0.01
    for algorithm in ("lshade", LSHADE()):
        with pytest.raises(ValueError, match="budget"):
            DifferoSampler(algorithm=algorithm)


def test_the_seed_decides_the_trials_and_a_sampler_serves_a_second_study():
    sampler = DifferoSampler(budget=40, seed=1)
    studies = [study_of(40, sampler=sampler), study_of(40, sampler=sampler), study_of(40, seed=2)]
    for study in studies:
        study.optimize(bowl, n_trials=40)
    assert points(studies[0]) == points(studies[1]) != points(studies[2])


def test_failed_and_pruned_trials_steer_the_search_away():
    def objective(trial):
        if trial.suggest_float("a", -5, 5) > 2:
            raise KeyError
        value = bowl(trial)
        if trial.params["b"] < -1:
            trial.report(-100, 0)
            raise optuna.TrialPruned
        return value

    study = study_of(250)
    study.optimize(objective, n_trials=250, catch=[KeyError])
    assert study.best_value < 0.01
    assert sum(trial.state == TrialState.COMPLETE for trial in study.trials[-50:]) > 35


def test_enqueued_trials_guide_the_search():
    def needle(trial):
        """A shallow slope leads away from a small, deep basin."""
        depth = bowl(trial)
        return depth if depth < 4 else 100 + sum(trial.params.values())

    study = study_of(200)
    study.enqueue_trial({"a": 2.0, "b": 2.0, "c": 2.0})
    study.enqueue_trial({"a": 9.0})
    with pytest.warns(UserWarning, match="out of range"):
        study.optimize(needle, n_trials=5)
    study.enqueue_trial({"b": 1.0})
    study.optimize(needle, n_trials=195)
    assert study.trials[5].params["b"] == 1
    assert study.best_value < 1  # unguided, most runs end at 85


@pytest.mark.parametrize("by_function", [False, True])
def test_constraints_hold(by_function):
    def objective(trial):
        value = bowl(trial)
        if not by_function:
            trial.set_constraint("low", 2 - trial.params["a"])
        return value

    function = (lambda trial: [2 - trial.params["a"]]) if by_function else None
    study = study_of(300, sampler=DifferoSampler(budget=300, seed=0, constraints_func=function))
    study.optimize(objective, n_trials=300)
    assert 1 <= study.best_value < 1.05


def test_conditional_parameters_are_searched_too():
    def objective(trial):
        if trial.suggest_categorical("branch", [True, False]):
            return bowl(trial)
        return 30 + trial.suggest_float("other", 0, 1)

    study = study_of(400)
    study.optimize(objective, n_trials=400)
    assert study.best_value < 0.02


def test_threads_share_one_search_past_its_budget():
    study = study_of(150)
    study.optimize(bowl, n_trials=300, n_jobs=3)
    assert study.best_value < 0.02


def test_hyperband_brackets_share_one_search():
    def objective(trial):
        trial.report(value := bowl(trial), 3)
        if trial.should_prune():
            raise optuna.TrialPruned
        return value

    study = study_of(200, pruner=optuna.pruners.HyperbandPruner(1, 9), study_name="brackets")
    study.optimize(objective, n_trials=200)
    assert study.best_value < 0.05


def test_a_reloaded_study_goes_on_from_its_trials(tmp_path):
    storage = JournalStorage(JournalFileBackend(str(tmp_path / "study.log")))
    first = study_of(110)
    first.optimize(bowl, n_trials=80)
    study_of(110, storage=storage, study_name="s").add_trials(first.trials)
    sampler = DifferoSampler(budget=110, seed=0)
    study = optuna.load_study(study_name="s", storage=storage, sampler=sampler)
    study.optimize(bowl, n_trials=15)
    assert not set(points(study)[80:]) & set(points(first))
    assert sorted(trial.value for trial in study.trials[80:])[7] < 3  # at random it is about 25


def test_a_pickled_study_goes_on_alike():
    study = study_of(60)
    study.optimize(bowl, n_trials=30)
    twin = pickle.loads(pickle.dumps(study))
    for each in (study, twin):
        each.optimize(bowl, n_trials=30)
    assert points(study) == points(twin)


def test_a_finite_space_is_covered_and_may_be_asked_further():
    study = study_of(12)
    study.optimize(lambda t: t.suggest_int("i", 0, 3) + t.suggest_int("j", 0, 2), n_trials=30)
    assert len(set(points(study)[:12])) == 12


@pytest.mark.parametrize("bad", [{"budget": 0}, {"seed": -1}, {"algorithm": "nope"}])
def test_bad_arguments_are_refused_at_once(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        DifferoSampler(**{"budget": 10} | bad)


@pytest.mark.parametrize(
    "suggest",
    [
        lambda trial: trial.suggest_int("s", 0, 2**53),
        lambda trial: trial.suggest_int("s", 1, 2**62, log=True),
        lambda trial: trial.suggest_int("s", 0, 2**53 if trial.number % 9 == 5 else 9),
        lambda trial: trial.suggest_float("s", 0, 1e9, step=1e-9),
    ],
)
@pytest.mark.parametrize("alone", [False, True])
def test_a_range_that_cannot_be_searched_is_drawn_on_its_own(suggest, alone):
    def objective(trial):
        suggest(trial)
        return 0 if alone else trial.suggest_float("x", -5, 5) ** 2

    study = optuna.create_study(sampler=DifferoSampler(budget=80, seed=0))
    study.optimize(objective, n_trials=80)
    assert study.best_value < 0.01
    assert len({trial.params["s"] for trial in study.trials}) > 10
