"""Several objectives, through every command and from Python."""

import math
import shutil
from pathlib import Path

import differo
import numpy as np
import pandas as pd
import pytest
from plotly.graph_objects import Figure
from support.commands import Study, python, rows
from support.fronts import dominated
from support.pages import Page

DECLARED = """
[study]
budget = 30
seed = 0
[variables]
a = { low = 1, high = 3, start = 2, unit = "m" }
b = { low = 0.1, high = 10, log = true, start = 1 }
[derived]
boom = { expression = "2 * a", unit = "m" }
[rules]
fits = "boom <= 5"
[outputs]
forward = { pattern = 'forward (\\S+)', unit = "dB" }
[objectives.gain]
expression = "forward"
maximize = true
[objectives.length]
expression = "boom"
[constraints.loss]
pattern = 'loss (\\S+)'
max = 4
"""
SCRIPT = "assert {b} > 0.2; print('forward', {a} - ({b} - 1) ** 2, 'loss', {b})"
SIMULATOR = f"[simulator]\ncommand = {python('-c', SCRIPT)}\n"


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path, SIMULATOR + DECLARED)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("front"), SIMULATOR + DECLARED)
    study("run")
    return study


def bench(**tables):
    objectives = {"mass": {"unit": "kg"}, "gain": {"maximize": True}}
    declared = {"study": {"budget": 12, "seed": 0}, "variables": {"a": (0, 10)}}
    return differo.Study({**declared, "objectives": objectives, **tables})


def front_of(trials):
    feasible = [t for t in trials if t["state"] == "complete" and t["loss"] <= 4]
    costs = np.array([[-t["gain"], t["length"]] for t in feasible])
    front = [t for t, is_out in zip(feasible, dominated(costs, costs), strict=True) if not is_out]
    return sorted(front, key=lambda trial: -trial["gain"])


def test_status_and_export_have_the_front(finished):
    trials, status = finished.trials(), finished.status()
    front = front_of(trials)
    assert 3 < len(front) < 30 - status["failures"] and status["failures"]
    assert status["front"] == [
        {
            "id": t["id"],
            "params": {"a": t["a"], "b": t["b"]},
            "values": {"gain": t["forward"], "length": 2 * t["a"]},
            "constraints": {"loss": t["loss"]},
            "outputs": {"forward": t["forward"]},
        }
        for t in front
    ]
    assert {t["id"] for t in trials if t["front"]} == {t["id"] for t in front}
    [compromise] = [each for each in status["front"] if each["id"] == status["id"]]
    assert status["values"] == compromise["values"] and status["fun"] == status["values"]["gain"]
    words = " ".join(finished("status").split())
    assert f"the front has {len(front)} designs" in words and "trial gain (dB) length (m)" in words
    assert differo.Study(finished.folder / "study.db").status == status


def test_the_folders_of_the_front_stay(finished):
    kept = [t["id"] for t in finished.trials() if t["front"] or t["state"] == "failed"]
    assert finished.folders() == kept
    finished("run")
    assert finished.folders() == kept


def test_the_report_draws_the_front_and_lists_the_rules(finished):
    page, front = Page(differo.Study(finished.path).report()), front_of(finished.trials())
    [chart] = page.charts["front"]
    traces = [trace for trace in chart["data"] if trace["name"] in ("front", "best")]
    drawn = {
        text: (x, y) for t in traces for text, x, y in zip(t["text"], t["x"], t["y"], strict=True)
    }
    assert drawn == {f"Trial {t['id']}": pytest.approx((t["gain"], t["length"])) for t in front}
    assert traces[-1]["text"] == [f"Trial {finished.status()['id']}"]
    assert [int(row[1]) for row in page.rows["ranking"][1:]] == [t["id"] for t in front]
    assert "Maximising gain and minimising length" in page.words
    assert page.rows["rules"][1][:2] == ["fits", "boom <= 5"]
    gain, length = page.charts["importance"]
    assert gain["layout"]["yaxis"]["ticktext"] == ["b", "a"]
    assert length["layout"]["yaxis"]["ticktext"] == ["a", "b"]
    for charts in page.charts.values():
        for each in charts:
            Figure(each)


def test_an_export_can_be_added_to_another_study(finished, study):
    sheet = study.file(finished("export"))
    assert "added 30 results" in study("add", sheet)
    assert "30 known already" in study("add", sheet)
    values = [[each["values"] for each in s.status()["front"]] for s in (study, finished)]
    assert values[0] == values[1]
    assert [t["front"] for t in study.trials()] == [t["front"] for t in finished.trials()]
    page = Page(differo.Study(study.path).report())
    assert len(page.rows["ranking"]) == 1 + len(values[0])


def test_try_and_evaluate_give_every_objective(study):
    assert "objectives gain = 2.0 dB length = 4.0 m" in " ".join(study("try").split())
    assert differo.Study(study.path).evaluate({"a": 1.5}).value == (1.5, 3)
    assert "AssertionError" in study.refuses("try", "b=0.1")


def test_a_sheet_needs_only_what_is_measured(study):
    assert list(rows(study("ask", "-n", 3))[0]) == ["id", "a", "b", "boom"]
    sheet = study.file("id,forward,loss\n0,7,1\n1,failed,\n2,,\n")
    assert study("tell", sheet) == "recorded 2 results, 1 failed, 1 not yet measured\n"
    assert study.status()["values"] == {"gain": 7, "length": 4}
    assert "boom gives 4" in study.refuses("tell", study.file("id,gain,length,loss\n0,7,5,1\n"))


