"""`Outcome(residuals=...)`, on every path from the objective to the result."""

import numpy as np
import pytest
from differo import Optimizer, Outcome, Study, minimize
from support import fits
from support.fits import misfit

BOX = list(fits.BOX.values())
RUN = {"budget": 80, "seed": 0}


def objective(x):
    return Outcome(residuals=misfit(x), outputs={"height": x[..., 0]})


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("path", ["bare", "driver", "workers", "checkpoint"])
def test_every_path_gives_the_run_of_ask_and_tell(path, vectorized, tmp_path):
    options = {
        "driver": {"retries": 1},
        "workers": {"workers": 2},
        "checkpoint": {"checkpoint": tmp_path / "db"},
    }.get(path, {})
    result = minimize(objective, BOX, vectorized=vectorized, batch_size=2, **RUN, **options)
    expected = fits.fit(Optimizer(BOX, batch_size=2, **RUN))
    assert np.array_equal(result.residuals, expected.residuals)
    assert np.array_equal(result.stderr, expected.stderr, equal_nan=True)
    assert result.outputs == {"height": result.x[0]}


def test_a_checkpoint_resumes_with_the_same_bits(tmp_path):
    options = {"checkpoint": tmp_path / "run.db", **RUN}
    stopped = minimize(objective, BOX, callback=lambda result: result.nfev > 25, **options)
    resumed, whole = minimize(objective, BOX, **options), minimize(objective, BOX, **RUN)
    assert stopped.nfev < 60 and np.array_equal(resumed.residuals, whole.residuals)
    stored = Study(tmp_path / "run.db").result
    assert np.array_equal(stored.covariance, whole.covariance, equal_nan=True)


def test_they_may_have_any_shape_and_their_array_may_be_used_again():
    shared = np.empty((5, 5))

    def fun(x):
        shared.flat = misfit(x)
        return Outcome(residuals=shared)

    assert minimize(fun, BOX, **RUN).fun == minimize(objective, BOX, **RUN).fun


def test_a_nan_among_them_is_a_failure():
    result = minimize(lambda x: Outcome(residuals=[1, np.nan]), BOX, budget=5)
    assert (result.failures, result.residuals) == (5, None)


@pytest.mark.parametrize("options", [{}, {"retries": 1}], ids=["bare", "driver"])
def test_a_gap_in_the_data_is_pointed_out(options):
    result = minimize(lambda x: Outcome(residuals=[1, np.nan, 2]), BOX, budget=5, **options)
    assert result.message.endswith("all 5 evaluations failed (residuals[1] is nan)")


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (Outcome(residuals=[1, 2, 3]), "2 residuals, and another has 3"),
        (Outcome(3, residuals=[1, 2]), "not the sum of the squared residuals"),
        (5.0, "a value and no residuals.*give NaN and not a penalty"),
        (np.array([1.0, 2.0]), r"return differo.Outcome\(residuals="),
    ],
)
def test_a_refusal_names_the_cause_and_keeps_the_rest(second, cause):
    answers = iter([Outcome(residuals=[1, 2])])
    with pytest.raises((TypeError, ValueError), match=cause) as raised:
        minimize(lambda x: next(answers, second), BOX, **RUN)
    assert raised.value.differo_result.residuals.tolist() == [1, 2]


def test_a_study_keeps_them_through_a_correction(tmp_path):
    source = {"study": RUN | {"store": str(tmp_path / "db")}, "variables": fits.BOX}
    study = Study(source)
    study.add([[1, 1, 1]], residuals=[[5, 5]])
    batch = study.ask(3)
    study.tell(batch, residuals=[[3, 4], None, [1, 2]])
    assert Study(source).result.residuals.tolist() == [1, 2]
    study.tell(batch[2], residuals=[9, 9], correct=True)
    assert (study.result.residuals.tolist(), study.result.failures) == ([3, 4], 1)
    with pytest.raises(ValueError, match="got 3 residuals"):
        study.tell(study.ask(1), residuals=[[1, 2, 3]])
