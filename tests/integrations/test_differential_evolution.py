import inspect
import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from differo.integrations.scipy import differential_evolution
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen

BOX = [(-2, 2)] * 2


def solve(func=rosen, bounds=BOX, **given):
    return differential_evolution(func, bounds, **{"rng": 0} | given)


class Recorded:
    def __init__(self, func=rosen):
        self.func, self.points = func, []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.func(x)


def test_the_signature_is_scipys():
    ours, scipys = (
        [(p.name, p.kind, p.default) for p in inspect.signature(f).parameters.values()]
        for f in (differential_evolution, optimize.differential_evolution)
    )
    assert ours[: len(scipys)] == scipys  # SciPy 1.15 takes `seed` without showing it


@pytest.mark.parametrize(
    "given",
    [
        {"polish": False},
        {"maxiter": 2, "polish": False},
        {"maxiter": 0, "polish": False, "init": "sobol"},
        {"maxiter": 0, "popsize": 1},
        {"callback": lambda x, convergence: [1], "polish": False, "popsize": 4},
        {"constraints": [LinearConstraint([1, 1], ub=1), Bounds(-1, 1)], "polish": False},
    ],
)
def test_the_result_has_scipys_form(given):
    ours, scipys = solve(**given), optimize.differential_evolution(rosen, BOX, rng=0, **given)
    assert isinstance(ours, optimize.OptimizeResult) and ours.keys() == scipys.keys()
    assert (ours.success, ours.message) == (scipys.success, scipys.message)
    for name in ours.keys() - {"constr"}:
        assert np.shape(ours[name]) == np.shape(scipys[name]), name
    assert [c.shape for c in ours.get("constr", [])] == [c.shape for c in scipys.get("constr", [])]
    if not scipys.success:
        assert ours.nit == scipys.nit
    assert ours.population_energies.tolist() == [rosen(x) for x in ours.population]
    assert (ours.x == ours.population[0]).all() and ours.fun == ours.population_energies.min()


def test_the_default_call_is_precise_and_cheaper_than_scipys():
    func = Recorded()
    ours, scipys = solve(func), optimize.differential_evolution(rosen, BOX, rng=0)
    assert ours.success and ours.x == pytest.approx([1, 1], abs=1e-4)
    assert ours.nfev == len(func.points) < scipys.nfev


@pytest.mark.parametrize(
    ("given", "evaluations"),
    [
        ({"popsize": 7}, 4 * 14),
        ({"popsize": 7, "init": "sobol"}, 4 * 16),
        ({"popsize": 7, "bounds": [(0, 2), (1, 1), (0, 2)]}, 4 * 14),
        ({"popsize": 1}, 4 * 5),
        ({"init": np.arange(12).reshape(6, 2) / 9}, 4 * 6),
    ],
)
def test_maxiter_and_the_population_cap_the_evaluations(given, evaluations):
    func = Recorded()
    result = solve(func, maxiter=3, polish=False, tol=-1, **given)
    assert (result.nfev, len(func.points), result.nit) == (evaluations, evaluations, 3)


@pytest.mark.parametrize(
    ("level", "tol", "atol", "converges"),
    [
        (1, 0.1, 0, True),
        (1, 1e-9, 0, False),
        (0, 0, 0.1, True),
        (0, 0, 1e-9, False),
        (0, np.inf, np.inf, True),
    ],
)
def test_gains_within_the_tolerance_do_not_keep_it_going(level, tol, atol, converges):
    drifting = Recorded(lambda x: level + x @ x - 1e-10 * len(drifting.points))
    assert solve(drifting, tol=tol, atol=atol, maxiter=300, polish=False).success == converges


@pytest.mark.parametrize("name", ["rng", "seed"])
@pytest.mark.parametrize("kind", [int, np.random.default_rng, np.random.RandomState])
def test_the_generator_decides_the_run(name, kind):
    def x(given):
        return differential_evolution(rosen, BOX, maxiter=0, polish=False, **{name: given}).fun

    assert x(kind(1)) == x(kind(1)) != x(kind(2))
    same = kind(1)
    assert (x(same) == x(same)) == (kind is int)


def test_without_a_generator_numpys_global_seed_decides():
    def run(seed):
        np.random.seed(seed)
        return solve(rng=None, maxiter=0, polish=False).fun

    assert run(1) == run(1) != run(2)


def test_a_callback_sees_each_iteration_and_may_raise_stop_iteration(capsys):
    func, seen = Recorded(), []

    def watch(intermediate_result):
        seen.append((intermediate_result.nit, intermediate_result.nfev))
        assert intermediate_result.fun == min(map(rosen, func.points))
        intermediate_result.x[:] = intermediate_result.population[:] = 99
        if intermediate_result.nit == 3:
            raise StopIteration

    result = solve(func, popsize=3, callback=watch, polish=False, disp=True)
    assert seen == [(1, 12), (2, 18), (3, 24)] and not result.success
    assert rosen(result.x) == result.fun
    last = capsys.readouterr().out.splitlines()[-1]
    assert last == f"differential_evolution step 3: f(x)= {result.fun}"


