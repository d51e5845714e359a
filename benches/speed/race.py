"""The share of BBOB's targets reached in a given time, where the objective costs almost nothing.

Every contestant has one thread, a budget of 100,000 evaluations per variable, and the same
vectorised objective, whose time counts. They take turns on each function, and each instance is one
repeat. A run is read at each time, and is stopped at the last or when it reaches every target.
"""

import argparse
import math
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import differo
import numpy as np
from differo import problems
from threadpoolctl import threadpool_limits

sys.path.append(str(Path(__file__).parents[1] / "quality"))
import harness
import peers

TIMES = (0.05, 0.25, 1.0)
TARGETS = np.logspace(2, -8, 51)
CAP = 100_000


class Stopwatch:
    """The objective. It keeps the least error that was known by each time."""

    def __init__(self, problem, clock):
        self.problem, self.clock, self.used = problem, clock, 0
        self.errors, self.least = dict.fromkeys(TIMES, math.inf), math.inf
        self.is_over, self.start = False, clock()

    def __call__(self, x):
        if self.is_over:
            raise harness.Finished
        values = self.problem.function(np.atleast_2d(x))
        self.used += len(values)
        seconds, error = self.clock() - self.start, values.min() - self.problem.optimum
        if error < self.least:
            self.least = error
            self.errors |= {limit: error for limit in TIMES if seconds <= limit}
        is_spent = self.used >= CAP * self.problem.dimension
        self.is_over = seconds > TIMES[-1] or self.least <= TARGETS[-1] or is_spent
        return values


def auto(objective, problem, budget, seed):
    opt = differo.Optimizer(problem.bounds, budget=budget, seed=seed, threads=1)
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, objective(batch.x))


def fcmaes(objective, problem, budget, seed, is_bounded=True):
    """CMA-ES in C++, which starts again with twice the population whenever it stops.

    At 20 variables its steps often grow without end against the bounds. BBOB's functions are
    defined outside their box too, so it also runs with no bounds, from a start in the box.
    """
    from fcmaes.cmaescpp import ACMA_C
    from scipy.optimize import Bounds

    rng, d, size = np.random.default_rng(seed), problem.dimension, 31
    while True:
        if is_bounded:
            where = {"bounds": Bounds(*problem.bounds.T)}
        else:
            where = {"x0": rng.uniform(-4, 4, d), "input_sigma": 2.0, "normalize": False}
        search = ACMA_C(d, popsize=size, max_evaluations=budget, rg=rng, **where)
        while not search.tell(objective(search.ask())):
            pass
        size *= 2


def scipy(objective, problem, budget, seed):
    from scipy.optimize import differential_evolution

    settings = {"polish": False, "tol": 0, "vectorized": True, "updating": "deferred"}
    differential_evolution(
        lambda x: objective(x.T), problem.bounds, maxiter=budget, rng=seed, **settings
    )


CONTESTANTS = {
    "auto": auto,
    "fcmaes CMA-ES": fcmaes,
    "the same, no bounds": partial(fcmaes, is_bounded=False),
    "Minion ARRDE": peers.PEERS["Minion ARRDE"],
    "genoxide": peers.genoxide_de,
    "SciPy": scipy,
}


def run(label, problem, seed, clock):
    watch = Stopwatch(problem, clock)
    try:
        CONTESTANTS[label](watch, problem, CAP * problem.dimension, seed)
    except (harness.Finished, RuntimeError):  # Minion passes it on as a RuntimeError
        if not watch.is_over:
            raise
    return watch.errors


def warm_up(labels):
    """Imports and first calls stay out of the timed runs."""
    threadpool_limits(1)
    for label in labels:
        run(label, problems.get("bbob/f1/i1", 2), 0, time.perf_counter)


def heat(labels, clock, case):
    function, instance, dimension = case
    problem = problems.get(f"bbob/f{function}/i{instance}", dimension)
    return [
        (label, f"f{function}", f"D = {dimension}, {limit:g} s", (error <= TARGETS).mean())
        for label in labels
        for limit, error in run(label, problem, 1000 + instance, clock).items()
    ]


def draw(shares, dimensions):
    from matplotlib.figure import Figure

    picture = Figure(figsize=(8, 3.4), layout="constrained")
    (panels,) = picture.subplots(1, len(dimensions), sharey=True, squeeze=False)
    for axes, d in zip(panels, dimensions, strict=True):
        for (label, cells), marker in zip(shares.items(), "osD^vP", strict=False):
            name, width = ("differo", 2.6) if label == "auto" else (label, 1.2)
            curve = [cells[f"D = {d}, {limit:g} s"] for limit in TIMES]
            axes.plot(TIMES, curve, marker=marker, ms=4, label=name, lw=width)
        axes.set(xscale="log", title=f"{d} variables", xlabel="seconds")
        axes.set_xticks(TIMES, [f"{limit:g}" for limit in TIMES])
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    panels[0].set(ylabel="share of BBOB targets reached", ylim=(0, None))
    picture.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return picture


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--dimensions", type=int, nargs="+", default=[10, 20], metavar="D")
    add("--instances", type=int, nargs="+", default=range(11, 16), help="tune on 1 to 5")
    add("--only", nargs="+", choices=CONTESTANTS, default=list(CONTESTANTS))
    add("--each", action="store_true", help="show each function's row too")
    add("--workers", type=int, default=2, help="processes, each with a core of its own")
    add("--cpu-time", action="store_true", help="in place of wall time, for a busy machine")
    add("--picture", help="where to draw the picture")
    args = parser.parse_args()
    clock = time.process_time if args.cpu_time else time.perf_counter
    cases = [(f, i, d) for i in args.instances for d in args.dimensions for f in range(1, 25)]
    with ProcessPoolExecutor(args.workers, initializer=warm_up, initargs=[args.only]) as pool:
        heats = pool.map(partial(heat, args.only, clock), cases)
        figures = [figure for figures in heats for figure in figures]
    harness.report(figures, {"": None}, args)
    if args.picture:
        draw(harness.means(figures), args.dimensions).savefig(args.picture, dpi=110)


if __name__ == "__main__":
    main()
