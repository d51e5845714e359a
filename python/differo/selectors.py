"""State machines that learn which of k options to use, for your own operators.

>>> from differo.selectors import Pursuit
>>> selector = Pursuit(3, seed=0)
>>> for _ in range(20):
...     choices = selector.ask(30)
...     selector.tell(choices, choices == 2)
>>> selector.probabilities.round(2).tolist()
[0.05, 0.05, 0.9]

Each `tell` is one generation. A reward above 0 is a success, and NaN counts as 0. Where a selector
takes `credit`, that makes one reward of an option's rewards in a generation: their "mean" or their
"max", as it is or, as "normalized-mean" and "normalized-max", over the largest option's.
"""

from typing import Any, ClassVar

from numpy.typing import ArrayLike

from differo import _core
from differo._engine import convert
from differo._engine.types import Floats, Ids

__all__ = ["EPSDE", "UCB", "Matching", "Perturbed", "Pursuit", "SaDE", "Selector", "Uniform"]


class Selector:
    """The type of every selector, and what they all offer. `k` is the number of options."""

    _settings: ClassVar[tuple[str, ...]] = ()
    _rule: ClassVar[str]

    def __init__(self, k: int, *, seed: int | None = None, **settings: float | str) -> None:
        if not hasattr(self, "_rule"):
            raise TypeError("Selector is only a type: use one of its classes, such as Pursuit(k)")
        for name in settings.keys() - set(self._settings):
            known = ", ".join(self._settings) or "none"
            raise TypeError(f"{type(self).__name__} has no setting {name!r}; it takes: {known}")
        given = convert.settings(settings, lambda one: _core.Bandit(1, one, 0))
        given["selector"] = self._rule
        self._bandit = _core.Bandit(convert.count("k", k), given, convert.seed(seed))

    def ask(self, n: int = 1) -> Ids:
        """n choices, each from 0 to k - 1."""
        return self._bandit.ask(convert.count("n", n))

    def tell(self, choices: ArrayLike, rewards: ArrayLike) -> None:
        """One reward for each choice."""
        listed = [convert.count("choices", c) for c in convert.floats("choices", choices).ravel()]
        self._bandit.tell(listed, convert.floats("rewards", rewards).ravel())

    @property
    def probabilities(self) -> Floats:
        """The probability of each option in the next `ask`."""
        return self._bandit.probabilities()

    def __getstate__(self) -> dict[str, Any]:
        return self._bandit.state()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._bandit = _core.Bandit.from_state(state)


class Matching(Selector):
    """Probability matching: p = p_min + (1 - k p_min) q / sum(q), after q += alpha (reward - q)."""

    _rule, _settings = "matching", ("p_min", "alpha", "credit")


class Pursuit(Selector):
    """Adaptive pursuit: all but the option of best q move by `beta` of the way to `p_min`."""

    _rule, _settings = "pursuit", ("p_min", "alpha", "beta", "credit")


class Perturbed(Selector):
    """Perturbed adaptive pursuit: a whole generation uses the option of largest weight.

    Its weight grows by the share `step` if `success_share` of its uses succeed, and else falls by
    it. With the probability `perturbation`, all weights are drawn again instead.
    """

    _rule, _settings = "perturbed", ("success_share", "step", "perturbation")


class Uniform(Selector):
    """Equal shares, whatever the rewards."""

    _rule = "uniform"


class SaDE(Selector):
    """In proportion to the success rate over the last `window` generations, plus 0.01."""

    _rule, _settings = "sade", ("window",)


class EPSDE(Selector):
    """Position i of `ask` and `tell` is an individual, which keeps an option while it succeeds.

    Otherwise it draws, with even odds, from all options or from the past successes.
    """

    _rule = "epsde"


class UCB(Selector):
    """Upper confidence bounds over the last `window` generations, weighted by `exploration`."""

    _rule, _settings = "ucb", ("window", "exploration", "credit")
