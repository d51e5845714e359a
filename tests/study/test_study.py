"""`differo.Study`, from Python."""

import json
import math
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import differo
import numpy as np
import pandas as pd
import pytest
from support import commands
from support.commands import simulated


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bench(**tables):
    variables = {"a": (0, 10), "n": differo.Integer(1, 5), "c": {"choices": ["<b>", "y"]}}
    return {"study": {"budget": 12, "seed": 0}, "variables": variables, **tables}


def test_python_and_the_command_line_share_one_study(tmp_path):
    cli = commands.Study(tmp_path, "study.budget = 6\nvariables.x = [0, 1]")
    study = differo.Study(cli.path)
    batch = study.ask(3)
    cli("tell", cli.file("id,value\n0,5\n"))
    study.tell(batch[1], 2.0)
    assert study.pending.ids.tolist() == [2] and study.cancel(batch[2]) == 1
    assert study.status == cli.status() and f"{study}\n" == cli("status")
    assert (study.result.fun, study.result.params) == (2, batch.params[1])


def test_ask_and_tell_follow_the_optimizer():
    settings = {"budget": 60, "seed": 3, "algorithm": "de", "unique": False}
    space = {"a": (0, 1), "b": (0, 1)}
    study = differo.Study({"study": settings, "variables": space})
    optimizer = differo.Optimizer(space, **settings)
    for each in (study, optimizer):
        while not each.done:
            batch = each.ask()
            assert each.ask().ids.tolist() == batch.ids.tolist()
            each.tell(batch, (batch.x**2).sum(axis=1))
    assert study.result.x.tolist() == optimizer.result.x.tolist()
    assert study.result.stop_reason == "budget" and len(study.ask(1)) == 0


def test_trials_are_columns_for_pandas():
    study = differo.Study(bench(outputs={"mass": {}}))
    assert pd.DataFrame(study.trials).empty
    batch = study.ask(3)
    study.tell(batch[:2], [1.0, None], outputs={"mass": [7, None]})
    study.add({"c": "y", "n": 2, "a": 1}, 3.0)
    table = pd.DataFrame(study.trials)
    assert list(table)[:7] == ["id", "a", "n", "c", "value", "mass", "state"]
    assert table.state.tolist() == ["complete", "failed", "pending", "added"]
    assert table.n.dtype == int and table.value.sum() == 4 and table.mass[0] == 7
    assert table.c.tolist() == [*(params["c"] for params in batch.params), "y"]


def test_constraints_come_by_name_or_as_the_optimizer_takes_them():
    study = differo.Study(bench(constraints={"heat": {"max": 50}, "flow": {"min": 2}}))
    batch = study.ask(4)
    by_id = pd.DataFrame({"heat": [60, 40], "flow": [3, 4]}, index=pd.Index([1, 0], name="id"))
    study.tell(batch[:2], [1, 0], by_id)
    study.tell(batch[2], 5, {"heat": 10, "flow": 1})
    with pytest.warns(UserWarning, match="without names"):
        study.tell(batch[3], 6, [-1, -5])
    assert study.trials["heat"].tolist() == [40, 60, 10, 45]
    assert study.trials["flow"].tolist() == [4, 3, 1, 3] and study.result.fun == 1


def test_an_objective_with_an_expression_needs_only_the_outputs():
    tables = {"outputs": {"f": {}, "b": {}}, "objective": {"expression": "a + f / b"}}
    study = differo.Study(bench(**tables))
    batch = study.ask(2)
    with pytest.raises(ValueError, match="no number for 'b'"):
        study.tell(batch, outputs={"f": [1, 2]})
    study.tell(batch, outputs=[{"f": 6, "b": 3}, {"f": 1, "b": 0}])
    assert study.result.fun == batch.params[0]["a"] + 2 and study.result.failures == 1
    assert study.result.outputs == {"f": 6, "b": 3}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.tell([0, 99], [1, 2]), "99 was never asked"),
        (lambda s: s.tell([0, 1], [1]), "got 1 number for 2"),
        (lambda s: s.tell([0, 2], [1, 9]), "correct=True"),
        (lambda s: s.tell(0, 1, outputs={"mas": 1}), "did you mean 'mass'"),
        (lambda s: s.tell(differo.Optimizer([(0, 1)], budget=5).ask(1), [1]), "another optimizer"),
        (lambda s: s.add([[1, 1, 0], [11, 1, 0]], [1, 2]), "row 1: .*'a'"),
        (lambda s: s.cancel([0, 2]), "2 has its result"),
        (lambda s: s.retry([2]), "only a failed trial"),
        (lambda s: s.run(), r"no \[simulator\]"),
        (lambda s: s.report("study.db"), "would overwrite"),
    ],
)
def test_a_call_that_is_refused_changes_nothing(call, message):
    study = differo.Study(bench(outputs={"mass": {}}))
    study.tell(study.ask(3)[2], 1.0)
    before = study.status
    with pytest.raises(ValueError, match=message):
        call(study)
    assert study.status == before


