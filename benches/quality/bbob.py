"""BBOB. A run's score is the share of 51 errors, log-spaced from 1e2 to 1e-8, that it reaches.

budgets     each budget, in evaluations per variable, is a run of its own
cap         one run under a cap of 100,000 D is read after those budgets, and stopped
unbudgeted  no budget at all, beside SciPy's default call
"""

from functools import cache, partial

import harness
import local_peers
import numpy as np
from differo import experiments, problems
from harness import Job, Row
from peers import PEERS

FUNCTIONS = [f"f{number}" for number in range(1, 25)]
FIELD = ("IPOP-CMA-ES", "Minion ARRDE", "SciPy", "genoxide")
ANYTIME = ("IPOP-CMA-ES", "SciPy")
"""These take no notice of their budget, so a cap changes nothing for them."""
TARGETS = np.logspace(2, -8, 51)
CAP = 100_000

problem = cache(problems.get)


def evaluate(name, dimension, offset, x):
    return problem(name, dimension).function(x) - offset, None, None


def task(function, instance, dimension, as_error=False):
    source = problem(f"bbob/{function}/i{instance}", dimension)
    offset = source.optimum if as_error else 0.0
    values = partial(evaluate, source.name, dimension, offset)
    return harness.Task(source.name, source.bounds, values, source.optimum - offset, TARGETS)


def tasks(dimension, args, as_error=False):
    """Each with its seed. A peer has one run on an instance, with the first of these."""
    return [
        (task(function, instance, dimension, as_error), 1000 * run + instance)
        for function in harness.to_run(FUNCTIONS, args)
        for instance in args.instances
        for run in range(1, args.seeds + 1)
    ]


def auto(budget, args):
    return partial(harness.auto, budget=budget, settings=harness.settings(args))


def own_budget(labels, dimension, args):
    """The rows of `auto` and of those peers, where each budget is all that a run has."""
    budgets = [k * dimension for k in args.budgets]
    jobs = [
        Job("auto", auto(budget, args), one, [budget], seed)
        for one, seed in tasks(dimension, args)
        for budget in budgets
    ]
    rows = harness.afresh(jobs, args)
    peers = {label: PEERS[label] for label in labels if harness.is_chosen(label, args)}
    if not peers:
        return rows
    for instance in args.instances:
        names = [f"bbob/{function}/i{instance}" for function in harness.to_run(FUNCTIONS, args)]
        for budget in budgets:
            runs = experiments.compare(
                peers,
                [problem(name, dimension) for name in names],
                seeds=[1000 + instance],
                budget=budget,
                path=harness.RESULTS / "bbob-peers.csv",
                workers=args.workers,
            )
            rows += [Row(*(getattr(run, field) for field in Row._fields)) for run in runs]
    return rows


def figure(row, column, number):
    return row.algorithm, row.problem.split("/")[1], column, number


def score(row):
    return float((row.error <= TARGETS).mean())


def scores(rows, dimension):
    return [
        figure(row, f"D = {dimension}, {row.budget // dimension:,} D", score(row)) for row in rows
    ]


def budgets(args):
    figures = []
    for dimension in args.dimensions:
        figures += scores(own_budget(FIELD, dimension, args), dimension)
    harness.report(figures, harness.halves(FUNCTIONS, args), args)
    if args.picture:
        draw(harness.means(figures), args).savefig(args.picture, dpi=110)


def draw(shares, args):
    from matplotlib.figure import Figure

    picture = Figure(figsize=(9, 3.4), layout="constrained")
    (panels,) = picture.subplots(1, len(args.dimensions), sharey=True, squeeze=False)
    for axes, d in zip(panels, args.dimensions, strict=True):
        for (label, cells), marker in zip(shares.items(), "osD^v", strict=False):
            name, width = ("differo", 2.6) if label == "auto" else (label, 1.2)
            curve = [cells[f"D = {d}, {k:,} D"] for k in args.budgets]
            axes.plot(args.budgets, curve, marker=marker, ms=4, label=name, lw=width)
        axes.set(xscale="log", title=f"{d} variables", xlabel="evaluations per variable")
        axes.set_xticks(args.budgets, [f"{k:,}" for k in args.budgets])
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    panels[0].set(ylabel="share of BBOB targets reached", ylim=(0, None))
    picture.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    return picture


def cap(args):
    figures = []
    for dimension in args.dimensions:
        marks = [k * dimension for k in args.budgets]
        solver = auto(CAP * dimension, args)
        jobs = [Job("capped", solver, one, marks, seed) for one, seed in tasks(dimension, args)]
        rows = harness.afresh(jobs, args) + own_budget(ANYTIME, dimension, args)
        figures += scores(rows, dimension)
    halves = harness.halves(FUNCTIONS, args)
    harness.report(figures, halves, args)
    if harness.is_chosen("capped", args) and harness.is_chosen("auto", args):
        ratios = {}
        for name, functions in halves.items():
            shares = harness.means(figures, functions)
            ratios[name] = {c: shares["capped"][c] / own for c, own in shares["auto"].items()}
        harness.table(ratios, "{:.0%}", corner="capped / auto")


def unbudgeted(args):
    """SciPy's stop is relative, so both are given the error. `auto, raw` is given the value."""
    figures, counts = [], []
    for d in args.dimensions:

        def jobs(label, solver, as_error, d=d):
            chosen = tasks(d, args, as_error)
            return [Job(label, solver, one, [CAP * d], seed, False) for one, seed in chosen]

        ours = jobs("auto", auto(None, args), True) + jobs("auto, raw", auto(None, args), False)
        theirs = jobs("SciPy", local_peers.scipy_default_call, True)[:: args.seeds]
        for row in harness.afresh(ours, args) + harness.cached("unbudgeted", theirs, args):
            figures.append(figure(row, f"D = {d}, share of targets", score(row)))
            counts.append(figure(row, f"D = {d}, median evaluations", row.evaluations))
    halves = harness.halves(FUNCTIONS, args)
    harness.report(figures, halves, args)
    harness.report(counts, halves, args, np.median, "{:,.0f}")


PARTS = {
    "budgets": (budgets, [5, 10, 20], range(11, 16)),
    "cap": (cap, [10], range(11, 16)),
    "unbudgeted": (unbudgeted, [5], range(11, 14)),
}
"""Each with its default dimensions and instances."""


def main():
    parser = harness.parser(__doc__, budgets=[50, 200, 1000], seeds=5)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--dimensions", type=int, nargs="+", metavar="D")
    parser.add_argument("--instances", type=int, nargs="+", help="tune on 1 to 5, with --only")
    parser.add_argument("--picture", help="where the budgets part draws its picture")
    args = parser.parse_args()
    part, dimensions, instances = PARTS[args.part]
    args.dimensions, args.instances = args.dimensions or dimensions, args.instances or instances
    part(args)


if __name__ == "__main__":
    main()