def test_the_older_callback_gets_a_convergence_that_reaches_one_at_the_end():
    seen = []
    result = solve(callback=lambda xk, convergence: seen.append(convergence))
    assert len(seen) == result.nit and 0 <= min(seen) <= max(seen[:-1]) < seen[-1] == 1


@pytest.mark.parametrize("args", [(1, 0.5), [1, 0.5], np.array([1, 0.5])])
def test_args_are_unpacked_and_the_value_may_be_an_array_of_one(args):
    result = solve(lambda x, a, b: np.array([[((x - [a, b]) ** 2).sum()]]), args=args)
    assert result.x == pytest.approx([1, 0.5], abs=1e-5)


@pytest.mark.parametrize("bounds", [Bounds([1, 3], [2, 3]), [(2, 1), (3, 3)], [(1, 1), (3, 3)]])
def test_bounds_may_be_equal_or_reversed(bounds):
    result = solve(np.sum, bounds, args=None)
    assert result.success and result.x == pytest.approx([1, 3])


def test_x0_takes_the_place_of_the_first_row_of_init_which_is_clipped():
    func = Recorded()
    init = [[0, 0], [9, 0.4], [0.1, -9], [0.2, 0.7], [0.3, 0]]
    solve(func, init=init, x0=[0.5, 1.2], integrality=[False, True], maxiter=0, polish=False)
    assert np.array(func.points).tolist() == [[0.5, 1], [2, 0], [0.1, -2], [0.2, 1], [0.3, 0]]


def test_labelled_bounds_and_x0_are_matched_by_name():
    func = Recorded()
    bounds = pd.DataFrame({"high": [2, 9], "low": [0, 5]}, index=["a", "b"])
    solve(func, bounds, x0=pd.Series({"b": 7, "a": 1}), maxiter=0, polish=False)
    assert func.points[0].tolist() == [1, 7]


def test_integers_stay_whole_and_inside_also_while_polishing():
    func = Recorded(lambda x: (x[0] - 9) ** 2 + (x[1] - 0.3) ** 2)
    result = solve(func, [(0.5, 3.9), (0, 1)], integrality=[1, 0])
    assert {x[0] for x in func.points} == {1, 2, 3}
    assert result.x == pytest.approx([3, 0.3], abs=1e-5)


def test_a_small_grid_ends_when_it_is_covered():
    result = solve(integrality=True)
    assert (result.success, result.x.tolist(), result.population.shape) == (True, [1, 1], (30, 2))
    assert result.nfev <= 25


def overwriting(x):
    value = rosen(x)
    x[:] = 0
    return value


def test_every_way_of_calling_gives_the_same_run():
    run = partial(solve, overwriting, updating="deferred", maxiter=3)
    serial, shapes = run(), []

    def columns(x):
        shapes.append(x.shape)
        return overwriting(x)

    with multiprocessing.get_context("spawn").Pool(1) as pool, ThreadPoolExecutor(2) as threads:
        others = [run(workers=each) for each in (2, map, threads.map)]
        others.append(solve(updating="deferred", maxiter=3, workers=pool.map))
    assert [(each.fun, each.nfev) for each in others] == [(serial.fun, serial.nfev)] * 4
    vectorized = solve(columns, vectorized=True, maxiter=3)
    assert (vectorized.fun, vectorized.nfev) == (serial.fun, len(shapes))
    assert {shape[0] for shape in shapes} == {2} and max(shape[1] for shape in shapes) > 2


@pytest.mark.parametrize("kind", [KeyError, ValueError, StopIteration])
@pytest.mark.parametrize("given", [{}, {"workers": 2}, {"vectorized": True}])
def test_an_exception_from_the_objective_comes_out(kind, given):
    def broken(x):
        raise kind("no mesh")

    with pytest.raises(kind, match="no mesh"):
        solve(broken, **given)


def test_a_crash_in_a_worker_costs_one_evaluation():
    def crashing(x):
        return os._exit(3) if x.tolist() == [0, 0] else rosen(x)

    with pytest.warns(UserWarning, match="crashed.*code 3"):
        result = solve(crashing, x0=[0, 0], workers=2, maxiter=0, polish=False)
    assert np.isfinite(result.population_energies).sum() == 29
    with pytest.raises(RuntimeError, match="every evaluation"):
        solve(lambda x: os._exit(3), workers=2, popsize=1)


def test_values_that_are_not_finite_rank_last():
    for failed in (np.nan, np.inf, -np.inf):
        func = Recorded(lambda x, failed=failed: failed if x[0] < 0.5 else x.sum())
        assert solve(func, maxiter=60).x == pytest.approx([0.5, -2], abs=0.01)
        assert np.isfinite(func.points).all()
    result = solve(lambda x: np.nan, maxiter=2)
    assert (result.success, result.fun, result.x.shape) == (False, np.inf, (2,))


