"""Other libraries' optimizers, with their defaults, as `differo.experiments.compare` takes them."""

from dataclasses import replace
from functools import partial

import numpy as np


def _steps(problem):
    return np.array([step or 0.0 for step in problem.steps or [None] * problem.dimension])


def scipy_de(objective, problem, budget, seed):
    from scipy.optimize import NonlinearConstraint, differential_evolution

    # SciPy has integers but no steps, so a stepped variable is searched in units of its step.
    steps = _steps(problem)
    unit = np.where(steps > 0, steps, 1.0)
    function, constraints = (lambda x: objective(x * unit)), ()
    if problem.constraints:
        # SciPy skips the objective at infeasible points. A simulator's run yields both at once,
        # so here the constraints' call is the one that is counted.
        def simulate(x):
            objective(x * unit)
            return problem.constraints(x * unit)

        function, constraints = (
            (lambda x: problem(x * unit)),
            NonlinearConstraint(simulate, -np.inf, 0),
        )
    differential_evolution(
        function,
        problem.bounds / unit[:, None],
        constraints=constraints,
        integrality=steps > 0,
        maxiter=budget,
        polish=False,
        tol=0,
        rng=seed,
    )


def genoxide_de(objective, problem, budget, seed):
    import genoxide

    genome = genoxide.Real([tuple(pair) for pair in problem.bounds.tolist()])
    genoxide.De(genome, objective="minimize", seed=seed).run(
        objective, evaluations=budget, batch=True
    )


def minion(algorithm, objective, problem, budget, seed):
    import minionpy

    minionpy.Minimizer(
        lambda x: objective(x).tolist(),
        [tuple(pair) for pair in problem.bounds.tolist()],
        algo=algorithm,
        maxevals=budget,
        seed=seed,
        options={"x_tol": -1, "f_tol": -1},
    ).optimize()


def _cma_start(problem, seed):
    rng = np.random.default_rng(seed)
    options = {"bounds": problem.bounds.T.tolist(), "verbose": -9, "seed": seed + 1}
    return (lambda: rng.uniform(-4, 4, problem.dimension)), options


def ipop_cma_es(objective, problem, budget, seed):
    import cma

    start, options = _cma_start(problem, seed)
    while True:  # the objective ends the run
        search = cma.CMAEvolutionStrategy(start(), 2, options)
        while not search.stop():
            points = search.ask()
            search.tell(points, objective(points).tolist())
        options |= {"popsize": 2 * search.popsize, "seed": options["seed"] + 1}


def lq_cma_es(objective, problem, budget, seed):
    import cma

    start, options = _cma_start(problem, seed)
    cma.fmin_lq_surr2(lambda x: float(objective(x)), start, 2, options, restarts=20)


def ngopt(objective, problem, budget, seed):
    """Needs an environment of its own: nevergrad 1.0.12's models fail on NumPy 2.4."""
    import nevergrad as ng

    def box(chosen):
        low, high = problem.bounds[chosen].T
        return ng.p.Array(shape=low.shape, lower=low, upper=high)

    integer = _steps(problem) > 0
    space = (
        ng.p.Tuple(box(integer).set_integer_casting(), box(~integer))
        if integer.any()
        else box(~integer)
    )
    np.random.seed(seed)
    space.random_state = np.random.RandomState(seed)
    search = ng.optimizers.registry["NGOpt"](space, budget=budget)
    search.minimize(lambda x: float(objective(np.hstack(x))))


PEERS = {
    "SciPy": scipy_de,
    "genoxide": genoxide_de,
    "Minion ARRDE": partial(minion, "ARRDE"),
    "Minion LSRTDE": partial(minion, "LSRTDE"),
    "IPOP-CMA-ES": ipop_cma_es,
    "lq-CMA-ES": lq_cma_es,
    "nevergrad": ngopt,
}


def with_integers(problem):
    """Half of the variables become integers, on a grid that is moved to hold the optimum."""
    count = problem.dimension // 2
    offset = problem.argmin - np.rint(problem.argmin)
    offset[count:] = 0
    return replace(
        problem,
        name=f"{problem.name}+integer",
        function=lambda x: problem.function(x + offset),
        argmin=problem.argmin - offset,
        steps=(1,) * count + (None,) * (problem.dimension - count),
    )
