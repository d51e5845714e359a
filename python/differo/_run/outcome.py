"""What an objective returns when it has more to say than one number."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from differo._engine import convert
from differo._engine.alignment import by_row
from differo._engine.evaluation import Outputs
from differo._engine.types import Floats

_LONGEST_TEXT = 1000


@dataclass(frozen=True, eq=False)
class Outcome:
    """What an objective returns when one run of it yields constraints or other results too.

    `constraints` hold where they are <= 0, and `equalities` where they are near 0. `outputs` are
    named numbers, or texts of up to 1,000 characters, that are only recorded: in `result.outputs`
    for the best trial, and in a checkpoint for all.

    A fit gives `residuals`, in any shape, in place of `value`, which is then the sum of their
    squares. With neither, the evaluation has failed.

    From a vectorised objective, each field and each output has a row per point.
    """

    value: ArrayLike | None = None
    constraints: ArrayLike | None = None
    equalities: ArrayLike | None = None
    residuals: ArrayLike | None = field(default=None, kw_only=True)
    outputs: Mapping[str, Any] | None = field(default=None, kw_only=True)


def read_residuals(outcome: Outcome, rows: int | None) -> Floats | None:
    """A row for each of `rows` points, or for the one point."""
    if outcome.residuals is None:
        return None
    if rows is None:
        given = convert.floats("residuals", outcome.residuals).reshape(1, -1)
    else:
        given = by_row("residuals", outcome.residuals, rows)
        if isinstance(given, np.ndarray) and given.ndim > 2:
            given = given.reshape(len(given), -1)
    # The objective may use its array again.
    table = convert.residuals(given, rows or 1).copy()
    if outcome.value is not None:
        values, sums = convert.floats("value", outcome.value), convert.sums_of_squares(table)
        if values.size != sums.size or not np.allclose(values.ravel(), sums, 1e-9, 0, True):
            raise ValueError("the value is not the sum of the squared residuals: leave it out")
    return table


def read_outputs(given: object, rows: int | None) -> list[Outputs]:
    """A plain dict for each of `rows` points, or for the one point. None is left out."""
    outputs: list[Outputs] = [{} for _ in range(1 if rows is None else rows)]
    if given is None:
        return outputs
    if not isinstance(given, Mapping):
        raise TypeError(f"outputs must be a dict of numbers or texts, got {given!r:.80}")
    for name, column in given.items():
        if not isinstance(name, str):
            raise TypeError(f"an output's name must be a str, got {name!r:.80}")
        if rows is None:
            column = [column]
        elif (shape := np.shape(column)) not in ((rows,), (rows, 1)):
            raise ValueError(f"output {name!r} must have shape ({rows},), got {shape}")
        for each, cell in zip(outputs, column, strict=True):
            if cell is not None:
                each[str(name)] = _output(name, cell)
    return outputs


def _output(name: str, given: Any) -> float | str:
    if hasattr(given, "item") and np.size(given) == 1:
        given = given.item()
    if isinstance(given, str):
        if len(given) > _LONGEST_TEXT:
            raise ValueError(
                f"output {name!r} has {len(given):,} characters, and the limit is {_LONGEST_TEXT:,}"
            )
        return str(given)
    if isinstance(given, int):
        return given if isinstance(given, bool) else int(given)
    if isinstance(given, numbers.Real):
        return float(given)
    raise TypeError(f"output {name!r} must be one number or a text, got {given!r:.80}")
