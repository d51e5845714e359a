"""Puts the report together. Its words are in `page.html`, where Jinja escapes every value."""

import base64
import hashlib
from importlib import resources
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
    estimate = _sensitivity(content, trials)
    variables, importance = trials.variables[:MAX_CHARTS], None
    if estimate:
        shares = sorted(zip(variables, estimate.shares.tolist(), strict=True), key=lambda s: -s[1])
        variables, importance = [column for column, _ in shares], charts.importance(shares)
    outputs = trials.outputs(MAX_CHARTS)
    drawn = trials.thinned(MAX_DOTS)
    few = trials.thinned(min(MAX_DOTS, MAX_SMALL_DOTS // (len(variables) + len(outputs))))
    lines = evenly(trials.ranked, MAX_LINES)
    ranked = trials.pick(trials.ranked[:MAX_RANKED])
    columns = [Column("trial", "", lambda row: row.id), trials.objective]
    if content.constraints:
        columns.append(
            Column("feasible", "", lambda r: "yes" if r.feasible else "no", choices=_YES)
        )
    columns += [*trials.variables[:MAX_CHARTS], *outputs]
    return {
        "best": row,
        "label": label(row),
        "value": trials.objective.text(row),
        "design": list(tables.design(content, trials)),
        "inputs": list(tables.inputs(content)),
        "results": list(tables.results(content, row, outputs)),
        "fit": content.fit and _fit(content.fit),
        "has_infeasible": len(trials.ranked) > trials.feasible.sum(),
        "drawn": len(drawn),
        "few": len(few),
        "convergence": charts.convergence(trials, drawn),
        "remaining_gain": charts.remaining_gain(trials, drawn),
        "estimate": estimate,
        "estimate_limit": sensitivity.MAX_VARIABLES,
        "importance": importance,
        "variables": [charts.against_objective(trials, few, column) for column in variables],
        "lines": len(lines),
        "axes": min(len(variables), MAX_AXES),
        "parallel": charts.parallel(trials, lines, variables[:MAX_AXES]),
        "columns": columns,
        "ranking": tables.ranking(ranked, columns),
        "outputs": [charts.output(trials, few, column) for column in outputs],
        "output_count": trials.output_count,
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
