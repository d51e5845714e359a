"""What the report says, from top to bottom."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from differo import Categorical, Integer, __version__
from differo._engine.space import Variable
from differo._report import figures, page
from differo._store import Record, Store
from differo._study import state
from differo._study.definition import Definition
from differo._text import count, kind_of

_MAX_REASONS = 30


def render(study: Definition, store: Store) -> str:
    return page.document(f"{study.title}: differo report", _body(study.title, study, store))


def _body(title: str, study: Definition, store: Store) -> Iterator[str]:
    now, optimizer = state.summary(study, store), store.optimizer
    records = [r for r in store.records() if r.state not in ("pending", "cancelled")]
    goal = "Maximising" if optimizer.maximize else "Minimising"
    yield page.tag("h1", title)
    yield page.tag(
        "p",
        f"{goal} over {count(len(study.variables), 'variable')} with {optimizer.algorithm.name}, "
        f"seed {optimizer.seed}, differo {__version__}: {now['message']}.",
    )
    facts = {"best value": "none yet" if now["fun"] is None else f"{now['fun']:.6g}"}
    if study.constraints:
        facts["feasible"] = "yes" if now["feasible"] else "no"
    facts[f"of {count(now['budget'], 'trial')} evaluated"] = f"{now['nfev']:,}"
    yield page.cards(facts | {"failed": f"{now['failures']:,}", "pending": f"{now['pending']:,}"})
    if now["params"] is not None:
        yield from _best(study, now)
        trials = figures.Trials(study, records, store.best())
        yield page.tag("h2", "Convergence") + trials.legend() + trials.convergence()
        yield page.tag("h2", "Each variable against the objective")
        if len(study.variables) > figures.MAX_CHARTS:
            yield page.tag("p", f"These are the first {figures.MAX_CHARTS} variables.")
        yield page.group("charts", trials.variables())
        if study.constraints:
            yield page.tag("h2", "Constraints") + page.tag("p", "Dashed lines are the limits.")
            yield page.group("charts", trials.constraints())
    yield page.tag("h2", "Failures by reason") + _failures(records)
    yield page.tag("h2", "Strategy use")
    yield from figures.strategies(optimizer.history)


def _range(variable: Variable, value: Any) -> str:
    if isinstance(variable, Categorical):
        return count(len(variable.choices), "choice")
    low, high = variable.low, variable.high
    notes = {
        "integer": isinstance(variable, Integer),
        "log scale": variable.log,
        "at its bound": low < high
        and any(math.isclose(value, b, rel_tol=1e-4) for b in (low, high)),
    }
    return ", ".join([f"{low:g} to {high:g}", *(note for note, holds in notes.items() if holds)])


def _best(study: Definition, now: dict[str, Any]) -> Iterator[str]:
    origin = "An added result" if now["id"] is None else f"Trial {now['id']}"
    verdict = "" if now["feasible"] else " No trial meets every constraint; this one comes nearest."
    yield page.tag("h2", "Best design")
    yield page.tag("p", f"{origin}, with the value {now['fun']!r}.{verdict}")
    rows = ((k, v, _range(study.variables[k], v)) for k, v in now["params"].items())
    tables = [page.table(("variable", "value", "range"), rows)]
    if now["constraints"]:
        limits = (
            (k, f"{v:.6g}", str(study.constraints[k]), "met" if study.holds(k, v) else "NOT met")
            for k, v in now["constraints"].items()
        )
        tables.append(page.table(("constraint", "value", "limit", ""), limits))
    yield page.group("tables", tables)


def _failures(records: list[Record]) -> str:
    kinds = defaultdict(list)
    for record in records:
        if record.value is None:
            kinds[kind_of(record.reason)].append(record)
    if not kinds:
        return page.tag("p", "No trial failed.")
    rows = []
    for kind, group in sorted(kinds.items(), key=lambda item: -len(item[1]))[:_MAX_REASONS]:
        ids = ", ".join("added" if r.id is None else str(r.id) for r in group[:5])
        rows.append((kind, len(group), ids + ", …" * (len(group) > 5), group[0].reason))
    return page.group("reasons", [page.table(("reason", "trials", "ids", "the first one"), rows)])
