"""How the quality of a result holds up on many workers, by simulated time.

Each evaluation takes a log-normal time (median 1, sigma 1), and nothing else takes any. The error
is the geometric mean over five shifted and rotated 10-D functions and the seeds, floored at 1e-8.
The figures don't depend on the machine.

    python benches/quality/many_workers.py [--algorithm auto] [--seeds 10] [--budgets 5000 ...]
"""

import argparse
import heapq

import differo
import numpy as np
from differo import problems

FUNCTIONS = ("sphere", "rosenbrock", "rastrigin", "ackley", "griewank")


def lock_step(opt, problem, workers, rng):
    now = 0.0
    while batch := opt.ask():
        free = [now] * workers
        for duration in rng.lognormal(size=len(batch)).tolist():
            heapq.heapreplace(free, free[0] + duration)
        now = max(free)
        opt.tell(batch, problem(batch.x))
    return now


def asynchronous(opt, problem, workers, rng):
    now, running, known, points = 0.0, [], {}, {}
    while not opt.done:
        for trial in opt.ask(workers - len(running)):
            points[trial.id] = trial.x
            heapq.heappush(running, (now + rng.lognormal(), trial.id))
        now, id = heapq.heappop(running)
        # Values are worked out in batches, which is quicker and changes nothing.
        if id not in known:
            known.update(zip(points, problem(np.array(list(points.values()))), strict=True))
            points.clear()
        opt.tell(id, known.pop(id))
    return now


def measure(loop, workers, batch_size, budget, algorithm, seeds):
    errors, times = [], []
    for name in FUNCTIONS:
        for seed in range(seeds):
            problem = problems.get(name, 10).shifted(seed).rotated(seed)
            options = {"algorithm": algorithm, "seed": seed, "batch_size": batch_size}
            opt = differo.Optimizer(problem.space, budget=budget, **options)
            times.append(loop(opt, problem, workers, np.random.default_rng(seed)))
            errors.append(max(opt.result.fun - float(problem(problem.argmin)), 1e-8))
    return np.exp(np.log(errors).mean()), np.mean(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithm", default="auto")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--budgets", type=int, nargs="+", default=[5000])
    given = parser.parse_args()
    rows = [(lock_step, 1, None)]
    for workers in (64, 1024):
        rows += [(lock_step, workers, None), (lock_step, workers, workers)]
        rows += [(asynchronous, workers, None)]
    print("| budget | workers | mode | batch_size | error | time |\n|" + " --- |" * 6)
    for budget in given.budgets:
        for loop, workers, size in rows:
            error, time = measure(loop, workers, size, budget, given.algorithm, given.seeds)
            mode = loop.__name__.replace("_", "-")
            cells = (
                f"{budget:,}",
                f"{workers:,}",
                mode,
                size or "",
                f"{error:.1e}",
                f"{time:,.0f}",
            )
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
