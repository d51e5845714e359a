"""Ask today and tell next week: the commands that need no simulator."""

import json
import os
import sqlite3
import subprocess
import sys
import sysconfig
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from differo import Categorical, Outcome, __version__, minimize
from support.commands import Study, differo, rows
from support.pages import Page
from support.running import PATIENCE, needs_posix, started

STUDY = """
[study]
budget = 12
seed = 0
[variables]
x = { low = -5, high = 5, start = 4 }
n = { low = 1, high = 9, integer = true }
[constraints.gain]
min = 0.1
max = 7
"""
NASTY = [
    "=1+1",
    "'=1+1",
    "a; rm -rf b",
    'say "hi", it\'s',
    "<script>alert(1)</script>",
    " @x ",
    "-",
]


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path, STUDY)


def test_a_whole_study_by_ask_and_tell(study):
    told = {}
    while batch := json.loads(study("ask", "-n", 5, "--format", "json")):
        told |= {trial["id"]: trial for trial in batch}
        lines = (f"{t['id']},{t['x'] ** 2},{t['n'] + 0.3}\n" for t in batch)
        study("tell", study.file("id,value,gain\n" + "".join(lines)))
    assert told[0] == {"id": 0, "x": 4, "n": 5}
    best = min((t for t in told.values() if t["n"] < 7), key=lambda t: t["x"] ** 2)
    status = study.status()
    assert (status["nfev"], status["pending"], status["done"]) == (12, 0, True)
    assert status["params"] == {"x": best["x"], "n": best["n"]}
    assert status["constraints"] == {"gain": best["n"] + 0.3} and status["feasible"]
    assert f"from trial {best['id']}" in study("status")


def test_telling_again_is_harmless_but_another_result_is_refused(study):
    study("ask", "-n", 3)
    results = study.file("id,value,gain\n0,0.12345678901234568,1\n1,nan,\n")
    assert study("tell", results) == "recorded 2 results, 1 failed\n"
    assert study("tell", results) == "recorded 0 results, 2 known already\n"
    assert "known already" in study("tell", study.file("id,value,gain\n0,0.123456789012346,1\n"))
    assert "known already" in study("tell", study.file(study("export")))
    error = study.refuses("tell", study.file("id,value,gain\n2,1,1\n0,5,1\n"))
    assert "line 3: trial 0 already has another result" in error
    assert [row["id"] for row in rows(study("pending"))] == ["2"]


def test_a_mistyped_result_can_be_corrected(study):
    study.edit("seed = 0", "seed = 0\ntarget = 0")
    study("ask", "-n", 3)
    study("tell", study.file("id,value,gain\n0,-15,1\n1,2,1\n"))
    assert study.status()["done"]
    right = study.file("id,value,gain\n0,1.5,3\n1,2,1\n2,failed,\n")
    assert "--correct" in study.refuses("tell", right)
    assert "1 corrected, 1 known already" in study("tell", right, "--correct")
    status = study.status()
    assert (status["fun"], status["constraints"], status["done"]) == (1.5, {"gain": 3}, False)
    study.edit("target = 0", "target = -1")  # replays the whole journal
    study("ask")
    assert (study.status()["fun"], study.trials()[0]["value"]) == (1.5, 1.5)


@pytest.mark.parametrize("at_once", [True, False])
def test_a_mistyped_added_result_can_be_corrected(study, at_once):
    study("add", study.file("x,n,value,gain\n0,1,9,1\n"))
    study("ask", "-n", 2)
    study("add", study.file("x,n,value,gain\n2,2,7,1\n1,2,-50,1\n1,2,6,1\n"))
    right = study.file("x,n,value,gain\n1,2,5,1\n1,2,6,1\n")
    if not at_once:
        study("add", right)
        assert study.status()["fun"] == -50
    assert "1 withdrawn" in study("add", right, "--correct")
    assert study("add", right, "--correct") == "added 0 results, 2 known already\n"
    assert (study.status()["fun"], study.status()["pending"]) == (5, 2)
    assert [trial["value"] for trial in study.trials()] == [9, None, None, 7, None, 6, 5]


