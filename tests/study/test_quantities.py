"""Constants, units, derived values and outputs, through every command."""

import json
import sqlite3
from contextlib import closing

import openpyxl
import pytest
from support.commands import Study, differo, python, rows

DECLARED = """
[study]
budget = 4
seed = 0
maximize = true
[variables]
a = { low = 1, high = 3, start = 2, unit = "m" }
n = { low = 1, high = 4, integer = true, start = 1 }
freq = { value = 300, unit = "MHz" }
mesh = "fine"
[derived]
boom = { expression = "a * n", unit = "m" }
cells = "10 * n"
[objective]
expression = "forward - back"
name = "ratio"
unit = "dB"
[constraints.power]
expression = "10 ** (forward / 10)"
min = 6
[outputs]
forward = { pattern = 'forward\\s+(\\S+)', unit = "dB" }
back = { file = "out.json", key = "back" }
"""
SCRIPT = """
import sys
boom, freq, cells, mesh = float(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), sys.argv[4]
print("forward", boom + 8)
print("Hum:", freq + cells, mesh)
open("out.json", "w").write('{"back": -3}')
"""
SIMULATOR = f"""
[simulator]
command = {python("{study_dir}/sim.py", "{boom}", "{freq}", "{cells:d}", "{mesh}")}
"""
HUM = "hum = { pattern = 'Hum: (\\d+)' }\nback = {"


@pytest.fixture
def study(tmp_path):
    (tmp_path / "sim.py").write_text(SCRIPT)
    return Study(tmp_path, SIMULATOR + DECLARED)


def test_a_run_carries_them_all(study):
    answer = differo("run", study.path)
    assert answer.code == 0 and "note" not in answer.err
    for trial in study.trials():
        assert trial["boom"] == trial["a"] * trial["n"] and trial["freq"] == 300
        assert trial["value"] == trial["ratio"] == trial["boom"] + 8 + 3
        assert trial["power"] == 10 ** (trial["forward"] / 10)
    status = study.status()
    assert status["outputs"] == {"forward": status["derived"]["boom"] + 8, "back": -3}
    assert f"best ratio {status['fun']} dB" in answer.out and "= 300 MHz" in answer.out
    assert json.loads(differo("status", study.folder / "study.db", "--json").out) == status


def test_try_shows_one_design_and_records_nothing(study):
    shown = [" ".join(line.split()) for line in study("try", "n=3", "a=1.5m").splitlines()]
    assert {"boom = 4.5 m", "forward = 12.5 dB", "back = -3.0", "ratio = 15.5 dB"} <= set(shown)
    assert any(line.startswith("power") and line.endswith("6: met)") for line in shown)
    assert "forward 12.5" in (study.folder / "study.trials/try/stdout.log").read_text()
    assert "= 13.0 dB" in study("try") and not (study.folder / "study.db").exists()


def test_try_can_begin_from_the_best(study):
    assert "no best design yet" in study.refuses("try", "--best")
    study("run")
    status = study.status()
    assert f"= {status['fun']} dB" in study("try", "--best")
    assert f"= {status['params']['n'] + 11.0} dB" in study("try", "--best", "a=1")
    assert study.status() == status


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("A=1", "did you mean 'a'?"),
        ("a", "NAME=VALUE"),
        ("a=wide", "not a number"),
        ("a=2mm", "give it in m"),
        ("a=7", "'a'"),
        ("n=1.5", "'n'"),
        ("freq=1", "a constant"),
    ],
)
def test_try_refuses_a_wrong_setting(study, word, message):
    assert message in study.refuses("try", word)


def test_try_shows_every_missing_number_with_the_nearest_lines(study):
    study.edit("'forward", "'froward")
    study.edit('key = "back"', 'key = "bak"')
    answer = differo("try", study.path)
    assert answer.code == 1 and "no number" in answer.out
    assert "| forward 10.0" in answer.err and '| {"back": -3}' in answer.err
    assert answer.err.count("no match for forward") == 1


@pytest.mark.parametrize("file", ["", 'file = "out.jsn", '])
def test_try_finds_a_number_that_is_in_another_file(study, file):
    study.edit('file = "out.json", ', file)
    assert 'with file = "out.json", it would be -3.0' in study.refuses("try")


def test_a_suffix_scales_a_number_only_where_the_study_says_so(study):
    study.file(SCRIPT.replace("boom + 8", "'9500.m'"), "sim.py")
    assert "found '9500.m'. For SPICE's suffixes, set spice_numbers" in study.refuses("try")
    study.edit("[simulator]", "[simulator]\nspice_numbers = true")
    assert "forward = 9.5 dB" in study("try")


def test_try_shows_a_crash(study):
    study.file("raise SystemExit('no licence')", "sim.py")
    assert "exit code 1\nno licence" in study.refuses("try")


