"""The report's figures."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from differo import Categorical
from differo._engine.types import Floats
from differo._report import page
from differo._report.charts import Axis, Chart
from differo._store import Record
from differo._study import state
from differo._study.definition import Definition
from differo._tables.cells import spell

MAX_DOTS, MAX_CHARTS = 3000, 60
_WIDE = (1040, 300)


class Trials:
    """The evaluated trials as columns, in the order of their results."""

    def __init__(self, study: Definition, records: list[Record], best: Record | None) -> None:
        self._study = study
        self._records = sorted(records, key=lambda record: record.finished or 0)
        self._values = np.array([r.value for r in self._records], dtype=float)
        self._numbers = np.arange(1.0, len(records) + 1)
        self._failed = np.isnan(self._values)
        self._feasible = np.array([state.is_feasible(study, r) for r in self._records], dtype=bool)
        self._best = [self._records.index(best)] if best in self._records else []
        every = max(1, math.ceil(len(records) / MAX_DOTS))
        self._drawn = sorted({*range(0, len(records), every), *self._best})
        self._value_axis = self._clipped_axis()

    def _clipped_axis(self) -> Axis:
        """A few wild values would flatten the rest, so the worst 2% sit on the edge."""
        values = np.sort(self._values[~self._failed])
        wild = len(values) // 50
        kept = values[wild:] if self._study.options["maximize"] else values[: len(values) - wild]
        return Axis("value", np.append(kept, self._values[self._best]))

    def _scatter(self, chart: Chart, x: Floats, y: Floats) -> Chart:
        """`x` and `y` hold the drawn trials alone."""
        feasible, failed = self._feasible[self._drawn], self._failed[self._drawn]
        best = np.isin(self._drawn, self._best)
        chart.rug(x[failed], "failed")
        for style, chosen in (("infeasible", ~feasible), ("feasible", feasible), ("best", best)):
            chart.dots(x[chosen], y[chosen], style)
        return chart

    def legend(self) -> str:
        entries = [("feasible" if self._study.constraints else "trial", "feasible")]
        entries += [("not feasible", "infeasible")] * bool(self._study.constraints)
        entries += [("failed", "failed")] * bool(self._failed.any())
        thinned = f"{len(self._drawn):,} of {len(self._records):,} trials are drawn. "
        note = thinned * (len(self._drawn) < len(self._records))
        note += "The worst 2% of values are drawn at the edge." * (len(self._records) >= 50)
        return page.legend([*entries, ("best", "best")]) + page.tag("p", note)

    def convergence(self) -> str:
        chart = Chart(Axis("evaluations", [0, len(self._records)]), self._value_axis, *_WIDE)
        self._scatter(chart, self._numbers[self._drawn], self._values[self._drawn])
        better = np.fmax if self._study.options["maximize"] else np.fmin
        so_far = better.accumulate(np.where(self._feasible, self._values, np.nan))
        steps = np.flatnonzero(np.isfinite(so_far) & (so_far != np.append(np.nan, so_far[:-1])))
        corners = np.append(np.repeat(self._numbers[steps], 2), len(so_far))[1:]
        chart.line(corners, np.repeat(so_far[steps], 2), "best")
        return chart.svg()

    def variables(self) -> Iterator[str]:
        for name, variable in list(self._study.variables.items())[:MAX_CHARTS]:
            given = [self._records[i].params[name] for i in self._drawn]
            if isinstance(variable, Categorical):
                labels = [spell(choice) for choice in variable.choices]
                places = {label: index for index, label in enumerate(labels)}
                axis = Axis(name, [0, len(labels) - 1], labels=labels)
                # Spread by the golden ratio, so that a choice's trials don't hide each other.
                spread = (np.arange(len(given)) * 0.618034 % 1 - 0.5) / 2
                x = np.array([places[spell(value)] for value in given]) + spread
            else:
                axis = Axis(name, [variable.low, variable.high], variable.log)
                x = np.array(given, dtype=float)
            yield self._scatter(Chart(axis, self._value_axis), x, self._values[self._drawn]).svg()

    def constraints(self) -> Iterator[str]:
        rows = [state.measurements(self._study, self._records[i]) for i in self._drawn]
        ends = [0, len(self._records)]
        for name, constraint in list(self._study.constraints.items())[:MAX_CHARTS]:
            y = np.array([row[name] for row in rows], dtype=float)
            limits = list(constraint.limits.values())
            chart = Chart(Axis("evaluations", ends), Axis(name, np.append(y, limits)))
            self._scatter(chart, self._numbers[self._drawn], y)
            for limit in limits:
                chart.line(ends, [limit, limit], "limit")
            yield chart.svg()


def strategies(history: dict[str, Any]) -> Iterator[str]:
    """Each strategy's share of the trials, and how the search fared, by generation."""
    spent = history["evaluations"]
    uses = {key[4:]: column for key, column in history.items() if key.startswith("use:")}
    total = sum(uses.values(), np.zeros(len(spent)))
    bred = total > 0
    if not bred.any():
        yield page.tag("p", "No generation has been bred yet: all trials are first samples.")
        return
    window = np.ones(max(1, bred.sum() // 40))

    def smooth(column: Floats) -> Floats:
        return np.convolve(column, window, "same") / np.convolve(column * 0 + 1, window, "same")

    across = Axis("evaluations", [0, spent[-1]])
    chart = Chart(across, Axis("share of trials", [0, 1]), _WIDE[0], 240)
    entries = []
    for index, (name, used) in enumerate(uses.items()):
        share = used[bred] / total[bred]
        chart.line(spent[bred], smooth(share), f"s{index % 8}")
        mean = np.average(share, weights=np.diff(spent, prepend=0)[bred].clip(1))
        entries.append((f"{name}: {mean:.0%}", f"s{index % 8}"))
    yield page.legend(entries) + chart.svg()
    small = []
    titles = {"success_rate": "success rate", "diversity": "diversity", "size": "population size"}
    for key, title in titles.items():
        chart = Chart(across, Axis(title, history[key][bred]))
        chart.line(spent[bred], smooth(history[key][bred]), "feasible")
        small.append(chart.svg())
    yield page.group("charts", small)
