"""How good `auto`'s answers are, beside the peers'.

    python benches/quality/field.py bbob|surrogates|mixed|designs|cec [--workers 2] [--picture FILE]

Runs are kept in benches/results and not repeated. Delete a file there to repeat its runs: NAME.csv
for differo's, NAME-peers.csv for the peers'. nevergrad's need an environment with NumPy 2.2.
"""

import argparse
from pathlib import Path

import numpy as np
from differo import experiments, problems
from peers import PEERS, half_integer

RESULTS = Path(__file__).parents[1] / "results"
INSTANCES = range(11, 16)
"""`auto` was tuned on instances 1 to 5, and on CEC 2014."""
BUDGETS = (50, 200, 1000)
"""Evaluations per variable."""
FIELD = ("IPOP-CMA-ES", "Minion ARRDE", "SciPy", "genoxide")


def runs(name, labels, suite, seeds, budget=None):
    common = {"seeds": seeds, "budget": budget, "workers": arguments.workers}
    ours = [label for label in labels if label not in PEERS]
    theirs = {label: PEERS[label] for label in labels if label in PEERS}
    return [
        *experiments.compare(ours, suite, path=RESULTS / f"{name}.csv", **common),
        *experiments.compare(theirs, suite, path=RESULTS / f"{name}-peers.csv", **common),
    ]


def shares(labels, dimension, per_variable, instances=INSTANCES, mixed=False):
    rows = []
    for instance in instances:
        suite = problems.suite("bbob", dimension, instance=instance)
        name, suite = ("mixed", list(map(half_integer, suite))) if mixed else ("bbob", suite)
        rows += runs(name, ["auto", *labels], suite, [1000 + instance], per_variable * dimension)
    return experiments.targets_reached(rows)


def show(rows, form="{:.3f}"):
    """A Markdown table, from each row's name to its cells by label."""
    labels = list(dict.fromkeys(label for cells in rows.values() for label in cells))
    print("| |", " | ".join(labels), "|\n|" + " --- |" * (len(labels) + 1))
    for name, cells in rows.items():
        texts = [form.format(cells[label]) if label in cells else "" for label in labels]
        print(f"| {name} |", " | ".join(texts), "|")


def bbob():
    cells = {(d, k): shares(FIELD, d, k) for d in (5, 10, 20) for k in BUDGETS}
    show({f"D = {d}, {k:,} D": row for (d, k), row in cells.items()})
    if arguments.picture:
        draw(cells).savefig(arguments.picture, dpi=110)


def draw(cells):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    for axes, d in zip(panels, (5, 10, 20), strict=True):
        for label, marker in zip(("auto", *FIELD), "osD^v", strict=True):
            style = (
                {"label": "differo", "lw": 2.6} if label == "auto" else {"label": label, "lw": 1.2}
            )
            axes.plot(BUDGETS, [cells[d, k][label] for k in BUDGETS], marker=marker, ms=4, **style)
        axes.set(
            xscale="log", title=f"{d} variables", xlabel="evaluations per variable", ylim=(0, 0.85)
        )
        axes.set_xticks(BUDGETS, [f"{k:,}" for k in BUDGETS])
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("share of BBOB targets reached")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    return figure


def surrogates():
    """These peers take up to a minute for a run, so most rows have one instance."""
    slow = ["lq-CMA-ES", "nevergrad"]
    rows = {"50 D, instances 11 to 15": shares(slow[:1], 10, 50)}
    show(rows | {f"{k} D, instance 11": shares(slow, 10, k, [11]) for k in (50, 200)})


def mixed():
    cases = {
        "instances 11 to 15": (["SciPy"], INSTANCES),
        "instance 11": (["SciPy", "nevergrad"], [11]),
    }
    show(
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
        show(rows, "{}")


def cec():
    labels = ["auto", "dpde", "jso", "lshade", "Minion LSRTDE", "Minion ARRDE"]
    rows = {}
    for suite, d in [("cec2017", 10), ("cec2022", 10), ("cec2017", 30)]:
        rows[f"{suite}, D = {d}"] = experiments.friedman(
            runs("cec", labels, problems.suite(suite, d), 10)
        ).ranks
    show(rows, "{:.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (bbob, surrogates, mixed, designs, cec)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--picture", help="where the bbob part draws its picture")
    arguments = parser.parse_args()
    parts[arguments.part]()
