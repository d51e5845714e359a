"""What Python passes to `Study`: points as params, and results as readings by name."""

import math
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from differo import Trial, _text
from differo._engine import convert, labels, objectives
from differo._engine.alignment import Alignment
from differo._engine.space import Params, Space
from differo._engine.types import Floats
from differo._study.definition import Definition
from differo._study.exchange import outside


def points(study: Definition, given: Any) -> tuple[list[Params], list[Any] | None]:
    """The points, and the labels of their rows if they have any."""
    space = Space.parse(study.space)
    x, index = space.labelled_points("x", given)
    if problems := outside(study, x):
        row, problem = min(problems.items())
        raise ValueError(f"row {row}: {problem}" if len(x) > 1 else problem)
    return [space.params(point) for point in x], index


def design(study: Definition, given: Any) -> Params:
    """One point. A dict may leave variables out, which then have their start."""
    if given is None or isinstance(given, Trial):
        given = {} if given is None else given.params
    if isinstance(given, Mapping):
        for name in given:
            check_variable(study, name)
        given = study.start | dict(given)
    try:
        found = points(study, given)[0]
    except ValueError as error:
        raise ValueError(str(error).removeprefix("x: ")) from None
    if len(found) != 1:
        raise ValueError(f"give one design, not {len(found)}")
    return found[0]


def check_variable(study: Definition, name: str) -> None:
    if name in study.quantities.inputs:
        kind = "derived" if name in study.quantities.derived else "a constant"
        raise ValueError(f"{name!r} is {kind}, so only the study file sets it")
    if name not in study.variables:
        raise ValueError(f"unknown variable {name!r}: {_text.advice(str(name), study.variables)}")


def with_residuals(
    rows: Alignment, values: Any, residuals: Any
) -> tuple[Any, Sequence[Floats | None]]:
    """The values, which for a fit follow from its residuals, and each row's residuals."""
    if residuals is None:
        return values, [None] * rows.n
    if values is not None:
        raise TypeError("give values or residuals, not both: the value is their sum of squares")
    table = convert.residuals(rows.read("residuals", residuals), rows.n)
    return convert.sums_of_squares(table), list(table)


def readings(
    study: Definition, rows: Alignment, values: Any, constraints: Any, equalities: Any, outputs: Any
) -> list[tuple[dict[str, float], dict[str, str]]]:
    """Each row's numbers, in which NaN marks a failure, and its outputs that are text."""
    columns: dict[str, Any] = {}
    texts: dict[str, dict[int, str]] = {}
    # One of several objectives may have the name of an output or of a constraint.
    elsewhere = {*study.quantities.formulas, *study.quantities.outputs, *study.constraints}
    works_out = elsewhere.issuperset(study.objectives)
    if values is not None or not works_out or (outputs is None and constraints is None):
        columns = _values(study, rows, values)
    unnamed = {}
    for argument, given in (("constraints", constraints), ("equalities", equalities)):
        if (named := _by_name(argument, given, study.constraints)) is not None:
            columns |= {name: _column(rows, name, column) for name, column in named.items()}
        elif given is not None:
            unnamed[argument] = rows.read(argument, given)
    told = [columns[name] for name in study.objectives if name in columns]
    failures = objectives.failures(np.column_stack([np.zeros(rows.n), *told]))
    for argument, given in unnamed.items():
        table = convert.table(argument, given, failures)
        if table is not None:
            columns |= _from_excesses(study, argument, table)
    if outputs is not None:
        if (named := _by_name("outputs", outputs, study.quantities.outputs)) is None:
            raise TypeError(f"outputs must be a dict or a table by name, got {outputs!r:.80}")
        for name, column in named.items():
            if study.may_be_text(name) and (found := _texts(rows, name, column)):
                texts[name] = found
            else:
                columns[name] = _column(rows, name, column)
    return [
        (
            {name: float(column[i]) for name, column in columns.items()},
            {name: column[i] for name, column in texts.items() if i in column},
        )
        for i in range(rows.n)
    ]


