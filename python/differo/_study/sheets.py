"""`tell` and `add` from a results file."""

from typing import NamedTuple

from differo._engine.convert import about
from differo._engine.space import Params, Space
from differo._store import Record
from differo._study import exchange, state
from differo._study.definition import Definition
from differo._study.exchange import Added, Entry, Told
from differo._study.results import Results
from differo._tables.table import MissingColumns, Row
from differo._text import count


class Read(NamedTuple):
    """What became of the rows that were not taken, and what could not be checked."""

    unmeasured: int
    outside: int
    notes: list[str]


def tell(
    study: Definition, source: str, decimal: str | None, correct: bool, by_id: bool
) -> tuple[Told, Read]:
    try:
        results = Results(study, source, ["id"], decimal)
    except MissingColumns as error:
        if error.names == ["id"]:
            raise ValueError(f"{error}: `differo add` takes results that were not asked") from None
        raise
    entries, rows = [], {}
    for row in results.table.rows:
        with about(subject := results.table.at(row.line)):
            if (readings := results.readings(row)) is not None:
                place, texts = f"line {row.line}", results.texts(row)
                entries.append(Entry(results.id(row), readings, place, subject, texts))
                rows[subject] = row

    def check(entry: Entry[int], record: Record) -> None:
        asked = record.params | study.quantities.inputs_of(record.params)
        if cell := results.departure(rows[entry.subject], asked):
            raise ValueError(
                f"trial {record.id} was asked with {cell.column} = {asked[cell.column]!r}, not "
                f"{cell.text!r:.60}. If you ran other settings, `cancel` the trial and `add` the "
                "row. --by-id counts the result for the settings that were asked"
            )

    with state.opened(study) as store:
        try:
            told = exchange.tell(study, store, entries, correct, None if by_id else check)
        except exchange.Differs as error:
            raise ValueError(f"{error}: if that was a mistake, --correct replaces it") from None
    return told, Read(len(results.table.rows) - len(entries), 0, list(results.notes()))


def add(
    study: Definition, source: str, decimal: str | None, correct: bool, skip_outside: bool
) -> tuple[Added, Read]:
    results = Results(study, source, list(study.variables), decimal)
    measured = []
    for row in results.table.rows:
        with about(subject := results.table.at(row.line)):
            if (readings := results.readings(row)) is not None:
                place, texts = f"line {row.line}", results.texts(row)
                measured.append((row, Entry(results.params(row), readings, place, subject, texts)))
    x = Space.parse(study.variables).points("x", [entry.design for _, entry in measured])
    problems, entries, outside = exchange.outside(study, x), [], []
    for index, (row, entry) in enumerate(measured):
        with about(entry.subject):
            if problem := problems.get(index) or _objection(study, results, row, entry.design):
                outside.append(f"{entry.subject}: {problem}")
            else:
                entries.append(entry)
    if outside and not skip_outside:
        those = count(len(outside), "such row")
        raise ValueError(f"{outside[0]}. --skip-outside leaves out the file's {those}")
    points = (entry.design for entry in entries)
    rows = list(zip(points, exchange.evaluations(study, entries), strict=True))
    with state.opened(study, create=True) as store:
        added = exchange.add_new(study, store, rows, correct)
    unmeasured = len(results.table.rows) - len(rows) - len(outside)
    return added, Read(unmeasured, len(outside), list(results.notes()))


def _objection(study: Definition, results: Results, row: Row, params: Params) -> str | None:
    """Why a row inside the space belongs to another problem, if it does."""
    if broken := study.quantities.broken_rule(params):
        return f"the design {broken}"
    if cell := results.departure(row, inputs := study.quantities.inputs_of(params)):
        return f"{cell.column} is {inputs[cell.column]!r} here, not {cell.text!r:.60}"
    return None
