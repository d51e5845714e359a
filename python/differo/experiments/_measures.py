"""From runs to figures: errors, success, and the share of targets reached."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from differo._engine.types import Floats
from differo.experiments._run import Run

Measure: TypeAlias = Literal["error", "evaluations"]
Case: TypeAlias = tuple[str, int, int]
"""A problem's name, its dimension and the budget."""

_TARGETS = np.logspace(2, -8, 51)


@dataclass(frozen=True)
class Summary:
    """One algorithm's errors on one problem. A solved run's error counts as 0."""

    algorithm: str
    problem: str
    dimension: int
    budget: int
    runs: int
    mean: float
    std: float
    median: float
    best: float
    worst: float
    success_rate: float
    evaluations: float
    """The mean that the solved runs needed, or NaN."""
    evaluations_std: float


def grouped(runs: Iterable[Run]) -> dict[Case, dict[str, list[Run]]]:
    """By case and then by algorithm, both in order of appearance, and then in order of seed."""
    listed = list(runs)
    if not listed:
        raise ValueError("there are no runs")
    cases: dict[Case, dict[str, list[Run]]] = {}
    for run in listed:
        case = cases.setdefault((run.problem, run.dimension, run.budget), {})
        case.setdefault(run.algorithm, []).append(run)
    order = labels(listed)
    return {
        key: {name: sorted(case[name], key=lambda run: run.seed) for name in order if name in case}
        for key, case in cases.items()
    }


def labels(runs: Iterable[Run]) -> list[str]:
    return list(dict.fromkeys(run.algorithm for run in runs))


def titles(cases: Iterable[Case]) -> list[str]:
    """The problems' names, with the dimension and budget where a name comes more than once."""
    listed = list(cases)
    names = [name for name, _, _ in listed]
    if len(set(names)) == len(names):
        return names
    return [f"{name}, D = {dimension}, budget {budget:,}" for name, dimension, budget in listed]


def check_measure(measure: Measure) -> None:
    if measure not in get_args(Measure):
        raise ValueError(f"measure must be 'error' or 'evaluations', got {measure!r}")


def scores(runs: list[Run], measure: Measure) -> Floats:
    """Lower is better. An unsolved run counts as one evaluation past its budget."""
    check_measure(measure)
    if measure == "error":
        # Two runs in the same local minimum differ by rounding alone, which a test would rank.
        return np.array([0.0 if run.solved_at else float(f"{run.error:.10g}") for run in runs])
    return np.array([run.solved_at or run.budget + 1 for run in runs], dtype=float)


@np.errstate(invalid="ignore", over="ignore")
def moments(sample: Floats) -> tuple[float, float]:
    """The mean and the sample standard deviation, or NaN where there are too few."""
    mean = float(sample.mean()) if len(sample) else math.nan
    return mean, float(sample.std(ddof=1)) if len(sample) > 1 else math.nan


def summary(runs: list[Run]) -> Summary:
    errors = scores(runs, "error")
    needed = np.array([run.solved_at for run in runs if run.solved_at], dtype=float)
    mean, std = moments(errors)
    evaluations, evaluations_std = moments(needed)
    return Summary(
        algorithm=runs[0].algorithm,
        problem=runs[0].problem,
        dimension=runs[0].dimension,
        budget=runs[0].budget,
        runs=len(runs),
        mean=mean,
        std=std,
        median=float(np.median(errors)),
        best=float(errors.min()),
        worst=float(errors.max()),
        success_rate=len(needed) / len(runs),
        evaluations=evaluations,
        evaluations_std=evaluations_std,
    )


def summarize(runs: Iterable[Run]) -> list[Summary]:
    """One record for each algorithm and problem. `pandas.DataFrame` takes the list."""
    return [summary(repeats) for case in grouped(runs).values() for repeats in case.values()]


def reached(errors: ArrayLike) -> Floats:
    """For each error, the share of the targets that it reaches."""
    return np.asarray((np.asarray(errors)[..., None] <= _TARGETS).mean(-1))


def targets_reached(runs: Iterable[Run]) -> dict[str, float]:
    """Each algorithm's mean share of 51 errors, log-spaced from 1e2 to 1e-8, that a run reaches."""
    listed = list(runs)
    return {
        label: float(reached([run.error for run in listed if run.algorithm == label]).mean())
        for label in labels(listed)
    }
