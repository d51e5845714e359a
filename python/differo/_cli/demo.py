"""`differo demo`."""

import argparse
import tempfile
from contextlib import closing
from pathlib import Path

from differo import Trial, problems
from differo._cli import report, status
from differo._engine.evaluation import Evaluation
from differo._run.driver import drive
from differo._run.workers import Inline
from differo._study import state
from differo._study.progress import Progress
from differo._study.study_file import load

_TASK = """Designing the cheapest pressure vessel that holds 1,296,000 cubic inches: a cylinder with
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


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("differo-demo.html"),
        help="where the report goes; differo-demo.html by default",
    )


def run(args: argparse.Namespace) -> None:
    vessel = problems.get("pressure_vessel")

    def evaluate(trial: Trial) -> Evaluation:
        assert vessel.constraints is not None
        limits = dict(zip(_LIMITS, vessel.constraints(trial.x[None])[0].tolist(), strict=True))
        return study.evaluation(float(vessel(trial.x)), limits)

    print(_TASK, flush=True)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pressure vessel.toml")
        path.write_text(_STUDY)
        study = load(path)
        with state.opened(study, create=True, exclusive=True) as store:
            with closing(Progress(store, study.budget)) as progress:
                drive(store, Inline(evaluate), watch=progress)
            print(status.describe(study, state.summary(study, store)))
            print(f"the best cost known is {vessel.optimum}")
            report.write(study, store, args.output)
    print("for a study of your own, start with `differo init`")
