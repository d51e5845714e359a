"""What the quality benches share: their flags, metered runs, the peers' cache and the tables."""

import argparse
import ast
import csv
import math
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from operator import methodcaller
from pathlib import Path
from typing import NamedTuple

import differo
import numpy as np

RESULTS = Path(__file__).parents[1] / "results"
PEER_SEEDS = range(3)
INEQUALITY_TOLERANCE = 1e-8
EQUALITY_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Task:
    """A problem, and how a run on it is scored."""

    name: str
    bounds: np.ndarray
    evaluate: Callable
    """From (n, d) points to their values, inequalities and equalities. The last two may be None."""
    optimum: float
    targets: np.ndarray
    """The errors to reach, where an error is (value - optimum) / scale."""
    scale: float = 1.0
    x0: np.ndarray | None = None
    inequalities: bool = False
    equalities: bool = False

    @property
    def dimension(self):
        return len(self.bounds)

    def score(self, error):
        return float((error <= self.targets).mean())


class Row(NamedTuple):
    """The least error of a feasible point, after a budget of evaluations."""

    algorithm: str
    problem: str
    budget: int
    seed: int
    error: float
    evaluations: int


class Finished(Exception):
    """Ends a run that has spent its last budget, or has reached its last target."""


class Meter:
    """The objective as a solver sees it. A point outside the box is paid for, but not scored."""

    def __init__(self, task, budgets, stop_when_solved=True):
        self.task, self.used, self.errors = task, 0, dict.fromkeys(budgets, math.inf)
        self.limit = max(budgets)
        self.goal = task.targets.min() if stop_when_solved else -math.inf
        self.low, self.high = task.bounds.T

    @property
    def finished(self):
        return self.used >= self.limit or self.errors[self.limit] <= self.goal

    def __call__(self, x):
        if self.finished:
            raise Finished
        with np.errstate(all="ignore"):
            values, inequalities, equalities = self.task.evaluate(x)
            errors = (values - self.task.optimum) / self.task.scale
        if (errors < self.errors[self.limit]).any():
            scored = np.isfinite(errors) & ((x >= self.low) & (x <= self.high)).all(axis=1)
            if inequalities is not None:
                scored &= (inequalities <= INEQUALITY_TOLERANCE).all(axis=1)
            if equalities is not None:
                scored &= (np.abs(equalities) <= EQUALITY_TOLERANCE).all(axis=1)
            errors = np.where(scored, errors, math.inf)
            for budget, least in self.errors.items():
                if budget > self.used:
                    self.errors[budget] = float(errors[: budget - self.used].min(initial=least))
        self.used += len(x)
        return values, inequalities, equalities


def auto(meter, task, seed, *, budget, settings):
    opt = differo.Optimizer(
        task.bounds, budget=budget, algorithm=settings, seed=seed, x0=task.x0, threads=1
    )
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, *meter(batch.x))


class Job(NamedTuple):
    """One run of `solver(meter, task, seed)`, which is read after each of the budgets."""

    label: str
    solver: Callable
    task: Task
    budgets: list[int]
    seed: int
    stop_when_solved: bool = True

    @property
    def keys(self):
        return [(self.label, self.task.name, budget, self.seed) for budget in self.budgets]

    def run(self):
        meter = Meter(self.task, self.budgets, self.stop_when_solved)
        try:
            self.solver(meter, self.task, self.seed)
        except Finished:
            assert meter.finished
        return [Row(*key, meter.errors[key[2]], min(meter.used, key[2])) for key in self.keys]


def _run_all(jobs, workers):
    """Each job's rows, in order."""
    if workers == 1:
        yield from (job.run() for job in jobs)
        return
    with ProcessPoolExecutor(workers) as pool:
        yield from pool.map(methodcaller("run"), jobs)


def afresh(jobs, args):
    """differo's rows. They are never kept, so they are always those of the code as it is."""
    start = time.perf_counter()
    jobs = [job for job in jobs if is_chosen(job.label, args)]
    rows = [row for rows in _run_all(jobs, args.workers) for row in rows]
    if jobs:
        print(f"{len(jobs)} runs of differo took {time.perf_counter() - start:.0f} s")
    return rows