def test_a_result_for_other_settings_is_refused_unless_told_by_id(study):
    study("ask", "-n", 2)
    rounded = round(study.trials()[1]["x"])
    moved = study.file(f"id,x,value,gain\n1,{rounded},1,1\n0,3,2,1\n")
    assert "line 3: trial 0 was asked with x = 4.0, not '3'" in study.refuses("tell", moved)
    assert study.status()["nfev"] == 0
    assert study("tell", moved, "--by-id") == "recorded 2 results\n"
    assert "differo add" in study.refuses("tell", study.file("x,n,value,gain\n1,2,3,4\n"))


@pytest.mark.parametrize(("line", "repeats"), [("", False), ("unique = false", True)])
def test_a_design_is_asked_twice_only_on_request(tmp_path, line, repeats):
    text = f"[study]\nbudget = 40\nseed = 0\n{line}\n[variables]\nx = [0.0, 1.0]\ny = [0.0, 1.0]"
    study = Study(tmp_path, text)
    while asked := rows(study("ask", "-n", 4)):
        told = [f"{row['id']},{float(row['x']) + float(row['y'])}" for row in asked]
        study("tell", study.file("\n".join(["id,value", *told])))
    assert (len({(trial["x"], trial["y"]) for trial in study.trials()}) < 40) == repeats


def test_a_measurement_far_from_its_limit_keeps_every_digit(study):
    study("add", study.file("x,n,value,gain\n1,2,3,1.23456789e-17\n"))
    assert study.trials()[0]["gain"] == 1.23456789e-17


def test_add_skips_what_is_known_and_on_request_what_is_outside(study):
    earlier = study.file("x,n,value,gain\n1,2,3,4\n1,2,3,4\n6,2,3,4\n1,2.5,3,4\n0,2,failed,\n")
    assert "--skip-outside leaves out the file's 2" in study.refuses("add", earlier)
    assert study("add", earlier, "--skip-outside") == "added 3 results, 2 outside the space\n"
    assert "0 results, 3 known already" in study("add", earlier, "--skip-outside")
    study("tell", study.file(f"id,value,gain\n{rows(study('ask'))[0]['id']},0.1,0.7\n"))
    assert "0 results, 4 known already" in study("add", study.file(study("export")))


def test_commands_that_only_read_leave_the_database_as_it_is(study):
    study("ask", "-n", 12)
    study("tell", study.file("id,value,gain\n" + "".join(f"{i},1,1\n" for i in range(12))))
    before = (study.folder / "study.db").read_bytes()
    for old, new, done in [("= 12", "= 12000", False), ("seed = 0", "target = 2", True)]:
        study.edit(old, new)
        assert study.status()["done"] == done
        for command in ("export", "pending", "report"):
            study(command)
    assert (study.folder / "study.db").read_bytes() == before


def test_the_database_alone_can_be_read_after_the_study_file_changed(study):
    study("ask", "-n", 2)
    study("tell", study.file("id,value,gain\n0,1,7.5\n"))
    exported, database = study("export"), study.folder / "study.db"
    study.edit("max = 7", "max = 8")
    assert "differo export study.db" in study.refuses("export")
    assert differo("export", database).out == exported
    assert "needs the study file" in differo("ask", database).err


@pytest.mark.parametrize("space", [[(0, 1)], {"value": (0, 1), "c": Categorical([None, 2])}])
def test_a_checkpoint_of_minimize_can_be_read(tmp_path, space):
    path = tmp_path / "run.db"
    for budget in (10, 20):
        result = minimize(lambda _: Outcome(1, [-2], [0]), space, budget=budget, checkpoint=path)
    status = json.loads(differo("status", path, "--json").out)
    assert (status["budget"], status["done"], status["params"]) == (20, True, result.params)
    assert status["constraints"] == {"constraints[0]": -2, "equalities[0]": 0}
    exported = json.loads(differo("export", path, "--format", "json").out)
    assert len(exported) == 20 and exported[0].items() >= result.params.items()
    assert differo("report", path).code == 0 and "Best design" in Page(tmp_path / "run.html").texts


def test_notes_point_to_pending_trials_and_to_the_word_for_a_failure(study):
    assert differo("ask", study.path, "-n", 2).err == ""
    assert "2 earlier trials" in differo("ask", study.path).err
    assert "write `failed`" in study.refuses("tell", study.file("id,value,gain\n0,n/a,1\n"))


