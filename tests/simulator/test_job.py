"""One trial of a simulator: its steps, its environment, its input, and what goes wrong."""

import json
import re
import sys
import threading

import pytest
from differo._simulator import extract
from differo._simulator.description import Simulator, Source
from differo._simulator.job import Job
from differo._simulator.nearest import nearest_lines
from differo._simulator.templates import near_miss
from support.commands import Study, differo, python, simulated


def job(folder, *scripts, timeout=None):
    steps = [[sys.executable, "-S", "-E", "-c", script] for script in scripts]
    return Job(
        Simulator(steps, {}, [], timeout, 0, False),
        home=folder,
        folders=folder / "trials",
        samples={"x": [0.0]},
    )


def run(job):
    return job.run(0, {"x": 1.5}, job.folders / "0", threading.Event())


def test_steps_env_and_stdin_from_a_study_file(tmp_path):
    first = "import os; print('a =', input(), os.environ['THREADS']); open('mesh', 'w').write('7')"
    second = (
        "import os, sys; print('b =', os.environ['GAP'], open('mesh').read(), sys.stdin.read())"
    )
    text = f"""
        study.budget = 1
        variables.x = {{ low = 0, high = 2, start = 1.5 }}
        [simulator]
        steps = [{python("-c", first)}, {python("-c", second)}]
        templates = {{ deck = "deck.in" }}
        stdin = "deck"
        env = {{ THREADS = 1, GAP = "{{x:.2f}}" }}
        [objective]
        pattern = 'a = (\\S+)'
        """
    study = Study(tmp_path, text)
    study.file("{x}\nmore\n", "deck.in")
    study("run")
    assert study.status()["fun"] == 1.5
    assert (tmp_path / "study.trials/0/stdout.log").read_text() == "a = 1.5 1\nb = 1.50 7 \n"


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ('steps = [["a"]]', "'command' or 'steps', not both"),
        ('stdin = "deck"', "'deck' must be among `templates` or `files`"),
        ('stdin = "../deck"', "inside the trial's folder"),
        ('env = { "A=B" = "1" }', "cannot name an environment variable"),
        ("env = { A = [1] }", "A must be text or a number"),
        ('env = { A = "{x:d}" }', "does not fit"),
    ],
)
def test_mistakes_are_refused_before_any_trial(tmp_path, line, complaint):
    assert complaint in simulated(tmp_path, "print(1)", rest=line).refuses("run")


@pytest.mark.parametrize("steps", ["[]", '["mesh", "solve"]', '[["mesh"], []]'])
def test_steps_must_each_be_a_command(tmp_path, steps):
    text = f"study.budget = 1\nvariables.x = [0, 1]\nsimulator.steps = {steps}"
    assert re.search("steps must be like|step 2 must list", Study(tmp_path, text).refuses("run"))


def test_the_first_step_to_fail_ends_the_trial(tmp_path):
    failure = run(job(tmp_path, "print(1)", "raise SystemExit('no mesh')", "open('ran', 'w')"))
    assert (failure.reason, failure.crashed) == ("exit code 1 in step 2\nno mesh", True)
    assert not (tmp_path / "trials/0/ran").exists()


def test_the_timeout_is_for_all_steps_together(tmp_path):
    failure = run(job(tmp_path, *["import time; time.sleep(0.2)"] * 3, timeout=0.3))
    assert failure.reason.startswith("timeout: timed out after 0.3 s in step")


def test_a_missing_number_comes_with_the_nearest_lines(tmp_path):
    script = "print('mesh ok', 'Ripple: 0.4 dB', *['step done'] * 20, sep=chr(10))"
    assert run(job(tmp_path, script)) is None
    misspelt = Source(re.compile(r"riple\s*=\s*(?P<step>\S+)"))
    assert nearest_lines(misspelt, tmp_path / "trials/0") == ("Ripple: 0.4 dB",)
    assert nearest_lines(Source(key="zzz"), tmp_path / "trials/0") == ("step done",) * 5
    assert nearest_lines(Source(file="absent"), tmp_path) == ()


def test_a_limit_that_is_passed_is_named(tmp_path):
    (tmp_path / "big").write_text('{"f": 1, "pad": "' + "0" * (16 << 20) + '"}')
    with pytest.raises(extract.NoNumber, match="over the limit of 16 MB"):
        extract.extract("f", Source(file="big", key="f"), tmp_path)
    (tmp_path / "big").write_text("residual " + "0" * 100_000)
    with pytest.raises(extract.NoNumber, match="over the limit of 16,384 characters"):
        extract.extract("f", Source(file="big"), tmp_path)


def test_files_that_a_cluster_leaves_behind_are_named(tmp_path, monkeypatch):
    from differo._simulator import cluster

    monkeypatch.setattr(cluster, "MAX_RETURNED", 1 << 20)
    (tmp_path / "field.dat").write_bytes(bytes(2 << 20))
    (note,) = cluster._outputs(tmp_path).values()
    assert "limit of 1 MB" in note.read_text() and "field.dat" in note.read_text()


def test_a_near_miss_beside_the_right_placeholder_is_noted(tmp_path):
    study = simulated(tmp_path, "print(1)", "budget = 1", 'templates = { deck = "deck.in" }')
    study.edit("x = [", "s_dir = [0, 1]\nx = [")
    study.file("{s_dir} {x} {s_dri:.2f} {y} {rload}", "deck.in")
    notes = [line for line in differo("run", study.path).err.splitlines() if "note" in line]
    assert notes == ["note: deck.in: {s_dri} is not filled in: did you mean {s_dir}?"]


def test_what_counts_as_a_near_miss():
    names = ["width", "cap1", "x", "study_dir"]
    for word in ("Width", "widht", "wdth", "widthh", "wisth", "X", "studydir"):
        assert near_miss(word, names)
    for word in ("height", "cap2", "cap", "y", "width"):
        assert not near_miss(word, names)


@pytest.mark.parametrize(
    ("command", "note"),
    [
        (["absent {x}"], "list each word on its own"),
        (["absent", "{x}", ";", "post"], "gets ';' as an argument"),
        (["./my solver"], None),
    ],
)
def test_a_shell_line_inside_the_list_is_noted(tmp_path, command, note):
    study = Study(tmp_path, f"variables.x = [0, 1]\nsimulator.command = {json.dumps(command)}")
    study.file("", "my solver")
    notes = study.refuses("try")
    assert note in notes if note else "each word" not in notes