def test_a_sheet_has_a_column_for_each_measured_objective(tmp_path):
    study = Study(tmp_path, "[variables]\na = [0, 1]\n[objectives.mass]\n[objectives.cost]\n")
    study("ask", "-n", 4)
    sheet = study.file("id;Cost;mass (kg)\n0;1,5;2\n1;;3\n2;;failed\n3;1;4\n")
    assert study("tell", sheet) == "recorded 3 results, 1 failed, 1 not yet measured\n"
    assert differo.Study(study.path).result.front.values.tolist() == [[2, 1.5], [4, 1]]
    assert "no column 'cost'" in study.refuses("tell", study.file("id,mass,value\n1,3,1\n"))
    changed = study.file("id,mass,cost\n3,4,9\n")
    assert "already has another result (4.0, 1.0)" in study.refuses("tell", changed)
    study("tell", changed, "--correct")
    assert [each["id"] for each in study.status()["front"]] == [0]


@pytest.mark.parametrize(
    "values",
    [
        [[1, 2], [3, 4], None],
        np.array([[1, 2], [3, 4], [5, math.nan]]),
        {"gain": [2, 4, math.nan], "mass": [1, 3, 5]},
        [{"gain": 2, "mass": 1}, {"mass": 3, "gain": 4}, None],
        {2: None, 1: [3, 4], 0: [1, 2]},
        pd.DataFrame({"gain": [2, 4, None], "mass": [1, 3, None]}),
        pd.DataFrame([[1, 2], [3, 4], [None, None]]),
    ],
)
def test_python_tells_values_in_order_or_by_name(values):
    study = bench()
    study.tell(study.ask(3), values)
    result = study.result
    assert result.front.values.tolist() == [[1, 2], [3, 4]] and result.failures == 1
    assert study.trials["gain"].tolist()[:2] == [2, 4]
    assert "mass (kg)" in study._repr_html_()


def test_an_objective_may_be_a_constraint_or_an_output_too():
    study = bench(outputs={"gain": {}}, constraints={"mass": {"max": 2}})
    study.tell(study.ask(2), constraints={"mass": [1, 3]}, outputs={"gain": [2, 4]})
    study.add([{"a": 5}], [[2, 3]])
    assert study.result.front.values.tolist() == [[1, 2], [2, 3]]
    assert list(study.trials)[:5] == ["id", "a", "mass", "gain", "front"]


def test_the_report_of_an_empty_front_says_why():
    study = bench(constraints={"loss": {"max": 0}})
    assert study.status["front"] == [] and "0 on the front" in Page(study.report()).words
    study.tell(study.ask(2), [[1, 2], [3, 4]], {"loss": [2, 1]})
    assert "least violating design, from trial 1" in str(study)
    assert "empty until a trial meets every constraint" in Page(study.report()).words


def test_a_front_s_end_near_zero_brings_no_log_axis_and_no_more_digits():
    study = bench()
    study.tell(study.ask(3), [[1e-9, 1], [1 / 3, 10], [1, 1000]])
    page = Page(study.report())
    layout = page.charts["front"][0]["layout"]
    assert (layout["xaxis"]["type"], layout["yaxis"]["type"]) == ("linear", "log")
    assert [row[2] for row in page.rows["ranking"][1:]] == ["1e-09", "0.33333", "1"]


def test_a_checkpoint_of_three_unnamed_objectives_is_a_study():
    def three(x):
        return [x[0], x[1], 2 - x[0] - x[1] ** 2]

    run = {"objectives": 3, "budget": 40, "seed": 0, "checkpoint": "run.db"}
    front = differo.minimize(three, [(0, 1)] * 2, **run).front
    study = differo.Study("run.db")
    assert [
        list(each["values"].values()) for each in study.status["front"]
    ] == front.values.tolist()
    assert len(Page(study.report()).charts["front"]) == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[rules]", "[objective]\n[rules]", "give only one of [objective], [objectives]"),
        ('[objectives.length]\nexpression = "boom"', "", "needs two or more"),
        ("objectives.length", "objectives.a", 'choose another, and write expression = "a"'),
        ('= "forward"', '= "forwrad"', "objective 'gain': unknown name 'forwrad': did you mean"),
        ("maximize", "maximise", "objective 'gain': unknown key 'maximise': did you mean"),
        ("seed = 0", "maximize = true", "'maximize' belongs under an [objectives.NAME]"),
        ("seed = 0", "target = 1", "target"),
        ("seed = 0", "noisy = true", "noisy"),
        ('expression = "boom"', "", "objective 'length': say where the simulator puts it"),
    ],
)
def test_a_mistake_is_refused_before_any_trial(study, old, new, message):
    study.edit(old, new)
    assert message in study.refuses("run")
    assert not list(study.folder.glob("study.trials/*"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("maximize = true", "", "objectives"), ('= "boom"', '= "boom + 1"', "expression of length")],
)
def test_a_change_of_meaning_is_refused(study, old, new, message):
    study("add", study.file("a,b,forward,loss\n2,1,7,1\n"))
    study.edit(old, new)
    assert message in study.refuses("status")


@pytest.mark.skipif(not shutil.which("nec2c"), reason="needs nec2c")
def test_the_antenna_example_trades_gain_against_length(tmp_path):
    example = Path(__file__).parents[2] / "examples" / "antenna"
    shutil.copy(example / "yagi.nec.in", tmp_path)
    study = Study(tmp_path, (example / "study.toml").read_text())
    assert "NOT met" in study("try")
    study.edit("budget = ", "budget = 200 # ")
    study("run")
    trials, status = study.trials(), study.status()
    assert status["failures"] == 0 and max(trial["boom"] for trial in trials) <= 0.35
    strongest, *_, shortest = (each["values"] for each in status["front"])
    assert strongest["gain"] > trials[0]["gain"] and shortest["length"] < trials[0]["length"]
