"""`[calibration]`: a simulator's curves against measured ones."""

import math
import shutil
from pathlib import Path

import differo
import numpy as np
import pytest
from support.commands import Study, simulated
from support.pages import Page

MEASURED = "t,u,w,s\n0.5,1,,2\n1.5,3,4,0.5\n"
LINE = 'print("t u w", f"0 0 {x}", f"2 {2 * x} {x}", sep="\\n")'


def calibration(folder, script=LINE, keys="y = ['u']", measured=MEASURED, study="budget = 12"):
    rest = f"[calibration]\nmeasured = 'm.csv'\nsimulated = 'stdout.log'\nx = 't'\n{keys}"
    made = simulated(folder, script, study, rest)
    made.file(measured, "m.csv")
    return made


def residuals(study):
    return differo.Study(study.path).evaluate({"x": 1.5}).residuals.tolist()


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("y = 'u'", [-0.25, -0.75]),
        ("y = ['u', 'w']", [-0.25, -0.75, -2.5]),
        ("y = ['u']\nsigma = 's'", [-0.125, -1.5]),
        ("y = ['u', 'w']\nsigma = [0.25, 's']", [-1, -3, -5]),
        ("y = ['u']\nlog = true\nsigma = 0.5", [2 * math.log(0.75)] * 2),
    ],
)
def test_residuals_are_interpolated_and_weighted(tmp_path, keys, expected):
    assert residuals(calibration(tmp_path, keys=keys)) == pytest.approx(expected)


@pytest.mark.parametrize(
    "measured",
    [
        "Bench 3\n\nt (s);u (V);note\n0,5;1;first\n1,5;3,0;\n".encode("cp1252"),
        "u\tt\r\n1\t0.5\r\n3\t1.5\r\n".encode("utf-16"),
        "# t u spare\n5e-1 1 7\n1.5 3 7\n",
    ],
)
def test_measured_files_read_alike_however_they_were_saved(tmp_path, measured):
    assert residuals(calibration(tmp_path, measured=measured)) == [-0.25, -0.75]


@pytest.mark.parametrize(
    "printed",
    [
        r"u,t\n3,2\n0,0",
        r"the t and u follow\n sweep t u\n 0 0 0\n 2 2 3",
        r"t,u\n0.5000001,0.75\n1.4999999,2.25\n",
        r"t,u\n-1,nan\n0,0\n2,3",
    ],
)
def test_simulated_curves_may_fall_or_have_more_or_end_a_hair_short(tmp_path, printed):
    assert residuals(calibration(tmp_path, f"print('{printed}')")) == [-0.25, -0.75]


@pytest.mark.parametrize(
    ("columns", "printed"),
    [
        ("{ u = 'v(3)' }", r"t,u,v(3)\n0,9,0\n2,9,3"),
        ("{ t = 'Time', u = 'v(3)' }", r"#Time i v(3)\n 0. 1.u 0.\n 2000.m 1.K 0.000003Meg"),
        ("{ t = 3, u = 1 }", r"run 7\n12\n0, 5, 0\n\n3, 5, 2000m\ndone"),
    ],
)
def test_the_simulated_columns_may_have_other_headings_or_none(tmp_path, columns, printed):
    study = calibration(tmp_path, f"print('{printed}')", f"y = ['u']\ncolumns = {columns}")
    study.edit("[simulator]", "[simulator]\nspice_numbers = true")
    assert residuals(study) == [-0.25, -0.75]


@pytest.mark.parametrize(
    ("printed", "reason"),
    [
        (r"0 0\n1 *****\n2 3", "line 2 is not like the other rows"),
        (r"0 0\n1 2 3\n2 3", "line 2 is not like the other rows"),
        (r"0 0\nnan 1\n2 3", "t neither rises nor falls"),
        (r"0\n2", "no line has 2 numbers"),
    ],
)
def test_no_row_of_a_table_without_a_header_is_skipped(tmp_path, printed, reason):
    study = calibration(tmp_path, f"print('{printed}')", "y = ['u']\ncolumns = { t = 1, u = 2 }")
    assert reason in study.refuses("try")


