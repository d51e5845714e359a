"""How good `auto`'s answers are, beside the peers'.

    python benches/quality/field.py surrogates|mixed|designs|cec [--workers 2]

`auto` is run afresh. The other runs are kept in benches/results and not repeated: NAME.csv has the
papers' algorithms, and NAME-peers.csv the peers. nevergrad needs an environment with NumPy 2.2.
"""

import argparse

import numpy as np
from differo import experiments, problems
from harness import RESULTS, table
from peers import PEERS, with_integers

INSTANCES = range(11, 16)
"""`auto` was tuned on instances 1 to 5."""


def runs(name, labels, suite, seeds, budget=None):
    """Those of `auto`, and of the algorithms with these labels."""
    common = {"seeds": seeds, "budget": budget, "workers": arguments.workers}
    papers = [label for label in labels if label != "auto" and label not in PEERS]
    peers = {label: PEERS[label] for label in labels if label in PEERS}
    rows = experiments.compare("auto", suite, **common)
    if papers:
        rows += experiments.compare(papers, suite, path=RESULTS / f"{name}.csv", **common)
    if peers:
        rows += experiments.compare(peers, suite, path=RESULTS / f"{name}-peers.csv", **common)
    return rows


def shares(labels, dimension, per_variable, instances=INSTANCES, mixed=False):
    rows = []
    for instance in instances:
        suite = problems.suite("bbob", dimension, instance=instance)
        name, suite = ("mixed", list(map(with_integers, suite))) if mixed else ("bbob", suite)
        budget = per_variable * dimension
        rows += runs(name, labels, suite, [1000 + instance], budget)
        # `auto` is quick enough for four more runs.
        rows += runs(name, [], suite, [1000 * run + instance for run in range(2, 6)], budget)
    return experiments.targets_reached(rows)


def surrogates():
    """These peers take up to a minute for a run, so most rows have one instance."""
    slow = ["lq-CMA-ES", "nevergrad"]
    rows = {"50 D, instances 11 to 15": shares(slow[:1], 10, 50)}
    table(rows | {f"{k} D, instance 11": shares(slow, 10, k, [11]) for k in (50, 200)})


def mixed():
    cases = {
        "instances 11 to 15": (["SciPy"], INSTANCES),
        "instance 11": (["SciPy", "nevergrad"], [11]),
    }
    table(
        {
            name: shares(peers, 10, 200, instances, mixed=True)
            for name, (peers, instances) in cases.items()
        }
    )


def designs():
    labels = ["auto", "SciPy", "mide", "emde"]
    for budget in (30_000, 3000):
        print(f"\n{budget:,} evaluations: runs of 25 within 0.01% (their median evaluations)")
        rows = {}
        for problem in problems.suite("designs"):
            done = runs("designs", labels, problem, 25, budget)
            solved = {
                a: [r.solved_at for r in done if r.algorithm == a and r.solved_at] for a in labels
            }
            rows[problem.name] = {
                a: f"{len(at)} ({np.median(at):,.0f})" if at else "0" for a, at in solved.items()
            }
        table(rows, "{}")


def cec():
    labels = ["dpde", "jso", "lshade", "Minion LSRTDE", "Minion ARRDE"]
    rows = {}
    for suite, d, seeds in [("cec2017", 10, 10), ("cec2022", 10, 10), ("cec2017", 30, 5)]:
        rows[f"{suite}, D = {d}"] = experiments.friedman(
            runs("cec", labels, problems.suite(suite, d), seeds)
        ).ranks
    table(rows, "{:.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (surrogates, mixed, designs, cec)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    parts[arguments.part]()
