"""The command line's own cost: per trial of `run`, and per command on a large study.

    python benches/speed/command_line.py [--trials 2000] [--recorded 100000] [--keep FOLDER]

The cost per trial is the wall time of `differo run` with `echo` as the simulator, over the number
of trials: start-up, folders, templates and starting `echo` are all counted as ours. The large study
has 10 variables and is filled through the store, once with one objective and once with two. Each
command's time is the median of 7 whole processes, with results told between them so that the
journal's backlog varies.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from differo._engine.evaluation import Evaluation
from differo._study import state, study_file

NAMES = [f"x{index}" for index in range(10)]
SIMULATOR = """
[simulator]
command = ["echo", "{x0}"]
templates = { deck = "deck.in" }
"""
TWO = "[objectives.near]\n[objectives.far]\n"


def write_study(folder, name, budget, rest=""):
    variables = "".join(f"{name} = [-5, 5]\n" for name in NAMES)
    path = folder / f"{name}.toml"
    path.write_text(f"[study]\nbudget = {budget}\nseed = 0\n[variables]\n{variables}{rest}")
    return path


def seconds(*words):
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "differo", *words], check=True, capture_output=True)
    return time.perf_counter() - start


def fill(path, trials):
    study = study_file.load(path)
    centres = [1, -1][: len(study.objectives)]
    with state.opened(study, create=True, exclusive=True) as store:
        goal = store.optimizer.result.nfev + trials
        while store.optimizer.result.nfev < goal:
            batch = store.ask()
            columns = [((batch.x - centre) ** 2).sum(axis=1).tolist() for centre in centres]
            store.tell(
                Evaluation(tuple(values), id=id)
                for id, *values in zip(batch.ids.tolist(), *columns, strict=True)
            )


def time_commands(large, recorded):
    fill(large, recorded)
    targets = {"status": 0.5, "ask": 0.5, "report": 5}
    times = {command: [] for command in targets}
    for _ in range(7):
        for command, taken in times.items():
            taken.append(seconds(command, large, *(["-n", "8"] if command == "ask" else [])))
        fill(large, 70)
    print(f"{large.stem}, {recorded:,} trials:")
    for command, taken in times.items():
        print(
            f"  {command}: median {statistics.median(taken):.3f} s, "
            f"longest {max(taken):.3f} s (target {targets[command]})"
        )
    print(f"  the report has {large.with_suffix('.html').stat().st_size / 1e6:.1f} MB (target 15)")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--recorded", type=int, default=100_000)
    parser.add_argument("--keep", type=Path, help="a folder for copies of the reports")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "deck.in").write_text("".join(f"{name} = {{{name}}}\n" for name in NAMES))
        # pip compiles a package as it installs it. A checkout gets its bytecode here.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")
        for command in ("run", "status", "ask", "report"):
            seconds(command, write_study(folder, "warm", 1, SIMULATOR))
        cost = seconds("run", write_study(folder, "run", args.trials, SIMULATOR)) / args.trials
        print(f"run: {cost * 1e3:.2f} ms per trial (target 10)")

        for title, objectives in {"one-objective": "", "two-objectives": TWO}.items():
            large = write_study(folder, title, 2 * args.recorded + 10_000, objectives)
            time_commands(large, args.recorded)
            if args.keep:
                shutil.copy(large.with_suffix(".html"), args.keep)


if __name__ == "__main__":
    main()
