"""The charts, as Plotly's figure dicts. None needs WebGL, which a remote desktop often lacks."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from differo._engine.types import Floats
from differo._report.content import Curve
from differo._report.trials import Column, RankedTrials, choice_text, evenly, label

Figure: TypeAlias = dict[str, Any]

_BLUE, _GREY, _ORANGE, _RED, _GREEN = "#2f7fd1", "#9aa5b3", "#e8820c", "#d8404f", "#1f9d6b"
_SHADES = [f"rgba(47, 127, 209, {opacity})" for opacity in (0.2, 0.35, 0.6, 1)]
_LARGEST = 1e300
_MOST_TICKS, _LONGEST_NAME = 12, 36


def plain(text: str, longest: int = _LONGEST_NAME) -> str:
    """Plotly reads some HTML and $...$ in any text, and %{...} in a hover label."""
    short = text if len(text) <= longest else text[: longest - 1] + "…"
    return html.escape(short, quote=False).replace("%", "&#37;").replace("$", "&#36;")


def _listed(numbers: Floats) -> list[float | None]:
    """JSON has no NaN, and Plotly cannot scale an axis to the largest floats."""
    clipped = np.clip(numbers, -_LARGEST, _LARGEST).tolist()
    return [None if math.isnan(each) else float(f"{each:.12g}") for each in clipped]


def _axis(title: str, log: bool = False, **more: Any) -> dict[str, Any]:
    scale = {"type": "log", "nticks": 7} if log else {"type": "linear"}
    return {"title": {"text": plain(title, 48)}, **scale, **more}


def _evaluations(**more: Any) -> dict[str, Any]:
    return _axis("evaluations", exponentformat="none", **more)


def _column_axis(column: Column) -> dict[str, Any]:
    if column.log and len(column.edges) == 2:
        decades = math.log10(column.edges[1]) - math.log10(column.edges[0])
        if decades >= 2:  # Plotly would crowd in digits between the powers of ten
            return _axis(column.title, log=True, dtick=math.ceil(decades / 5))
    if not column.choices:
        return _axis(column.title, column.log)
    places = evenly(list(range(len(column.choices))), _MOST_TICKS)
    texts = [plain(choice_text(column.choices[place]), 16) for place in places]
    tilt = 30 if sum(map(len, texts)) > 30 else 0
    return _axis(column.title, tickvals=places, ticktext=texts, tickangle=tilt)


def _figure(
    data: list[dict[str, Any]], x: dict[str, Any], y: dict[str, Any], **more: Any
) -> Figure:
    return {"data": data, "layout": {"xaxis": x, "yaxis": y, **more}}


def _line(x: Floats, y: Floats, colour: str, **more: Any) -> dict[str, Any]:
    style = {"color": colour, "width": 2} | more.pop("line", {})
    trace = {"type": "scatter", "mode": "lines", "x": _listed(x), "y": _listed(y), "line": style}
    return trace | {"hoverinfo": "skip"} | more


def _dots(
    trials: RankedTrials,
    drawn: list[int],
    x: Floats,
    y: Floats,
    columns: Sequence[Column],
    marked: int | None = None,
) -> list[dict[str, Any]]:
    """A trace for each kind of trial. Hovering names the trial and gives these columns.

    The best trial stands out, unless another is `marked`.
    """
    indices = np.array(drawn, dtype=int)
    failed, feasible = trials.failed[indices], trials.feasible[indices]
    best = indices == (trials.best if marked is None else marked)
    kinds = {
        "not feasible": (~failed & ~feasible & ~best, {"color": _GREY, "size": 5, "opacity": 0.6}),
        "trial": (feasible & ~best, {"color": _BLUE, "size": 5, "opacity": 0.6}),
        "failed": (failed, {"color": _RED, "size": 7, "symbol": "x-thin", "line": _thin(_RED)}),
        "best": (best, _bold(_ORANGE, 4) | {"symbol": "diamond"}),
    }
    hover = "<b>%{text}</b>" + "".join(
        f"<br>{plain(column.name)} = %{{customdata[{place}]}} {plain(column.unit)}"
        for place, column in enumerate(columns)
    )
    traces = []
    for name, (is_kind, marker) in kinds.items():
        chosen = is_kind & ~np.isnan(x) & ~np.isnan(y)
        if rows := trials.pick(indices[chosen].tolist()):
            notes = "" if name in ("trial", "best") else f"<br>{name}"
            traces.append(
                {
                    "type": "scatter",
                    "mode": "markers",
                    "name": name,
                    "x": _listed(x[chosen]),
                    "y": _listed(y[chosen]),
                    "text": list(map(label, rows)),
                    "customdata": [[plain(c.text(row)) or "none" for c in columns] for row in rows],
                    "hovertemplate": f"{hover}{notes}<extra></extra>",
                    "marker": marker,
                }
            )
    return traces


def _thin(colour: str) -> dict[str, Any]:
    return {"color": colour, "width": 1.2}


def _bold(colour: str, outline: float) -> dict[str, Any]:
    """Hovering prefers small markers to any over 6 pixels, so this one is large by its outline."""
    return {"color": colour, "size": 6, "line": {"color": colour, "width": outline}}


def _spread(column: Column, numbers: Floats) -> Floats:
    """By the golden ratio, so that the trials of one choice don't hide each other."""
    if not column.choices:
        return numbers
    return np.asarray(numbers + (np.arange(len(numbers)) * 0.618034 % 1 - 0.5) / 2)


