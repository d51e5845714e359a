"""What the page says, from plain data and from a study."""

import math
import subprocess
import sys
from collections import namedtuple

import numpy as np
import pytest
from differo import Categorical, Integer, Outcome, Real, Study, minimize
from differo._report.content import Content, Requirement
from differo._report.digits import rounded
from differo._report.page import render
from plotly.graph_objects import Figure
from support import commands
from support.pages import Page

Row = namedtuple("Row", "id params value feasible outputs reason", defaults=[None])


def content(rows, variables=None, maximize=False, algorithm="de", **more):
    sign = -1 if maximize else 1
    ranked = [
        (not r.feasible, sign * r.value, i) for i, r in enumerate(rows) if r.value is not None
    ]
    return Content(
        *("title", algorithm, 0, "running", len(rows), 0, variables or {"x": Real(0, 1)}, rows),
        best=min(ranked)[2] if ranked else None,
        maximize=maximize,
        **more,
    )


def of_values(values, **more):
    rows = [Row(id, {"x": id / len(values)}, v, v is not None, {}) for id, v in enumerate(values)]
    return Page(render(content(rows, **more)))


@pytest.mark.parametrize(
    ("value", "span", "allowed", "text"),
    [
        (0.1 + 0.2, 1, (0, 1), "0.3"),
        (42.0984456, 190, (10, 200), "42.1"),
        (1000.00123456, 0.01, (1000, 1000.01), "1000.001235"),
        (4.70000012e-9, 1e-7, (0, 1), "4.7e-09"),
        (123456.789, 1e7, (0, 1e7), "123500"),
        (6.02214e23, 1e24, (0, 1e24), "6.022e+23"),
        (54.9999999998, 10, (45, 55), "55"),
        (55.0000002, 10, (45, 55), "55.0000002"),
        (-0.0, 1, (-1, 1), "0"),
        (2**52 + 1, 1, (0, 1), "4503599627370497"),
    ],
)
def test_digits_fit_the_range_and_never_hide_a_broken_limit(value, span, allowed, text):
    assert rounded(value, span, allowed) == text


def test_a_study_s_units_constants_limits_and_outputs_reach_the_page(tmp_path):
    text = """
        study = { budget = 60, seed = 0, maximize = true }
        derived.boom = "2 * length"
        outputs.back.unit = "dB"
        objective = { name = "gain", unit = "dB" }
        constraints.mass = { max = 5, unit = "kg" }
        [variables]
        paint = [0, 1]
        length = { low = 0.1, high = 0.6, unit = "m" }
        metal.choices = ["steel", "copper"]
        freq = 300
    """
    study = commands.Study(tmp_path, text)
    rng = np.random.default_rng(0)
    designs = [(0.6, "copper", 4.9999999999), (0.6, "copper", 5.0000001)]
    designs += [(rng.uniform(0.1, 0.5), ["steel", "copper"][i % 2], 1) for i in range(40)]
    lines = ["paint,length,metal,mass,back,value"]
    for length, metal, mass in designs:
        gain = 10 * length + (metal == "copper") + 1 / 3
        lines.append(f"{rng.random()},{length},{metal},{mass},-3.14159265,{gain}")
    study("add", study.file("\n".join(lines)))
    study("report")
    page = Page(tmp_path / "study.html")

    assert "Maximising gain over 3 variables" in page.words and "7.3333 dB best gain" in page.words
    design = {row[0]: row[1:] for row in page.rows["design"]}
    assert design["length"] == ["0.6 m", "0.1 to 0.6 at its upper bound"]
    assert design["mass"] == ["5 kg", "≤ 5, met"] and design["back"][0] == "-3.14159 dB"
    assert (design["freq"][0], design["boom"][0]) == ("300", "1.2")
    assert "gain = 7.333333333333333" in page.words

    heading, *ranking = page.rows["ranking"]
    assert heading[:4] == ["rank", "trial", "gain (dB)", "feasible"]
    gains = [float(row[2]) for row in ranking[:-1]]
    assert gains == sorted(gains, reverse=True) and len(ranking) == 42
    assert (ranking[-1][3], ranking[-1][heading.index("mass (kg)")]) == ("no", "5.0000001")

    assert page.charts["importance"][0]["layout"]["yaxis"]["ticktext"] == [
        "length",
        "metal",
        "paint",
    ]
    titles = [chart["layout"]["yaxis"]["title"]["text"] for chart in page.charts["outputs"]]
    assert titles == ["mass (kg)", "back (dB)"]


