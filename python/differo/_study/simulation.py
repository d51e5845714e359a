"""Gives a study's trials to its simulator, and makes evaluations of the numbers that come back."""

import threading
from collections.abc import Sequence
from pathlib import Path

from differo import Categorical, Integer, Trial
from differo._engine.evaluation import Evaluation
from differo._engine.space import Variable
from differo._simulator.description import Failure
from differo._simulator.job import Job
from differo._study.definition import Study


def _samples(variable: Variable) -> Sequence[object]:
    if isinstance(variable, Categorical):
        return variable.choices
    return [int(variable.low) if isinstance(variable, Integer) else float(variable.low)]


def _objective_name(study: Study) -> str:
    """Its name in a failed trial's reason. No constraint can have the reserved name `value`."""
    return "value" if "the objective" in study.constraints else "the objective"


def job(study: Study, encoding: str | None = None) -> Job:
    if study.simulator is None:
        raise ValueError("there is no [simulator] to run: add one, or use `ask` and `tell`")
    constraints = {name: constraint.source for name, constraint in study.constraints.items()}
    return Job(
        study.simulator,
        home=study.path.parent,
        folders=study.folders,
        samples={name: _samples(variable) for name, variable in study.variables.items()},
        sources={_objective_name(study): study.objective, **constraints},
        encoding=encoding,
    )


def evaluate(
    study: Study, job: Job, trial: Trial, folder: Path, stop: threading.Event
) -> Evaluation:
    numbers = job.run(trial.id, trial.params, folder, stop)
    if isinstance(numbers, Failure):
        return Evaluation(reason=numbers.reason, retry=numbers.crashed)
    value = numbers.pop(_objective_name(study))
    return study.evaluation(value, numbers)
