"""The study behind `differo demo`."""

from contextlib import closing
from pathlib import Path

from differo import Trial, problems
from differo._engine.evaluation import Evaluation
from differo._run.driver import drive
from differo._run.workers import Inline
from differo._study import state
from differo._study.progress import Progress
from differo._study.study import Study, definition_of

VESSEL = problems.get("pressure_vessel")

TASK = """Designing the cheapest pressure vessel that holds 1,296,000 cubic inches: a cylinder with
two hemispherical heads, whose plates come in steps of 1/16 inch and must bear the pressure."""

_STUDY = """
[study]
budget = 3000
seed = 0

[variables]
shell = { low = 0.0625, high = 6.1875, step = 0.0625 }
head = { low = 0.0625, high = 6.1875, step = 0.0625 }
radius = [10, 200]
length = [10, 200]

[constraints]
"shell too thin by" = { max = 0 }
"head too thin by" = { max = 0 }
"volume short by" = { max = 0 }
"too long by" = { max = 0 }
"""
_LIMITS = ("shell too thin by", "head too thin by", "volume short by", "too long by")


def solve(folder: Path) -> Study:
    path = folder / "pressure vessel.toml"
    path.write_text(_STUDY)
    study = Study(path)
    definition = definition_of(study)

    def evaluate(trial: Trial) -> Evaluation:
        assert VESSEL.constraints is not None
        readings = dict(zip(_LIMITS, VESSEL.constraints(trial.x[None])[0].tolist(), strict=True))
        return definition.evaluation(trial.params, readings | {"value": float(VESSEL(trial.x))})

    with (
        state.opened(definition, create=True, exclusive=True) as store,
        closing(Progress(definition, store)) as progress,
    ):
        drive(store, Inline(evaluate), watch=progress)
    return study
