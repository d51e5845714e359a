"""Where the objective fails, the constraints' values still reach the optimizer and the file."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from differo import Optimizer, Outcome, minimize
from differo._store import Store, peek

BOX = [(-5, 5)] * 2
OPTIONS = {"budget": 60, "seed": 0, "algorithm": "de"}


def fails_on_the_left(how):
    return lambda x: how() if x[0] < 0 else x @ x


def crash():
    raise ArithmeticError("diverged")


FAILURES = [
    (fails_on_the_left(lambda: math.nan), {}),
    (fails_on_the_left(lambda: None), {}),
    (fails_on_the_left(lambda: np.float32("inf")), {"retries": 1}),
    (fails_on_the_left(crash), {"on_error": "fail", "retries": 1}),
]


@pytest.fixture
def failures(monkeypatch):
    """The point, constraints and equalities of each failure that an optimizer is told."""
    told, tell = [], Optimizer.tell

    def spy(self, trials, values, constraints=None, equalities=None):
        limits = constraints, equalities
        points = {trial.id: trial.x.tolist() for trial in self.pending}
        for place, id in enumerate(getattr(trials, "ids", trials)):
            if not math.isfinite(values[place]):
                rows = (None if table is None else table[place] for table in limits)
                told.append((points[id], *(None if row is None else list(row) for row in rows)))
        tell(self, trials, values, *limits)

    monkeypatch.setattr(Optimizer, "tell", spy)
    return told


def assert_complete(failures, result):
    assert len(failures) == result.failures > 0
    assert failures == [(x, [-x[0]], [x[1]]) for x, _, _ in failures]


@pytest.mark.parametrize("threads", [0, 2])
@pytest.mark.parametrize(("fun", "options"), FAILURES)
def test_constraint_functions_are_told_with_a_failure(failures, fun, options, threads):
    with ThreadPoolExecutor(2) as executor:
        options = OPTIONS | options | {"executor": executor if threads else None}
        result = minimize(
            fun, BOX, constraints=lambda x: -x[0], equalities=lambda x: x[1], **options
        )
    assert_complete(failures, result)


@pytest.mark.parametrize("path", [{}, {"retries": 1}])
@pytest.mark.parametrize("vectorized", [False, True])
def test_an_outcomes_constraints_are_told_with_its_failure(failures, path, vectorized):
    def fun(x):
        return Outcome(np.where(x.T[0] < 0, np.nan, 1.0), -x.T[0], x.T[1])

    assert_complete(failures, minimize(fun, BOX, vectorized=vectorized, **OPTIONS, **path))


def test_a_vectorised_crash_is_repeated_and_keeps_each_rows_constraints(failures):
    calls = []

    def fun(x):
        calls.append(x)
        return crash() if len(calls) in (2, 3) else x[:, 0]

    functions = {"constraints": lambda x: -x[:, 0], "equalities": lambda x: x[:, 1]}
    result = minimize(fun, BOX, vectorized=True, on_error="fail", retries=1, **functions, **OPTIONS)
    assert_complete(failures, result)
    assert [x for x, _, _ in failures] == calls[1].tolist() == calls[2].tolist()


@pytest.mark.parametrize(("fun", "options"), FAILURES[:2] + FAILURES[3:])
@pytest.mark.parametrize("how", [crash, lambda: None, lambda: "no file", lambda: [math.nan] * 5])
def test_a_constraint_that_needs_the_objective_may_fail_with_it(fun, options, how):
    constraints = [lambda x: -x[0], lambda x: how() if x[0] < 0 else [-1, -1]]
    result = minimize(fun, BOX, constraints=constraints, **OPTIONS, **options)
    assert result.nfev == 60 and result.failures > 0 and len(result.constraints) == 3


def test_a_constraint_that_raises_where_the_objective_works_ends_the_run():
    with pytest.raises(ArithmeticError) as caught:
        minimize(sum, BOX, constraints=lambda x: crash(), **OPTIONS)
    assert caught.value.__notes__[0].startswith("while evaluating [")


@pytest.mark.parametrize(("fun", "options"), FAILURES)
def test_a_checkpoint_keeps_them_and_tells_them_again_in_a_replay(tmp_path, failures, fun, options):
    functions = {"constraints": lambda x: -x[0], "equalities": lambda x: x[1]}
    options = OPTIONS | options | functions | {"checkpoint": tmp_path / "db"}
    minimize(fun, BOX, **options)
    failures.clear()
    result = minimize(fun, BOX, patience=1000, **options)
    assert_complete(failures, result)
    space, stored = peek(tmp_path / "db")
    with Store(tmp_path / "db", space.declared(), **stored) as store:
        rows = [
            (list(row.params.values()), list(row.constraints), list(row.equalities))
            for row in store.records("failed")
        ]
    assert_complete(rows, result)


def test_a_value_that_is_not_known_is_stored_as_such(tmp_path):
    constraints = [lambda x: 2, lambda x: crash()]
    minimize(lambda x: None, BOX, constraints=constraints, checkpoint=tmp_path / "db", budget=1)
    space, stored = peek(tmp_path / "db")
    with Store(tmp_path / "db", space.declared(), **stored) as store:
        assert store._database.run("SELECT constraints FROM trials") == [("[2.0, null]",)]
        assert math.isnan(store.find(0).constraints[1])
        assert store.find(0).reason == "the objective returned None"


@pytest.mark.parametrize("how", [lambda: math.nan, crash])
@pytest.mark.filterwarnings("ignore:no evaluation has succeeded")
def test_constraints_lead_the_search_to_where_the_objective_works(how):
    def fun(x):
        return x @ x if (np.diff(x) >= 1).all() else how()

    options = {"budget": 1500, "seed": 0, "on_error": "fail"}
    result = minimize(fun, [(-10, 10)] * 7, constraints=lambda x: 1 - np.diff(x), **options)
    assert result.success and result.failures > 0
