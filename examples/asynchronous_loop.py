"""Your own asynchronous loop: whenever a worker is free, it gets a new trial.

`differo.minimize(simulate, space, executor=pool, asynchronous=True, ...)` does the same.
"""

import random
import time
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

import differo

WORKERS = 8


def simulate(x):
    time.sleep(0.002 * random.lognormvariate(0, 1))
    return ((x - 1) ** 2).sum()


opt = differo.Optimizer([(-5, 5)] * 3, budget=1200, seed=0)
running = {}
with ThreadPoolExecutor(WORKERS) as pool:
    while not opt.done:
        for trial in opt.ask(WORKERS - len(running)):
            running[pool.submit(simulate, trial.x)] = trial
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            opt.tell(running.pop(future), future.result())

print(f"best {opt.result.fun:.6f} after {opt.result.nfev} evaluations, at {opt.result.x}")
