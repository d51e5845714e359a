import numpy as np
import pytest
from differo.integrations.scipy import method
from scipy import optimize


def solve(fun=optimize.rosen, x0=(0, 0), budget=3000, **given):
    given = {"bounds": [(-2, 2)] * 2, "options": {"budget": budget, "seed": 0}} | given
    return optimize.minimize(fun, x0, method=method, **given)


@pytest.mark.parametrize("bounds", [[(-2, 2)] * 2, optimize.Bounds(-2, 2)])
def test_it_returns_scipys_result(bounds):
    seen = []

    def fun(x, lift):
        seen.append(x.copy())
        return optimize.rosen(x) + lift, optimize.rosen_der(x)

    result = solve(fun, (0.5, -1), args=(3,), jac=True, bounds=bounds)
    assert isinstance(result, optimize.OptimizeResult)
    assert (result.success, result.status, result.nfev) == (True, 0, 3000)
    assert (*result.x, result.fun) == pytest.approx((1, 1, 3), abs=1e-3)
    assert seen[0].tolist() == [0.5, -1]


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, least: x.sum() - least, "args": (1,)},
        [{"type": "eq", "fun": lambda x: x.sum() - 1}],
        optimize.LinearConstraint([[1, 1]], 1, np.inf),
        (optimize.NonlinearConstraint(np.sum, 1, 3), {"type": "ineq", "fun": lambda x: x[0]}),
    ],
)
def test_constraints_mean_what_they_mean_to_slsqp(constraints):
    expected = optimize.minimize(lambda x: x @ x, [0, 0], constraints=constraints, method="SLSQP")
    assert solve(lambda x: x @ x, constraints=constraints).x == pytest.approx(expected.x, abs=0.02)


def test_no_feasible_point_is_no_success():
    result = solve(budget=200, constraints={"type": "ineq", "fun": lambda x: x[0] - 9})
    assert (result.success, result.status) == (False, 1)
    assert solve(lambda x: np.nan, budget=20).x.tolist() == [0, 0]


@pytest.mark.parametrize("given", [{"options": {"seed": 0}}, {"budget": 10**6, "tol": 1e-6}])
def test_without_a_budget_or_with_tol_it_stops_at_convergence(given):
    result = solve(**given)
    assert result.success and result.fun < 1e-8 and result.nfev < 50_000


@pytest.mark.parametrize("name", ["maxfev", "maxfun"])
def test_scipys_limit_on_evaluations_is_a_cap(name):
    assert solve(options={name: 50, "seed": 0}).nfev == 50
    assert solve(options={name: 50, "budget": 60}).nfev == 60
    for cap in (10**6, np.inf):
        assert "converged" in solve(options={name: cap, "seed": 0}).message


def test_keep_feasible_keeps_the_objective_inside():
    def fun(x):
        assert x.sum() <= 1
        return optimize.rosen(x)

    edge = optimize.LinearConstraint([[1, 1]], ub=1, keep_feasible=True)
    assert solve(fun, (2, 2), budget=400, constraints=edge).x.sum() == pytest.approx(1)


def test_both_forms_of_callback():
    points = []
    result = solve(budget=200, callback=points.append)
    assert points[-1].tolist() == result.x.tolist()

    def halt(intermediate_result):
        if intermediate_result.fun < 0.01:
            raise StopIteration

    result = solve(callback=halt)
    assert (
        result.fun < 0.01 and result.nfev < 3000 and (result.status, result.success) == (99, False)
    )


@pytest.mark.parametrize(
    ("given", "word"),
    [
        ({"x0": (9, 0)}, "x0"),
        ({"options": {"budget": 20, "maxiter": 100, "ftol": 0}}, "maxiter, ftol"),
    ],
)
def test_it_warns_of_what_it_does_not_follow(given, word):
    with pytest.warns(optimize.OptimizeWarning, match=word):
        solve(budget=20, **given)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"bounds": None}, "bounds"),
        ({"bounds": [(0, 1), (0, None)]}, "variable 1"),
        ({"bounds": [(0, 1)] * 3}, "2 variables"),
    ],
)
def test_bad_arguments_are_refused(given, cause):
    with pytest.raises(ValueError, match=cause):
        solve(**given)
