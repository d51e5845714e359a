"""NIST's 27 nonlinear regressions, where a solver is told the residuals.

The problems and the score are those of fits.py. The peers work on the box scaled to [0, 1], and
start again at random until the budget is spent. A last table compares the standard errors with
NIST's, over the runs that reach the certified minimum.
"""

import contextlib
import logging
import warnings
from functools import partial

import differo
import fits
import harness
import numpy as np
from scipy import optimize

LARGEST = 1e50
"""The peers cannot take a residual that is not finite."""


def auto(fit, meter, task, seed, *, budget, settings):
    opt = differo.Optimizer(
        task.bounds, budget=budget, algorithm=settings, seed=seed, x0=task.x0, threads=1
    )
    while not opt.done:
        batch = opt.ask()
        meter(batch.x)
        with np.errstate(all="ignore"):
            opt.tell(batch, residuals=fit.residuals(batch.x))
    return opt.result


def restarted(search, fit, meter, task, seed):
    low, high = task.bounds.T

    def residuals(u):
        point = np.clip(low + u * (high - low), low, high)[None]
        meter(point)
        return np.nan_to_num(fit.residuals(point)[0], nan=LARGEST).clip(-LARGEST, LARGEST)

    rng = np.random.default_rng(seed)
    np.random.seed(seed)  # DFO-LS draws from NumPy's global state
    start = rng.random(task.dimension) if task.x0 is None else (task.x0 - low) / (high - low)
    with warnings.catch_warnings(action="ignore"):
        while True:
            with contextlib.suppress(np.linalg.LinAlgError):
                search(residuals, start, meter.limit)
            start = rng.random(task.dimension)


def least_squares(residuals, start, budget, **options):
    # The default gtol is absolute, and would stop it short where the residuals are small.
    optimize.least_squares(residuals, start, bounds=(0, 1), gtol=1e-15, max_nfev=budget, **options)


def dfo_ls(residuals, start, budget):
    import dfols

    box = np.zeros_like(start), np.ones_like(start)
    # Its default stops at a sum of 1e-12, which is above some of the certified ones.
    exact = {"model.abs_tol": 1e-30, "model.rel_tol": 1e-40}
    dfols.solve(residuals, start, bounds=box, maxfun=budget, rhoend=1e-10, user_params=exact)


PEERS = {
    "least_squares": least_squares,
    'least_squares, x_scale="jac"': partial(least_squares, x_scale="jac"),
    "DFO-LS": dfo_ls,
}


def jobs(fit, task, args):
    """Ours and the peers'."""
    budgets, ours, theirs = [k * task.dimension for k in args.budgets], [], []
    for budget in budgets:
        solver = partial(auto, fit, budget=budget, settings=harness.settings(args))
        ours += [harness.Job("auto", solver, task, [budget], seed) for seed in range(args.seeds)]
    for label, search in PEERS.items():
        solver = partial(restarted, search, fit)
        theirs += [harness.Job(label, solver, task, budgets, seed) for seed in harness.PEER_SEEDS]
    return ours, theirs


def compare_errors(regressions, args):
    """These runs go on to the end of their budget."""
    rows = {}
    for k in args.budgets:
        departures = {}
        for fit in regressions:
            for task in fits.tasks_of(fit):
                for seed in range(args.seeds):
                    budget, settings = k * task.dimension, harness.settings(args)
                    meter = harness.Meter(task, [budget], stop_when_solved=False)
                    result = auto(fit, meter, task, seed, budget=budget, settings=settings)
                    if meter.errors[budget] <= task.targets.min():
                        departures[task.name, seed] = departure(fit, result)
        found = np.array(list(departures.values()))
        rows[f"{k} D"] = {
            "runs at the minimum": len(found),
            "lacking an error": np.isnan(found).sum(),
            "within 5%": (found <= 0.05).sum(),
            "largest departure": np.nanmax(found, initial=0),
        }
        if args.each:
            print(f"{k} D:", {run: d for run, d in departures.items() if not d <= 0.05})
    harness.table(rows, "{:.4g}", "standard errors")


def departure(fit, result):
    """The largest relative one from NIST's. Terms of the same form may have changed places."""
    ours, theirs = np.argsort(result.x), np.argsort(fit.certified)
    return float(np.abs(result.stderr[ours] / fit.certified_errors[theirs] - 1).max())


def main():
    logging.disable(logging.WARNING)  # DFO-LS's
    args, regressions = fits.parse(__doc__, budgets=[20, 50, 200])
    tasks, ours, theirs = {}, [], []
    for fit in regressions:
        for task in fits.tasks_of(fit):
            tasks[task.name] = task
            own, peers = jobs(fit, task, args)
            ours += own
            theirs += peers
    fits.report(harness.afresh(ours, args) + harness.cached("residuals", theirs, args), tasks, args)
    if harness.is_chosen("auto", args):
        compare_errors(regressions, args)


if __name__ == "__main__":
    main()
