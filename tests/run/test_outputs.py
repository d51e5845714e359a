"""`Outcome(outputs=...)`, on every path from the objective to the result."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from differo import Outcome, minimize

BOX = [(-5, 5)] * 2


@pytest.fixture(params=["bare", "driver", "checkpoint"])
def path(request, tmp_path):
    options = {"bare": {}, "driver": {"retries": 1}, "checkpoint": {"checkpoint": tmp_path / "db"}}
    return {"budget": 90, "seed": 0, "algorithm": "de"} | options[request.param]


@pytest.mark.parametrize("vectorized", [False, True])
def test_the_result_has_the_best_trials_outputs_also_among_ties(path, vectorized):
    def fun(x):
        outputs = {"first": x[..., 0], "side": np.where(x[..., 1] > 0, "up", "down")}
        return Outcome(np.floor(abs(x[..., 0])), 1 - x[..., 1], outputs=outputs)

    seen = []
    result = minimize(fun, BOX, vectorized=vectorized, callback=seen.append, **path)
    for each in (*seen, result):
        assert each.outputs == {"first": each.x[0], "side": "up"}


def test_a_better_trial_without_outputs_has_none(path):
    answers = iter([Outcome(2, outputs={"mass": 3}), *[1.0] * 89])
    assert minimize(lambda x: next(answers), BOX, **path).outputs == {}


def test_a_checkpoint_has_every_trials_outputs_and_a_resume_finds_them(tmp_path):
    answers = iter([Outcome(outputs={"why": "mesh"}), Outcome(1, outputs={"a": 2, "b": None}), 3])
    options = {"budget": 3, "checkpoint": tmp_path / "run.db"}
    minimize(lambda x: next(answers), BOX, **options)
    assert minimize(pytest.fail, BOX, **options).outputs == {"a": 2}
    with closing(sqlite3.connect(tmp_path / "run.db")) as connection:
        rows = connection.execute("SELECT state, coalesce(outputs, '0') FROM trials").fetchall()
    assert [(state, json.loads(text)) for state, text in rows] == [
        ("failed", {"why": "mesh"}),
        ("complete", {"a": 2}),
        ("complete", 0),
    ]


@pytest.mark.parametrize(
    ("outputs", "words"),
    [
        ([1], "must be a dict"),
        ({1: 2}, "name must be a str"),
        ({"curve": [1, 2]}, "'curve' must be one number"),
        ({"log": "x" * 1001}, "limit is 1,000"),
    ],
)
def test_what_is_no_output_is_refused(outputs, words):
    with pytest.raises((TypeError, ValueError), match=words):
        minimize(lambda x: Outcome(1, outputs=outputs), BOX, budget=5)
