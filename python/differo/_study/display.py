"""A study's progress, and one run of its simulator, in words."""

from collections.abc import Iterable, Iterator, Mapping
from html import escape
from typing import Any

from differo._study.definition import Definition
from differo._tables.cells import spell
from differo._text import count, printable, short

_Sections = dict[str, dict[str, str]]
"""By heading and name, the text that follows the equals sign."""
_FRONT_ROWS = 12


def status(study: Definition, now: Mapping[str, Any]) -> str:
    """`now` is the study's summary."""
    lines = [*_headlines(study, now), *_aligned(_best(study, now))]
    if (folder := study.folders / str(now["id"])).is_dir():
        lines.append(f"its files are in {short(folder)}")
    if table := _front(study, now):
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines.append(_front_heading(now))
        lines += ("  " + "  ".join(map(str.rjust, row, widths)) for row in table)
    return printable("\n".join(lines))


def status_html(study: Definition, now: Mapping[str, Any]) -> str:
    rows = []
    for heading, entries in _best(study, now).items():
        rows.append(f'<tr><th colspan="2">{escape(heading or "design")}</th></tr>')
        rows += (f"<tr><td>{escape(k)}</td><td>{escape(v)}</td></tr>" for k, v in entries.items())
    if table := _front(study, now):
        rows.append(f"</table><p>{_front_heading(now)}</p><table>")
        rows += ("<tr>" + "".join(f"<td>{escape(c)}</td>" for c in row) + "</tr>" for row in table)
    lines = "<br>".join(map(escape, _headlines(study, now)))
    return (
        f"<div><p><b>{escape(study.title)}</b><br>{lines}</p><table>{''.join(rows)}</table></div>"
    )


def attempt(study: Definition, known: Mapping[str, Any], problems: Iterable[str]) -> str:
    """All that one run of the simulator gave. The names in `problems` have no number."""
    values = dict(known) | dict.fromkeys(problems)
    sections = _sections(study, values)
    if "value" in values:
        name = study.quantities.objective_name or "value"
        sections["objective"] = {name: _shown(study, "value", values["value"])}
    return printable("\n".join(["design", *_aligned(sections)]))


def _headlines(study: Definition, now: Mapping[str, Any]) -> list[str]:
    of_budget = f" of {study.budget:,}" if study.budget else ""
    counts = (
        f"{now['nfev']:,}{of_budget} trials evaluated, {now['failures']:,} failed, "
        f"{now['pending']:,} pending" + (f"; done: {now['message']}" if now["done"] else "")
    )
    if now["params"] is None:
        return [counts, "no successful trial yet"]
    origin = "an added result" if now["id"] is None else f"trial {now['id']}"
    value = _shown(study, "value", now["fun"])
    if now.get("fun_stderr") is not None:
        value += f" with a standard error of {now['fun_stderr']:.2g}"
        origin = f"repeats up to {origin}"
    elif "fun_stderr" in now:
        origin += ", the first success: no design has been repeated yet"
    verdict = "" if now["feasible"] else ", which is NOT feasible"
    if broken := study.quantities.broken_rule(now["params"]):  # the rule has changed since
        verdict += f", which {broken}"
    if "front" in now:
        what = "a compromise on the front" if now["feasible"] else "the least violating design"
        return [counts, f"{what}, from {origin}{verdict}"]
    name = study.quantities.objective_name or "value"
    return [counts, f"best {name} {value}, from {origin}{verdict}"]


def _front_heading(now: Mapping[str, Any]) -> str:
    size = len(now["front"])
    some = f", of which `status --json` lists all and these are {_FRONT_ROWS}"
    return f"the front has {count(size, 'design')}{some if size > _FRONT_ROWS else ''}"


def _front(study: Definition, now: Mapping[str, Any]) -> list[list[str]]:
    """A header, and rows that are spread from one end of the front to the other."""
    if not (front := now.get("front")):
        return []
    if len(front) > _FRONT_ROWS:
        front = [front[i * (len(front) - 1) // (_FRONT_ROWS - 1)] for i in range(_FRONT_ROWS)]
    units = study.quantities.units
    table = [["trial", *(f"{n} ({units[n]})" if n in units else n for n in study.objectives)]]
    for point in front:
        id = "added" if point["id"] is None else str(point["id"])
        table.append([id, *(f"{value:.6g}" for value in point["values"].values())])
    return table


def _best(study: Definition, now: Mapping[str, Any]) -> _Sections:
    if now["params"] is None:
        return {}
    inputs = study.quantities.inputs_of(now["params"])
    values = now["outputs"] | now["constraints"] | inputs | now.get("values", {}) | now["params"]
    sections = _sections(study, values, now["outputs"])
    for name, error in now.get("stderr", {}).items():
        if error is not None:
            sections[""][name] += f"  (standard error {error:.2g})"
    return sections


def _sections(
    study: Definition, values: Mapping[str, Any], recorded: Iterable[str] = ()
) -> _Sections:
    quantities = study.quantities
    judged = (*study.constraints, *quantities.objectives)
    outputs = [name for name in (*quantities.outputs, *recorded) if name not in judged]
    headings = {
        "": list(study.variables),
        "constants": list(quantities.constants),
        "derived": quantities.derived,
        "outputs": outputs,
        "constraints": list(study.constraints),
        "objectives": list(quantities.objectives),
    }
    sections = {
        heading: {name: _shown(study, name, values[name]) for name in names if name in values}
        for heading, names in headings.items()
    }
    for name, constraint in study.constraints.items():
        if values.get(name) is not None:
            met = "met" if study.holds(name, values[name]) else "NOT met"
            sections["constraints"][name] += f"  ({constraint}: {met})"
    return {heading: entries for heading, entries in sections.items() if entries}


def _shown(study: Definition, name: str, value: Any) -> str:
    return "no number" if value is None else study.quantities.with_unit(name, spell(value))


def _aligned(sections: _Sections) -> Iterator[str]:
    width = max((len(name) for entries in sections.values() for name in entries), default=0)
    for heading, entries in sections.items():
        if heading:
            yield heading
        yield from (f"  {name:{width}} = {text}" for name, text in entries.items())
