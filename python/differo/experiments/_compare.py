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
from differo.experiments._run import AlgorithmOrSolver, PlannedRun, Run, execute
from differo.problems import Problem, get

_MAX_RUNS = 1_000_000


def compare(
    algorithms: str | Algorithm | Iterable[str | Algorithm] | Mapping[str, AlgorithmOrSolver],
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
    plan = _plan(_labelled(algorithms), _listed(problems), seeds, budget, stop_when_solved)
    file = None if path is None else Path(path)
    stored = _rows.prepare(file) if file else []
    done = {run.key: run for run in stored if stop_when_solved or not _stopped_early(run)}
    todo = [planned for planned in plan if planned.key not in done]
    # Seed by seed, so that an interrupted experiment is even across algorithms and problems.
    todo.sort(key=lambda planned: planned.seed)
    hidden = None if progress is None else not progress
    with (
        tqdm(total=len(plan), initial=len(plan) - len(todo), unit="run", disable=hidden) as bar,
        closing(_execute_all(todo, workers)) as finished,
    ):
        for run in finished:
            done[run.key] = run
            if file:
                _rows.append(file, run)
            bar.update()
    return [done[planned.key] for planned in plan]


def _stopped_early(run: Run) -> bool:
    return run.solved_at is not None and run.evaluations != run.budget


def _labelled(algorithms: Any) -> dict[str, AlgorithmOrSolver]:
    if isinstance(algorithms, Mapping):
        return {str(label): algorithm for label, algorithm in algorithms.items()}
    if isinstance(algorithms, Iterable) and not isinstance(algorithms, str):
        listed = list(algorithms)
    else:
        listed = [algorithms]
    if any(map(callable, listed)):
        raise TypeError("a solver needs a label: pass algorithms as a dict, {'label': solver}")
    return {str(algorithm): algorithm for algorithm in listed}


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
    algorithms: dict[str, AlgorithmOrSolver],
    problems: list[Problem],
    seeds: int | Iterable[int],
    budget: int | None,
    stop_when_solved: bool,
) -> list[PlannedRun]:
    """Every run, checked before the first starts."""
    if not isinstance(seeds, Iterable):
        seeds = range(convert.count("seeds", seeds))
    given = list(islice(seeds, _MAX_RUNS + 1))
    if not 1 <= len(algorithms) * len(problems) * len(given) <= _MAX_RUNS:
        raise ValueError(
            f"an experiment has 1 to {_MAX_RUNS:,} runs, got {len(algorithms)} algorithms "
            f"x {len(problems)} problems x {len(given)} seeds"
        )
    distinct_seeds = dict.fromkeys(convert.count("seeds", seed) for seed in given)
    if budget is not None and convert.count("budget", budget) < 1:
        raise ValueError(f"budget must be at least 1, got {budget}")
    plan = []
    for problem in problems:
        evaluations = int(budget or problem.allowance)
        for label, algorithm in algorithms.items():
            if not callable(algorithm):
                Optimizer(problem.space, budget=evaluations, algorithm=algorithm, seed=0)
            for seed in distinct_seeds:
                plan.append(
                    PlannedRun(label, algorithm, problem, evaluations, seed, stop_when_solved)
                )
    return plan


def _execute_all(plan: list[PlannedRun], workers: int) -> Generator[Run, None, None]:
    if workers == 1 or not plan:
        yield from map(execute, plan)
        return
    from differo._run.workers import Processes

    def work(index: int) -> Any:
        return execute(plan[index])

    with closing(Processes(work, workers)) as pool:
        for index in range(len(plan)):
            pool.submit(index, index)
        waiting = len(plan)
        while waiting:
            for index, reply in pool.wait(0.5):
                result: object = reply.result
                if isinstance(result, BaseException):
                    raise result
                if not isinstance(result, Run):
                    label, _, problem, _, seed, _ = plan[index]
                    reason = getattr(result, "reason", result)
                    raise RuntimeError(f"{label} on {problem.name}, seed {seed}: {reason}")
                waiting -= 1
                yield result
