"""The table that the papers print, in Markdown."""

import math
import re
from collections.abc import Iterable, Mapping

from differo.experiments._measures import (
    Measure,
    Summary,
    check_measure,
    grouped,
    labels,
    summary,
    titles,
)
from differo.experiments._run import Run
from differo.experiments._statistics import Test, differences, friedman

_MARKS = {1: "+", 0: "", -1: "-"}


def table(
    runs: Iterable[Run],
    *,
    measure: Measure = "error",
    test: Test | None = "rank-sum",
    published: Mapping[tuple[str, str, int], float] | None = None,
) -> str:
    """Mean ± standard deviation: a row for each problem and a column for each algorithm.

    Args:
        measure: "error", or the "evaluations" that the solved runs needed.
        test: Marks where the first algorithm is significantly better (+) or worse (-), and adds
            its wins, ties and losses and the Friedman ranks. None needs no SciPy.
        published: Means to print in brackets, by (algorithm, problem, dimension).
    """
    check_measure(measure)
    listed = list(runs)
    cases, names = grouped(listed), labels(listed)
    tests = differences(listed, names[0], measure=measure, test=test) if test else {}
    rows = [["problem", *names]]
    for title, (key, case) in zip(titles(cases), cases.items(), strict=True):
        problem, dimension, _ = key
        rows.append([title])
        for name in names:
            parts = [_cell(summary(case[name]), measure)] if name in case else []
            if key in tests.get(name, {}):
                parts.append(_MARKS[tests[name][key].sign])
            if published and (name, problem, dimension) in published:
                parts.append(f"[{_number(published[name, problem, dimension])}]")
            rows[-1].append(" ".join(filter(None, parts)))
    if tests:
        signs = [[each.sign for each in tests[name].values()] for name in names[1:]]
        counts = ["/".join(str(column.count(sign)) for sign in (1, 0, -1)) for column in signs]
        rows.append([f"{names[0]} wins/ties/losses", "", *counts])
    if tests and any(len(case) == len(names) for case in cases.values()):
        ranks = friedman(listed, measure=measure).ranks
        rows.append(["Friedman rank", *(f"{rank:.2f}" for rank in ranks.values())])
    return _markdown(rows)


def _number(value: float) -> str:
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if 1e3 <= abs(rounded) < 1e7 else f"{rounded:.3g}"


def _cell(figures: Summary, measure: Measure) -> str:
    if measure == "error":
        return _mean_and_std(figures.mean, figures.std)
    if figures.success_rate == 0:
        return "unsolved"
    text = _mean_and_std(figures.evaluations, figures.evaluations_std)
    if figures.success_rate < 1:
        text += f" ({figures.success_rate:.0%})"
    return text


def _mean_and_std(mean: float, std: float) -> str:
    if math.isnan(std) or std <= 1e-9 * abs(mean):
        return _number(mean)
    two_digits = float(f"{std:.2g}")
    return f"{_number(mean)} ± {_number(two_digits)}"


def _markdown(rows: list[list[str]]) -> str:
    rows = [[re.sub(r"([|<\\])", r"\\\1", " ".join(cell.split())) for cell in row] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)
