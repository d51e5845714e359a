"""The runs that are pinned: each is an algorithm's settings on one kind of run."""

from functools import partial

import numpy as np
from compatibility import objectives as o
from differo import Optimizer
from differo import algorithms as a

SELECTORS = ("pursuit", "matching", "uniform", "sade", "epsde", "ucb", "perturbed")
CREDITS = ("mean", "normalized-max", "max")
CONTROLS = ("shade", "fixed", "jade", "lshade", "jso", "mide", "lsrtde")
STRATEGIES = (
    "rand/1", "rand/2", "best/1", "best/2", "current-to-rand/1", "current-to-pbest/1",
    "rand-to-pbest/1", "current-to-pbest/1+archive", "rand-to-pbest/1+archive",
)  # fmt: skip
POOL = ["rand/2", "best/1", "rand-to-pbest/1+archive"]
HISTORY = (
    "generation", "evaluations", "best", "size", "diversity", "success_rate", "mean_f", "mean_cr",
)  # fmt: skip

# The first release's defaults, where they have been corrected since.
FIRST_READINGS = {
    "AdapSSJADE": {
        "control_per_strategy": False,
        "learn_from_ties": False,
        "redraw_cr": False,
        "redraw_coordinates": False,
    }
}
_first_adapss = partial(a.AdapSSJADE, **FIRST_READINGS["AdapSSJADE"])

DEFAULTS = (
    "adapss-jade", "de", "dmss-de-pap", "dpde", "emde", "jade", "jso", "lshade", "lsrtde", "mide",
    "shade",
)  # fmt: skip
VARIANTS = {
    **{f"de,{name}": a.DE(strategy=name, population=16) for name in STRATEGIES},
    "de,exponential,dither": a.DE(crossover="exponential", dither=(0.4, 0.9), population=16),
    "jade,no-archive": a.JADE(archive=0, population=16, p=0.2, c=0.2),
    "jade,measured-cr": a.JADE(measured_cr=not a.JADE().measured_cr, population=16),
    "shade,small": a.SHADE(population=16, memory=3),
    "lshade,small": a.LSHADE(population=20, min_population=5, memory=2),
    "jso,small": a.JSO(population=20, p=(0.3, 0.1)),
    "lsrtde,small": a.LSRTDE(population=20, memory=2),
    "custom": a.Custom(),
    "dpde,impatient": a.DPDE(population=20, t1=2, t2=4, t3=2),
    "dpde,own": a.DPDE(population=20, t1=2, t2=2, t3=2, jump="own"),
    "dpde,plain-selection": a.DPDE(population=20, t1=2, t2=4, hierarchical_selection=False),
    "dmss-de-pap,perturbed": a.DmssDEPap(population=20, perturbation=0.3),
    "mide,short-pieces": a.MIDE(population=20, piece=5),
    "mide,centre": a.MIDE(population=20, mutation="centre"),
    "mide,rand": a.MIDE(population=20, mutation="rand", piecewise_control=False),
    **{f"adapss-jade,{name}": _first_adapss(population=16, selector=name) for name in SELECTORS},
    **{
        f"adapss-jade,{name}": _first_adapss(population=16, selector="matching", credit=name)
        for name in CREDITS
    },
    "adapss-jade,own-control": _first_adapss(population=16, control_per_strategy=True),
    **{
        f"custom,{name}": a.Custom(strategies=POOL, control=name, population=16)
        for name in CONTROLS
    },
    **{
        f"custom,{name}": a.Custom(strategies=POOL, survival=name, population=24, min_population=7)
        for name in ("ties", "greedy", "hierarchical")
    },
}
ANCHORED = {"emde,anchor": a.EMDE(population=16, anchor=[1, 1, 1, 0])}
FIRST_DEFAULTS = {"adapss-jade": _first_adapss()}
READINGS = {"adapss-jade,corrected": a.AdapSSJADE(), "mide,mutants": a.MIDE(archive_mutants=True)}
AUTO = {"auto": a.Auto(), "auto,no-model": a.Auto(model=False)}