def test_cancel_frees_the_budget_and_a_late_result_still_counts(study):
    assert len(rows(study("ask", "-n", 99))) == 12
    assert "never asked" in study.refuses("cancel", 3, 77)
    assert "--all" in study.refuses("cancel")
    study("cancel", 3, 4)
    assert [row["id"] for row in rows(study("ask", "-n", 9))] == ["12", "13"]
    study("tell", study.file("id,value,gain\n3,-1,1\n"))
    assert study("cancel", "--all") == "cancelled 12 trials\n"
    assert [study.status()[key] for key in ("fun", "nfev", "pending")] == [-1, 0, 0]


def test_add_costs_no_budget_and_names_a_bad_line(study):
    error = study.refuses("add", study.file("x,n,value,gain\n1,2,3,4\n6,2,3,4\n"))
    assert "line 3" in error and "'x'" in error.replace('"', "'")
    study("add", study.file("x,n,value,gain\n1,2,3,4\n0,2,failed,\n"))
    assert [study.status()[key] for key in ("fun", "nfev", "id")] == [3, 0, None]
    assert len(study.trials()) == 2


def test_reading_a_study_that_has_not_started_creates_nothing(study):
    assert study.status()["fun"] is None and study.trials() == []
    assert study("pending") == "id,x,n\n"
    assert [path.name for path in study.folder.iterdir()] == ["study.toml"]


def test_a_lowered_budget_holds_for_ask(study):
    study("ask", "-n", 2)
    study.edit("budget = 12", "budget = 3")
    assert len(rows(study("ask", "-n", 5))) == 1


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        ("high = 5", "high = 6", "variable 'x'"),
        ("seed = 0", "seed = 1", "seed"),
        ("seed = 0", "maximize = true", "maximize"),
        ("seed = 0", 'algorithm = "jade"', "algorithm"),
        ("max = 7", "max = 8", "constraint 'gain'"),
        ("constraints.gain", "constraints.loss", "constraint 'loss'"),
    ],
)
def test_a_change_that_invalidates_the_study_is_refused_by_name(study, old, new, name):
    study("ask")
    study.edit(old, new)
    assert name in study.refuses("ask")


def test_eight_processes_at_once_lose_nothing_and_share_no_id(study):
    study.edit("budget = 12", "budget = 80")
    source = """
        import contextlib, io, sys
        from differo._cli import ask, main, tell

        print(flush=True)
        sys.stdin.readline()
        for _ in range(5):
            with contextlib.redirect_stdout(io.StringIO()) as out:
                assert main(["ask", "study.toml", "-n", "2"]) == 0
                ids = [line.split(",")[0] for line in out.getvalue().split()[1:]]
                with open(sys.argv[1], "w") as file:
                    print("id,value,gain", *(f"{id},{id},1" for id in ids), sep="\\n", file=file)
                assert main(["tell", "study.toml", sys.argv[1]]) == 0
            print(*ids)
        """
    with ExitStack() as stack:
        processes = []
        for n in range(8):
            process = started(study.folder, source, f"{n}.csv", stdin=subprocess.PIPE)
            processes.append(stack.enter_context(process))
            processes[-1].stdout.readline()
        for process in processes:
            print(file=process.stdin, flush=True)
        ids = [int(id) for p in processes for id in p.communicate(timeout=PATIENCE)[0].split()]
        assert [process.returncode for process in processes] == [0] * 8
    assert sorted(ids) == list(range(80))
    assert [trial["value"] for trial in study.trials()] == list(range(80))


