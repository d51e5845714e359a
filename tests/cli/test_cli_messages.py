"""What the command line says when something is wrong."""

import errno
import json
import os
import shutil
import sys

import pytest
from differo._cli import main
from differo._store import Store
from differo._text import kind_of
from support.commands import Study, differo, simulated
from support.pages import Page

PLAIN = "study.budget = 2\nvariables.x = { low = 0, high = 9, start = 4 }\n"


@pytest.mark.skipif(not shutil.which("sh"), reason="the suggestion is for a POSIX shell")
@pytest.mark.parametrize(
    "line",
    [
        "echo {x} > a && cat a",
        "echo 7; echo {x:>6.1f}",
        'echo \'{c}\' "{c}" {c} | tr -d \' a-z;$()"\' && echo "{x}"',
        "V={x} sh -c 'echo $V'",
        'echo "$(echo 4)"',
        "printf '%s\\n' \"a b\" {x}",
    ],
)
def test_the_list_suggested_for_a_command_line_works(tmp_path, line):
    choice = "variables.c = { choices = ['a\"; exit; $(b'] }\n"
    study = Study(tmp_path, f"{PLAIN}{choice}simulator.command = {json.dumps(line)}")
    suggested = study.refuses("run").partition(': ["')[2]
    study.edit(json.dumps(line), '["' + suggested)
    study.edit("budget = 2", "budget = 1")
    study("run")
    assert study.status()["fun"] == 4


def test_the_suggestion_keeps_a_windows_path(tmp_path):
    study = Study(tmp_path, PLAIN + r"simulator.command = 'C:\bin\sim.exe {x}'")
    assert r'["C:\\bin\\sim.exe", "{x}"]' in study.refuses("run")


def test_a_report_that_cannot_be_written_leaves_the_old_page(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    study = Study(tmp_path, PLAIN)
    study("ask")
    page = study.file("the old page", "study.html")
    monkeypatch.setattr(os, "fsync", full)
    assert f"{page}: No space left" in study.refuses("report")
    assert page.read_text() == "the old page" and not list(tmp_path.glob(".*"))


def test_failures_are_grouped_by_their_message_without_its_numbers(tmp_path):
    script = """import sys
id = int(sys.argv[1])
if 0 < id < 4: sys.exit(f"mesh failed at cell {id} (skew {-1.5 ** id:e})\\nStopping")
if 3 < id < 7: sys.exit("licence server down\\nStopping")
print(id)"""
    command = json.dumps([sys.executable, "-c", script.replace("{id}", "{id * 7}"), "{id}", "{x}"])
    study = Study(tmp_path, PLAIN.replace("= 2", "= 8") + f"simulator.command = {command}")
    study("run")
    study("report")
    _, mesh, licence = Page(tmp_path / "study.html").rows["failures"]
    assert "mesh failed" in mesh[0] and mesh[1:3] == ["3", "1, 2, 3"]
    assert "licence server down" in licence[0] and licence[1:3] == ["3", "4, 5, 6"]


def test_the_cause_keeps_its_number_and_a_time_out_ignores_the_output():
    assert kind_of("exit code 1\nfailed") != kind_of("exit code 2\nfailed")
    assert kind_of("ValueError: no mesh") != kind_of("ValueError: no licence")
    assert kind_of("timeout: after 3 s\nmeshing") == kind_of("timeout: after 3 s\nsolving")


@pytest.mark.parametrize("bug", [TypeError, KeyError, ZeroDivisionError])
def test_a_bug_is_not_shown_as_the_user_s_mistake(tmp_path, monkeypatch, bug):
    def broken(*_, **__):
        raise bug("oops")

    monkeypatch.setattr(Store, "__init__", broken)
    answer = differo("ask", Study(tmp_path, PLAIN).path)
    assert answer.code == 70 and "bug in differo" in answer.err and "in broken" in answer.err


@pytest.mark.parametrize(
    "variable", ["{ low = 0, high = 1, start = 'a' }", "{ choices = [[1], [2]] }", "[true, 2]"]
)
def test_a_wrong_type_in_the_study_file_is_the_user_s_mistake(tmp_path, variable):
    study = Study(tmp_path, f"study.budget = 2\nvariables.x = {variable}")
    assert "variable 'x'" in study.refuses("ask")


@pytest.mark.filterwarnings("always")
def test_a_broken_set_up_is_not_said_to_cost_budget(tmp_path):
    said = simulated(tmp_path, r"sys.exit('one\n\ntwo')", "budget = 12").refuses("run")
    assert "at no cost to the budget" in said and "at the budget's cost" not in said
    assert "failed: exit code 1 | one | two\n" in said


def test_a_changed_bound_is_named_with_the_way_out(tmp_path):
    study = Study(tmp_path, PLAIN + "study.seed = 0")
    study("ask")
    study.edit("high = 9", "high = 12")
    said = study.refuses("ask")
    assert "was high = 9.0 and is now high = 12.0" in said and "`store`" in said


def test_a_template_that_is_the_wrong_way_round_is_turned(tmp_path):
    study = simulated(tmp_path, "print(1)", rest='templates = { "deck.in" = "deck.cir" }')
    assert "did you mean" not in study.refuses("try")
    study.file("{x}", "deck.in")
    assert 'did you mean "deck.cir" = "deck.in"?' in study.refuses("try")


def test_a_number_among_words_brings_advice_on_a_pattern(tmp_path):
    assert "give a `pattern`" in simulated(tmp_path, "print('loss:', x)").refuses("try")


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (["run", "study.toml", "--workers", "2"], "`workers` under [study]"),
        (["run", "study.toml", "--budget=9"], "`budget` under [study]"),
        (["export", "study.toml", "-o", "all.csv"], "> FILE"),
    ],
)
def test_a_guessed_flag_is_answered_with_what_to_write(words, advice, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(words)
    assert advice in capsys.readouterr().err
