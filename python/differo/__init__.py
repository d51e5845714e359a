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
    "Trial",
    "__version__",
    "algorithms",
    "minimize",
    "selectors",
]

if _typing.TYPE_CHECKING:
    from differo._run.minimize import minimize
    from differo._run.outcome import Outcome
else:

    def __getattr__(name: str) -> object:
        """Those who only ask and tell don't pay for importing the driver."""
        if name not in ("minimize", "Outcome"):
            raise AttributeError(f"module 'differo' has no attribute {name!r}")
        from differo._run.minimize import minimize
        from differo._run.outcome import Outcome

        globals().update(minimize=minimize, Outcome=Outcome)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
