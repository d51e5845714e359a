"""One run of one algorithm on one problem, metered on the objective's side."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from differo._engine.optimizer import Optimizer
from differo._engine.types import Floats
from differo.algorithms import Algorithm
from differo.problems import Problem

TRACE_SHARES = (0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
"""The shares of the budget after which a run's trace notes the error."""

Solver: TypeAlias = Callable[[Callable[[ArrayLike], Floats], Problem, int, int], object]
AlgorithmOrSolver: TypeAlias = str | Algorithm | Solver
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
    """The objective as an algorithm sees it. A point outside the space is paid for, not scored."""

    def __init__(self, problem: Problem, budget: int, stop_when_solved: bool) -> None:
        self.problem = problem
        self.budget = budget
        self.stop_when_solved = stop_when_solved
        self.evaluations = 0
        self.error = math.inf
        self.solved_at: int | None = None
        self.finished = False
        self.trace: list[float] = []
        self._traced_after = [math.ceil(share * budget) for share in TRACE_SHARES]

    def __call__(self, x: ArrayLike) -> Floats:
        left = self.budget - self.evaluations
        if left <= 0 or (self.stop_when_solved and self.solved_at is not None):
            self.finished = True
            raise _Finished
        points = np.asarray(x, dtype=float)
        values = self.problem(points)
        errors = np.atleast_1d(values)[:left] - (self.problem.optimum or 0)
        if (errors < self.error).any():
            self._record(np.atleast_2d(points), errors)
        self.evaluations += len(errors)
        return values

    def _record(self, points: Floats, errors: Floats) -> None:
        better = np.flatnonzero(errors < self.error)
        scored = np.isfinite(errors[better]) & _feasible(self.problem, points[better])
        for index in better[scored].tolist():
            self.extend_trace(self.evaluations + index)
            self.error = min(self.error, float(errors[index]))
            solved = self.problem.optimum is not None and self.error <= self.problem.tolerance
            if solved and self.solved_at is None:
                self.solved_at = self.evaluations + index + 1

    def extend_trace(self, evaluations: int) -> None:
        """The error has stood as it is until after that many evaluations."""
        due = self._traced_after[len(self.trace) :]
        self.trace += [self.error for count in due if count <= evaluations]


def _feasible(problem: Problem, points: Floats) -> NDArray[np.bool_]:
    """For each point, whether it is inside the bounds, on the steps and within the constraints."""
    low, high = problem.bounds.T
    feasible = np.asarray(((points >= low) & (points <= high)).all(axis=1))
    for j, step in enumerate(problem.steps or ()):
        if step:
            multiples = (points[:, j] - low[j]) / step
            feasible &= np.abs(multiples - np.rint(multiples)) <= 1e-6
    if problem.constraints:
        constraints = np.reshape(problem.constraints(points), (len(points), -1))
        feasible &= (constraints <= 0).all(axis=1)
    return feasible


def run_generation(
    optimizer: Optimizer, problem: Problem, objective: Callable[[Floats], Floats]
) -> None:
    batch = optimizer.ask()
    constraints = problem.constraints(batch.x) if problem.constraints else None
    optimizer.tell(batch, objective(batch.x), constraints)


class PlannedRun(NamedTuple):
    label: str
    algorithm: AlgorithmOrSolver
    problem: Problem
    budget: int
    seed: int
    stop_when_solved: bool

    @property
    def key(self) -> Key:
        return self.label, self.problem.name, self.problem.dimension, self.budget, self.seed


def execute(planned: PlannedRun) -> Run:
    label, algorithm, problem, budget, seed, stop_when_solved = planned
    meter = _Meter(problem, budget, stop_when_solved)
    start = time.perf_counter()
    try:
        if callable(algorithm):
            algorithm(meter, problem, budget, seed)
        else:
            optimizer = Optimizer(
                problem.space, budget=budget, algorithm=algorithm, seed=seed, threads=1
            )
            while not optimizer.done:
                run_generation(optimizer, problem, meter)
    except Exception:  # a solver in C++ may hand _Finished back as another type
        if not meter.finished:
            raise
    seconds = round(time.perf_counter() - start, 3)
    meter.extend_trace(budget)
    return Run(
        algorithm=label,
        problem=problem.name,
        dimension=problem.dimension,
        budget=budget,
        seed=seed,
        error=meter.error,
        evaluations=meter.evaluations,
        solved_at=meter.solved_at,
        seconds=seconds,
        trace=tuple(float(f"{error:.4g}") for error in meter.trace),
    )
