"""`minimize` with several objectives."""

import math

import differo
import numpy as np
import pytest
from differo import Outcome
from support.fronts import BOX, two

RUN = {"objectives": 2, "budget": 120, "seed": 0}


def pair(x):
    return tuple(two(x[None])[0])


def test_every_way_to_evaluate_gives_the_same_front(tmp_path):
    expected = differo.minimize(pair, BOX, **RUN)
    assert len(expected.front) > 5 and expected.history["hypervolume"][-1] > 0
    for result in (
        differo.minimize(two, BOX, vectorized=True, **RUN),
        differo.minimize(pair, BOX, workers=2, **RUN),
        differo.minimize(pair, BOX, checkpoint=tmp_path / "run.db", **RUN),
    ):
        assert np.array_equal(result.front.values, expected.front.values)


@pytest.mark.parametrize("stored", [False, True])
def test_outcomes_names_and_failures(tmp_path, stored):
    def design(p):
        if p["size"] > 0.9:
            return [None, math.nan, (1, math.inf)][int(p["size"] * 1000) % 3]
        values = {"gain": math.sqrt(p["size"]), "mass": p["size"]}
        return Outcome(values, [0.1 - p["size"]], outputs={"twice": 2 * p["size"]})

    options = RUN | {"objectives": {"mass": "min", "gain": "max"}}
    checkpoint = tmp_path / "run.db" if stored else None
    result = differo.minimize(design, {"size": (0, 1)}, checkpoint=checkpoint, **options)
    assert result.failures and result.outputs == {"twice": 2 * result.params["size"]}
    assert result.front.values[[0, -1], 0] == pytest.approx([0.1, 0.9], abs=0.05)


def test_a_checkpoint_resumes_and_knows_its_objectives(tmp_path):
    calls, options = [], RUN | {"checkpoint": tmp_path / "run.db"}

    def interrupted(x):
        calls.append(x)
        if len(calls) == 70:
            raise KeyboardInterrupt
        return pair(x)

    with pytest.raises(KeyboardInterrupt):
        differo.minimize(interrupted, BOX, **options)
    resumed = differo.minimize(interrupted, BOX, **options)
    assert len(calls) == 121
    assert np.array_equal(resumed.front.x, differo.minimize(pair, BOX, **RUN).front.x)
    for other in (3, None, {"a": "min", "b": "max"}):
        with pytest.raises(ValueError, match="objectives was 2"):
            differo.minimize(pair, BOX, **options | {"objectives": other})


@pytest.mark.parametrize("returned", [1.0, 1, (1, 2, 3), Outcome(1.0)])
def test_the_wrong_number_of_values_is_refused_at_once(returned):
    calls = []
    with pytest.raises(ValueError, match="must return 2 numbers"):
        differo.minimize(lambda x: calls.append(x) or returned, BOX, **RUN)
    assert len(calls) == 1
