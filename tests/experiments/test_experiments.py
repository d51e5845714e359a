import itertools
import math
import os
import time
from dataclasses import astuple, replace

import numpy as np
import pytest
from differo import experiments, problems
from differo.algorithms import DE, LSHADE
from differo.experiments import Run, compare, load
from scipy import stats
from support.commands import differo

SPHERE = problems.get("sphere", 3)


def untimed(runs):
    return [replace(run, seconds=0) for run in runs]


def made(algorithm, problem, errors):
    return [
        Run(
            algorithm,
            problem,
            2,
            100,
            seed,
            error,
            100,
            None if error else 10 + seed,
            0,
            (error,) * 14,
        )
        for seed, error in enumerate(errors)
    ]


def test_processes_give_the_same_runs_and_the_file_holds_them(tmp_path):
    given = (["jso", DE(f=0.7, cr=0.5)], [SPHERE.shifted(), "spring"])
    runs = compare(*given, seeds=[4, 2], budget=300, workers=2, path=tmp_path / "new" / "runs.csv")
    assert untimed(runs) == untimed(compare(*given, seeds=[4, 2], budget=300))
    assert set(load(tmp_path / "new" / "runs.csv")) == set(runs) and len(runs) == 8
    assert runs[2].algorithm == "DE(f=0.7, cr=0.5)"


@pytest.mark.parametrize(
    ("solver", "kind", "cause"),
    [
        (lambda *_: {}["no such key"], KeyError, "no such key"),
        (lambda *_: os._exit(3), RuntimeError, "mine on sphere, seed 0: .* code 3"),
    ],
)
def test_a_workers_exception_or_death_comes_out(solver, kind, cause):
    with pytest.raises(kind, match=cause):
        compare({"mine": solver}, SPHERE, seeds=1, workers=2)


def test_an_interrupted_experiment_resumes_even_from_half_a_row(tmp_path):
    path, calls = tmp_path / "runs.csv", []

    def solver(objective, problem, budget, seed):
        calls.append(seed)
        if calls == [0, 1, 2]:
            raise KeyboardInterrupt
        objective([seed + 1, 0, 0])

    with pytest.raises(KeyboardInterrupt):
        compare({"mine": solver}, SPHERE, seeds=4, path=path)
    path.write_bytes(path.read_bytes()[:-9])
    runs = compare({"mine": solver}, SPHERE, seeds=4, path=path)
    assert calls == [0, 1, 2, 1, 2, 3]
    assert [run.error for run in load(path)] == [run.error for run in runs] == [1, 4, 9, 16]


def test_a_run_that_stopped_early_is_not_taken_for_a_whole_one(tmp_path):
    options = {"seeds": 1, "budget": 9000, "path": tmp_path / "runs.csv"}
    (early,) = compare("de", SPHERE, **options)
    (whole,) = compare("de", SPHERE, **options, stop_when_solved=False)
    assert early.solved_at == whole.solved_at <= early.evaluations < whole.evaluations == 9000
    assert load(options["path"]) == [whole]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_resaved_file_reads_alike_and_labels_stay_text(tmp_path, encoding):
    path, labels = tmp_path / "runs.csv", {'=1+1, "é"': "de"}
    runs = compare(labels, SPHERE, seeds=2, budget=50, path=path)
    text = path.read_text("utf-8")
    assert "\"'=1+1" in text
    path.write_text(text + "\n", encoding, newline="\r\n")
    assert compare(labels, SPHERE, seeds=3, budget=50, path=path) == load(path)
    assert load(path)[:2] == runs


def test_another_file_is_refused_and_left_alone(tmp_path):
    (path := tmp_path / "mine.csv").write_text("a,b\n1,2")
    with pytest.raises(ValueError, match="not an experiment"):
        compare("de", SPHERE, seeds=1, path=path)
    assert path.read_text() == "a,b\n1,2"


