"""`noisy=True` in `minimize`, its checkpoints, studies and the adapters."""

import zlib

import differo
import numpy as np
import optuna
import pytest
import scipy.optimize
from differo.integrations.gest import DifferoGenerator
from differo.integrations.optuna import DifferoSampler
from differo.integrations.scipy import method
from gest_api.vocs import VOCS
from support import commands
from support.pages import Page

BOX = [(-5, 5)] * 2


class Simulation:
    """Its noise depends on the number of the call and the point, so that a run can be repeated."""

    def __init__(self, crash_at=None):
        self.calls, self.crash_at = 0, crash_at

    def __call__(self, x):
        if self.calls == self.crash_at:
            self.crash_at = None
            raise KeyboardInterrupt
        self.calls += 1
        noise = np.random.default_rng([self.calls, zlib.crc32(x.tobytes())]).normal()
        return differo.Outcome(x @ x + noise, outputs={"first": x[0], "call": self.calls})


def test_a_checkpoint_resumes_and_outputs_are_those_of_the_last_repeat(tmp_path):
    options = {"budget": 200, "seed": 0, "noisy": True}
    whole = differo.minimize(Simulation(), BOX, **options)
    assert whole.outputs == {"first": whole.x[0], "call": 200}
    simulation, path = Simulation(crash_at=130), tmp_path / "run.db"
    with pytest.raises(KeyboardInterrupt) as caught:
        differo.minimize(simulation, BOX, checkpoint=path, **options)
    early = caught.value.differo_result
    assert early.outputs["first"] == early.x[0] and early.fun_stderr < 2
    resumed = differo.minimize(simulation, BOX, checkpoint=path, **options)
    for result in resumed, differo.Study(path).result:
        assert (result.fun, result.fun_stderr) == (whole.fun, whole.fun_stderr)
        assert result.outputs == whole.outputs


def test_residuals_are_averaged_too():
    rng, t = np.random.default_rng(0), np.linspace(0, 4, 20)

    def residuals(x):
        simulated = x[0] * np.exp(-x[1] * t) + 0.1 * rng.normal(size=20)
        return differo.Outcome(residuals=simulated - 2 * np.exp(-0.7 * t))

    result = differo.minimize(residuals, [(0, 5), (0, 3)], budget=600, seed=0, noisy=True)
    assert result.x == pytest.approx([2, 0.7], abs=0.05)
    assert abs(result.fun - 20 * 0.1**2) < 3 * result.fun_stderr + 0.01
    assert np.abs(result.residuals).max() < 0.08


def test_a_noisy_fit_has_the_standard_errors_of_the_exact_one():
    rng, t = np.random.default_rng(0), np.linspace(0, 4, 20)
    measured = 2 * np.exp(-0.7 * t) + 0.1 * rng.normal(size=20)

    def fit(deviation, **options):
        def residuals(x):
            simulated = x[0] * np.exp(-x[1] * t) + deviation * rng.normal(size=20)
            return differo.Outcome(residuals=simulated - measured)

        return differo.minimize(residuals, [(0, 5), (0, 3)], budget=600, seed=0, **options)

    assert fit(0.03, noisy=True).stderr == pytest.approx(fit(0).stderr, rel=0.15)


STUDY = """
[study]
budget = 200
seed = 0
noisy = true
[variables]
n = { low = 0, high = 9, integer = true }
[constraints.load]
min = 4.5
"""


def finished_study(folder):
    cli, rng = commands.Study(folder, STUDY), np.random.default_rng(0)
    study = differo.Study(cli.path)
    while batch := study.ask():
        n = batch.x[:, 0]
        load = n + 0.3 * rng.normal(size=len(n))
        study.tell(batch, n + rng.normal(size=len(n)), {"load": load})
    return cli, study


def test_a_study_shows_means(tmp_path):
    cli, study = finished_study(tmp_path)
    result, status = study.result, cli.status()
    assert result.params == {"n": 5} and result.nfev == 200
    assert (status["fun"], status["fun_stderr"]) == (result.fun, result.fun_stderr)
    assert status["constraints"]["load"] == pytest.approx(np.mean(study.trials["load"][-14:]))
    assert f"standard error of {result.fun_stderr:.2g}, from repeats" in cli("status")
    study.report(tmp_path / "page.html")
    words = Page(tmp_path / "page.html").words
    assert f"value = {result.fun}" in words and "believed best on average" in words


def test_correcting_an_early_result_keeps_the_confirmed_answer(tmp_path):
    _, study = finished_study(tmp_path)
    before = study.result
    study.tell([0, 1, 2], [-30.0, 40.0, None], {"load": [9, 9, 9]}, correct=True)
    assert study.result.params == before.params and study.result.fun == pytest.approx(before.fun)


def test_optuna():
    rng, sampler = np.random.default_rng(0), DifferoSampler(budget=150, seed=0, noisy=True)
    study = optuna.create_study(sampler=sampler)
    assert sampler.result(study) is None

    def objective(trial):
        penalty = 2 * (trial.suggest_categorical("kind", ["a", "b"]) == "a")
        return trial.suggest_float("x", -5, 5) ** 2 + penalty + rng.normal()

    study.optimize(objective, n_trials=150)
    result = sampler.result(study)
    assert result.params == study.trials[-1].params and result.params["kind"] == "b"
    assert abs(result.fun) < 3 * result.fun_stderr and study.best_value < -1.5
    with pytest.raises(ValueError, match="noisy works only with the algorithm auto"):
        DifferoSampler(budget=9, algorithm="jso", noisy=True)


def test_gest_and_scipy():
    rng, vocs = (
        np.random.default_rng(0),
        VOCS(variables={"x": [-5, 5]}, objectives={"f": "MINIMIZE"}),
    )
    generator = DifferoGenerator(vocs, budget=200, seed=0, noisy=True)
    for _ in range(50):
        generator.ingest([p | {"f": p["x"] ** 2 + rng.normal()} for p in generator.suggest(4)])
    options = {"budget": 200, "seed": 0, "noisy": True}
    found = scipy.optimize.minimize(
        lambda x: x @ x + rng.normal(), [3], bounds=BOX[:1], method=method, options=options
    )
    for result in generator.optimizer.result, found:
        assert abs(result.x[0]) < 0.2 and abs(result.fun) < 3 * result.fun_stderr < 1.5


def test_no_violation_is_a_plain_zero():
    result = differo.minimize(sum, [(0, 1)], budget=20, seed=0, noisy=True)
    assert repr(result.violation) == "0.0"
