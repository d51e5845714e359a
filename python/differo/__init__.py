"""Adaptive differential evolution with an ask/tell interface. `Optimizer` shows the loop."""

import typing as _typing

from differo import algorithms, selectors
from differo._core import VERSION as __version__
from differo._engine.batch import Batch, Trial
from differo._engine.optimizer import Optimizer
from differo._engine.result import Result
from differo._engine.space import Categorical, Integer, Real

__all__ = [
    "Batch",
    "Categorical",
    "Integer",
    "Optimizer",
    "Outcome",
    "Real",
    "Result",
    "Study",
    "Trial",
    "__version__",
    "algorithms",
    "minimize",
    "selectors",
]

if _typing.TYPE_CHECKING:
    from differo._run.minimize import minimize
    from differo._run.outcome import Outcome
    from differo._study.study import Study
else:
    _LATER = {"minimize": "_run.minimize", "Outcome": "_run.outcome", "Study": "_study.study"}

    def __getattr__(name: str) -> object:
        """Those who only ask and tell don't pay for importing the driver or the store."""
        if name not in _LATER:
            raise AttributeError(f"module 'differo' has no attribute {name!r}")
        from importlib import import_module

        globals()[name] = getattr(import_module(f"differo.{_LATER[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
