"""What `minimize` costs, and what its workers gain.

python benches/speed/driver.py serial       minimize beside the bare ask/tell loop
python benches/speed/driver.py checkpoint   the cost of a checkpoint, in the temporary folder
python benches/speed/driver.py sleepers     lock-step and asynchronous, on 16 sleeping processes
"""

import argparse
import os
import random
import statistics
import tempfile
import time
from pathlib import Path

import differo
import numpy as np
from differo._store import Store


def sphere(x):
    return x @ x


def seconds(call, *args, **options):
    start = time.perf_counter()
    call(*args, **options)
    return time.perf_counter() - start


def serial(scale):
    def loop(fun, vectorized, **options):
        opt = differo.Optimizer(**options)
        while not opt.done:
            batch = opt.ask()
            opt.tell(batch, fun(batch.x) if vectorized else [fun(x) for x in batch.x])

    print("ns per evaluation of a sphere by lshade, objective included; medians of 7 turns")
    print(f"{'D':>4} {'vectorized':>10} {'loop':>8} {'minimize':>8}")
    for d in (10, 100):
        for vectorized, fun in ((False, sphere), (True, lambda x: (x * x).sum(axis=1))):
            budget = int(200_000 * scale)
            options = {"space": [(-5, 5)] * d, "budget": budget, "algorithm": "lshade", "seed": 0}
            turns = [
                (
                    seconds(loop, fun, vectorized, **options),
                    seconds(
                        differo.minimize, fun, vectorized=vectorized, progress=False, **options
                    ),
                )
                for _ in range(7)
            ]
            bare, driven = (1e9 * statistics.median(t) / budget for t in zip(*turns, strict=True))
            print(f"{d:4} {vectorized!s:>10} {bare:8.0f} {driven:8.0f}")


def checkpoint(scale):
    budget, window, clocks = int(100_000 * scale), int(10_000 * scale), []

    def fun(x):
        clocks.append((time.perf_counter(), time.process_time()))
        return sphere(x - 1)

    # A fixed population and an optimum away from 0, so that both windows write the same: small
    # generations take more commits, and tiny numbers are slower to print.
    options = {"space": [(-5, 5)] * 100, "budget": budget, "seed": 0, "algorithm": "shade"}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.db")
        differo.minimize(fun, checkpoint=path, progress=False, **options)
        reopening = seconds(lambda: Store(path, **options).close())
        size = path.stat().st_size / budget
    print("ms per evaluation of a 100-D sphere by shade with a checkpoint, all costs included")
    for end in (window, budget):
        wall, cpu = 1e3 * np.subtract(clocks[end - 1], clocks[end - window]) / (window - 1)
        print(f"the {window} trials up to {end}: {wall:.2f} ({cpu:.2f} on the CPU)")
    print(f"{size / 1e3:.1f} kB per trial; reopening takes {1e3 * reopening:.0f} ms")


def sleepers(scale):
    workers, seeds, target = 16, range(max(1, round(2 * scale))), 0.01

    def run(seed, asynchronous, log):
        def fun(x):
            start, sleep = time.time(), 0.05 * random.Random(x.tobytes()).lognormvariate(0, 1)
            with open(log, "a") as file:
                print(os.getpid(), start, start + sleep, x @ x, file=file)
            time.sleep(sleep)
            return x @ x

        start = time.time()
        differo.minimize(
            fun,
            [(-5, 5)] * 5,
            budget=10_000,
            target=target,
            algorithm=differo.algorithms.SHADE(population=32),
            seed=seed,
            workers=workers,
            asynchronous=asynchronous,
            progress=False,
        )
        pids, starts, ends, values = np.loadtxt(log).T
        reached = ends[values <= target].min()
        all_up = max(starts[pids == pid].min() for pid in set(pids))
        asleep = (ends.clip(all_up, reached) - starts.clip(all_up, reached)).sum()
        busy = asleep / (workers * (reached - all_up))
        return (ends <= reached).sum(), reached - start, all_up - start, 100 * busy

    print(f"a 5-D sphere to {target} by shade with 32 members, sleeping 50 ms (median), sigma 1")
    print(f"means of {len(seeds)} runs; seconds include start-up, busy is counted after it")
    print(f"{'':12} {'trials':>8} {'seconds':>8} {'start-up':>8} {'busy, %':>8}")
    times = []
    for name, asynchronous in (("lock-step", False), ("asynchronous", True)):
        with tempfile.TemporaryDirectory() as folder:
            runs = [run(seed, asynchronous, Path(folder, str(seed))) for seed in seeds]
        means = np.mean(runs, axis=0)
        times.append(means[1])
        print(f"{name:12}", *(f"{mean:8.1f}" for mean in means))
    print(f"asynchronous takes {times[1] / times[0]:.0%} of lock-step's time")


if __name__ == "__main__":
    benches = {bench.__name__: bench for bench in (serial, checkpoint, sleepers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bench", choices=benches)
    parser.add_argument("--scale", type=float, default=1, help="below 1 for a quick check")
    arguments = parser.parse_args()
    benches[arguments.bench](arguments.scale)
