"""Through Optuna, on BBOB: the share of targets that each sampler reaches, and its time per trial.

The time is the process's CPU time for the whole study, Optuna's own share included. The samplers
take turns, function by function.
"""

import argparse
import time
from functools import partial

import optuna
from differo import experiments, problems
from differo.integrations.optuna import DifferoSampler

SAMPLERS = {
    "differo": lambda budget, seed: DifferoSampler(budget=budget, seed=seed),
    "TPE": lambda budget, seed: optuna.samplers.TPESampler(seed=seed),
    "CMA-ES": lambda budget, seed: optuna.samplers.CmaEsSampler(seed=seed),
    "random": lambda budget, seed: optuna.samplers.RandomSampler(seed=seed),
}
SECONDS = dict.fromkeys(SAMPLERS, 0.0)


def study(name, objective, problem, budget, seed):
    def value(trial):
        pairs = enumerate(problem.bounds.tolist())
        return float(objective([trial.suggest_float(f"x{j}", *pair) for j, pair in pairs]))

    start = time.process_time()
    optuna.create_study(sampler=SAMPLERS[name](budget, seed)).optimize(value, n_trials=budget)
    SECONDS[name] += time.process_time() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dimension", type=int, default=10)
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--instances", type=int, nargs="+", default=[11])
    parser.add_argument("--functions", type=int, nargs="+", default=range(1, 25))
    parser.add_argument("--only", nargs="+", choices=SAMPLERS, default=list(SAMPLERS))
    args = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    chosen = [
        problems.get(f"bbob/f{number}/i{instance}", args.dimension)
        for instance in args.instances
        for number in args.functions
    ]
    solvers = {name: partial(study, name) for name in args.only}
    runs = experiments.compare(solvers, chosen, seeds=1, budget=args.trials, stop_when_solved=False)
    print("| sampler | targets reached | ms per trial |\n| --- | --- | --- |")
    for name, share in experiments.targets_reached(runs).items():
        print(f"| {name} | {share:.3f} | {1e3 * SECONDS[name] / len(chosen) / args.trials:.2f} |")