def test_hostile_names_stay_text_and_come_back(tmp_path):
    variable, limit = "=cmd|'; DROP TABLE trials; --", '<img src=x onerror="a">'
    text = f"""
        study = {{ budget = 7, seed = 0 }}
        variables = {{ {json.dumps(variable)} = {{ choices = {json.dumps(NASTY)} }} }}
        constraints = {{ {json.dumps(limit)} = {{ max = 1 }} }}
        """
    study = Study(tmp_path, text)
    header, *lines = study("ask", "-n", 7).splitlines()
    quoted = '"' + limit.replace('"', '""') + '"'
    for value, command in enumerate(["tell", "add"]):
        table = [f"{header},value,{quoted}", *(f"{line},{value},0" for line in lines)]
        study(command, study.file("\n".join(table)))
    choices = [trial[variable] for trial in study.trials()]
    assert sorted(choices[:7]) == sorted(NASTY) and choices[7:] == choices[:7]
    exported = rows(study("export"))
    cells = [*exported[0], *(cell for row in exported for cell in row.values())]
    assert not [cell for cell in cells if cell.strip().startswith(("=", "+", "-", "@"))]
    with closing(sqlite3.connect(tmp_path / "study.db")) as database:
        [(params,)] = database.execute("SELECT params FROM trials WHERE id = 0")
    assert json.loads(params) == {variable: choices[0]}
    study("report")
    page = Page(tmp_path / "study.html")
    assert "img" not in page.tags
    assert page.tags.count("script") == 2 + sum(map(len, page.charts.values()))
    assert {variable, limit, choices[0]} <= set(page.texts)


@pytest.mark.parametrize(
    "values",
    [[], ["nan"], ["0"], ["5"] * 3, ["1e308", "-1e308", "0"], ["5e-324", "1e308"], ["1", "nan"]],
    ids=repr,
)
def test_the_report_copes_with_any_values(study, values):
    study("ask", "-n", 4)
    lines = (f"{id},{value},{value}\n" for id, value in enumerate(values))
    study("tell", study.file("id,value,gain\n" + "".join(lines)))
    study("report", "-o", study.folder / "out.html")
    page = Page(study.folder / "out.html")
    assert len(page.charts.get("variables", [])) == (0 if values in ([], ["nan"]) else 2)
    assert ("reported as failed" in page.texts) == ("nan" in values)


def test_the_demo_ends_in_a_self_contained_report(tmp_path):
    answer = differo("demo", "-o", tmp_path / "demo.html")
    assert answer.code == 0 and "NOT" not in answer.out
    assert 6059 < float(answer.out.split("best value ")[1].split(",")[0]) < 6500
    page = Page(tmp_path / "demo.html")
    assert len(page.charts["variables"]) == len(page.charts["outputs"]) == 4
    assert [value for key, value in page.attributes if key in ("src", "href")] == ["data:,"]


def test_the_real_command_reads_a_pipe_and_starts_light(study):
    def call(*words, **options):
        command = [sys.executable, "-X", "importtime", "-m", "differo", *words]
        return subprocess.run(command, capture_output=True, check=True, **options)

    assert call("--version").stdout.decode() == f"differo {__version__}\n"
    study("ask")
    done = call("tell", study.path, "-", input="id,value,gain\n0,2,1\n".encode("utf-16"))
    assert study.status()["fun"] == 2
    imported = {line.split("|")[-1].strip() for line in done.stderr.decode().splitlines()}
    assert "numpy" in imported and not {"tqdm", "scipy", "distributed", "matplotlib"} & imported


@needs_posix
def test_the_guide_s_batch_job_works_as_printed(tmp_path):
    guide = (Path(__file__).parents[2] / "docs" / "simulators.md").read_text(encoding="utf-8")
    job = guide[guide.index("#!/bin/sh") :].partition("```")[0]
    variables = "gap = [0, 1]\nturns = { low = 1, high = 9, integer = true }"
    study = Study(tmp_path, f"study.budget = 1\n[variables]\n{variables}")
    study.file(f"#!{sys.executable}\nimport sys; print(sys.argv[2])", "simulate").chmod(0o755)
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    for _ in range(2):
        subprocess.run(["sh", "-c", job], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    [trial] = study.trials()
    assert trial["value"] == trial["turns"]


def test_each_row_outside_the_space_is_found_among_many(tmp_path):
    study = Study(tmp_path, "variables.x = [0, 1]\nobjective.name = 'mass'")
    lines = [f"{2 if i in (0, 57, 58, 99) else i / 100},{i}\n" for i in range(100)]
    error = study.refuses("add", study.file("x,mass\n" + "".join(lines[1:])))
    assert "line 58: variable 'x': 2.0 is outside" in error and "3 such rows" in error
    study("add", study.file("x,mass\n" + "".join(lines)), "--skip-outside")
    assert set(range(100)) - {trial["value"] for trial in study.trials()} == {0, 57, 58, 99}
    assert "column 'mass': '<1'" in study.refuses("add", study.file("x,mass\n0.5,<1\n"))