def _values(study: Definition, rows: Alignment, given: Any) -> dict[str, Floats]:
    names = study.objectives
    if len(names) == 1:
        return {"value": _column(rows, "values", given)}
    if (named := _by_name("values", given, names)) is not None:
        return {name: _column(rows, name, column) for name, column in named.items()}
    table = objectives.read(rows, given, objectives.describe(len(names), Space.parse(study.space)))
    return dict(zip(names, table.T, strict=True))


def _texts(rows: Alignment, name: str, given: Any) -> dict[int, str]:
    """By row. It is empty for a column of numbers."""
    with convert.about(name):
        cells = np.atleast_1d(np.array(rows.read(name, given), dtype=object)).tolist()
        texts = {row: cell for row, cell in enumerate(cells) if isinstance(cell, str)}
        if texts and len(cells) != rows.n:
            raise ValueError(f"got {_text.count(len(cells), 'text')} for {rows.n}")
        others = [cell for cell in cells if not isinstance(cell, str)]
        if texts and others and not np.isnan(convert.values(others, len(others))).all():
            raise ValueError("it has both numbers and text")
    return texts


def _column(rows: Alignment, name: str, given: Any) -> Floats:
    with convert.about(name):
        column = convert.values(rows.read(name, given), rows.n)
        if len(column) != rows.n:
            raise ValueError(f"got {_text.count(len(column), 'number')} for {rows.n}")
    return column


def _by_name(argument: str, given: Any, names: Collection[str]) -> dict[str, Any] | None:
    """The columns of a table, a record or a list of records. None if it has no names."""
    if isinstance(given, Mapping) and given and not labels.are_names(given):
        given = {key: _record(row) for key, row in given.items()}
        if not any(given.values()):
            return None
        keys = dict.fromkeys(name for row in given.values() for name in row)
        columns: dict[str, Any] = {n: {k: row.get(n) for k, row in given.items()} for n in keys}
    elif given is not None and (table := labels.fields(given)) is not None:
        columns = table.as_dict()
    elif isinstance(given, list | tuple) and any(records := list(map(_record, given))):
        keys = dict.fromkeys(name for record in records for name in record)
        columns = {name: [record.get(name) for record in records] for name in keys}
    else:
        return None
    if unknown := [name for name in columns if name not in names]:
        advice = _text.advice(str(unknown[0]), names) if names else "the study declares none"
        raise ValueError(f"{argument}: unknown name {unknown[0]!r}: {advice}")
    return columns


def _record(row: Any) -> dict[str, Any]:
    found = labels.fields(row)
    return found.as_dict() if found else {}


def _from_excesses(study: Definition, argument: str, table: Floats) -> dict[str, Floats]:
    """The measurements behind `Optimizer`'s unnamed columns, of which each limit has one."""
    limits = [
        (name, kind, edge)
        for name, constraint in study.constraints.items()
        for kind, edge in constraint.limits.items()
        if (kind == "equals") == (argument == "equalities")
    ]
    if table.shape[1] != len(limits):
        if np.isnan(table).all():  # the rows of failed trials
            return {}
        raise ValueError(
            f"{argument} has {_text.count(table.shape[1], 'column')}, and the study "
            f"{_text.count(len(limits), 'such limit')}. Give the measurements by name, as a dict"
        )
    if any(kind == "min" or edge for _, kind, edge in limits):
        warnings.warn(
            f"{argument} without names are read as on Optimizer: as the amounts by which the "
            f"limits are passed. Give measurements by name, as in {{{limits[0][0]!r}: ...}}",
            stacklevel=4,
        )
    columns: dict[str, Floats] = {}
    for (name, kind, edge), excess in zip(limits, table.T, strict=True):
        measured = edge - excess if kind == "min" else edge + excess
        slack = 1e6 * math.ulp(max(map(abs, study.constraints[name].limits.values())))
        if not np.allclose(columns.setdefault(name, measured), measured, 1e-9, slack, True):
            raise ValueError(f"{argument}: the two columns of {name!r} contradict each other")
    return columns
