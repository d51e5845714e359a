"""A run that breaks down, and the same call again, which picks it up where it stopped."""

import itertools
import tempfile
from pathlib import Path

import differo

calls = itertools.count(1)


def simulate(x):
    if next(calls) == 400:
        raise ConnectionError("the licence server went away")
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def search(checkpoint):
    return differo.minimize(simulate, [(-2, 2)] * 2, budget=1000, seed=0, checkpoint=checkpoint)


with tempfile.TemporaryDirectory() as folder:
    try:
        search(Path(folder, "run.db"))
    except ConnectionError as error:
        print(f"stopped after {error.differo_result.nfev} evaluations: {error}")
    result = search(Path(folder, "run.db"))

print(f"best {result.fun:.3g} after {result.nfev} evaluations")
print(f"the same as a run that never stopped: {result.fun == search(None).fun}")
