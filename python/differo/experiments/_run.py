"""One run of one algorithm on one problem, metered on the objective's side."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from differo._engine.optimizer import Optimizer
from differo._engine.types import Floats
from differo.algorithms import Algorithm
from differo.problems import Problem

CHECKPOINTS = (0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)

Solver: TypeAlias = Callable[[Callable[[ArrayLike], Floats], Problem, int, int], object]
Contestant: TypeAlias = str | Algorithm | Solver
Key: TypeAlias = tuple[str, str, int, int, int]


@dataclass(frozen=True)
class Run:
    """One row of an experiment."""

    algorithm: str
    problem: str
    dimension: int
    budget: int
    seed: int
    error: float
    """The best feasible value less the optimum, where that is known; inf if none was feasible."""
    evaluations: int
    solved_at: int | None
    """The evaluation that first came within the problem's tolerance."""
    seconds: float
    trace: tuple[float, ...]
    """The error after 1, 2, 3, 5, 10, 20, ... 100% of the budget."""

    @property
    def key(self) -> Key:
        """What tells it from every other run."""
        return self.algorithm, self.problem, self.dimension, self.budget, self.seed


class _Finished(Exception):
    """Ends a solver that would go past its budget."""


class _Meter:
    """The objective as a contestant sees it. A point outside the space is paid for, not scored."""

    def __init__(self, problem: Problem, budget: int, stop_when_solved: bool) -> None:
        self.problem, self.budget, self.stop_when_solved = problem, budget, stop_when_solved
        self.low, self.high = problem.bounds.T
        self.marks = [math.ceil(share * budget) for share in CHECKPOINTS]
        self.trace: list[float] = []
        self.used, self.error, self.finished = 0, math.inf, False
        self.solved_at: int | None = None

    def __call__(self, x: ArrayLike) -> Floats:
        if self.used >= self.budget or (self.stop_when_solved and self.solved_at):
            self.finished = True
            raise _Finished
        points = np.asarray(x, dtype=float)
        values = self.problem(points)
        errors = np.atleast_1d(values)[: self.budget - self.used] - (self.problem.optimum or 0)
        if (errors < self.error).any():
            self._record(np.atleast_2d(points)[: len(errors)], errors)
        self.used += len(errors)
        return values

    def _record(self, points: Floats, errors: Floats) -> None:
        better = np.flatnonzero(errors < self.error)
        counts = ((points[better] >= self.low) & (points[better] <= self.high)).all(1)
        counts &= np.isfinite(errors[better])
        for j, step in enumerate(self.problem.steps or ()):
            if step:
                levels = (points[better, j] - self.low[j]) / step
                counts &= np.abs(levels - np.rint(levels)) <= 1e-6
        if self.problem.constraints:
            limits = np.reshape(self.problem.constraints(points[better]), (len(better), -1))
            counts &= (limits <= 0).all(1)
        for index in better[counts].tolist():
            self.pass_marks(self.used + index)
            self.error = min(self.error, float(errors[index]))
            solved = self.problem.optimum is not None and self.error <= self.problem.tolerance
            if solved and self.solved_at is None:
                self.solved_at = self.used + index + 1

    def pass_marks(self, used: int) -> None:
        self.trace += [self.error for mark in self.marks[len(self.trace) :] if mark <= used]


def step(optimizer: Optimizer, problem: Problem, objective: Callable[[Floats], Floats]) -> None:
    batch = optimizer.ask()
    limits = problem.constraints(batch.x) if problem.constraints else None
    optimizer.tell(batch, objective(batch.x), limits)


def run(
    label: str,
    contestant: Contestant,
    problem: Problem,
    budget: int,
    seed: int,
    stop_when_solved: bool,
) -> Run:
    meter = _Meter(problem, budget, stop_when_solved)
    start = time.perf_counter()
    try:
        if callable(contestant):
            contestant(meter, problem, budget, seed)
        else:
            optimizer = Optimizer(
                problem.space, budget=budget, algorithm=contestant, seed=seed, threads=1
            )
            while not optimizer.done:
                step(optimizer, problem, meter)
    except Exception:  # a solver in C++ may hand _Finished back as another type
        if not meter.finished:
            raise
    seconds = round(time.perf_counter() - start, 3)
    meter.pass_marks(budget)
    return Run(
        label, problem.name, problem.dimension, budget, seed, meter.error, meter.used,
        meter.solved_at, seconds, tuple(float(f"{error:.4g}") for error in meter.trace),
    )  # fmt: skip
