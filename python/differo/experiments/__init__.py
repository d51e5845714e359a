"""Compare algorithms over problems and seeds, and measure the runs as the papers do."""

from differo.experiments._compare import compare
from differo.experiments._rows import load
from differo.experiments._run import Run

__all__ = ["Run", "compare", "load"]