@pytest.mark.parametrize(
    ("constraints", "x"),
    [
        (LinearConstraint([[1, 1]], 1, np.inf), [0.5, 0.5]),
        (LinearConstraint(sparse.csr_array([[1, 1]]), 1, 1), [0.5, 0.5]),
        (NonlinearConstraint(lambda x: x[1] + (x[0] - 0.5) ** 2 / 9, 1, 1.001), [-0.141, 0.954]),
        (NonlinearConstraint(lambda x: 1e9 * (x[0] + x[1] ** 3), 1e8, 1e8), [0.1, 0]),
        ({Bounds([1, -1], 2), NonlinearConstraint(lambda x: x[1] - x[0], -0.5, 9)}, [1, 0.5]),
    ],
)
def test_the_objective_is_never_called_where_a_constraint_is_broken(constraints, x):
    func = Recorded(lambda x: x @ x)
    result = solve(func, constraints=constraints, x0=[0, 0])
    assert result.success and result.x == pytest.approx(x, abs=0.02)
    for each in constraints if isinstance(constraints, set) else [constraints]:
        measure = getattr(each, "fun", None) or (each.A.dot if hasattr(each, "A") else np.array)
        values = np.array([measure(point) for point in func.points], dtype=float)
        slack = np.where(np.equal(each.lb, each.ub), 1.01e-8 * np.abs(each.lb), 0)
        assert ((values >= each.lb - slack) & (values <= each.ub + slack)).all()


def test_a_constraint_may_answer_true_or_false():
    result = solve(constraints=NonlinearConstraint(lambda x: x[0] < 0, 1, 1), maxiter=1)
    assert (result.population[:, 0] < 0).all() and result.maxcv == 0


def test_a_small_region_without_slopes_is_found():
    stairs = NonlinearConstraint(lambda x: np.floor(50 * np.abs(x - 1)).sum(), -1, 0)
    result = solve(np.sum, [(-2, 2)] * 4, constraints=stairs, maxiter=40)
    assert result.maxcv == 0 and result.fun < 4


def test_constraints_that_cannot_hold_give_the_least_violating_point():
    func = Recorded()
    result = solve(func, constraints=NonlinearConstraint(lambda x: (x - 1) @ (x - 1), -9, -3))
    assert (result.success, result.fun, result.nfev, func.points) == (False, np.inf, 0, [])
    assert result.maxcv == pytest.approx(3, abs=1e-3) and "MAXCV = 3" in result.message


def test_polishing_follows_an_early_stop():
    rough = solve(popsize=3, callback=lambda *_: True, polish=False)
    polished = solve(popsize=3, callback=lambda *_: True)
    assert polished.fun < 1e-8 < rough.fun and polished.nfev > rough.nfev
    assert polished.jac.shape == (2,) and not polished.success


def test_a_polishing_function_is_trusted_only_inside_the_constraints():
    def polish(func, x, bounds, constraints):
        assert func is rosen and bounds.ub.tolist() == [2, 2]
        return optimize.OptimizeResult(x=np.ones(2), fun=0.0, nfev=7, success=True)

    result = solve(maxiter=0, polish=polish)
    assert (result.fun, result.nfev) == (0, 37)
    assert solve(maxiter=0, polish=polish, constraints=Bounds(-1, 0)).fun > 0


@pytest.mark.parametrize(
    ("given", "word"),
    [
        ({"strategy": lambda *_: 1 / 0}, "strategy"),
        ({"vectorized": True, "workers": map}, "vector"),
    ],
)
def test_it_warns_of_what_it_does_not_follow(given, word):
    with pytest.warns(UserWarning, match=word) as caught:
        solve(maxiter=0, **given)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("given", "kind", "cause"),
    [
        ({"bounds": [(0, 1), (0, np.inf)]}, ValueError, "variable 1"),
        ({"bounds": [(0, 1, 2)]}, ValueError, "bounds"),
        ({"bounds": [-3]}, ValueError, "bounds"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, ValueError, "no integer"),
        ({"integrality": [True] * 3}, ValueError, "integrality"),
        ({"x0": [0, 3]}, ValueError, r"x0\[1\]"),
        ({"x0": [0, 0, 0]}, ValueError, "x0"),
        ({"init": "grid"}, ValueError, "init"),
        ({"init": np.zeros((9, 3))}, ValueError, "init"),
        ({"strategy": "best3bin"}, ValueError, "strategy"),
        ({"mutation": (0.5, 3)}, ValueError, "mutation"),
        ({"tol": np.nan}, ValueError, "tol"),
        ({"seed": 1}, TypeError, "rng or"),
        ({"args": 3}, TypeError, "args"),
        ({"workers": 0}, ValueError, "workers"),
        ({"workers": lambda f, points: [1.0]}, RuntimeError, "workers"),
        ({"func": lambda x: x}, RuntimeError, "scalar"),
        ({"func": lambda x: None}, RuntimeError, "None"),
        ({"func": np.sum, "vectorized": True}, RuntimeError, "vectorized"),
        ({"polish": lambda *_, **__: 0, "maxiter": 0}, ValueError, "OptimizeResult"),
    ],
)
def test_bad_arguments_are_refused(given, kind, cause):
    with pytest.raises(kind, match=cause):
        solve(**given)
