"""Asking on behalf of a tool that decides for itself when to stop."""

from differo._engine.batch import Batch
from differo._engine.optimizer import Optimizer


def ask_extending(optimizer: Optimizer, n: int, extension: int) -> Batch:
    """n new trials, past the budget or convergence. Fewer only when a finite space has run out."""
    if (short := n - optimizer.remaining) > 0:
        optimizer.extend(max(short, extension))
    return optimizer.ask(n)