def test_an_output_can_be_added_to_a_study_under_way(study):
    study("run")
    study.edit("back = {", "half = { expression = 'forward / 2' }\n" + HUM)
    study.edit("budget = 4", "budget = 5")
    study("run")
    trials = study.trials()
    assert [trial["hum"] for trial in trials] == [None] * 4 + [300 + trials[4]["cells"]]
    assert all(trial["half"] == trial["forward"] / 2 for trial in trials)
    study.edit(HUM, "back = {")
    assert study.trials()[4]["hum"] == trials[4]["hum"]


def test_a_missing_output_that_nothing_needs_loses_no_result(study):
    study.edit("back = {", HUM.replace("Hum", "Buzz"))
    assert differo("run", study.path).err.count("no number for the output 'hum'") == 1
    assert study.status()["failures"] == 0


@pytest.mark.parametrize(
    ("old", "new"), [("10 * n", "10 * n + 0 * floor(1 / (a - 2))"), ("- back", "/ (a - 2)")]
)
def test_a_division_by_zero_fails_one_trial(study, old, new):
    study.edit(old, new)
    study("run")
    first, *others = study.trials()
    assert "division by zero" in first["reason"] and {t["state"] for t in others} == {"complete"}
    assert "division by zero" in (study.folder / "study.trials/0/failure.log").read_text()


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [("300", "400", "'freq'"), ("a * n", "a + n", "boom"), ("- back", "+ back", "the objective")],
)
def test_a_change_of_meaning_is_refused_once_there_is_a_result(study, old, new, name):
    study("ask")
    study.edit(old, new)
    study("tell", study.file("id,forward,back\n0,9,1\n"))
    study.edit(new, old)
    assert name in study.refuses("ask")


def test_a_failed_trial_keeps_the_constraints_that_are_known(study):
    study.edit("[outputs]", "[constraints.boom]\nmax = 1\n[outputs]")
    study("ask")
    study("tell", study.file("id,forward,back\n0,10,failed\n"))
    (trial,) = study.trials()
    assert (trial["state"], trial["power"], trial["boom"]) == ("failed", 10, 2)
    with closing(sqlite3.connect(study.folder / "study.db")) as database:
        assert database.execute("SELECT constraints FROM trials").fetchall() == [("[1.0, -4.0]",)]


def test_ask_tell_export_and_add(study):
    asked = rows(study("ask", "-n", 4))
    assert list(asked[0].values()) == ["0", "2.0", "1", "300", "fine", "2.0", "10"]
    assert rows(study("pending")) == asked
    results = "id;forward (dB);back\n0;9,5;1\n1;failed;\n2;7;\n"
    assert "2 results, 1 failed, 1 not yet measured" in study("tell", study.file(results))
    assert study.status()["fun"] == 8.5
    exported = study.file(study("export"))
    assert "0 results, 2 known already" in study("tell", exported)
    study.edit("seed = 0", "store = 'second.db'")
    assert "added 2 results" in study("add", exported)
    assert study.status()["outputs"] == {"forward": 9.5, "back": 1}


def test_an_output_may_be_told_later_and_from_a_workbook(study):
    study.edit("back = {", HUM)
    study("ask")
    study("tell", study.file("id,forward,back\n0,9,1\n"))
    book = openpyxl.Workbook()
    for row in (["ID", "Forward", "Back", "Hum"], [None, "dB"], [0, 9, 1, 50]):
        book.active.append(row)
    book.save(study.folder / "later.xlsx")
    assert "1 with new outputs" in study("tell", study.folder / "later.xlsx")
    assert study.status()["outputs"]["hum"] == 50


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,forward\n0,9", "no column 'back'"),
        ("id,forward (W),back\n0,9,1", "the study says dB"),
        ("id,a,forward,back\n0,2 mm,9,1", "the study says m"),
        ("id,freq,forward,back\n0,400,9,1", "asked with freq = 300"),
        ("id,ratio,forward,back\n0,3,9,1", "forward - back gives 8"),
    ],
)
def test_results_that_contradict_the_study_are_refused(study, content, message):
    study("ask")
    assert message in study.refuses("tell", study.file(content))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("back = {", "a = { key = 'a' }\nback = {", "a variable has the same name"),
        ("back = {", "hum = {}\nback = {", "say where the simulator puts it"),
        ('"fine"', '"0, 1"', "write [low, high]"),
        ('"fine"', '"a + n"', "belongs under [derived]"),
        ("min = 6", "min = 6\nkey = 'p'", "does not go with"),
    ],
)
def test_mistakes_are_named(study, old, new, message):
    study.edit(old, new)
    assert message in study.refuses("status")
