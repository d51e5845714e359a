"""`[rules]`, `tol`, and a study without a budget."""

import differo
import pytest
from differo._study.rules import Rule
from support.commands import Study, rows, simulated

TEXT = """
study = { budget = 40, seed = 0 }
variables = { a = [0, 1], b = [0, 1], room = 0.7 }
derived.boom = "a + b"
objective.expression = "-boom"
rules.fits = "boom <= room"
"""


def evaluate(study, n):
    for _ in range(n // 5):
        batch = study.ask(5)
        study.tell(batch, -batch.x.sum(axis=1))


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("a <= 1", True),
        ("a < 1", False),
        ("b > a", True),
        ("a ≥ b", False),
        ("0 < a < b <= 2", True),
        ("0 < b < a", False),
        ("b % 2 == 0 and a != b", True),
        ("a == b", False),
        ("a != 1", False),
        ("a / 10 + b / 10 <= 0.3", True),
        ("a / 10 + b / 10 > 0.3", False),
        ("a + 9000000000 == b + 9000000000", False),
    ],
)
def test_comparisons(text, holds):
    assert (max(Rule(text).amounts({"a": 1, "b": 2}, [1, 2])) <= 0) == holds


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ('"bom <= 1"', "did you mean 'boom'?"),
        ('"boom - 1"', "not a comparison"),
        ('"boom = 1"', "not a comparison"),
        ('"a < 1 or b < 1"', "not a comparison"),
        ('"boom <="', "not arithmetic"),
        ('"gain > 1"\noutputs.gain = {}', "[constraints]"),
        ("{ max = 1 }", "write it like"),
    ],
)
def test_a_wrong_rule_is_refused_with_its_key(tmp_path, rule, message):
    error = Study(tmp_path, TEXT.replace('"boom <= room"', rule)).refuses("ask")
    assert "rule 'fits'" in error and message in error


def mixture(tmp_path, variable, rule):
    settings = {"budget": 80, "seed": 0, "store": str(tmp_path / "mix.db")}
    variables = dict.fromkeys("abc", variable)
    study = differo.Study({"study": settings, "variables": variables, "rules": {"sum": rule}})
    while batch := study.ask(10):
        study.tell(batch, ((batch.x - [0.2, 0.7, 0.1]) ** 2).sum(axis=1))
    return study


@pytest.mark.parametrize(("rule", "designs"), [("a + b + c == 0.6", 19), ("a + b + c <= 0.3", 20)])
def test_rounding_keeps_no_design_of_a_grid_out(tmp_path, rule, designs):
    assert mixture(tmp_path, {"low": 0, "high": 0.4, "step": 0.1}, rule).result.nfev == designs


def test_continuous_shares_can_be_made_to_add_up(tmp_path):
    study = mixture(tmp_path, (0, 1), "a + b + c == 1")
    totals = sum(study.trials[name] for name in "abc")
    assert totals == pytest.approx([1] * 80, abs=2e-9) and study.result.fun < 1e-3


def test_no_trial_breaks_a_rule_and_the_search_reaches_its_edge(tmp_path):
    cli = Study(tmp_path, TEXT + 'rules.defined = "sqrt(a - 0.2) >= 0"')
    evaluate(differo.Study(cli.path), 20)
    evaluate(study := differo.Study(tmp_path / "study.db"), 20)
    trials = study.trials
    assert study.done and 0.69 < trials["boom"].max() <= 0.7 and trials["a"].min() >= 0.2


def test_rules_may_change(tmp_path):
    cli = Study(tmp_path, TEXT)
    evaluate(differo.Study(cli.path), 25)
    cli.edit("boom <= room", "0.1 <= boom <= 0.3")
    assert "breaks the rule 'fits'" in cli("status")
    assert [0.1 <= float(row["boom"]) <= 0.3 for row in rows(cli("ask", "-n", 5))] == [True] * 5


def test_results_that_break_a_rule_are_not_added(tmp_path):
    cli = Study(tmp_path, TEXT)
    old = cli.file("a,b,value\n0.5,0.5,-1\n0.25,0.25,-0.5\n")
    assert "line 2: the design breaks the rule 'fits'" in cli.refuses("add", old)
    cli("add", old, "--skip-outside")
    with pytest.warns(UserWarning, match="left out 1 point"):
        differo.Study(cli.path).add([[1, 1], [0, 0]], [-2, 0])
    assert [trial["value"] for trial in cli.trials()] == [-0.5, 0]


def test_the_simulator_never_sees_a_design_that_breaks_a_rule(tmp_path):
    study = simulated(tmp_path, "note('seen', x); print(-x)", rest="[rules]\nlow = 'x < 1.2'")
    assert "breaks the rule 'low': x < 1.2" in study.refuses("try")
    study("run")
    seen = list(map(float, (tmp_path / "seen").read_text().split()))
    assert len(seen) == 6 and max(seen) < 1.2


def test_rules_that_nothing_meets_end_the_study_until_they_are_mended(tmp_path):
    cli = simulated(tmp_path, "print(x)", rest="[rules]\nlow = 'x < 0'")
    assert "rules" in cli.refuses("run")
    assert cli.status()["done"] and differo.Study(cli.path).run().stop_reason == "rules"
    cli.edit("x < 0", "x < 1.5")
    assert not cli.status()["done"]
    cli("run")
    assert cli.status()["nfev"] == 6


@pytest.mark.parametrize("settings", ["", "budget = 100000, tol = 1e-3, "])
def test_a_study_may_run_until_it_has_converged(tmp_path, settings):
    cli = Study(tmp_path, f"study = {{ {settings}seed = 0 }}\nvariables.x = [-1, 2]")
    study = differo.Study(cli.path)
    while batch := study.ask(50):
        study.tell(batch, 1 + batch.x[:, 0] ** 2)
    assert study.result.stop_reason == "converged" and study.result.fun == pytest.approx(1)
    assert differo.Study(tmp_path / "study.db").done
    assert (" of 100,000 trials" in cli("status")) == bool(settings)
