import math

import pytest
from optimas.evaluators import FunctionEvaluator
from optimas.explorations import Exploration
from optimas.generators import ExternalGenerator
from support.vocs import best, failures, make_generator, make_vocs, simulate


def evaluate(point, outputs):
    try:
        results = simulate(point)
    except RuntimeError:
        results = {"f": math.nan}
    for name in results.keys() & set(outputs.dtype.names):
        outputs[name] = results[name]


def make(vocs, seed=0, **options):
    generator = make_generator(vocs, seed)
    exploration = Exploration(
        generator=ExternalGenerator(ext_gen=generator, vocs=vocs),
        evaluator=FunctionEvaluator(function=evaluate),
        sim_workers=2,
        **options,
    )
    return exploration, generator.optimizer


@pytest.mark.parametrize("run_async", [False, True])
def test_it_runs_with_failures_and_resumes(run_async):
    vocs = make_vocs(observables={"c"})
    exploration, optimizer = make(vocs, max_evals=20, run_async=run_async)
    exploration.run()
    history, found = exploration.history, optimizer.result
    assert (found.nfev, found.failures, found.fun) == (20, failures(history), best(history))

    exploration, optimizer = make(vocs, seed=1, max_evals=30, run_async=run_async, resume=True)
    assert optimizer.result.params == found.params
    exploration.run()
    assert (optimizer.result.nfev, optimizer.result.fun) == (10, best(exploration.history))


def test_a_constraint_must_be_an_observable():
    exploration, _ = make(make_vocs())
    with pytest.raises(ValueError, match="list 'c' among the VOCS's observables"):
        exploration.attach_evaluations([{"x": 0.0, "y": 0.0, "turns": "1", "f": 0.0}])
