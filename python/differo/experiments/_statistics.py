"""The papers' significance tests and effect size, by SciPy."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from differo._extras import needs
from differo.experiments._measures import Case, Measure, grouped, labels, moments, scores
from differo.experiments._run import Run

Test: TypeAlias = Literal["rank-sum", "signed-rank"]


@dataclass(frozen=True)
class Difference:
    """A reference against one other algorithm, on one problem."""

    p: float
    cohens_d: float
    """Positive where the reference's mean is the better."""
    sign: int
    """1 where the reference is significantly better, -1 where it is worse, and else 0."""


@dataclass(frozen=True)
class Ranking:
    ranks: dict[str, float]
    """Each algorithm's mean rank over the problems. 1 is the best."""
    p: float
    """Friedman's test; NaN with fewer than three algorithms."""


def _stats() -> Any:
    with needs("scipy"):
        from scipy import stats
    return stats


def _difference(
    ours: list[Run], theirs: list[Run], measure: Measure, test: Test, alpha: float
) -> Difference:
    a, b = scores(ours, measure), scores(theirs, measure)
    if test == "rank-sum":
        u, p = _stats().mannwhitneyu(b, a)
        lead = u - len(a) * len(b) / 2
    else:
        if [run.seed for run in ours] != [run.seed for run in theirs]:
            raise ValueError(
                f"the signed-rank test pairs runs by seed, but {ours[0].algorithm} and "
                f"{theirs[0].algorithm} have different seeds on {ours[0].problem}"
            )
        gaps = b[a != b] - a[a != b]
        lead = (np.sign(gaps) * _stats().rankdata(np.abs(gaps))).sum()
        p = _stats().wilcoxon(gaps).pvalue if len(gaps) > 1 else 1.0
    (mean_a, std_a), (mean_b, std_b) = moments(a), moments(b)
    with np.errstate(all="ignore"):
        pooled = np.dot([len(a) - 1, len(b) - 1], np.square([std_a, std_b])) / (len(a) + len(b) - 2)
        d = 0.0 if mean_a == mean_b else float((mean_b - mean_a) / np.sqrt(pooled))
    sign = int(np.sign(lead)) if p < alpha else 0
    return Difference(p=float(p), cohens_d=d, sign=sign)


def differences(
    runs: Iterable[Run],
    reference: str,
    *,
    measure: Measure = "error",
    test: Test = "rank-sum",
    alpha: float = 0.05,
) -> dict[str, dict[Case, Difference]]:
    """Wilcoxon's test of `reference` against each other algorithm, problem by problem.

    The inner keys are (problem, dimension, budget).
    """
    listed = list(runs)
    if reference not in labels(listed):
        raise ValueError(f"reference must be one of {labels(listed)}, got {reference!r}")
    if test not in ("rank-sum", "signed-rank"):
        raise ValueError(f"test must be 'rank-sum' or 'signed-rank', got {test!r}")
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1, got {alpha}")
    cases = grouped(listed)
    return {
        other: {
            key: _difference(case[reference], case[other], measure, test, alpha)
            for key, case in cases.items()
            if reference in case and other in case
        }
        for other in labels(listed)
        if other != reference
    }


def friedman(runs: Iterable[Run], *, measure: Measure = "error") -> Ranking:
    """Ranks by mean, over the problems that every algorithm ran."""
    listed = list(runs)
    names = labels(listed)
    # Means that agree to nine digits differ by rounding alone, and share their rank.
    means = [
        [float(f"{scores(repeats, measure).mean():.9g}") for repeats in case.values()]
        for case in grouped(listed).values()
        if len(case) == len(names)
    ]
    if not means:
        raise ValueError(f"no problem was run by all of {names}")
    ranks = _stats().rankdata(means, axis=1)
    if len(names) < 3:
        p = math.nan
    elif np.ptp(ranks) == 0:  # SciPy would divide by 0
        p = 1.0
    else:
        p = _stats().friedmanchisquare(*ranks.T).pvalue
    return Ranking(dict(zip(names, ranks.mean(0).tolist(), strict=True)), float(p))


def kruskal(runs: Iterable[Run], *, measure: Measure = "error") -> dict[Case, float]:
    """The p of the Kruskal-Wallis test across the algorithms, by (problem, dimension, budget)."""
    p_values = {}
    for key, case in grouped(runs).items():
        samples = [scores(repeats, measure) for repeats in case.values()]
        differ = len(samples) > 1 and len(np.unique(np.concatenate(samples))) > 1
        p_values[key] = float(_stats().kruskal(*samples).pvalue) if differ else 1.0
    return p_values
