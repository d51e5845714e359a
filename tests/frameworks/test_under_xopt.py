from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from support.vocs import best, failures, make_generator, make_vocs, simulate
from xopt import AsynchronousXopt, Evaluator, Xopt


def make(kind=Xopt, seed=0, evaluator=None, **options):
    generator = make_generator(make_vocs(constants={"gain": 2.0}), seed)
    evaluator = evaluator or Evaluator(function=simulate)
    return kind(generator=generator, evaluator=evaluator, strict=False, **options)


def run(xopt, steps):
    for _ in range(steps):
        xopt.step()
    return xopt


def result(xopt):
    return xopt.generator.optimizer.result


@pytest.mark.parametrize("workers", [1, 4])
def test_a_failed_simulation_is_one_failed_trial(workers):
    xopt = run(make(evaluator=Evaluator(function=simulate, max_workers=workers)), 24 // workers)
    found = result(xopt)
    assert (found.nfev, found.failures, found.fun) == (24, failures(xopt.data), best(xopt.data))


def test_asynchronous_xopt():
    with ThreadPoolExecutor(3) as pool:
        evaluator = Evaluator(function=simulate, executor=pool, max_workers=3)
        xopt = run(make(AsynchronousXopt, evaluator=evaluator), 24)
    found = result(xopt)
    assert found.nfev == len(xopt.data) >= 24
    assert (found.failures, found.fun) == (failures(xopt.data), best(xopt.data))


@pytest.mark.parametrize("seed", [0, 1])
def test_it_resumes_from_the_dumped_data(seed):
    old = run(make(data_dump_file="data.csv", xopt_dump_file="xopt.yaml"), 20)
    xopt = make(seed=seed, data=pd.read_csv("data.csv", index_col="xopt_index"))
    assert result(xopt).nfev == 0 and result(xopt).fun == pytest.approx(best(old.data))
    run(xopt, 10)
    assert result(xopt).nfev == 10 and result(xopt).fun == pytest.approx(best(xopt.data))


@pytest.mark.parametrize("steps", [0, 3])
def test_an_old_run_is_added_with_its_ids(steps):
    old = run(make(), 20).data
    xopt = run(make(seed=1), steps)
    xopt.add_data(old)
    run(xopt, 2)
    assert (result(xopt).nfev, result(xopt).fun) == (steps + 2, best(xopt.data))


def test_xopts_own_samples_are_a_warm_start():
    xopt = make()
    xopt.evaluate_data({"x": 3.0, "y": 0.0, "turns": 1})
    xopt.random_evaluate(12, seed=0)
    assert (result(xopt).nfev, result(xopt).fun) == (0, best(xopt.data))