def cached(name, jobs, args):
    """The peers' rows. Those that `results/NAME-peers.csv` lacks are run, and appended to it."""
    jobs = [job for job in jobs if is_chosen(job.label, args)]
    path = RESULTS / f"{name}-peers.csv"
    with path.open("a+", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        if file.tell() == 0:
            writer.writerow(Row._fields)
        file.seek(0)
        stored = [
            Row(label, problem, int(budget), int(seed), float(error), int(evaluations))
            for label, problem, budget, seed, error, evaluations in list(csv.reader(file))[1:]
        ]
        known = {row[:4]: row for row in stored}
        missing = [job for job in jobs if not known.keys() >= set(job.keys)]
        for rows in _run_all(missing, args.workers):
            writer.writerows(row for row in rows if row[:4] not in known)
            file.flush()
            known |= {row[:4]: row for row in rows}
    return [known[key] for job in jobs for key in job.keys]


def against(name, peers, tasks, per_variable, args):
    """`auto` has a run for each budget. A peer knows no budget, so one run serves them all."""
    ours, theirs = [], []
    for task in tasks:
        budgets = [k * task.dimension for k in per_variable]
        for budget in budgets:
            solver = partial(auto, budget=budget, settings=settings(args))
            ours += [Job("auto", solver, task, [budget], seed) for seed in range(args.seeds)]
        for label, solver in peers.items():
            theirs += [Job(label, solver, task, budgets, seed) for seed in PEER_SEEDS]
    return afresh(ours, args) + cached(name, theirs, args)


def parser(description, *, budgets=None, seeds=None):
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--tuning", action="store_true", help="run only the tuning half: every second problem")
    add("--each", action="store_true", help="show each problem's row too")
    add("--only", nargs="+", metavar="LABEL", help="leave the other algorithms out")
    add("--auto", nargs="+", default=[], type=_setting, metavar="KEY=VALUE", help="as model=False")
    add("--workers", type=int, default=1, help="processes (default: 1)")
    if budgets:
        add("--budgets", type=int, nargs="+", default=budgets, help=f"default: {budgets}")
    if seeds:
        add("--seeds", type=int, default=seeds, help=f"differo's runs (default: {seeds})")
    return parser


def _setting(text):
    key, _, value = text.partition("=")
    try:
        return key, ast.literal_eval(value)
    except (SyntaxError, ValueError):
        raise argparse.ArgumentTypeError(f"write it like model=False, not {text!r}") from None


def settings(args):
    return differo.algorithms.Auto(**dict(args.auto))


def is_chosen(label, args):
    return args.only is None or label in args.only


def halves(problems, args):
    """The problems to run, by half. Only the first half may guide a change to `auto`."""
    if args.tuning:
        return {"tuning half": problems[::2]}
    return {"tuning half": problems[::2], "other half": problems[1::2], "all": problems}


def to_run(problems, args):
    return problems[::2] if args.tuning else problems


def table(rows, form="{:.3f}", corner=""):
    """Prints Markdown, from each row's name to its cells by heading."""
    headings = list(dict.fromkeys(heading for cells in rows.values() for heading in cells))
    lines = [[corner, *headings]]
    for name, cells in rows.items():
        lines.append([name, *(form.format(cells[h]) if h in cells else "" for h in headings)])
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["---"] * len(widths))
    print()
    for line in lines:
        print("|", " | ".join(map(str.ljust, line, widths)), "|")


def means(figures, problems=None, mean=np.mean):
    """By algorithm and column, from (algorithm, problem, column, figure) records."""
    rows = {}
    for algorithm, problem, column, figure in figures:
        if problems is None or problem in problems:
            rows.setdefault(algorithm, {}).setdefault(column, []).append(figure)
    return {name: {column: mean(v) for column, v in cells.items()} for name, cells in rows.items()}


def report(figures, groups, args, mean=np.mean, form="{:.3f}"):
    """A table for each group of problems."""
    if not figures:
        raise SystemExit("--only names none of this bench's algorithms")
    if args.each:
        rows = {}
        for problem in dict.fromkeys(problem for _, problem, _, _ in figures):
            for algorithm, cells in means(figures, [problem], mean).items():
                rows[f"{problem}, {algorithm}"] = cells
        table(rows, form)
    for name, problems in groups.items():
        table(means(figures, problems, mean), form, corner=name)
