import math

import numpy as np
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from support.vocs import best, failures, make_generator, make_vocs, simulate


def simulator(point, **_):
    try:
        return simulate(point)
    except RuntimeError:
        return {"f": math.nan, "c": math.nan}


def run(evaluations, seed, earlier=None):
    vocs = make_vocs(constants={"gain": 2.0})
    generator = make_generator(vocs, seed)
    ensemble = Ensemble(
        libE_specs=LibeSpecs(comms="local", nworkers=2, gen_on_manager=True, final_gen_send=True),
        sim_specs=SimSpecs(simulator=simulator, vocs=vocs),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=4),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=evaluations),
        H0=earlier,
    )
    history, _, flag = ensemble.run()
    assert flag == 0
    return history[history["sim_ended"]], generator.optimizer.result


def test_it_runs_with_failures_and_resumes():
    history, found = run(20, seed=0)
    assert (found.nfev, found.failures, found.fun) == (20, failures(history), best(history))

    np.save("history.npy", history)
    history, found = run(8, seed=1, earlier=np.load("history.npy"))
    assert (len(history), found.nfev, found.fun) == (28, 8, best(history))
