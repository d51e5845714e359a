import math
import sys

import cloudpickle
import numpy as np
import pytest
from differo import experiments, problems
from scipy.optimize import rosen

FORMULAS = [name for name in problems.names() if problems.get(name).argmin is not None]


def sample(problem, n=20):
    return np.random.default_rng(0).uniform(*problem.bounds.T, (n, problem.dimension))


@pytest.mark.parametrize("name", FORMULAS)
def test_the_optimum_is_where_it_is_said_to_be(name):
    plain = problems.get(name, 7)
    moved = plain.shifted(3).rotated(4)
    for problem in (plain, moved):
        noise = 1 if name == "noisy_quartic" else 0
        assert -1e-9 <= problem(problem.argmin) <= 1e-9 + noise
        values = problem(points := sample(problem))
        assert (values > 0).all()
        assert values[3] == pytest.approx(problem(points[3]), rel=1e-6, abs=noise)
    assert (abs(moved.argmin - plain.argmin) > 0).all()


@pytest.mark.parametrize(
    ("name", "x", "value"),
    [
        ("schwefel_2_22", [1, -2, 3], 12),
        ("schwefel_1_2", [1, -2, 3], 6),
        ("rosenbrock", [1, -2, 3], rosen([1.0, -2, 3])),
        ("step", [0.4, -1.6, 2.5], 13),
        ("step_without_floor", [0.5, -1.5, 2.5], 11),
        ("rastrigin", [0.5, 1], 21.25),
        ("ackley", [1, 1], 20 - 20 * math.exp(-0.2)),
        ("griewank", [math.pi, 0], 2 + math.pi**2 / 4000),
        ("penalized_1", [-1, 11], 9 * math.pi / 2 + 100),
        ("penalized_2", [1, 7], 3.6 + 1600),
        ("elliptic", [1, 1, 1], 1_001_001),
        ("zakharov", [2, 1], 5 + 4 + 16),
        ("weierstrass", [0.5, 0.25], 3 * (2 - 0.5**20)),
        ("katsuura", [0.25, 0], 2.5 * (1.25 ** (10 / 2**1.2) - 1)),
    ],
)
def test_values_worked_by_hand(name, x, value):
    assert problems.get(name, len(x))(x) == pytest.approx(value)


def test_the_quartics_noise_is_uniform_and_the_same_at_the_same_point():
    quartic = problems.get("noisy_quartic", 2)
    x = sample(quartic, 2000)
    noise = quartic(x) - x[:, 0] ** 4 - 2 * x[:, 1] ** 4
    assert np.quantile(noise, [0, 0.25, 0.5, 1]) == pytest.approx([0, 0.25, 0.5, 1], abs=0.03)
    assert quartic(x[3]) == quartic(x)[3]


def test_rotation_keeps_distances_and_the_seed_decides_it():
    sphere, cigar = problems.get("sphere", 5).shifted(), problems.get("bent_cigar", 5)
    x = sample(sphere)
    assert sphere.rotated(1)(x) == pytest.approx(sphere(x))
    assert (cigar.rotated(1)(x) == cigar.rotated(1)(x)).all()
    assert (cigar.rotated(1)(x) != cigar.rotated(2)(x)).all()


def test_the_designs_best_costs_are_reached_and_not_beaten():
    designs = problems.suite("designs")
    runs = experiments.compare("lshade", designs, seeds=2, budget=12_000, stop_when_solved=False)
    for design in designs:
        error = min(run.error for run in runs if run.problem == design.name)
        assert abs(error) <= design.tolerance, design.name


@pytest.mark.parametrize(
    ("name", "count"),
    {
        "yao": 13,
        "emde": 27,
        "cec2005": 9,
        "cec2014": 30,
        "cec2017": 29,
        "cec2022": 12,
        "bbob": 24,
    }.items(),
)
def test_suites_evaluate_above_their_optima_and_survive_pickling(name, count):
    suite = problems.suite(name, 10)
    assert len(suite) == count
    for problem in suite:
        x = sample(problem, 2)
        assert (problem(x) > problem.optimum).all()
        assert (problems.get(problem.name, 10)(x) == problem(x)).all()
    assert (cloudpickle.loads(cloudpickle.dumps(problem))(x) == problem(x)).all()


def test_the_suites_own_facts():
    assert problems.get("CEC2017/f5", 10).optimum == 500
    assert problems.get("cec2011/F7").dimension == 20
    cases = [("cec2011/F7", 10), ("cec2017/F5", 10), ("cec2022/F1", 10), ("cec2022/F1", 20)]
    assert [problems.get(*case).allowance for case in cases] == [150e3, 100e3, 200e3, 1e6]
    bbob = problems.get("bbob/f3/i11", 5)
    assert bbob(bbob.argmin) == pytest.approx(bbob.optimum)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: problems.get("nope"), "sphere"),
        (lambda: problems.get("cec2017/F2"), "has the functions"),
        (lambda: problems.get("cec2017/F5", 7), "dimension 7"),
        (lambda: problems.get("cec2014/F17", 2), "dimension 2"),
        (lambda: problems.suite("yao", 1), "dimension"),
        (lambda: problems.get("sphere", 10**12), "dimension"),
        (lambda: problems.suite("nope"), "bbob"),
        (lambda: problems.get("sphere", 3)([1, 2]), r"\(3,\)"),
        (lambda: problems.get("spring").shifted(), "cannot be shifted"),
    ],
)
def test_bad_requests_are_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_a_missing_package_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "ioh", None)
    with pytest.raises(ModuleNotFoundError, match=r"\[bbob\]"):
        problems.get("bbob/f1/i77", 2)