def test_the_meter_ignores_points_outside_the_box_and_past_the_budget():
    def cheat(objective, problem, budget, seed):
        objective([[3, 0], [2, 0], [0, 0]])
        objective([[4, 0], [1, 0]])
        while True:
            objective([1, 0])

    walled = replace(problems.get("sphere", 2), bounds=np.array([[1.0, 5], [-1, 1]]))
    (run,) = compare({"cheat": cheat}, walled, seeds=1, budget=4)
    assert (run.error, run.evaluations, run.trace[0], run.trace[-1]) == (4, 4, 9, 4)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"algorithms": ["de", "nope"]}, "nope"),
        ({"algorithms": []}, "0 algorithms"),
        ({"problems": [SPHERE, SPHERE]}, "sphere"),
        ({"seeds": 0}, "0 seeds"),
        ({"seeds": range(10**12)}, "runs"),
        ({"budget": 0}, "budget"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(tmp_path, bad, cause):
    given = {"algorithms": "de", "problems": SPHERE, "seeds": 1, "path": tmp_path / "runs.csv"}
    with pytest.raises(ValueError, match=cause):
        compare(**given | bad)
    assert not list(tmp_path.iterdir())


LOW, HIGH = [1, 2, 3, 4, 5, 6, 7], [9, 11, 13, 15, 17, 19, 21]
RUNS = [
    *made("a", "p", LOW), *made("b", "p", HIGH), *made("c", "p", [v + 0.1 for v in LOW]),
    *made("a", "q", [0] * 7), *made("b", "q", [0] * 7), *made("c", "q", [0] * 7),
    *made("a", "r", HIGH), *made("b", "r", LOW), *made("c", "r", [math.inf] * 7),
]  # fmt: skip


def test_summaries_and_targets():
    (found,) = experiments.summarize(made("a", "p", [0, 0, 3, 9]))
    assert (found.mean, found.median, found.success_rate, found.evaluations) == (3, 1.5, 0.5, 10.5)
    assert found.std == pytest.approx(math.sqrt(18))
    shares = experiments.targets_reached(made("a", "p", [0, 101]) + made("b", "p", [0.9]))
    assert shares == pytest.approx({"a": 0.5, "b": 11 / 51})


@pytest.mark.parametrize(
    ("test", "p", "against_c"),
    [("rank-sum", 2 / math.comb(14, 7), [0, 0, 1]), ("signed-rank", 2 / 2**7, [1, 0, 1])],
)
def test_wilcoxon(test, p, against_c):
    found = experiments.differences(RUNS, "a", test=test)
    assert [each.sign for each in found["b"].values()] == [1, 0, -1]
    assert [each.sign for each in found["c"].values()] == against_c
    assert astuple(found["b"]["p", 2, 100]) == pytest.approx((p, 11 / math.sqrt(35 / 3), 1))


def test_friedman_and_kruskal():
    ranking = experiments.friedman(RUNS)
    assert ranking.ranks == pytest.approx({"a": 5 / 3, "b": 2, "c": 7 / 3})
    assert ranking.p == pytest.approx(stats.friedmanchisquare([1, 2, 2], [3, 2, 1], [2, 2, 3])[1])
    p = experiments.kruskal(RUNS)
    assert p["p", 2, 100] < 0.01 and p["q", 2, 100] == 1


def test_table():
    text = experiments.table(RUNS, published={("b", "p", 2): 12345})
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines()]
    assert rows[2] == ["p", "4 ± 2.2", "15 ± 4.3 + [12,300]", "4.1 ± 2.2"]
    assert rows[-2:] == [
        ["a wins/ties/losses", "", "1/1/1", "1/2/0"],
        ["Friedman rank", "1.67", "2.00", "2.33"],
    ]
    assert "10.5 ± 0.71 (50%)" in experiments.table(
        made("a", "p", [0, 0, 1, 1]), measure="evaluations"
    )


def test_diversity_is_that_of_the_whole_population():
    seen = []
    spied = replace(SPHERE, function=lambda x: SPHERE(seen.append(x) or x))
    columns = experiments.diversity(LSHADE(population=30), spied, budget=3000)
    x = seen[0]
    diameter = np.linalg.norm(x[:, None] - x, axis=2).max()
    assert columns["median_distance"][0] == pytest.approx(abs(x - np.median(x, 0)).mean())
    assert columns["centroid_distance"][0] == pytest.approx(
        np.linalg.norm(x - x.mean(0), axis=1).mean() / diameter
    )
    assert columns["exploration"][0] == 100 and columns["exploration"][-1] < 1
    assert columns["evaluations"][[0, -1]].tolist() == [30, 3000]


def test_cec_cost_leaves_the_functions_time_out(monkeypatch):
    clock = itertools.count()  # each reading takes one tick
    monkeypatch.setattr(time, "process_time", lambda: next(clock))

    def slow(x):
        for _ in range(50):
            next(clock)
        return SPHERE(x)

    # One tick before each of the 100 generations, and one after the last.
    assert experiments.cec_cost(DE(population=2000), replace(SPHERE, function=slow), runs=1) == 101


def test_the_command(tmp_path):
    words = ["lshade", "de", "-p", "sphere", "step", "-d", "2", "3"]
    words += ["--seeds", "2", "--budget", "200", "--shift", "1"]
    files = ["-o", str(tmp_path / "runs.csv"), "--plot", str(tmp_path / "curves.svg")]
    assert "step+shift1, D = 3" in differo("compare", *words, *files).out
    assert len(load(tmp_path / "runs.csv")) == 16 and (tmp_path / "curves.svg").stat().st_size


def test_a_point_between_a_variables_steps_is_not_scored():
    def solver(objective, problem, budget, seed):
        objective([[0.5, 0, 0], [problem.bounds[0, 0] + 101, 0, 0]])

    [run] = compare({"off": solver}, replace(SPHERE, steps=(1, None, None)), seeds=1)
    assert (run.error, run.evaluations) == (1, 2)
