"""Snapshots, checkpoints and studies of format 2 open whole and go on."""

import json

import differo
import numpy as np
import pytest
from compatibility import objectives, readings
from compatibility.readings import FILES, output


def each(folder):
    paths = [path for path in sorted((FILES / folder).iterdir()) if path.suffix != ".json"]
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def rules_of(record):
    return objectives.rule if record["has_rules"] else None


def opened(data, record):
    return differo.Optimizer.from_bytes(data, rules=rules_of(record))


@each("states-v2")
def test_a_snapshot_opens_whole_and_stays_so_when_saved_again(path):
    record = readings.recorded(path)
    opt = opened(path.read_bytes(), record)
    for one in (opt, opened(opt.to_bytes(), record)):
        readings.assert_kept(record["read"], readings.of_optimizer(one, readings.RESULT_2))


@each("states-v2")
def test_a_snapshot_runs_to_its_end(path):
    record = readings.recorded(path)
    opt, asked = opened(path.read_bytes(), record), []
    told, pending = opt.result.nfev, opt.pending.x
    while not opt.done:
        batch = opt.ask()
        asked.append(batch.x.copy())
        opt.tell(batch, **objectives.answers(record["objective"], batch.x, batch.ids))
    points = np.concatenate(asked)
    assert len(pending) and np.array_equal(points[: len(pending)], pending)
    assert (opt.result.nfev, opt.result.stop_reason) == (told + len(points), record["ends_by"])
    if record["has_rules"]:
        assert max(map(objectives.rule, points)) <= 0
    if opt.algorithm.name != "auto":
        assert objectives.digest(*asked) == record["continuation"]


@each("checkpoints-v2")
def test_a_checkpoint_opens_whole_and_resumes(path, tmp_path):
    record, database = readings.recorded(path), readings.copy(path, tmp_path) / "run.db"
    then, calls = record["read"], []
    readings.assert_kept(then, readings.of_study(database))

    def fun(x):
        calls.append(x)
        return objectives.outcome(record["objective"], x, len(calls))

    result = differo.minimize(
        fun, objectives.BOX, checkpoint=database, rules=rules_of(record), **record["call"]
    )
    assert result.nfev == then["status"]["nfev"] + len(calls) == record["call"]["budget"]
    readings.assert_no_row_is_lost(then, readings.of_study(database))


@each("studies-v2")
def test_reading_a_study_gives_all_of_it_and_changes_nothing(path, tmp_path):
    record, here = readings.recorded(path), readings.copy(path, tmp_path)
    readings.assert_kept(record["read"], readings.of_study(here / "study.toml"))
    readings.assert_kept(record["read_from_database"], readings.of_study(here / "study.db"))
    output("report", here / "study.toml")
    assert (here / "study.db").read_bytes() == (path / "study.db").read_bytes()


@each("studies-v2")
def test_a_study_runs_to_its_budget(path, tmp_path):
    record, file = readings.recorded(path), readings.copy(path, tmp_path) / "study.toml"
    study = differo.Study(file)
    while not study.done:
        batch = study.ask()
        study.tell(batch, **objectives.measurements(path.name, batch))
    readings.assert_no_row_is_lost(record["read"], readings.of_study(file))
    assert json.loads(output("pending", file, "--format=json")) == []
