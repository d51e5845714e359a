"""An Optuna sampler."""

import math
import threading
import zlib
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from differo._engine.batch import Trial
from differo._engine.optimizer import Optimizer
from differo._engine.result import Result
from differo._engine.space import Categorical, Integer, Real, Variable
from differo._extras import needs
from differo.algorithms import Algorithm
from differo.integrations._asking import ask_extending

with needs("optuna"):
    from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
    from optuna.samplers import BaseSampler, RandomSampler
    from optuna.study import Study, StudyDirection
    from optuna.trial import FrozenTrial, TrialState

__all__ = ["DifferoSampler"]

_FINISHED = (TrialState.COMPLETE, TrialState.PRUNED, TrialState.FAIL)


class DifferoSampler(BaseSampler):
    """Differential evolution for a study with one objective, or with up to 10.

    >>> import optuna
    >>> study = optuna.create_study(sampler=DifferoSampler(budget=60, seed=0))
    >>> study.optimize(lambda trial: trial.suggest_float("x", -5, 5) ** 2, n_trials=60)
    >>> study.best_value < 0.01
    True

    It searches every parameter that a finished trial has used, and draws a new one at random.
    Failed and pruned trials rank last. Trials that it did not propose are a warm start.

    Args:
        budget: The trials that the whole study is to have. Past it, the search gets as many again.
            Without one, it goes on for as long as the study does.
        seed: Decides every random draw.
        algorithm: A name or a settings object, as for `Optimizer`.
        constraints_func: Gives a finished trial's constraint values, which hold where they are
            <= 0. Those from `trial.set_constraint` count without it.
        noisy: The same parameters may give different values, so some are repeated. Optuna's
            `best_trial` is then merely the luckiest: read this sampler's `result`.
    """

    _noisy = False  # for older pickles

    def __init__(
        self,
        *,
        budget: int | None = None,
        seed: int | None = None,
        algorithm: str | Algorithm = "auto",
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        noisy: bool = False,
    ) -> None:
        # The space is not known yet, but a bad argument should be refused here.
        checked = Optimizer([(0, 1)], budget=budget, seed=seed, noisy=noisy)
        if budget is None or noisy or not isinstance(algorithm, Algorithm):
            algorithm = Optimizer(
                [(0, 1)], budget=budget, algorithm=algorithm, noisy=noisy
            ).algorithm
        self._budget = None if budget is None else checked.budget
        self._seed, self._algorithm = checked.seed, algorithm
        self._constraints_func, self._noisy = constraints_func, bool(noisy)
        self._lock = threading.RLock()
        self._start(None)

    def _start(self, study_name: str | None) -> None:
        self._study_name = study_name
        self._finished: dict[int, FrozenTrial] = {}
        self._space: dict[str, BaseDistribution] = {}
        self._unsearchable: set[str] = set()
        self._constraints: list[str] = []
        self._optimizer: Optimizer | None = None
        self._asked: dict[int, Trial] = {}

    def result(self, study: Study) -> Result | None:
        """What the search has found in this study, or None before it has begun.

        `params` has the parameters that it searches, as Optuna gives them. With several objectives
        it is the compromise, and the front is the study's `best_trials`.
        """
        with self._lock:
            if trials := study.get_trials(deepcopy=False):
                self._catch_up(study, trials[-1].number + 1)
            if self._optimizer is None or (result := self._optimizer.result).x is None:
                return None
            values = zip(self._space.items(), result.x.tolist(), strict=True)
            params = {n: d.to_external_repr(v) for (n, d), v in values}
            return replace(result, params=params, front=None)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        with self._lock:
            self._catch_up(study, trial.number)
            return dict(self._space)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        with self._lock:
            if self._optimizer is None:
                self._catch_up(study, trial.number)
            if self._optimizer is None or not search_space:
                return {}
            batch = ask_extending(self._optimizer, 1, self._budget or 1)
            if not batch:  # every point of a finite space has been tried
                return {
                    name: self.sample_independent(study, trial, name, distribution)
                    for name, distribution in search_space.items()
                }
            self._asked[trial.number] = batch[0]
            return {
                name: distribution.to_external_repr(value)
                for (name, distribution), value in zip(
                    self._space.items(), batch.x[0].tolist(), strict=True
                )
                if name in search_space
            }

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        random = RandomSampler(self._seed_for(trial.number, param_name))
        return random.sample_independent(study, trial, param_name, param_distribution)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        if self._constraints_func is not None:
            # Optuna's own samplers store them by this function, which has no public name.
            from optuna.samplers._base import _process_constraints_after_trial

            _process_constraints_after_trial(self._constraints_func, study, trial, state)

    def _seed_for(self, number: int, name: str = "") -> int:
        """Keyed by the trial, so that a reloaded study or a second process repeats no draw."""
        keys = [self._seed, number, zlib.crc32(name.encode(errors="replace"))]
        return int(np.random.SeedSequence(keys).generate_state(1)[0])

    def _catch_up(self, study: Study, current: int) -> None:
        """Learn from the trials that have finished since the last call, in any process."""
        if study.study_name != self._study_name or current in self._finished:
            self._check(study)
            self._start(study.study_name)
        finished = study.get_trials(deepcopy=False, states=_FINISHED)
        news = [trial for trial in finished if trial.number not in self._finished]
        space, constraints = dict(self._space), set(self._constraints)
        for trial in news:
            constraints.update(trial.constraints)
            for name, distribution in trial.distributions.items():
                if not distribution.single() and name not in self._unsearchable:
                    space[name] = _covering(space.get(name, distribution), distribution)
        for name in list(space):
            if space[name] != self._space.get(name) and not _is_searchable(space[name]):
                self._unsearchable.add(name)
                del space[name]
        if not space:
            self._space, self._optimizer, self._asked = {}, None, {}
        elif space != self._space or constraints != set(self._constraints):
            news = [*self._finished.values(), *news]
            space = dict(sorted(space.items()))
            self._optimizer = Optimizer(
                {name: _variable(distribution) for name, distribution in space.items()},
                budget=self._budget_after(len(news)),
                algorithm=self._algorithm,
                seed=self._seed_for(current),
                noisy=self._noisy,
                **_goals(study, space),
            )
            self._space, self._constraints, self._asked = space, sorted(constraints), {}
        for trial in news:
            self._finished[trial.number] = trial
            if self._optimizer is not None:
                self._learn(study, trial, self._optimizer)

    def _check(self, study: Study) -> None:
        """Refuse objectives that these settings cannot serve, before a trial is spent."""
        if len(study.directions) > 1:
            settings: dict[str, Any] = {"algorithm": self._algorithm, "noisy": self._noisy}
            Optimizer([(0, 1)], budget=self._budget, **settings, **_goals(study, ()))

    def _budget_after(self, finished: int) -> int | None:
        if self._budget is None or finished >= self._budget:
            return self._budget
        return self._budget - finished

    def _learn(self, study: Study, trial: FrozenTrial, optimizer: Optimizer) -> None:
        values = trial.values if trial.state == TrialState.COMPLETE else None
        value = values[0] if values and len(values) == 1 else values
        given = trial.constraints
        limits = (
            [[given.get(name, 0.0) for name in self._constraints]] if self._constraints else None
        )
        asked, x = self._asked.pop(trial.number, None), []
        for index, (name, distribution) in enumerate(self._space.items()):
            # A parameter that the trial never used had no effect, so any value will do.
            if name in trial.params:
                x.append(trial.distributions[name].to_internal_repr(trial.params[name]))
            elif asked:
                x.append(asked.x[index])
            else:
                drawn = self.sample_independent(study, trial, name, distribution)
                x.append(distribution.to_internal_repr(drawn))
        if asked and x == asked.x.tolist():
            optimizer.tell(asked, [value], limits)
            return
        if asked:
            optimizer.cancel(asked)
        if values and all(map(math.isfinite, values)):
            with suppress(ValueError):  # Optuna lets an enqueued value lie outside its range
                optimizer.add([x], [value], limits)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._unsearchable = set()  # older pickles lack it
        vars(self).update(state, _lock=threading.RLock())