def value_axis(trials: RankedTrials, share: float) -> dict[str, Any]:
    """From the best value to where the search stood early on, and to this `share` of the trials.

    The first random trials are often so bad that they would flatten all later gains.
    """
    values = trials.values.clip(-_LARGEST, _LARGEST)
    best, steps = float(values[trials.best]), trials.improvements or [trials.best]
    usual = float(values[trials.by_value[int(share * (len(trials.by_value) - 1))]])
    early = [step for step in steps if step <= len(values) // 20] or steps[:1]
    # Where all gains came early, the last of them that can be seen must still show.
    reached = [float(values[step]) for step in steps if step <= early[-1]]
    start = next((v for v in reversed(reached) if abs(v - best) > 1e-3 * abs(best)), reached[0])
    low, high = min(best, usual, start), max(best, usual, start)
    if log := low > 0 and high > 30 * low:
        high = max(high, float(values[steps[0]]))
        low, high = math.log10(low), math.log10(high)
    if low == high:
        return _axis(trials.objective.title)
    margin = (high - low) / 12
    return _axis(trials.objective.title, log, range=[low - margin, high + margin])


def _steps(trials: RankedTrials, drawn: list[int], heights: Floats) -> dict[str, Any]:
    """The best so far, up to the last evaluation. `heights` has one for every trial."""
    steps = sorted(set(trials.improvements) & set(drawn))
    x = np.array([*steps, len(trials.rows) - 1] if steps else []) + 1.0
    return _line(x, heights[steps + steps[-1:]], _ORANGE, line={"shape": "hv"})


def _failure_marks(
    trials: RankedTrials, drawn: list[int], x: Floats, shown: list[Column]
) -> list[Figure]:
    """A failed trial has no value, so it is marked along the top edge."""
    heights = np.where(trials.failed[drawn], 0.98, np.nan)
    return [trace | {"yaxis": "y2"} for trace in _dots(trials, drawn, x, heights, shown)]


_TOP_EDGE = {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True}


def convergence(trials: RankedTrials, drawn: list[int]) -> Figure:
    x = np.array(drawn) + 1.0
    data = [
        _steps(trials, drawn, trials.values),
        *_dots(trials, drawn, x, trials.values[drawn], [trials.objective]),
        *_failure_marks(trials, drawn, x, []),
    ]
    return _figure(data, _evaluations(), value_axis(trials, 0.5), yaxis2=_TOP_EDGE)


def remaining_gain(trials: RankedTrials, drawn: list[int]) -> Figure | None:
    """How far each best so far was from the final one. Small late gains show on its log axis."""
    steps = sorted(set(trials.improvements) & set(drawn) - {trials.best})
    values = trials.values.clip(-_LARGEST, _LARGEST)
    gaps = np.abs(values - values[trials.best])
    if not (steps := [step for step in steps if gaps[step] > 0]):
        return None
    x = np.array([*steps, max(trials.best, steps[-1])]) + 1.0
    data = [
        _line(x, gaps[steps + steps[-1:]], _ORANGE, line={"shape": "hv"}),
        *_dots(trials, steps, x[:-1], gaps[steps], [trials.objective]),
    ]
    unit = trials.objective.unit
    title = "gain still to come" + (f" ({unit})" if unit else "")
    across = _evaluations(range=[-0.03 * len(values), 1.03 * len(values)])
    return _figure(data, across, _axis(title, log=True))


def front(
    across: RankedTrials, up: RankedTrials, drawn: list[int], members: list[int], compromise: int
) -> Figure:
    """Two objectives. The axes are fitted to the front's `members`, with room for what is near."""

    def dots(indices: list[int]) -> list[dict[str, Any]]:
        x, y = across.values[indices], up.values[indices]
        return _dots(across, indices, x, y, [across.objective, up.objective], compromise)

    behind, ahead = dots(sorted(set(drawn) - {*members, compromise})), dots(members or [compromise])
    for trace in behind:
        trace["marker"] |= {"opacity": 0.35}
    for trace in ahead:
        if trace["name"] == "trial":
            trace |= {"name": "front", "marker": _bold(_GREEN, 2)}
    return _figure([*behind, *ahead], _front_axis(across, members), _front_axis(up, members))


def _front_axis(trials: RankedTrials, members: list[int]) -> dict[str, Any]:
    values = trials.values[members].clip(-_LARGEST, _LARGEST)
    if not members or (low := float(values.min())) == (high := float(values.max())):
        return _axis(trials.objective.title)
    # An end near 0 is no reason for a log axis. Half of the front crowded into a corner is.
    if log := low > 0 and high > 20 * float(np.median(values)):
        low, high = math.log10(low), math.log10(high)
    below, above = (0.3, 0.08) if trials.maximize else (0.08, 0.3)
    ends = [low - below * (high - low), high + above * (high - low)]
    return _axis(trials.objective.title, log, range=ends)


def hypervolume(history: Mapping[str, Floats]) -> Figure | None:
    if len(volumes := history.get("hypervolume", np.empty(0))) < 2:
        return None
    return _curve(history["evaluations"], volumes, "hypervolume")


def _points(x: Floats, y: Floats, name: str) -> dict[str, Any]:
    hover = f"{name}: %{{y}} at %{{x}}<extra></extra>"
    marker = {"color": _BLUE, "size": 6, "opacity": 0.7}
    return {
        **{"type": "scatter", "mode": "markers", "x": _listed(x), "y": _listed(y)},
        **{"name": name, "marker": marker, "hovertemplate": hover},
    }


def _along(x: Floats, most: int) -> list[int]:
    return evenly(np.argsort(x, kind="stable").tolist(), most)


def fitted_curve(curve: Curve, most: int) -> Figure:
    drawn = _along(curve.x, most)
    x = curve.x[drawn]
    traces = [
        _points(x, curve.measured[drawn], "measured"),
        _line(x, curve.fitted[drawn], _ORANGE, name="fitted"),
    ]
    return _figure(traces, _axis(curve.x_title), _axis(curve.y_title, curve.log))


def residuals(x: Floats, y: Floats, x_title: str, y_title: str, most: int) -> Figure:
    drawn = _along(x, most)
    zero = _line(x[[drawn[0], drawn[-1]]], np.zeros(2), _ORANGE)
    return _figure([_points(x[drawn], y[drawn], "residual"), zero], _axis(x_title), _axis(y_title))


def importance(shares: Sequence[tuple[Column, float]]) -> Figure:
    places = list(range(len(shares)))
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": [100 * share for _, share in shares],
        "y": places,
        "text": [_percent(share) for _, share in shares],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "skip",
        "marker": {"color": _BLUE},
    }
    names = [plain(column.name) for column, _ in shares]
    down = {"tickvals": places, "ticktext": names, "autorange": "reversed", "showgrid": False}
    across = _axis("share of the objective's variance, in %", range=[0, 108])
    return _figure([bars], across, down, height=80 + 26 * len(shares), dragmode=False)