def test_a_checkpoint_s_charts_are_valid_plotly_and_the_workings_come_last(tmp_path):
    def simulate(p):
        value = math.nan if p["x"] > 0.8 else p["x"] + math.log(p["n"])
        return Outcome(value, [0.1 - p["x"]], outputs={"mode": "ab"[p["n"] % 2], "odd": math.nan})

    space = {"x": Real(0, 1), "n": Integer(1, 99, log=True), "c": Categorical([1, True, "1", None])}
    minimize(
        simulate, space, budget=200, algorithm="lshade", seed=0, checkpoint=tmp_path / "run.db"
    )
    page = Page(Study(tmp_path / "run.db").report())
    parts = ["convergence", "importance", "variables", "parallel", "outputs", "workings"]
    assert list(page.charts) == parts and "open" not in dict(page.attributes)
    for charts in page.charts.values():
        for chart in charts:
            assert Figure(chart).data
    axes = {c["layout"]["yaxis"]["title"]["text"]: c["layout"] for c in page.charts["outputs"]}
    assert axes["mode"]["yaxis"]["ticktext"] == ["a", "b"]


@pytest.mark.parametrize("sign", [1, -1])
def test_wild_first_trials_do_not_flatten_the_gains(sign):
    values = [sign * v for v in [1e9, 3e6, 2e4, *np.linspace(7000, 6000, 197).tolist()]]
    chart, remaining = of_values(values, maximize=sign < 0).charts["convergence"]
    low, high = sorted(sign * end for end in chart["layout"]["yaxis"]["range"])
    assert 5800 < low < 6000 and 6900 < high < 7200
    assert chart["data"][0]["y"][:-1] == pytest.approx(values)
    assert remaining["layout"]["yaxis"]["type"] == "log"
    assert remaining["data"][1]["y"] == pytest.approx([abs(v - values[-1]) for v in values[:-1]])


def test_a_wild_output_does_not_flatten_the_rest():
    rows = [
        Row(id, {"x": id / 40}, id, True, {"noise": id % 5 - 1000 * (id == 9)}) for id in range(40)
    ]
    [chart] = Page(render(content(rows))).charts["outputs"]
    assert chart["layout"]["yaxis"]["range"] == [-1, 5]


def test_gains_over_many_decades_get_a_log_axis():
    axis = of_values(np.logspace(3, -12, 100).tolist()).charts["convergence"][0]["layout"]["yaxis"]
    assert axis["type"] == "log" and axis["range"][0] < -12 and axis["range"][1] > 3


def test_strategies_share_out_the_bred_trials():
    history = {"evaluations": [10, 20, 30], "use:a": [0, 1, 0.25], "use:b": [0, 0, 0.75]}
    columns = {key: np.array(column) for key, column in history.items()}
    [chart] = of_values([1.0], history=columns).charts["workings"]
    drawn = [(trace.name, trace.x, trace.y) for trace in Figure(chart).data]
    assert drawn == [("a", (20, 30), (100, 25)), ("b", (20, 30), (0, 75))]


def test_autos_strategies_are_explained_and_local_steps_have_no_success_rate():
    history = minimize(lambda x: (x**4).sum(), [(-1, 2)] * 3, budget=1500, seed=0).history
    page = of_values([1.0], history=history, algorithm="auto")
    explained = {row[0] for row in page.rows["workings"]}
    assert {"axes", "polish"} <= explained and "neighbours" not in explained
    [rate] = Figure(page.charts["workings"][1]).data
    local = history["evaluations"][history["use:polish"] == 1]
    assert len(local) and len(rate.x) and not set(rate.x) & set(local)


