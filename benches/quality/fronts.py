"""Twelve of pymoo's problems with several objectives: the share of a reference hypervolume.

A run's hypervolume is that of all the feasible points that it evaluated. The reference front joins
all those of a 20,000-evaluation run of NSGA-II and one of GDE3. The objectives are scaled to its
extent, and the reference point is 1.1. Budgets are evaluations. TPE is slow, so it stops at 300.

`--further` runs twelve others: more variables, more objectives, traps and harder constraints.
There the peers are NSGA-II and GDE3 with 20 members. With five objectives, the hypervolume is
moocore's estimate.
"""

import json
from functools import cache, partial
from typing import NamedTuple

import differo
import harness
import moocore
import numpy as np
from pymoo.problems import get_problem

TWO, THREE, FIVE = ({"n_var": 10, "n_obj": count} for count in (2, 3, 5))
PROBLEMS = {
    **{name: {"n_var": 10} for name in ("zdt1", "zdt3", "zdt6")},
    **{"wfg4": TWO, "wfg9": TWO, "dtlz2": THREE, "dtlz7": THREE},
    **{name: {} for name in ("osy", "tnk", "welded_beam", "truss2d", "carside")},
}
FURTHER = {
    "zdt2": {"n_var": 30},
    **{"zdt4": {"n_var": 5}, "kursawe": {}, "wfg2": TWO, "wfg6": THREE, "dtlz5": THREE},
    **{"wfg7": FIVE, "dtlz4": FIVE, "c2dtlz2": THREE},
    **{name: {"n_var": 10} for name in ("mw3", "mw7", "ctp2")},
}
FURTHER_PEERS = ("NSGA-II, 20 members", "GDE3, 20 members")
REFERENCES = harness.RESULTS / "fronts-references.json"
REFERENCE_BUDGET, REFERENCE_SEED = 20_000, 100
TPE_BUDGET = 300


class Meter:
    """The problem as a solver sees it. It keeps every result."""

    def __init__(self, name):
        self.problem = get_problem(name, **(PROBLEMS | FURTHER)[name])
        self.bounds = np.column_stack(self.problem.bounds()).astype(float)
        self.values, self.feasible = [], []

    def __call__(self, x):
        with np.errstate(all="ignore"):
            values, limits = self.problem.evaluate(x, return_values_of=["F", "G"])
        self.values.extend(values)
        kept = (limits <= harness.INEQUALITY_TOLERANCE).all(axis=1)
        self.feasible.extend(kept & np.isfinite(values).all(axis=1))
        return values, limits

    def found(self, budget):
        return np.array(self.values[:budget])[self.feasible[:budget]]


def ours(meter, budget, seed, algorithm):
    count = meter.problem.n_obj
    opt = differo.Optimizer(
        meter.bounds, objectives=count, budget=budget, algorithm=algorithm, seed=seed, threads=1
    )
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, *meter(batch.x))


def of_pymoo(meter, budget, seed, name, **settings):
    from pymoo.algorithms.moo.gde3 import GDE3
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.core.evaluator import Evaluator
    from pymoo.problems.static import StaticProblem

    search = {"NSGA-II": NSGA2, "SMS-EMOA": SMSEMOA, "GDE3": GDE3}[name](**settings)
    search.setup(meter.problem, termination=("n_eval", budget), seed=seed)
    while search.has_next():
        trials = search.ask()
        values, limits = meter(trials.get("X"))
        Evaluator().eval(StaticProblem(meter.problem, F=values, G=limits), trials)
        search.evaluator.n_eval += len(trials)
        search.tell(infills=trials)


def tpe(meter, budget, seed):
    import optuna

    def objective(trial):
        x = [trial.suggest_float(f"x{j}", *pair) for j, pair in enumerate(meter.bounds)]
        values, limits = meter(np.array([x]))
        trial.set_user_attr("limits", limits[0].tolist())
        return values[0].tolist()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    limits = (lambda trial: trial.user_attrs["limits"]) if meter.problem.n_ieq_constr else None
    sampler = optuna.samplers.TPESampler(seed=seed, constraints_func=limits)
    study = optuna.create_study(directions=["minimize"] * meter.problem.n_obj, sampler=sampler)
    study.optimize(objective, n_trials=budget)


def hypervolume(values, low, high):
    scaled = (values - low) / np.subtract(high, low)
    measure = moocore.hypervolume if len(low) <= 4 else partial(moocore.hv_approx, nsamples=20_000)
    return float(measure(scaled, ref=np.full(len(low), 1.1))) if len(values) else 0.0


@cache
def reference(name):
    """The reference front's extent and hypervolume. One that the file lacks is made and added."""
    known = json.loads(REFERENCES.read_text()) if REFERENCES.exists() else {}
    if name not in known:
        meter = Meter(name)
        for peer in ("NSGA-II", "GDE3"):
            of_pymoo(meter, REFERENCE_BUDGET, REFERENCE_SEED, peer)
        front = moocore.filter_dominated(meter.found(None))
        low, high = front.min(axis=0).tolist(), front.max(axis=0).tolist()
        known[name] = {"low": low, "high": high, "volume": hypervolume(front, low, high)}
        REFERENCES.write_text(json.dumps(known, indent=1) + "\n")
    return known[name]


class Job(NamedTuple):
    """One run, which is read after each of the budgets. Its error is the share that it lacks."""

    label: str
    solver: object
    problem: str
    budgets: list[int]
    seed: int

    @property
    def keys(self):
        return [(self.label, self.problem, budget, self.seed) for budget in self.budgets]

    def run(self):
        meter, (low, high, volume) = Meter(self.problem), reference(self.problem).values()
        self.solver(meter, max(self.budgets), self.seed)
        return [
            harness.Row(*key, 1 - hypervolume(meter.found(key[2]), low, high) / volume, key[2])
            for key in self.keys
        ]


def main():
    parser = harness.parser(__doc__, budgets=[300, 3000], seeds=5)
    parser.add_argument("--further", action="store_true", help="run the other twelve problems")
    args = parser.parse_args()
    problems, own, theirs = list(FURTHER if args.further else PROBLEMS), [], []
    for problem in harness.to_run(problems, args):
        reference(problem)
        for label, algorithm in (("auto", harness.settings(args)), ("gde3", "gde3")):
            solver = partial(ours, algorithm=algorithm)
            own += [
                Job(label, solver, problem, [budget], seed)
                for budget in args.budgets
                for seed in range(args.seeds)
            ]
        for seed in harness.PEER_SEEDS:
            for name in ("NSGA-II", "SMS-EMOA", "GDE3"):
                default, small = (partial(of_pymoo, name=name, **s) for s in ({}, {"pop_size": 20}))
                theirs.append(Job(name, default, problem, args.budgets, seed))
                theirs.append(Job(f"{name}, 20 members", small, problem, args.budgets, seed))
            if short := [budget for budget in args.budgets if budget <= TPE_BUDGET]:
                theirs.append(Job("TPE", tpe, problem, short, seed))
    if args.further:
        theirs = [job for job in theirs if job.label in FURTHER_PEERS]
    rows = harness.afresh(own, args) + harness.cached("fronts", theirs, args)
    figures = [(row.algorithm, row.problem, f"{row.budget:,}", 1 - row.error) for row in rows]
    groups = {"further": problems} if args.further else harness.halves(problems, args)
    harness.report(figures, groups, args)


if __name__ == "__main__":
    main()
