"""Nanoseconds per candidate through the Python API, beside the peers.

Overhead is the wall time of a whole run, less the time inside a vectorised Rastrigin, over the
number of candidates. Contestants take turns, and each one's median is reported.

    python benches/speed/overhead.py peers|algorithms|single|scaling|auto|threads [--repeats 5]
"""

import argparse
import re
import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import differo
import numpy as np
from differo import algorithms, problems

HIGH = 5.12
SIZES = [(10, 100, 200_000), (30, 100, 150_000), (100, 400, 80_000), (1000, 1000, 60_000)]
"""D, N and the budget."""


class Objective:
    def __init__(self, dimension):
        self.function = problems.get("rastrigin", dimension).function
        self.seconds, self.count = 0.0, 0

    def __call__(self, x, finish=np.asarray):
        start = time.perf_counter()
        values = finish(self.function(np.atleast_2d(x)))
        self.count += len(values)
        self.seconds += time.perf_counter() - start
        return values


def fixed(name, n):
    kind = type(differo.Optimizer([(0, 1)], budget=1, algorithm=name).algorithm)
    return kind(population=n, **({"min_population": n} if hasattr(kind, "min_population") else {}))


def ours(f, d, n, budget, name="lshade", threads=None, settings=None):
    bounds, settings = [(-HIGH, HIGH)] * d, settings or fixed(name, n)
    opt = differo.Optimizer(bounds, budget=budget, algorithm=settings, seed=0, threads=threads)
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, f(batch.x))


def fcmaes(f, d, n, budget):
    from fcmaes import decpp
    from scipy.optimize import Bounds

    search = decpp.DE_C(d, Bounds([-HIGH] * d, [HIGH] * d), popsize=n)
    while f.count < budget:
        search.tell(f(search.ask()))


def genoxide(f, d, n, budget, parallel=False):
    from genoxide import De, Real

    settings = {"objective": "minimize", "restarts": "never", "parallel_breeding": parallel}
    search = De(Real([(-HIGH, HIGH)] * d), population_size=n, seed=0, **settings)
    search.run(f, evaluations=budget, batch=True)


def minion(f, d, n, budget):
    from minionpy import Minimizer

    sizes = {"population_size": n, "minimum_population_size": n}
    options = {"x_tol": -1, "f_tol": -1, **sizes}
    function, bounds = partial(f, finish=np.ndarray.tolist), [(-HIGH, HIGH)] * d
    Minimizer(function, bounds, algo="LSHADE", maxevals=budget, seed=0, options=options).optimize()


def scipy(f, d, n, budget):
    from scipy.optimize import differential_evolution

    first = np.random.default_rng(0).uniform(-HIGH, HIGH, (n, d))
    settings = {"polish": False, "tol": 0, "vectorized": True, "updating": "deferred", "rng": 0}
    bounds = [(-HIGH, HIGH)] * d
    differential_evolution(
        lambda x: f(x.T), bounds, init=first, maxiter=budget // n - 1, **settings
    )


def ours_one_by_one(f, d, n, budget):
    opt = differo.Optimizer(
        [(-HIGH, HIGH)] * d, budget=budget, algorithm=fixed("lshade", n), seed=0
    )
    while not opt.done:
        batch = opt.ask(1)
        opt.tell(batch, f(batch.x))


def nevergrad(f, d, n, budget):
    import nevergrad as ng

    space = ng.p.Array(shape=(d,), lower=-HIGH, upper=HIGH)
    search = ng.optimizers.DifferentialEvolution(popsize=n)(space, budget=budget)
    for _ in range(budget):
        candidate = search.ask()
        search.tell(candidate, float(f(candidate.value)[0]))


def overhead(contestant, d, n, budget):
    f, start = Objective(d), time.perf_counter()
    contestant(f, d, n, budget)
    return (time.perf_counter() - start - f.seconds) / f.count * 1e9


