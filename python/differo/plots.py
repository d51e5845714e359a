"""Pictures of runs and fronts. Each function returns a matplotlib figure, to save or to show."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from differo._engine.result import Result
from differo._extras import needs
from differo.experiments import Run, _measures, _run

with needs("plots"):
    from matplotlib import pyplot
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter

__all__ = ["boxes", "convergence", "diversity", "front", "strategies", "targets"]

_MAX_PANELS = 120
_LOG_FLOOR = 1e-8
_LINE_STYLES = ("-", "--", ":")


def convergence(runs: Iterable[Run]) -> Figure:
    """For each problem, the median error over time, within a band between the quartiles."""
    listed = list(runs)
    names = _measures.labels(listed)
    figure, panels = _by_problem(listed)
    lines = {}
    for axes, case in panels:
        for name, repeats in case.items():
            spent = np.multiply(_run.TRACE_SHARES, repeats[0].budget)
            style = _style(names.index(name))
            traces = _drawable([run.trace for run in repeats], axes)
            low, high = np.quantile(traces, [0.25, 0.75], axis=0, method="nearest")
            (lines[name],) = axes.plot(spent, np.median(traces, axis=0), **style)
            axes.fill_between(spent, low, high, color=style["color"], alpha=0.15, linewidth=0)
        _evaluations_axis(axes)
    _legend(figure, lines)
    return figure


def boxes(runs: Iterable[Run]) -> Figure:
    """For each problem, a box plot of the final errors."""
    figure, panels = _by_problem(list(runs))
    for axes, case in panels:
        samples = [_drawable([run.error for run in repeats], axes) for repeats in case.values()]
        axes.boxplot([sample[np.isfinite(sample)] for sample in samples])
        axes.set_xticks(range(1, len(case) + 1), map(_escaped, case), rotation=30, ha="right")
    return figure


def targets(runs: Iterable[Run]) -> Figure:
    """The share of targets reached over time, as `experiments.targets_reached` counts them."""
    listed = list(runs)
    names = _measures.labels(listed)
    if not names:
        raise ValueError("there are no runs")
    figure, (axes,) = _grid(1, width=6)
    lines = {}
    for index, name in enumerate(names):
        shares = _measures.reached([run.trace for run in listed if run.algorithm == name])
        (lines[name],) = axes.plot(_run.TRACE_SHARES, shares.mean(0), **_style(index))
    axes.set(xlabel="budget spent", ylabel="share of targets reached", xlim=(0, 1), ylim=(0, 1.02))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    _legend(figure, lines)
    return figure


def strategies(history: Mapping[str, Any]) -> Figure:
    """Each strategy's use and probability, from `Optimizer.history`, averaged over 30 spans."""
    names = [column.removeprefix("use:") for column in history if column.startswith("use:")]
    if not names or len(history["evaluations"]) < 2:
        raise ValueError("history must be an Optimizer's, after at least one bred generation")
    figure, (use, probability) = _grid(2, width=4.5)

    def averaged(column: str) -> list[float]:
        bred = np.asarray(history[column])[1:]  # no strategy made the first population
        return [span.mean() for span in np.array_split(bred, min(30, len(bred)))]

    spent = averaged("evaluations")
    lines = {}
    use.stackplot(spent, [averaged(f"use:{name}") for name in names])
    for index, name in enumerate(names):
        (lines[name],) = probability.plot(spent, averaged(f"probability:{name}"), **_style(index))
    for axes, label in ((use, "share of trials"), (probability, "probability")):
        axes.set(ylabel=label, ylim=(0, 1.02))
        _evaluations_axis(axes)
    _legend(figure, lines)
    return figure


def diversity(measured: Mapping[str, Any]) -> Figure:
    """Both diversities, and exploration against exploitation, from `experiments.diversity`."""
    if "exploration" not in measured:
        raise ValueError("measured must be the columns that differo.experiments.diversity returns")
    figure, (median, centroid, balance) = _grid(3)
    spent = measured["evaluations"]
    median.plot(spent, measured["median_distance"])
    median.set(ylabel="distance from the median")
    if np.any(measured["median_distance"]):
        median.set_yscale("log", nonpositive="mask")
    centroid.plot(spent, measured["centroid_distance"])
    centroid.set(ylabel="distance from the centroid / diameter", ylim=(0, None))
    balance.plot(spent, measured["exploration"], label="exploration")
    balance.plot(spent, 100 - measured["exploration"], label="exploitation")
    balance.set(ylabel="%")
    balance.legend(frameon=False)
    for axes in (median, centroid, balance):
        _evaluations_axis(axes)
    return figure