def test_a_script_may_be_run_again_and_a_result_corrected():
    for _ in range(2):
        study = differo.Study(bench())
        study.add({"a": 1, "n": 1, "c": "y"}, 4.0)
    (trial,) = study.ask(1)
    study.tell(trial, 1.0)
    study.tell(trial, 9.0, correct=True)
    assert study.trials["value"].tolist() == [4, 9]


def test_a_study_stays_where_it_was_opened(tmp_path, monkeypatch):
    study = differo.Study(bench())
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    study.ask(1)
    assert study.report() == tmp_path / "study.html" and (tmp_path / "study.db").exists()


def test_single_calls_leave_little_to_replay():
    study = differo.Study(bench(study={"budget": 30}))
    for value in range(30):
        study.tell(study.ask(1), [value])
    with closing(sqlite3.connect("study.db")) as database:
        query = "SELECT count(*) FROM journal WHERE seq > (SELECT seq FROM snapshot)"
        assert database.execute(query).fetchone()[0] <= 45


def test_a_space_that_is_used_up_ends_the_loop():
    study = differo.Study({"study": {"budget": 50}, "variables": {"n": differo.Integer(1, 3)}})
    for _ in range(4):
        batch = study.ask(1)
        study.tell(batch, batch.x[:, 0])
    assert study.done and (study.result.stop_reason, study.result.nfev) == ("exhausted", 3)


def test_threads_share_a_study():
    study = differo.Study(bench())
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda value: study.tell(study.ask(1), [value]), range(12)))
    assert study.done and sorted(study.trials["value"]) == list(range(12))


def test_a_database_alone_goes_on_with_its_expressions():
    tables = {"outputs": {"f": {"unit": "dB"}}, "objective": {"expression": "2 * f"}}
    differo.Study(bench(**tables)).ask(1)
    study = differo.Study("study.db")
    study.tell(0, outputs={"f": 4})
    assert study.result.fun == 8 and "4.0 dB" in str(study)
    with pytest.raises(ValueError, match="only the study file names the simulator"):
        study.run()


def test_a_checkpoint_of_minimize_is_a_study():
    def objective(x):
        return differo.Outcome(x[0], [x[0] - 2], outputs={"twice": 2 * x[0], "note": "ok"})

    result = differo.minimize(objective, [(0, 1)], budget=8, checkpoint="run.db")
    study = differo.Study("run.db")
    assert study.result.outputs == result.outputs and study.done
    np.testing.assert_array_equal(study.trials["twice"], 2 * study.trials["x0"])
    assert study.trials["note"].tolist() == ["ok"] * 8


def test_a_notebook_shows_names_as_text():
    study = differo.Study(bench())
    assert "no successful trial yet" in study._repr_html_()
    study.add({"a": 1, "n": 1, "c": "<b>"}, 4.0)
    assert "<td>&lt;b&gt;</td>" in study._repr_html_()


def test_run_returns_the_result_with_its_outputs(tmp_path, capsys):
    rest = "[outputs]\ntwice.pattern = 'twice (\\S+)'"
    study = differo.Study(simulated(tmp_path, "print('twice', 2 * x); print(x)", rest=rest).path)
    with ThreadPoolExecutor(1) as thread:
        result = thread.submit(study.run, progress=False).result()
    assert result.nfev == 6 and result.outputs == {"twice": 2 * result.fun}
    assert capsys.readouterr() == ("", "")


def test_ctrl_c_comes_out_of_run_with_the_results_recorded(tmp_path, monkeypatch):
    from differo._study.progress import Progress

    def interrupt(_, evaluations):
        if evaluations:
            signal.raise_signal(signal.SIGINT)

    study = differo.Study(simulated(tmp_path, "print(x)").path)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Progress, "__call__", interrupt)
        study.run()
    assert 0 < study.result.nfev < 6 and study.run().nfev == 6


def test_a_broken_simulator_costs_nothing(tmp_path):
    script = "if id > 1 or not exists('licence'): sys.exit('no licence')\nprint(x)"
    study = differo.Study(simulated(tmp_path, script).path)
    with pytest.raises(ValueError, match="no licence"):
        study.run()
    (tmp_path / "licence").touch()
    with pytest.warns(UserWarning, match="no licence"):
        result = study.run()
    assert (result.stop_reason, result.nfev, result.failures) == ("outage", 2, 0)