def _lock_step(space, objective, budget=1200, **options):
    def run(algorithm):
        opt = Optimizer(space, budget=budget, algorithm=algorithm, seed=7, **options)
        return opt, o.lock_step(opt, objective)

    return run


def _asynchronous(algorithm):
    """Results come out of order, one of them hundreds of trials late, and some never."""
    opt = Optimizer(o.BOX, budget=700, algorithm=algorithm, seed=8)
    running = list(opt.ask(13))
    asked, turn = [trial.x for trial in running], 0
    while running:
        turn += 1
        if turn % 300 == 0 or len(running) == 1:
            trial = running.pop(0)
        else:
            trial = running.pop(1 + turn * 5 % (len(running) - 1))
        if turn % 17 == 0:
            opt.cancel(trial)
        else:
            opt.tell(trial, *o.failing(trial.x[None]))
        batch = opt.ask(13 - len(running))
        running += batch
        asked += list(batch.x)
    return opt, [np.array(asked)]


def _extended(algorithm):
    """More budget in mid-run, and again after the end."""
    opt = Optimizer(o.BOX[:2], budget=1500, algorithm=algorithm, seed=9)
    asked = o.lock_step(opt, o.terraced, generations=3)
    for more in (1500, 600):
        opt.extend(more)
        asked += o.lock_step(opt, o.terraced)
    return opt, asked


def _warm(algorithm):
    starts = [[1, 1, 1, 0], [-4, 2, 9, -3]]
    opt = Optimizer(o.BOX, budget=900, algorithm=algorithm, seed=10, x0=starts, batch_size=24)
    known = np.array([[k / 4, 1 - k / 8, k / 2, -k / 4] for k in range(6)])
    opt.add(known, *o.plain(known))
    return opt, o.lock_step(opt, o.plain)


RUNS = {
    "plain": _lock_step(o.BOX, o.plain),
    "ties": _lock_step(o.BOX, o.terraced),
    "constrained": _lock_step(o.BOX, o.with_equality, equality_tolerance=0.01),
    "mixed": _lock_step(o.MIXED, o.constrained),
    "discrete": _lock_step(o.DISCRETE, o.plain, budget=300),
    "failing": _lock_step(o.BOX, o.failing),
    "maximizing": _lock_step(o.BOX, o.upside_down, maximize=True, target=-1, patience=400),
    "wide": _lock_step([(-3, 4)] * 37, o.plain, budget=2500),
    "asynchronous": _asynchronous,
    "extended": _extended,
    "warm": _warm,
}
LONG_RUNS = {
    "long": _lock_step(o.BOX, o.plain, budget=24_000),
    "long-constrained": _lock_step(o.BOX, o.constrained, budget=24_000),
    "long-mixed": _lock_step(o.MIXED, o.plain, budget=24_000),
    "restarts": _lock_step(o.BOX[:2], o.smooth, budget=4000),
}


def fingerprint(settings, run):
    """The digests of the points asked, of the last population and of the history."""
    known = VARIANTS | ANCHORED | FIRST_DEFAULTS | READINGS | AUTO
    opt, asked = (RUNS | LONG_RUNS)[run](known.get(settings, settings))
    history = opt.history
    shares = [name for name in history if name.startswith(("use:", "probability:"))]
    # No run here has residuals, so these two are zeros.
    shares = [name for name in shares if not name.endswith(":fit")]
    columns = [history[name] for name in (*HISTORY, *shares)]
    return [o.digest(*asked), o.digest(*opt.population), o.digest(*columns)]


PAPERS_CASES = [
    *((name, run) for name in DEFAULTS for run in RUNS),
    *((name, run) for name in VARIANTS for run in ("plain", "ties", "mixed", "asynchronous")),
    ("emde,anchor", "plain"),
    ("custom,hierarchical", "long"),  # long enough for members to stagnate
    ("shade,small", "long"),  # its history is thinned
]
READINGS_CASES = [(name, run) for name in READINGS for run in RUNS]
AUTO_CASES = [(name, run) for name in AUTO for run in RUNS | LONG_RUNS]