def table(contestants, sizes, repeats):
    """Prints a row for each contestant, and returns the rows."""
    rows = {name: [] for name in contestants}
    for size in sizes:
        rounds = [[overhead(c, *size) for c in contestants.values()] for _ in range(repeats)]
        for name, times in zip(rows, zip(*rounds, strict=True), strict=True):
            rows[name].append(statistics.median(times))
    show("D, N, budget", sizes, "{0[0]:,}; {0[1]:,}; {0[2]:,}")
    for name, row in rows.items():
        show(name, row, "{:,.0f}")
    return {name: np.array(row) for name, row in rows.items()}


def show(name, cells, form="{:.2f}"):
    print("|", " | ".join([name, *map(form.format, cells)]), "|", flush=True)


def against_peers(repeats):
    peers = {
        "fcmaes": fcmaes,
        "genoxide": genoxide,
        "genoxide, 2 threads": partial(genoxide, parallel=True),
        "Minion": minion,
        "SciPy": scipy,
    }
    rows = table({"differo": ours} | peers, SIZES, repeats)
    show("fastest peer / differo", np.min([rows[name] for name in peers], axis=0) / rows["differo"])


def each_algorithm(repeats):
    names = [name for name in algorithms.names() if name != "auto"]
    rows = table({name: partial(ours, name=name) for name in names}, SIZES, repeats)
    show("slowest / lshade", np.max(list(rows.values()), axis=0) / rows["lshade"])


def single(repeats):
    sizes = [(10, 100, 3000), (100, 400, 3000)]
    rows = table({"differo": ours_one_by_one, "nevergrad": nevergrad}, sizes, repeats)
    show("nevergrad / differo", rows["nevergrad"] / rows["differo"], "{:.0f}")


def scaling(repeats):
    one = {"differo, 1 thread": partial(ours, threads=1)}
    table(one, [(d, 100, 20_000) for d in (10, 100, 300, 1000, 3000)], repeats)
    table(one, [(10, 100, budget) for budget in (10**5, 10**6, 10**7)], 1)
    subprocess.run([sys.executable, __file__, "memory"], check=True)


def peak_megabytes():
    # Not getrusage, whose peak a process inherits from its parent.
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def memory(_):
    """In a process of its own, because the peak of its resident size is what is measured."""
    for settings in (fixed("lshade", 100), algorithms.Auto()):
        ours(Objective(10), 10, 100, 1000, settings=settings)
        before = peak_megabytes()
        ours(Objective(10), 10, 100, 10**7, settings=settings)
        growth = peak_megabytes() - before
        print(f"{settings.name}: ten million evaluations grow the process by {growth:.1f} MB")


def auto(repeats):
    default = partial(ours, settings=algorithms.Auto())
    contestants = {"auto": default, "auto, 1 thread": partial(default, threads=1), "SciPy": scipy}
    for per_variable, dimensions in [(200, (5, 10, 20, 30, 100)), (5000, (10, 30))]:
        rows = table(contestants, [(d, 15 * d, per_variable * d) for d in dimensions], repeats)
        show("auto / SciPy", rows["auto"] / rows["SciPy"])


def threads(repeats):
    """What a second thread gives. The work is the same, since the bits are."""
    cases = [
        ("lshade", None, SIZES),
        ("auto", algorithms.Auto(), [(d, 0, 200 * d) for d in (10, 18, 20, 30, 100)]),
    ]
    for name, settings, sizes in cases:
        contestants = {
            f"{name}, threads={count}": partial(ours, threads=count, settings=settings)
            for count in (1, 2)
        }
        one, two = table(contestants, sizes, repeats).values()
        show("1 thread / 2", one / two)


if __name__ == "__main__":
    parts = {"peers": against_peers, "algorithms": each_algorithm}
    parts |= {part.__name__: part for part in (single, scaling, memory, auto, threads)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    parts[arguments.part](arguments.repeats)
