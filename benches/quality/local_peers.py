"""Peers that start again at random until the meter ends their run.

The local ones work on the box scaled to [0, 1], and begin at the task's start if it has one. They
take no gradients, so SciPy's use finite differences.
Their tolerances are tight enough for the last target.
"""

import contextlib
import warnings
from functools import lru_cache, partial

import numpy as np
from harness import EQUALITY_TOLERANCE
from scipy import optimize

FAILED = 1e100
"""Stands for a value that is not finite, which these solvers cannot take."""


def _functions(meter, task, to_box=np.asarray):
    """The objective, inequalities and equalities at a point. One evaluation gives all three."""

    def evaluate(point):
        value, inequalities, equalities = meter(to_box(np.frombuffer(point))[None])
        return float(value[0]) if value[0] < FAILED else FAILED, inequalities, equalities

    if task.inequalities or task.equalities:
        evaluate = lru_cache(maxsize=1000)(evaluate)
    return (
        lambda x: evaluate(x.tobytes())[0],
        lambda x: evaluate(x.tobytes())[1][0].copy(),
        lambda x: evaluate(x.tobytes())[2][0].copy(),
    )


def _restarted(search, meter, task, seed):
    low, high = task.bounds.T
    functions = _functions(meter, task, lambda u: np.clip(low + u * (high - low), low, high))
    rng = np.random.default_rng(seed)
    start = rng.random(task.dimension) if task.x0 is None else (task.x0 - low) / (high - low)
    with warnings.catch_warnings(action="ignore"):
        while True:
            search(task, start, *functions)
            start = rng.random(task.dimension)


def _slsqp(task, start, objective, inequalities, equalities):
    # SLSQP does far worse on an objective that is not of order 1, and it ends a hair outside.
    scale, margin = max(1, abs(objective(start))), 1e-8
    constraints = []
    if task.inequalities:
        constraints.append({"type": "ineq", "fun": lambda u: -inequalities(u) - margin})
    if task.equalities:
        constraints.append({"type": "eq", "fun": equalities})
    optimize.minimize(
        lambda u: objective(u) / scale,
        start,
        method="SLSQP",
        bounds=optimize.Bounds(0, 1),
        constraints=constraints,
        options={"ftol": 1e-8, "maxiter": 1000},
    )


def _l_bfgs_b(task, start, objective, *_):
    options = {"ftol": 1e-14, "gtol": 1e-12}
    bounds = optimize.Bounds(0, 1)
    optimize.minimize(objective, start, method="L-BFGS-B", bounds=bounds, options=options)


def _nlopt(name, task, start, objective, *_):
    import nlopt

    search = nlopt.opt(getattr(nlopt, name), task.dimension)
    search.set_lower_bounds(0.0)
    search.set_upper_bounds(1.0)
    search.set_xtol_rel(1e-8)
    search.set_initial_step(0.25 if task.x0 is None else 0.1)
    search.set_min_objective(lambda u, _: objective(u))
    with contextlib.suppress(nlopt.RoundoffLimited):
        search.optimize(start)


def scipy_default_call(meter, task, seed):
    """`differential_evolution` with every default, so with its own stop and its polish."""
    objective, inequalities, equalities = _functions(meter, task)
    constraints = []
    if task.inequalities:
        constraints.append(optimize.NonlinearConstraint(inequalities, -np.inf, 0))
    if task.equalities:
        near = EQUALITY_TOLERANCE
        constraints.append(optimize.NonlinearConstraint(equalities, -near, near))
    first = task.x0 if meter.used == 0 else None
    with warnings.catch_warnings(action="ignore"):
        optimize.differential_evolution(
            objective, task.bounds, constraints=constraints, x0=first, rng=seed
        )


def scipy_de(meter, task, seed):
    rng = np.random.default_rng(seed)
    while True:
        scipy_default_call(meter, task, rng)


slsqp = partial(_restarted, _slsqp)
l_bfgs_b = partial(_restarted, _l_bfgs_b)
nelder_mead = partial(_restarted, partial(_nlopt, "LN_NELDERMEAD"))
bobyqa = partial(_restarted, partial(_nlopt, "LN_BOBYQA"))
