"""Compare algorithms over problems and seeds, and measure the runs as the papers do.

>>> from differo import experiments, problems
>>> runs = experiments.compare(["lshade", "de"], problems.get("sphere", 2), seeds=3)
>>> [summary.success_rate for summary in experiments.summarize(runs)]
[1.0, 1.0]
"""

from differo.experiments._compare import compare
from differo.experiments._measures import Summary, summarize, targets_reached
from differo.experiments._observe import cec_cost, diversity
from differo.experiments._rows import load
from differo.experiments._run import Run
from differo.experiments._statistics import Difference, Ranking, differences, friedman, kruskal
from differo.experiments._table import table

__all__ = [
    "Difference", "Ranking", "Run", "Summary", "cec_cost", "compare", "differences", "diversity",
    "friedman", "kruskal", "load", "summarize", "table", "targets_reached",
]  # fmt: skip
