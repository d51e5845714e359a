"""Adaptive differential evolution with an ask/tell interface. `Optimizer` shows the loop."""

from differo import algorithms, selectors
from differo._batch import Batch, Trial
from differo._core import VERSION as __version__
from differo._minimize import minimize
from differo._objective import Outcome
from differo._optimizer import Optimizer
from differo._result import Result
from differo._space import Categorical, Integer, Real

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
