"""Puts the report together. Its words are in `page.html`, where Jinja escapes every value."""

import base64
import hashlib
from dataclasses import replace
from importlib import resources
from itertools import combinations
from typing import Any

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

from differo import __version__
from differo._engine.space import Categorical
from differo._report import charts, sensitivity, tables
from differo._report.content import Content, Fit
from differo._report.trials import Column, RankedTrials, evenly, label
from differo._text import count

MAX_CHARTS, MAX_CAUSES, MAX_RANKED = 60, 30, 100
MAX_DOTS, MAX_SMALL_DOTS, MAX_LINES, MAX_AXES = 3000, 24_000, 300, 12
MAX_PAIRS = 10
_YES = ("yes", "no")


def render(content: Content) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {"count": count, "thousands": "{:,}".format}
    scripts = [get_plotlyjs(), _resource("page.js")]
    causes, history = tables.failures(content.rows), content.history
    return environment.from_string(_resource("page.html")).render(
        content=content,
        version=__version__,
        style=_resource("page.css"),
        scripts=scripts,
        hashes=list(map(_hash, scripts)),
        found=None if content.best is None else _findings(content, content.best),
        failed=sum(cause.trials for cause in causes),
        causes=causes[:MAX_CAUSES],
        other_causes=causes[MAX_CAUSES:],
        strategies=charts.strategies(history),
        strategy_names=list(charts.strategy_uses(history)),
        workings=charts.population(history),
    )


def _resource(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _hash(script: str) -> str:
    """By this the page's security policy lets a script run, and no other."""
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


def _findings(content: Content, best: int) -> dict[str, Any]:
    """All that needs a successful trial."""
    trials, row = RankedTrials(content, best), content.rows[best]
    views = [_view(content, best, name) for name in content.objectives] or [trials]
    objectives, outputs = [view.objective for view in views], trials.outputs(MAX_CHARTS)
    small = min(len(trials.variables) * len(views), MAX_CHARTS) + len(outputs)
    few = trials.thinned(min(MAX_DOTS, MAX_SMALL_DOTS // small))
    parts = [_part(content, view, len(few), len(views)) for view in views]
    axes = parts[0]["order"][:MAX_AXES]
    if front := list(content.front):
        ranked = evenly(front, MAX_RANKED)
        lines = list(dict.fromkeys([best, *evenly(front, MAX_LINES - 1)]))
        spans = [_over(view, front) for view in views]
        parallel = charts.parallel(trials, lines, [*axes, *spans], ranked=False)
    else:
        ranked, lines = views[0].ranked[:MAX_RANKED], evenly(views[0].ranked, MAX_LINES)
        parallel = charts.parallel(views[0], lines, axes)
    columns = [Column("trial", "", lambda row: row.id), *objectives]
    if content.constraints and not front:
        columns.append(
            Column("feasible", "", lambda r: "yes" if r.feasible else "no", choices=_YES)
        )
    columns += [*trials.variables[:MAX_CHARTS], *outputs]
    return {
        "best": row,
        "label": label(row),
        "value": trials.objective.text(row),
        "design": list(tables.design(content, trials)),
        "objectives": list(tables.objectives(content, row, objectives)),
        "inputs": list(tables.inputs(content)),
        "results": list(tables.results(content, row, outputs)),
        "fit": content.fit and _fit(content.fit),
        "front": _front(content, views, best) if content.objectives else None,
        "has_infeasible": len(trials.ranked) > trials.feasible.sum(),
        "few": len(few),
        "parts": parts,
        "estimate_limit": sensitivity.MAX_VARIABLES,
        "lines": len(lines),
        "axes": len(axes),
        "parallel": parallel,
        "columns": columns,
        "ranking": tables.ranking(trials.pick(ranked), columns),
        "outputs": [charts.output(trials, few, column) for column in outputs],
        "output_count": trials.output_count,
    }


def _view(content: Content, compromise: int, name: str) -> RankedTrials:
    """By one of several objectives, whose best trial is at an end of the front."""
    place = list(content.objectives).index(name)
    end = max if content.objectives[name] == "max" else min
    best = end(content.front or [compromise], key=lambda index: content.rows[index].values[place])
    return RankedTrials(content, best, name)


def _over(view: RankedTrials, front: list[int]) -> Column:
    """The objective, bounded by its range on the front."""
    values = view.values[front]
    return replace(view.objective, allowed=(float(values.min()), float(values.max())))


def _part(content: Content, trials: RankedTrials, dots: int, parts: int) -> dict[str, Any]:
    """What each objective has of its own. They share the page's limits."""
    estimate = _sensitivity(content, trials)
    variables, importance = trials.variables[:MAX_CHARTS], None
    if estimate:
        shares = sorted(zip(variables, estimate.shares.tolist(), strict=True), key=lambda s: -s[1])
        variables, importance = [column for column, _ in shares], charts.importance(shares)
    drawn, few = trials.thinned(MAX_DOTS // parts), trials.thinned(max(dots, 5))
    return {
        "name": trials.objective.name,
        "drawn": len(drawn),
        "convergence": charts.convergence(trials, drawn),
        "remaining_gain": charts.remaining_gain(trials, drawn) if parts == 1 else None,
        "estimate": estimate,
        "importance": importance,
        "order": variables,
        "variables": [
            charts.against_objective(trials, few, column)
            for column in variables[: MAX_CHARTS // parts]
        ],
    }


def _front(content: Content, views: list[RankedTrials], compromise: int) -> dict[str, Any]:
    pairs = sorted(combinations(range(len(views)), 2), key=max)[:MAX_PAIRS]
    drawn, members = views[0].thinned(MAX_DOTS // len(pairs)), list(content.front)
    return {
        "figures": [charts.front(views[a], views[b], drawn, members, compromise) for a, b in pairs],
        "objectives": max(map(max, pairs)) + 1,
        "drawn": len(drawn),
        "hypervolume": charts.hypervolume(content.history),
    }


def _fit(fit: Fit) -> dict[str, Any]:
    curves, figures = fit.curves[: MAX_CHARTS // 2], []
    most = min(MAX_DOTS, MAX_SMALL_DOTS // max(1, 2 * len(curves)))
    for curve in curves:
        figures.append(charts.fitted_curve(curve, most))
        figures.append(charts.residuals(curve.x, curve.residuals, curve.x_title, "residual", most))
    if not curves:
        places = np.arange(len(fit.residuals), dtype=float)
        figures.append(charts.residuals(places, fit.residuals, "position", "residual", most))
    longest = max((len(curve.x) for curve in curves), default=len(fit.residuals))
    return {
        "figures": figures,
        "rms": float(np.sqrt(np.mean(fit.residuals**2))),
        "curves": len(curves),
        "thinned_to": most if longest > most else None,
    }


def _sensitivity(content: Content, trials: RankedTrials) -> sensitivity.Estimate | None:
    if not 1 < len(trials.variables) <= sensitivity.MAX_VARIABLES:
        return None
    succeeded = np.flatnonzero(~trials.failed)
    chosen = succeeded[sensitivity.candidates(len(succeeded))].tolist()
    rows = trials.pick(chosen)
    x = np.column_stack(
        [np.log(c.numbers(rows)) if c.log else c.numbers(rows) for c in trials.variables]
    )
    unordered = [isinstance(v, Categorical) and not v.ordered for v in content.variables.values()]
    return sensitivity.estimate(x, trials.values[chosen], np.array(unordered))
