"""What a fit costs for each evaluation, beside its objective, and how large its state is.

The residuals are those of a small neural network. Times are medians of 5 runs on one thread.
"""

import argparse
import statistics
import time

import differo
import numpy as np


def problem(variables, count):
    rng = np.random.default_rng(0)
    weights = rng.normal(size=(variables, count))
    measured = np.tanh(rng.uniform(-1, 1, variables) @ weights) + rng.normal(0, 0.01, count)
    return lambda x: np.tanh(x @ weights) - measured


def run(residuals, variables, budget, seed):
    """The seconds in `ask` and `tell` for each evaluation, and the largest of some snapshots."""
    opt = differo.Optimizer([(-3, 3)] * variables, budget=budget, seed=seed, threads=1)
    seconds, largest, generations = 0.0, 0, 0
    while not opt.done:
        start = time.perf_counter()
        batch = opt.ask()
        asked = time.perf_counter()
        table = residuals(batch.x)
        evaluated = time.perf_counter()
        opt.tell(batch, residuals=table)
        seconds += asked - start + time.perf_counter() - evaluated
        if (generations := generations + 1) % 25 == 0:
            largest = max(largest, len(opt.to_bytes()))
    return seconds / budget, largest


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    print("| variables | residuals | budget | microseconds per evaluation | snapshot in MB |")
    print("| --- | --- | --- | --- | --- |")
    for variables, count, budget in (
        (5, 100, 1000),
        (20, 1000, 1000),
        (20, 1000, 10_000),
        (100, 1000, 3000),
        (5, 100_000, 200),
        (5, 100_000, 1000),
    ):
        residuals = problem(variables, count)
        times, sizes = zip(*(run(residuals, variables, budget, s) for s in range(5)), strict=True)
        cost, size = 1e6 * statistics.median(times), max(sizes) / 1e6
        print(f"| {variables} | {count:,} | {budget:,} | {cost:,.0f} | {size:.2f} |", flush=True)


if __name__ == "__main__":
    main()
