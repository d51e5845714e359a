import math

import numpy as np
import pytest
from differo.integrations.gest import DifferoGenerator
from gest_api import Generator
from gest_api.vocs import VOCS, ContinuousVariable


def generator_of(budget=100, batch_size=None, **fields):
    vocs = {"variables": {"x": [-5, 5], "y": [-5, 5]}, "objectives": {"f": "MINIMIZE"}} | fields
    return DifferoGenerator(VOCS(**vocs), budget=budget, seed=0, batch_size=batch_size)


def test_it_solves_a_mixed_constrained_problem():
    generator = generator_of(
        2000,
        variables={
            "x": [0, 10],
            "y": [0, 10],
            "n": ContinuousVariable(domain=[0.5, 9.5], dtype=int),
            "size": {4.7, 1, 10},
            "metal": {"iron", "tin"},
        },
        objectives={"f": "MAXIMIZE"},
        constraints={"p": ["LESS_THAN", 3], "q": ["GREATER_THAN", 2], "r": ["BOUNDS", 2, 6]},
        constants={"gain": 2},
    )
    assert isinstance(generator, Generator) and generator.returns_id
    for _ in range(250):
        points = generator.suggest(8)
        for p in points:
            assert type(p["n"]) is int
            f = p["gain"] * p["x"] - p["y"] + p["n"] + p["size"] + 5 * (p["metal"] == "tin")
            p.update(f=f, p=p["x"], q=p["y"], r=p["n"], note="ignored")
        generator.ingest(points[::-1])
    generator.finalize()
    best = generator.optimizer.result.params
    assert best == pytest.approx({"x": 3, "y": 2, "n": 6, "size": 10, "metal": "tin"}, abs=0.02)


def test_a_limit_that_gest_calls_broken_is_broken():
    generator = generator_of(constraints={"c": ["LESS_THAN", 0]})
    generator.ingest([{"x": 0, "y": 0, "f": 0, "c": 0}])
    assert not generator.vocs.constraints["c"].check(0)
    assert not generator.optimizer.result.feasible


def test_suggest_gives_new_points_and_exactly_as_many_past_the_budget():
    generator = generator_of(10)
    batches = [generator.suggest(n) for n in (None, None, 7, 0, 64, None)]
    assert all(batches[:2]) and batches[5] and list(map(len, batches[2:5])) == [7, 0, 64]
    ids = [point["_id"] for batch in batches for point in batch]
    assert len(set(ids)) == len(ids)
    assert len(generator_of(batch_size=12).suggest()) == 12


def test_without_a_budget_it_goes_on_past_convergence():
    generator = generator_of(None)
    for _ in range(2000):
        generator.ingest([p | {"f": p["x"] ** 2 + p["y"] ** 2} for p in generator.suggest(8)])
        if generator.optimizer.done:
            break
    assert generator.optimizer.result.stop_reason == "converged"
    assert generator.suggest() and len(generator.suggest(8)) == 8


def test_a_finite_space_raises_and_keeps_its_points():
    generator = generator_of(variables={"x": {1, 2, 3}})
    with pytest.raises(ValueError, match="only 3"):
        generator.suggest(4)
    assert {point["x"] for point in generator.suggest(3)} == {1, 2, 3}


def test_points_without_an_id_are_a_warm_start_and_failures_count():
    generator = generator_of(constraints={"c": ["LESS_THAN", 0]})
    a, b = generator.suggest(2)
    generator.ingest(
        [
            {"x": 1, "y": 2, "f": np.array([-3.0]), "c": -1, "_id": math.nan},
            a | {"f": None, "_id": float(a["_id"])},
            b | {"f": -9, "c": math.nan},
        ]
    )
    result = generator.optimizer.result
    assert (result.fun, result.nfev, result.failures) == (-3, 2, 2)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"x": 0, "y": 0, "f": 0, "_id": 99}, "99"),
        ({"x": 7, "y": 0, "f": 0}, "x"),
        ({"x": 0, "f": 0}, "'y'"),
        ({"x": 0, "y": 0}, "'f'"),
        ({"x": 0, "y": 0, "f": 0, "k": 2}, "constant 'k'"),
    ],
)
def test_a_refused_ingest_changes_nothing(bad, cause):
    generator = generator_of(constants={"k": 1})
    good = generator.suggest(1)[0] | {"f": 1}
    before = generator.optimizer.to_bytes()
    with pytest.raises(ValueError, match=cause):
        generator.ingest([good, bad])
    assert generator.optimizer.to_bytes() == before


@pytest.mark.parametrize(
    "fields",
    [
        {"objectives": {}},
        {"objectives": {"f": "MINIMIZE", "g": "EXPLORE"}},
        {"objectives": {"f": "EXPLORE"}},
        {"variables": {}},
        {"variables": {"x": [0, 1], "t": "CONTEXTUAL"}},
        {"variables": {"x": [0, math.inf]}},
        {"variables": {"x": {(1, 2), (3, 4)}}},
        {"variables": {"x": ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}},
        {"constants": {"x": 1}},
    ],
)
def test_a_vocs_that_cannot_be_served_is_refused(fields):
    with pytest.raises(ValueError):
        generator_of(**fields)


def test_a_point_that_was_moved_counts_where_it_was_evaluated():
    generator = generator_of()
    rounded, moved = generator.suggest(2)
    results = [rounded | {"x": round(rounded["x"], 2), "f": 2}, moved | {"x": 0.25, "f": 1}]
    with pytest.raises(ValueError, match="outside its bounds"):
        generator.ingest([results[0], results[1] | {"x": 9}])
    generator.ingest(results)
    result = generator.optimizer.result
    assert (result.params["x"], result.nfev, len(generator.optimizer.pending)) == (0.25, 1, 0)


def test_a_result_without_its_objective_is_a_failure_with_a_warning():
    generator = generator_of()
    with pytest.warns(UserWarning, match="lacks 'f'.*'F'"):
        generator.ingest([generator.suggest(1)[0] | {"F": 1}])
    assert generator.optimizer.result.failures == 1


def test_an_earlier_run_is_read_as_it_was_stored():
    generator = generator_of(variables={"x": [0, math.pi], "n": {1, 2, 5}, "size": {0.1, 0.7}})
    stored = {"x": round(math.pi, 10), "n": "5", "size": np.float32(0.7), "f": 1, "_id": 7}
    generator.ingest([stored])
    assert generator.optimizer.result.params == {"x": math.pi, "n": 5, "size": 0.7}
    with pytest.raises(ValueError, match="'3' is not one of"):
        generator.ingest([stored | {"n": "3"}])


def test_several_objectives_give_a_front():
    vocs = VOCS(variables={"x": [-5, 5]}, objectives={"b": "MAXIMIZE", "a": "MINIMIZE"})
    generator = DifferoGenerator(vocs, budget=100, seed=0)
    generator.ingest([{"x": 4, "a": 16, "b": None}, {"x": 0, "a": 0, "b": -4}])
    for _ in range(25):
        points = generator.suggest(4)
        generator.ingest([p | {"a": p["x"] ** 2, "b": -((p["x"] - 2) ** 2)} for p in points])
    front = generator.optimizer.result.front
    assert len(front) > 40 and front[-1] == {"x": 0, "b": -4, "a": 0}
    assert front[0] == pytest.approx({"x": 2, "b": 0, "a": 4}, abs=0.2)