def test_evaluate_records_nothing_and_may_run_in_threads(tmp_path):
    rest = "[constraints.c]\npattern = 'c (\\S+)'\nmax = 1"
    study = differo.Study(simulated(tmp_path, "print('c', x); print(x * x)", rest=rest).path)
    designs = [None, {"x": 1}, [2.0], pd.Series({"x": 1.25})]
    with ThreadPoolExecutor(4) as threads:
        outcomes = list(threads.map(study.evaluate, designs))
    assert [outcome.value for outcome in outcomes] == [2.25, 1, 4, 1.5625]
    assert outcomes[2].constraints == (1,)
    assert not (tmp_path / "study.db").exists() and not list(tmp_path.glob("study.trials/*"))


def test_a_failed_evaluation_says_why_and_keeps_its_folder(tmp_path):
    study = differo.Study(simulated(tmp_path, "sys.exit('no mesh')").path)
    with pytest.warns(UserWarning, match="no mesh"):
        assert study.evaluate().value is None
    assert "no mesh" in (tmp_path / "study.trials/try/failure.log").read_text()


def test_failed_trials_are_retried(tmp_path):
    script = "if id in (1, 2, 4) and not exists('mended'): sys.exit(1)\nprint(x)"
    cli = simulated(tmp_path, script)
    cli("run")
    failed = [trial["x"] for trial in cli.trials() if trial["state"] == "failed"]
    assert "either the ids to retry or --all" in cli.refuses("retry")
    assert "never asked" in cli.refuses("retry", 1, 10**30)
    assert cli("retry", 1).startswith("1 trial pending again")
    assert cli("retry", "--all").startswith("2 trials") and cli.status()["nfev"] == 3
    (tmp_path / "mended").touch()
    cli("run")
    assert [cli.trials()[id]["value"] for id in (1, 2, 4)] == failed
    assert (cli.status()["nfev"], cli.status()["failures"]) == (6, 0)


def test_a_dict_takes_python_s_own_types(tmp_path):
    variables = {"a": np.array([0, 1]), "k": np.float64(math.pi), "n": {"choices": range(3)}}
    settings = {"budget": np.int64(5), "seed": None, "store": tmp_path / "own.db"}
    study = differo.Study({"study": settings, "variables": variables})
    study.ask(1)
    assert json.dumps(study.status["constants"]) == json.dumps({"k": math.pi})
    assert (tmp_path / "own.db").exists()
    with pytest.raises(ValueError, match="did you mean 'variables'"):
        differo.Study({"study": settings, "variable": variables})


def test_a_study_of_a_database_follows_a_larger_budget_and_keeps_new_options(tmp_path):
    path = tmp_path / "run.db"
    run = partial(differo.minimize, lambda x: x @ x, [(0, 1)] * 2, seed=0, checkpoint=path)
    run(budget=10)
    study = differo.Study(path)
    run(budget=30, target=-1, max_time=1e-9)
    assert (study.status["budget"], study.done) == (30, False)
    study.tell(study.ask(1), [-2])
    assert differo.Study(path).result.stop_reason == "target"


TEXTS = "[variables]\na = [0, 1]\n[outputs]\noperator = {}\nmass = { unit = 'g' }\n"


def test_an_output_may_be_text(tmp_path):
    cli = commands.Study(tmp_path, TEXTS)
    study = differo.Study(cli.path)
    batch = study.ask(4)
    study.tell(batch[:3], [1, 2, 3], outputs={"operator": ["=Ann", None, "3rd shift"]})
    assert study.result.outputs == {"operator": "=Ann"}
    with pytest.raises(TypeError, match="mass"):
        study.tell(batch[3], 4, outputs={"mass": "heavy"})
    with pytest.raises(ValueError, match="the limit is 1,000"):
        study.tell(batch[3], 4, outputs={"operator": "x" * 1001})
    assert "3rd shift" in study.report().read_text("utf-8")

    sheet = cli.file(cli("export"))
    cli.edit("[variables]", "[study]\nstore = 'second.db'\n[variables]")
    cli("add", sheet)
    assert [trial["operator"] for trial in cli.trials()] == ["=Ann", None, "3rd shift"]


def test_a_word_among_an_output_s_numbers_is_refused(tmp_path):
    cli = commands.Study(tmp_path, TEXTS)
    sheet = cli.file("a,value,operator\n0,1,2.5\n1,2,heavy\n")
    assert "line 3: column 'operator'" in cli.refuses("add", sheet)
