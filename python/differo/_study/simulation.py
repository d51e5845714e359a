"""Gives a study's designs to its simulator, and makes evaluations of the numbers that come back."""

import math
import shutil
import tempfile
import threading
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from differo import Categorical, Integer, Trial, _core
from differo._engine.convert import about
from differo._engine.evaluation import Evaluation
from differo._engine.space import Params, Variable
from differo._simulator.extract import NoNumber, extract
from differo._simulator.job import Job, failure
from differo._study import curves
from differo._study.definition import Definition
from differo._study.quantities import label


class Attempt(NamedTuple):
    """One run of the simulator."""

    evaluation: Evaluation
    known: dict[str, Any]
    """All that was given, read or worked out, also where the trial failed."""
    problems: dict[str, str]
    """Why a name has no number."""
    folder: Path
    hints: Sequence[str] = ()


def _samples(variable: Variable) -> Sequence[object]:
    if isinstance(variable, Categorical):
        return variable.choices
    return [int(variable.low) if isinstance(variable, Integer) else float(variable.low)]


def prepare(study: Definition) -> Job:
    """It warns of what is probably a mistake in the command or the templates."""
    quantities = study.quantities
    samples = {name: _samples(variable) for name, variable in study.variables.items()}
    for name, value in quantities.inputs_of(study.start).items():
        samples[name] = [0 if value is None else value]
    with about(study.name):
        if study.is_database:
            raise ValueError("it is a database, and only the study file names the simulator")
        if study.simulator is None:
            raise ValueError("there is no [simulator] to run: add one, or use `ask` and `tell`")
        made = Job(
            study.simulator,
            home=study.path.parent,
            folders=study.folders,
            samples=samples,
            encoding=study.encoding,
        )
    in_formulas = {name for formula in quantities.formulas.values() for name in formula.names}
    in_rules = {name for rule in quantities.rules.values() for name in rule.names}
    have_a_use = {*quantities.derived, *in_formulas, *in_rules.intersection(quantities.constants)}
    made.unused = [name for name in made.unused if name not in have_a_use]
    for doubt in made.doubts():
        warnings.warn(doubt, stacklevel=4)
    return made


def hints(job: Job) -> list[str]:
    """What may be wrong with a simulator that has never worked."""
    return [
        f"Trials run in their own folders: add {word!r} to `files`, or write {{study_dir}}/{word}"
        for word in job.forgotten()
    ]


def evaluate(
    study: Definition, job: Job, trial: Trial, folder: Path, stop: threading.Event
) -> Evaluation:
    return _attempt(study, job, trial.id, trial.params, folder, stop).evaluation


def once(study: Definition, params: Params, keep: bool) -> Attempt:
    """A run that is no trial. If it fails or is to be kept, its folder replaces the last such."""
    job = prepare(study)
    if broken := study.quantities.broken_rule(params):
        raise ValueError(f"this design {broken}")
    study.folders.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="try-", dir=study.folders))  # others may run at once
    kept = study.folders / "try"
    try:
        attempt = _attempt(study, job, 0, params, folder, threading.Event())
        attempt = attempt._replace(hints=hints(job))
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    if keep or attempt.evaluation.failed:
        shutil.rmtree(kept, ignore_errors=True)
        with suppress(OSError):  # on Windows, a file of the last one may be open
            return attempt._replace(folder=folder.rename(kept))
    else:
        shutil.rmtree(folder, ignore_errors=True)
    return attempt


def _attempt(
    study: Definition, job: Job, id: int, params: Params, folder: Path, stop: threading.Event
) -> Attempt:
    quantities = study.quantities
    known, problems = quantities.work_out(params, {})
    if undefined := [problems[name] for name in quantities.derived if name in problems]:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        reason = failure(undefined[0], folder, crashed=False).reason
        return Attempt(Evaluation(reason=reason), known, {}, folder)
    values = params | {name: known[name] for name in quantities.inputs}
    if crash := job.run(id, values, folder, stop):
        crashed = study.evaluation(params, dict.fromkeys(quantities.sources, math.nan))
        crashed.values, crashed.reason, crashed.retry = (), crash.reason, crash.crashed
        return Attempt(crashed, known, {}, folder)
    readings, missing, residuals = {}, {}, None
    for name, source in quantities.sources.items():
        try:
            if name == "value" and quantities.calibration:
                residuals = curves.residuals(quantities.calibration, source, folder, study.encoding)
                readings[name] = _core.sum_of_squares(residuals)
            else:
                readings[name] = extract(label(name), source, folder)
        except NoNumber as error:
            readings[name], missing[name] = math.nan, str(error)
    evaluation = study.evaluation(params, readings, missing)
    evaluation.residuals = residuals
    if evaluation.reason:
        evaluation.reason = failure(evaluation.reason, folder, crashed=False).reason
    return Attempt(evaluation, *quantities.work_out(params, readings, missing), folder)
