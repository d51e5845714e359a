"""What each part of `auto` is worth: its figures with that part left out.

The first five columns are shares of targets, as in bbob.py, constrained.py and field.py. The next
is the mean count of leading ones in 64 bits. The last is the mean error on CEC 2022's four
composition functions, where less is better.
"""

import argparse
from functools import partial

import bbob
import constrained
import differo
import harness
import numpy as np
from differo import experiments, problems
from differo.algorithms import Auto
from peers import with_integers

VARIANTS = {
    "nothing": Auto(),
    **{name: Auto(without=[name]) for name in ("polish", "neighbours", "jumps", "multistart")},
    "scouts": Auto(scouts=False),
    "model": Auto(model=False),
}
INSTANCES = range(11, 16)


def share(settings, tasks, per_variable):
    scores = []
    for task, seed in tasks:
        budget = per_variable * task.dimension
        solver = partial(harness.auto, budget=budget, settings=settings)
        (row,) = harness.Job("auto", solver, task, [budget], seed).run()
        scores.append(task.score(row.error))
    return np.mean(scores)


def integers(settings):
    runs = []
    for instance in INSTANCES:
        suite = [with_integers(p) for p in problems.suite("bbob", 10, instance=instance)]
        runs += experiments.compare({"auto": settings}, suite, seeds=[1000 + instance], budget=2000)
    return experiments.targets_reached(runs)["auto"]


def leading_ones(settings):
    def count(x):
        return np.cumprod(x, axis=1).sum(axis=1)

    bits = [differo.Integer(0, 1)] * 64
    options = {"budget": 2000, "maximize": True, "vectorized": True, "algorithm": settings}
    return np.mean([differo.minimize(count, bits, seed=seed, **options).fun for seed in range(10)])


def compositions(settings):
    suite = [problems.get(f"cec2022/F{number}", 10) for number in range(9, 13)]
    return np.mean([run.error for run in experiments.compare({"auto": settings}, suite, seeds=5)])


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    free = [(bbob.task(f, i, 10), 1000 + i) for f in bbob.FUNCTIONS for i in INSTANCES]
    limited = [(constrained.task(name), seed) for name in constrained.NAMES for seed in range(3)]
    rows = {}
    for name, settings in VARIANTS.items():
        shares = {f"BBOB, {k:,} D": share(settings, free, k) for k in (50, 1000)}
        shares |= {f"constrained, {k} D": share(settings, limited, k) for k in (50, 200)}
        shares["half integers, 200 D"] = integers(settings)
        rows[name] = {heading: f"{figure:.3f}" for heading, figure in shares.items()}
        rows[name]["leading ones"] = f"{leading_ones(settings):.1f}"
        rows[name]["compositions"] = f"{compositions(settings):.0f}"
    harness.table(rows, "{}", corner="left out")


if __name__ == "__main__":
    main()