def _percent(share: float) -> str:
    return "under 0.01%" if share < 1e-4 else f"{float(f'{100 * share:.2g}'):g}%"


def against_objective(trials: RankedTrials, drawn: list[int], variable: Column) -> Figure:
    x = _spread(variable, variable.numbers(trials.pick(drawn)))
    data = [
        *_dots(trials, drawn, x, trials.values[drawn], [variable, trials.objective]),
        *_failure_marks(trials, drawn, x, [variable]),
    ]
    return _figure(data, _column_axis(variable), value_axis(trials, 0.95), yaxis2=_TOP_EDGE)


def output(trials: RankedTrials, drawn: list[int], column: Column) -> Figure:
    y = _spread(column, column.numbers(trials.pick(drawn)))
    ends = np.array([0.0, len(trials.rows)])
    data = [
        *_dots(trials, drawn, np.array(drawn) + 1.0, y, [column]),
        *(_line(ends, np.full(2, edge), _GREEN, line={"dash": "dash"}) for edge in column.edges),
    ]
    return _figure(data, _evaluations(), _column_axis(column) | _usual_range(trials, column, y))


def _usual_range(trials: RankedTrials, column: Column, numbers: Floats) -> dict[str, Any]:
    """Where a few wild trials would flatten the rest, one without them. It has the limits."""
    known = np.sort(numbers[~np.isnan(numbers)]).clip(-_LARGEST, _LARGEST)
    if column.log or column.choices or not (cut := len(known) // 20):
        return {}
    best = column.numbers(trials.pick([trials.best])).clip(-_LARGEST, _LARGEST)
    shown = [known[cut], known[-1 - cut], *column.edges, *best]
    low, high = float(np.nanmin(shown)), float(np.nanmax(shown))
    if not 0 < high - low < (known[-1] - known[0]) / 3:
        return {}
    return {"range": [low - (high - low) / 4, high + (high - low) / 4]}


def parallel(
    trials: RankedTrials, drawn: list[int], variables: Sequence[Column], ranked: bool = True
) -> Figure:
    """`drawn` is in order of rank, which has the last axis if it is `ranked`.

    The page's script picks lines out by their `customdata`.
    """
    rows, columns = trials.pick(drawn), [*variables, trials.objective][: len(variables) + ranked]
    # The objective's axis goes by rank, since most values lie close to the best.
    by_rank = np.linspace(1, 0, len(rows)) if trials.maximize else np.linspace(0, 1, len(rows))
    heights = np.column_stack([*(_height(c, c.numbers(rows)) for c in variables), by_rank])
    heights = heights[:, : len(columns)]

    def lines(places: list[int], colour: str, width: float) -> dict[str, Any]:
        x = np.tile([*range(len(columns)), np.nan], len(places))
        y = np.column_stack([heights[places], np.full(len(places), np.nan)]).ravel().round(4)
        texts = [
            f"<b>{label(rows[place])}</b><br>{plain(column.name)} = "
            f"{plain(column.text(rows[place]))} {plain(column.unit)}"
            if column
            else ""
            for place in places
            for column in [*columns, None]
        ]
        return _line(
            x,
            y,
            colour,
            line={"width": width},
            mode="lines+markers",
            marker={"size": 4, "color": colour},
            hoverinfo="text",
            text=texts,
            customdata=np.repeat(places, len(columns) + 1).tolist(),
        )

    others = np.arange(1, len(rows))
    is_feasible = trials.feasible[drawn][1:]
    bands = np.array_split(others[is_feasible][::-1], len(_SHADES))
    data = [
        lines(others[~is_feasible].tolist(), _GREY, 0.4),
        *(lines(band.tolist(), shade, 0.8) for band, shade in zip(bands, _SHADES, strict=True)),
        lines([0], _ORANGE, 3),
    ]
    marks = [*map(_marks, variables), ["worst", "best"] if trials.maximize else ["best", "worst"]]
    notes = [
        {
            "x": place,
            "y": height,
            "yshift": 12 if height else -12,
            "text": plain(text, 14),
            "showarrow": False,
        }
        for place, texts in enumerate(marks[: len(columns)])
        for height, text in zip(np.linspace(0, 1, len(texts)).tolist(), texts, strict=True)
    ]
    across = {
        "tickvals": list(range(len(columns))),
        "ticktext": [plain(column.title, 24) for column in columns],
        "range": [-0.3, len(columns) - 0.7],
        "side": "top",
        "tickangle": -30 if len(columns) > 8 else 0,
    }
    down = {"visible": False, "range": [-0.1, 1.1]}
    return _figure(data, across, down, annotations=notes, dragmode="select", height=420)


def _height(variable: Column, numbers: Floats) -> Floats:
    """From 0 at its lower bound or first choice to 1 at the other end."""
    ends = np.array(variable.edges or (0, len(variable.choices) - 1), dtype=float)
    if ends[0] == ends[1]:
        return np.zeros(len(numbers))
    if variable.log:
        ends, numbers = np.log(ends), np.log(numbers)
    return np.asarray(np.interp(numbers / 2, ends / 2, (0, 1)))


def _marks(variable: Column) -> list[str]:
    """The labels along its axis, from the bottom up."""
    values = variable.choices or variable.edges
    if len(values) > _MOST_TICKS:
        values = [values[0], values[-1]]
    return list(map(variable.spell, values))


def strategy_uses(history: Mapping[str, Floats]) -> dict[str, Floats]:
    """The share of each generation, for each strategy that proposed any trial."""
    uses = {key.removeprefix("use:"): history[key] for key in history if key.startswith("use:")}
    return {name: used for name, used in uses.items() if used.any()}


def strategies(history: Mapping[str, Floats]) -> Figure | None:
    """The share of the trials that each strategy proposed, in up to 60 stretches of the run."""
    if not (uses := strategy_uses(history)):
        return None
    spent, bred = history["evaluations"], np.flatnonzero(sum(uses.values()))
    sizes = np.diff(spent, prepend=0).clip(1)
    stretches = np.array_split(bred, min(60, len(bred)))
    data = [
        {
            "type": "scatter",
            "mode": "lines",
            "stackgroup": "all",
            "name": plain(name),
            "x": [float(spent[rows[-1]]) for rows in stretches],
            "y": [round(100 * float(np.average(used[r], weights=sizes[r])), 1) for r in stretches],
            "line": {"width": 0.5},
        }
        for name, used in uses.items()
    ]
    up = _axis("share of trials, in %", range=[0, 100])
    return _figure(data, _evaluations(), up, showlegend=True, hovermode="x unified")


def population(history: Mapping[str, Floats]) -> list[Figure]:
    if len(spent := history.get("evaluations", np.empty(0))) < 2 or "size" not in history:
        return []
    # A generation of samples or local steps has no F, and its success rate of 0 means nothing.
    bred = history["mean_f"] > 0
    curves = {
        "success rate": (spent[bred], history["success_rate"][bred]),
        "diversity": (spent, history["diversity"]),
        "population size": (spent, history["size"]),
    }
    return [_curve(x, y, title) for title, (x, y) in curves.items() if len(x) > 1]


def _curve(spent: Floats, heights: Floats, title: str) -> Figure:
    line = _line(spent, heights, _BLUE, line={"width": 1}, hoverinfo="x+y")
    return _figure([line], _evaluations(), _axis(title, rangemode="tozero"))