@pytest.mark.parametrize(
    ("printed", "reason"),
    [
        (r"t,u\n0,1\n1,1", "does not cover the measured range: its t runs from 0 to 1, and the"),
        (r"t,u\n0,1\n3,1\n2,1", "t neither rises nor falls"),
        (r"t,u\n0,1\n2,nan", "u is nan at t = 0.5"),
        (r"t,u\n0,-1\n2,1", "u is -0.5 at t = 0.5, which has no logarithm"),
        (r"t,u\n0,1\n2,diverged", "line 3: column 'u'"),
        (r"t,v\n0,1\n2,1", "no column 'u'"),
        (r"t,u", "no numbers"),
        (r"Time v(3)\n0 1\n2 1", "line 1 has 'Time', 'v(3)'. `columns` under [calibration]"),
        (r"t u\n0. 1.\n2. 100.u", "set spice_numbers = true"),
        (r"t (ms),u\n0,1\n2,1", "differo converts no units"),
    ],
)
def test_a_curve_of_no_use_fails_its_trial_with_the_reason(tmp_path, printed, reason):
    measured = MEASURED.replace("t,", "t (s),")
    study = calibration(tmp_path, f"print('{printed}')", "y = ['u']\nlog = true", measured)
    assert reason in study.refuses("try")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"keys": "y = ['uu']"}, "no column 'uu'"),
        ({"measured": "Scope 1\ntime;CH1\n0,5;1\n"}, "columns t, u: line 2 has 'time', 'CH1'"),
        ({"keys": "y = ['u']\ncolumns = { uu = 'v' }"}, "did you mean 'u'"),
        ({"keys": "y = ['u']\ncolumns = { u = 2 }"}, "a place from 1 for x and for every y"),
        ({"keys": "y = ['u']\ncolumns = { t = 0, u = 1 }"}, "a place from 1"),
        ({"keys": "y = []"}, "y must name columns"),
        ({"keys": "y = ['t']"}, "a column twice"),
        ({"keys": "y = ['u']\nsigma = 0"}, "sigma must be"),
        ({"keys": "y = ['u']\nsigma = 'w'"}, "line 2: the sigma of 'u' must be a number above 0"),
        ({"keys": "y = ['u']\nsigmas = 1"}, "did you mean 'sigma'"),
        ({"keys": "y = ['u']\n[objective]"}, "leave out [objective]"),
        ({"study": "maximize = true"}, "and maximize"),
        ({"measured": "t,u\n1,2\n,3\n"}, "line 3: 't' must be a finite number"),
        ({"measured": "t,u\n1,\n"}, "no measurement of 'u'"),
        ({"measured": "t,u\n1,0\n", "keys": "y = ['u']\nlog = true"}, "'u' must be above 0"),
    ],
)
def test_a_mistake_is_refused_before_any_trial(tmp_path, options, cause):
    assert cause in calibration(tmp_path, **options).refuses("run")
    assert not (tmp_path / "study.db").exists()


def test_a_run_gives_errors_and_curves_and_keeps_to_its_measurements(tmp_path):
    study = calibration(tmp_path, keys="y = ['u']", measured="t,u (V)\n0.5,1\n1.5,2\n")
    study("run")
    status = study.status()
    # A line through the origin: 3.5 / 2.5, with residuals -0.3 and 0.1 on one degree of freedom.
    assert (status["params"]["x"], status["stderr"]["x"]) == pytest.approx((1.4, 0.2), rel=1e-5)
    assert "(standard error 0.2)" in study("status")

    page = Page(differo.Study(tmp_path / "study.db").report())
    curve, misfit = page.charts["fit"]
    assert page.rows["errors"][1] == ["x", "1.4", "0.2"]
    assert curve["layout"]["yaxis"]["title"]["text"] == "u (V)"
    drawn = [trace["y"] for trace in (*curve["data"], misfit["data"][0])]
    assert np.array(drawn) == pytest.approx(np.array([[1, 2], [0.7, 2.1], [-0.3, 0.1]]), rel=1e-5)

    study.file("t;u\n0,5;1,00\n1,5;2\n", "m.csv")
    assert study.status()["nfev"] == 12
    study.file("t,u\n0.5,1\n1.5,2.5\n", "m.csv")
    assert "measurements or their sigma have changed" in study.refuses("run")


def test_minimize_takes_a_calibrations_outcome_and_its_checkpoint_has_a_report(tmp_path):
    study = differo.Study(calibration(tmp_path).path)
    result = differo.minimize(study.evaluate, {"x": (1, 2)}, budget=4, checkpoint=tmp_path / "db")
    (chart,) = Page(differo.Study(tmp_path / "db").report()).charts["fit"]
    assert chart["data"][0]["y"] == pytest.approx(result.residuals)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_the_diode_example_finds_the_parameters_behind_its_data(tmp_path):
    example = Path(__file__).parents[2] / "examples" / "diode"
    for name in ("diode.cir.in", "measured.csv"):
        shutil.copy(example / name, tmp_path)
    study = Study(tmp_path, (example / "study.toml").read_text())
    study.edit("budget = ", "budget = 70 # ")
    result = differo.Study(study.path).run(progress=False)
    assert (abs(result.x - [2.5e-9, 1.8, 0.6]) < 2 * result.stderr).all()
    assert (result.stderr < 0.02 * result.x).all() and result.failures == 0