def test_an_infeasible_best_is_flagged():
    rows = [Row(0, {"x": 0.5}, 1.0, False, {"g": 1e-9})]
    page = Page(render(content(rows, constraints={"g": Requirement("≤ 0", (-math.inf, 0))})))
    assert "No trial meets every constraint" in page.words
    assert ["g", "1e-09", "≤ 0, NOT met"] in page.rows["design"]


def test_feasibility_follows_the_stored_inequalities_and_equalities(tmp_path):
    excesses = [(-1, 0), (0, -1e-5), (1e-300, 0), (math.inf, 0), (-math.inf, -0.1), (0, math.inf)]
    given = iter(excesses)

    def simulate(_):
        g, h = next(given)
        return Outcome(1, [-1, g], [h])

    minimize(simulate, [(0, 1)], budget=6, seed=0, checkpoint=tmp_path / "run.db")
    _, *ranking = Page(Study(tmp_path / "run.db").report()).rows["ranking"]
    assert [row[1] for row in ranking if row[3] == "yes"] == ["0", "1"] and len(ranking) == 6


def test_a_poor_fit_is_flagged():
    rng = np.random.default_rng(0)
    rows = [
        Row(i, {"x": rng.random(), "y": rng.random()}, rng.normal(), True, {}) for i in range(60)
    ]
    page = Page(render(content(rows, {"x": Real(0, 1), "y": Real(0, 1)})))
    assert "do not rely on this ranking" in page.words


def test_causes_past_the_limit_are_counted():
    rows = [Row(i, {"x": 0}, None, False, {}, f"exit code {i // 2}") for i in range(70)]
    page = Page(render(content(rows)))
    assert len(page.rows["failures"]) == 1 + 30
    assert "10 more trials failed for 5 other causes" in page.words


def test_a_hundred_thousand_trials_are_thinned_but_keep_the_best():
    rng = np.random.default_rng(0)
    x = rng.random((100_000, 3))
    values = (x @ [1, 2, 3]).tolist()
    rows = [
        Row(id, dict(zip("abc", point, strict=True)), value, True, {"twice": 2 * value})
        for id, (point, value) in enumerate(zip(x.tolist(), values, strict=True))
    ]
    html = render(content(rows, dict.fromkeys("abc", Real(0, 1))))
    page = Page(html)
    assert len(html.encode()) < 15e6 and "of the 100,000 trials are drawn" in page.words
    line, *dots = page.charts["convergence"][0]["data"]
    assert sum(len(trace["x"]) for trace in dots) <= 3000
    assert dots[-1]["text"] == [f"Trial {np.argmin(values)}"]
    assert line["y"][:-1] == pytest.approx(np.unique(np.minimum.accumulate(values))[::-1])


def test_many_variables_and_outputs_stay_within_the_limits():
    rng, names = np.random.default_rng(0), [f"v{i}" for i in range(70)]
    rows = []
    for id, point in enumerate(rng.random((400, 70)).tolist()):
        params = dict(zip(names, point, strict=True))
        rows.append(Row(id, params, sum(point), True, {f"of {k}": v for k, v in params.items()}))
    html = render(content(rows, dict.fromkeys(names, Real(0, 1))))
    page = Page(html)
    assert len(html.encode()) < 15e6
    assert len(page.charts["variables"]) == len(page.charts["outputs"]) == 60
    assert "past the limit of 60 variables" in page.words and "first 60 of 70" in page.words


def test_jinja_and_plotly_are_loaded_only_for_a_report(tmp_path):
    (tmp_path / "study.toml").write_text("study.budget = 2\nvariables.x = [0, 1]")
    script = """if True:
        import sys, differo._cli
        for command in ("status", "report"):
            differo._cli.main([command, "study.toml"])
            print(sorted({"jinja2", "plotly"} & set(sys.modules)), file=sys.stderr)"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stderr.splitlines() == [b"[]", b"['jinja2', 'plotly']"]