def _goals(study: Study, parameters: Collection[str]) -> dict[str, Any]:
    """The study's directions, as keywords of `Optimizer`."""
    ways = ["max" if way == StudyDirection.MAXIMIZE else "min" for way in study.directions]
    if len(ways) == 1:
        return {"maximize": ways == ["max"]}
    # Longer than any parameter's name, so that none is the same.
    prefix = "f" * max(map(len, parameters), default=1)
    return {"objectives": {f"{prefix}{index}": way for index, way in enumerate(ways)}}


def _covering(old: Any, new: Any) -> Any:
    """A distribution with the values of both. Optuna keeps a name's kind and choices fixed."""
    if isinstance(old, CategoricalDistribution) or old == new:
        return old
    same_grid = old.step == new.step and old.low == new.low
    finest = 1 if isinstance(old, IntDistribution) else None
    low, high = min(old.low, new.low), max(old.high, new.high)
    return type(old)(low, high, log=old.log, step=old.step if same_grid else finest)


def _is_searchable(distribution: BaseDistribution) -> bool:
    """Optuna allows ranges that differo doesn't, such as integers that a float cannot hold."""
    try:
        _variable(distribution)
    except ValueError:
        return False
    return True


def _variable(distribution: Any) -> Variable:
    if isinstance(distribution, CategoricalDistribution):
        return Categorical(range(len(distribution.choices)))
    kind = Integer if isinstance(distribution, IntDistribution) else Real
    return kind(distribution.low, distribution.high, distribution.log, distribution.step)
