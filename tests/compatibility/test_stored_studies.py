"""Checkpoints, studies and an experiment, as the first release wrote them, open whole and go on."""

import json
import sqlite3
from contextlib import closing
from dataclasses import asdict

import differo
import numpy as np
import pytest
from compatibility import objectives, readings
from compatibility.readings import FILES, assert_no_row_is_lost, output
from compatibility.trajectories import FIRST_READINGS
from differo import experiments, problems
from differo.algorithms import AdapSSJADE

CHECKPOINTS = sorted(path for path in (FILES / "checkpoints-v1").iterdir() if path.is_dir())
STUDIES = sorted(path for path in (FILES / "studies-v1").iterdir() if path.is_dir())


def each(folders):
    return pytest.mark.parametrize("folder", folders, ids=lambda folder: folder.name)


def resume(path, call):
    """The same call of `minimize` again. Gives its result, and the points that it evaluated."""
    options, points = dict(call), []
    objective = getattr(objectives, options.pop("objective"))

    def fun(x):
        points.append(x.copy())
        return differo.Outcome(*(column[0] for column in objective(x[None])))

    space = getattr(objectives, options.pop("space"))
    if isinstance(space, dict):
        space = list(space.values())
    return differo.minimize(fun, space, checkpoint=path, **options), np.array(points)


@each(CHECKPOINTS)
def test_a_checkpoint_opens_whole_and_resumes(folder, tmp_path):
    record, path = readings.recorded(folder), readings.copy(folder, tmp_path) / "run.db"
    then = record["read"]
    readings.assert_kept(then, readings.of_study(path))

    result, points = resume(path, record["call"])
    assert result.nfev == then["status"]["nfev"] + len(points) == record["call"]["budget"]
    assert_no_row_is_lost(then, readings.of_study(path))
    if record["call"]["algorithm"] != "auto":
        assert objectives.digest(points) == record["continuation"]
        readings.assert_kept(record["history"], readings.plain(result.history))


@each([folder for folder in CHECKPOINTS if folder.name.endswith("-starts")])
def test_a_checkpoint_asks_the_starts_that_were_left(folder, tmp_path):
    record, path = readings.recorded(folder), readings.copy(folder, tmp_path) / "run.db"
    left = record["call"]["x0"][record["read"]["status"]["nfev"] :]
    assert len(left) > len(record["read"]["pending"])
    assert resume(path, record["call"])[1][: len(left)].tolist() == left


@pytest.mark.parametrize("given", ["adapss-jade", AdapSSJADE(control_per_strategy=False)], ids=str)
def test_a_checkpoint_keeps_the_readings_that_it_began_with(given, tmp_path):
    folder = FILES / "checkpoints-v1" / "lshade-interrupted"
    call, path = readings.recorded(folder)["call"], readings.copy(folder, tmp_path) / "run.db"
    # The copy becomes a run of AdapSS-JADE with its defaults, whose state the journal must give.
    with closing(sqlite3.connect(path)) as database, database:
        row = json.dumps({"name": "adapss-jade"})
        database.execute("UPDATE settings SET value = ? WHERE name = 'algorithm'", [row])
        database.execute("DELETE FROM snapshot")

    for budget in (300, 1500):  # the first call migrates the file
        assert resume(path, call | {"algorithm": given, "budget": budget})[0].nfev == budget
        with closing(sqlite3.connect(path)) as database:
            [(snapshot,)] = database.execute("SELECT data FROM snapshot")
        algorithm = differo.Optimizer.from_bytes(snapshot).algorithm
        assert algorithm == AdapSSJADE(**FIRST_READINGS["AdapSSJADE"])
    with pytest.raises(ValueError, match="the algorithm was"):
        resume(path, call | {"algorithm": AdapSSJADE(p=0.2)})


def measure(trial):
    """The value and the two measurements of the stored studies' designs."""
    gap, turns = trial["gap"], trial["turns"]
    penalty = {"air": 1.0, "ferrite": 0.0, "µ-metal": 0.5}[trial["core"]]
    return (gap - 1) * (gap - 1) + abs(turns - 9) + penalty, gap * turns, gap + 0.125 * turns


def results(trials):
    lines = [",".join(map(repr, [trial["id"], *measure(trial)])) for trial in trials]
    return "\n".join(["id,value,mass,length", *lines, ""])


def finish(study):
    """Tells the pending trials, and then asks and tells to the end. Gives the designs."""
    designs, file = [], study.with_name("results.csv")
    trials = json.loads(output("pending", study, "--format=json"))
    while trials:
        designs += [[trial["gap"], trial["turns"], measure(trial)[0]] for trial in trials]
        file.write_text(results(trials))
        output("tell", study, file)
        trials = json.loads(output("ask", study, "-n", 12, "--format=json"))
    return designs


@each(STUDIES)
def test_reading_a_study_gives_all_of_it_and_changes_nothing(folder, tmp_path):
    record, here = readings.recorded(folder), readings.copy(folder, tmp_path)
    readings.assert_kept(record["read"], readings.of_study(here / "study.toml"))
    readings.assert_kept(record["read_from_database"], readings.of_study(here / "study.db"))
    output("report", here / "study.toml")
    assert repr(record["read"]["status"]["budget"]) in (here / "study.html").read_text("utf-8")
    assert (here / "study.db").read_bytes() == (folder / "study.db").read_bytes()


@each(STUDIES)
def test_a_study_runs_to_its_budget(folder, tmp_path):
    record, study = readings.recorded(folder), readings.copy(folder, tmp_path) / "study.toml"
    designs = finish(study)
    assert len(designs) == record["read"]["status"]["budget"] - record["read"]["status"]["nfev"]
    assert_no_row_is_lost(record["read"], readings.of_study(study))
    if not folder.name.startswith("auto"):
        assert objectives.digest(designs) == record["continuation"]


def test_an_experiment_loads_whole_and_repeats_no_run(tmp_path):
    path = readings.copy(FILES / "experiment-v1", tmp_path) / "runs.csv"
    then, text = readings.recorded(path), path.read_bytes()
    readings.assert_kept(then, readings.plain([asdict(run) for run in experiments.load(path)]))

    chosen = [problems.get("sphere", 2), problems.get("rastrigin", 5)]
    algorithms = {"auto": "auto", "=de, plain": "de"}
    runs = experiments.compare(algorithms, chosen, seeds=3, budget=600, path=path)
    assert path.read_bytes().startswith(text)
    assert len(path.read_bytes().splitlines()) - 1 == len(runs) == len(then) + 4
    readings.assert_kept(then, readings.plain([asdict(run) for run in experiments.load(path)[:8]]))
