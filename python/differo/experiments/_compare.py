"""Algorithms x problems x seeds, over processes."""

import os
from collections import Counter
from collections.abc import Generator, Iterable, Mapping
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from differo._engine import convert
from differo._engine.optimizer import Optimizer
from differo.algorithms import Algorithm
from differo.experiments import _rows
from differo.experiments._run import Contestant, Key, Run, run
from differo.problems import Problem, get

_MOST_RUNS = 1_000_000
_Job = tuple[str, Contestant, Problem, int, int, bool]


def compare(
    algorithms: str | Algorithm | Iterable[str | Algorithm] | Mapping[str, Contestant],
    problems: str | Problem | Iterable[str | Problem],
    *,
    seeds: int | Iterable[int],
    budget: int | None = None,
    path: str | os.PathLike[str] | None = None,
    workers: int = 1,
    stop_when_solved: bool = True,
    progress: bool | None = None,
) -> list[Run]:
    """Run every algorithm on every problem with every seed.

    Args:
        algorithms: Names and settings objects, or a dict from labels to those or to other
            libraries' solvers. A solver is called as `solver(objective, problem, budget, seed)`;
            `objective` takes a point or rows of points, and raises once the run is over.
        problems: `Problem` objects, or names for `differo.problems.get`.
        seeds: The seeds, or how many, counted from 0.
        budget: Evaluations per run. By default the problem's own, or else 10,000 per variable.
        path: A CSV file that gains a row as each run ends. Runs that it holds are not repeated:
            it knows them by label, problem, dimension, budget and seed.
        workers: The processes to use. The results don't depend on it.
        stop_when_solved: End a run once its error is within the problem's tolerance.
        progress: Show a bar. By default, where stderr is a terminal.
    """
    from tqdm import tqdm

    workers = convert.processes(workers)
    jobs = _plan(_labelled(algorithms), _listed(problems), seeds, budget, stop_when_solved)
    file = None if path is None else Path(path)
    done = {
        row.key: row
        for row in (_rows.prepare(file) if file else [])
        if stop_when_solved or row.solved_at is None or row.evaluations == row.budget
    }
    # Seed by seed, so that an interrupted experiment is even across algorithms and problems.
    todo = sorted((job for key, job in jobs.items() if key not in done), key=lambda job: job[4])
    hidden = None if progress is None else not progress
    with (
        tqdm(total=len(jobs), initial=len(jobs) - len(todo), unit="run", disable=hidden) as bar,
        closing(_execute(todo, workers)) as finished,
    ):
        for row in finished:
            done[row.key] = row
            if file:
                _rows.append(file, row)
            bar.update()
    return [done[key] for key in jobs]


def _labelled(algorithms: object) -> dict[str, Contestant]:
    if isinstance(algorithms, Mapping):
        return {str(label): contestant for label, contestant in algorithms.items()}
    many = isinstance(algorithms, Iterable) and not isinstance(algorithms, str)
    listed: list[Contestant] = list(algorithms) if many else [algorithms]  # type: ignore[call-overload, list-item]
    if any(map(callable, listed)):
        raise TypeError("a solver needs a label: pass algorithms as a dict, {'label': solver}")
    return {str(contestant): contestant for contestant in listed}


def _listed(problems: str | Problem | Iterable[str | Problem]) -> list[Problem]:
    given = [problems] if isinstance(problems, str | Problem) else problems
    listed = [get(problem) if isinstance(problem, str) else problem for problem in given]
    for problem in listed:
        if not isinstance(problem, Problem):
            raise TypeError(f"problems must be names or Problem objects, got {problem!r:.80}")
    for (name, d), count in Counter((p.name, p.dimension) for p in listed).items():
        if count > 1:
            raise ValueError(f"{count} problems of dimension {d} have the name {name!r}")
    return listed


def _plan(
    contestants: dict[str, Contestant],
    problems: list[Problem],
    seeds: int | Iterable[int],
    budget: int | None,
    stop_when_solved: bool,
) -> dict[Key, _Job]:
    """Every run, checked before the first starts."""
    many = seeds if isinstance(seeds, Iterable) else range(convert.count("seeds", seeds))
    given = list(islice(many, _MOST_RUNS + 1))
    if not 1 <= len(contestants) * len(problems) * len(given) <= _MOST_RUNS:
        raise ValueError(
            f"an experiment has 1 to {_MOST_RUNS:,} runs, got {len(contestants)} algorithms "
            f"x {len(problems)} problems x {len(given)} seeds"
        )
    numbers = [convert.count("seeds", seed) for seed in given]
    if budget is not None and convert.count("budget", budget) < 1:
        raise ValueError(f"budget must be at least 1, got {budget}")
    jobs = {}
    for problem in problems:
        spend = int(budget or problem.allowance)
        for label, contestant in contestants.items():
            if not callable(contestant):
                Optimizer(problem.space, budget=spend, algorithm=contestant, seed=0)
            for seed in numbers:
                key = (label, problem.name, problem.dimension, spend, seed)
                jobs[key] = (label, contestant, problem, spend, seed, stop_when_solved)
    return jobs


def _execute(jobs: list[_Job], workers: int) -> Generator[Run, None, None]:
    if workers == 1 or not jobs:
        yield from (run(*job) for job in jobs)
        return
    from differo._run.workers import Processes

    def work(index: int) -> Any:
        return run(*jobs[index])

    with closing(Processes(work, workers)) as pool:
        for index in range(len(jobs)):
            pool.submit(index, index)
        waiting = len(jobs)
        while waiting:
            for index, reply in pool.wait(0.5):
                result: object = reply.result
                if isinstance(result, BaseException):
                    raise result
                if not isinstance(result, Run):
                    label, _, problem, _, seed, _ = jobs[index]
                    reason = getattr(result, "reason", result)
                    raise RuntimeError(f"{label} on {problem.name}, seed {seed}: {reason}")
                waiting -= 1
                yield result