def front(result: Result) -> Figure:
    """The front of a run with several objectives, with its compromise marked.

    Two objectives are drawn against each other. With more, each point is a line across parallel
    axes, whose best values are at the top.
    """
    found = result.front if isinstance(result, Result) else None
    if found is None:
        raise ValueError("result must be the Result of a run with several objectives")
    if not len(found) or result.values is None:
        raise ValueError("the front is empty, since no feasible point was found")
    labels = [_escaped(f"{name} ({way})") for name, way in found.objectives.items()]
    inches_per_axis = 0.09 * min(max(14, *map(len, found.objectives)), 30)
    figure, (axes,) = _grid(1, width=0 if len(labels) == 2 else 1 + inches_per_axis * len(labels))
    chosen: dict[str, Any] = {"color": "C1", "marker": "D"}
    if len(labels) == 2:
        (points,) = axes.plot(*found.values.T, ".")
        (compromise,) = axes.plot(*result.values, linestyle="", **chosen)
        axes.set(xlabel=labels[0], ylabel=labels[1])
    else:
        low, high = found.values.min(axis=0), found.values.max(axis=0)
        is_maximized = [way == "max" for way in found.objectives.values()]
        worst, best = np.where(is_maximized, [low, high], [high, low])

        def heights(values: Any) -> Any:
            return 1 - (best - values) / np.where(best == worst, 1, best - worst)

        alpha = min(0.6, 4 / math.sqrt(len(found)))
        points, *_ = axes.plot(heights(found.values).T, color="C0", alpha=alpha, linewidth=0.7)
        (compromise,) = axes.plot(heights(result.values), **chosen)
        for place, (bottom, top) in enumerate(zip(worst, best, strict=True)):
            axes.axvline(place, 0.1, 0.9, color="0.3", linewidth=0.8)
            lower, upper = _told_apart(bottom, top)
            axes.text(place, -0.04, lower, ha="center", va="top")
            axes.text(place, 1.04, upper, ha="center", va="bottom")
        axes.set_xticks(range(len(labels)), ["\n".join(text.rsplit(" ", 1)) for text in labels])
        axes.set_yticks([0, 1], ["worst", "best"])
        axes.set(xlim=(-0.4, len(labels) - 0.6), ylim=(-0.125, 1.125), frame_on=False)
    _legend(figure, {"front": points, "compromise": compromise})
    return figure


def _told_apart(a: float, b: float) -> tuple[str, str]:
    """Both numbers, with four digits, or as many as it takes for them to differ."""
    texts = [(f"{a:.{digits}g}", f"{b:.{digits}g}") for digits in range(4, 18)]
    return next((pair for pair in texts if pair[0] != pair[1]), texts[0])


def _grid(panels: int, width: float = 3.8) -> tuple[Figure, list[Axes]]:
    if panels > _MAX_PANELS:
        raise ValueError(f"a figure holds at most {_MAX_PANELS} problems, got {panels}")
    columns = panels if panels < 4 else math.ceil(math.sqrt(panels))
    rows = math.ceil(panels / columns)
    figure = pyplot.figure(figsize=(max(6, width * columns), 3 * rows + 0.8), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(panels)]


def _by_problem(runs: list[Run]) -> tuple[Figure, Iterator[tuple[Axes, dict[str, list[Run]]]]]:
    cases = _measures.grouped(runs)
    figure, panels = _grid(len(cases))
    for axes, title, case in zip(panels, _measures.titles(cases), cases.values(), strict=True):
        axes.set_title(_escaped(title), fontsize="medium")
        errors = np.array([run.error for repeats in case.values() for run in repeats])
        # Without a known optimum, an "error" is the value itself and may be negative.
        solved = np.array([bool(run.solved_at) for repeats in case.values() for run in repeats])
        logarithmic = np.isfinite(errors).any() and ((errors > 0) | solved).all()
        axes.set(yscale="log" if logarithmic else "linear", ylabel="error")
    return figure, zip(panels, cases.values(), strict=True)


def _drawable(errors: Any, axes: Axes) -> Any:
    if axes.get_yscale() == "log":
        return np.maximum(errors, _LOG_FLOOR)
    return np.asarray(errors)


def _evaluations_axis(axes: Axes) -> None:
    axes.set_xlabel("evaluations")
    axes.margins(x=0)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def _style(index: int) -> dict[str, Any]:
    """The ten colours in turn, and then the same again with another line style."""
    cycle, color = divmod(index, 10)
    return {"color": f"C{color}", "linestyle": _LINE_STYLES[cycle % len(_LINE_STYLES)]}


def _escaped(label: str) -> str:
    """Between two dollar signs, matplotlib would read a formula."""
    return label.replace("$", r"\$")


def _legend(figure: Figure, lines: dict[str, Any]) -> None:
    inches_per_entry = 0.7 + 0.08 * max(map(len, lines))
    legend = figure.legend(
        list(lines.values()),
        [""] * len(lines),
        loc="outside upper center",
        ncols=max(1, int(figure.get_figwidth() / inches_per_entry)),
        frameon=False,
    )
    # Given the labels at once, matplotlib 3.8 would drop those that start with an underscore.
    for text, label in zip(legend.get_texts(), lines, strict=True):
        text.set_text(_escaped(label))
