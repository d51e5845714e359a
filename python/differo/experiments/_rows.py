"""The CSV file of an experiment: one row per run, appended as each ends."""

import codecs
import csv
import io
import math
import os
from pathlib import Path

from differo._tables.spreadsheet import guard
from differo.experiments._run import TRACE_SHARES, Run

# This header is the format: a version that adds a column must still read files without it.
_COLUMNS = [
    "algorithm", "problem", "dimension", "budget", "seed", "error", "evaluations", "solved_at",
    "seconds", "trace",
]  # fmt: skip


def load(path: str | os.PathLike[str]) -> list[Run]:
    """The runs in a file that `compare` wrote. Of two rows for the same run, the later counts."""
    runs, _ = _read(Path(path))
    return list({run.key: run for run in runs}.values())


def prepare(path: Path) -> list[Run]:
    """Make the file ready for `append`, and give the runs that it holds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    runs, appendable = _read(path)
    if not appendable:
        draft = path.with_name(f"{path.name}.{os.getpid()}.tmp")
        draft.write_text("".join([_line(_COLUMNS), *map(_row, runs)]), "utf-8", newline="")
        draft.replace(path)
    return runs


def append(path: Path, run: Run) -> None:
    with path.open("a", encoding="utf-8", newline="") as file:
        file.write(_row(run))


def _line(cells: list[object] | list[str]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()


def _row(run: Run) -> str:
    algorithm, problem, *numbers, trace = (getattr(run, column) for column in _COLUMNS)
    names = map(guard, (algorithm, problem))
    return _line([*names, *numbers, " ".join(f"{error:.4g}" for error in trace)])


def _parse(cells: list[str]) -> Run:
    algorithm, problem, dimension, budget, seed, error, used, solved, seconds, errors = cells
    trace = tuple(map(float, errors.split()))
    if len(trace) != len(TRACE_SHARES):
        raise ValueError(f"the trace needs {len(TRACE_SHARES)} errors, and has {len(trace)}")
    if not math.isclose(trace[-1], float(error), rel_tol=0.01):
        raise ValueError(f"the trace ends at {trace[-1]}, but the error is {error}")
    return Run(
        algorithm.removeprefix("'"), problem.removeprefix("'"), int(dimension), int(budget),
        int(seed), float(error), int(used), int(solved) if solved else None, float(seconds), trace,
    )  # fmt: skip


def _read(path: Path) -> tuple[list[Run], bool]:
    """The runs, and whether a row can be appended to the file as it is."""
    data = path.read_bytes()
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    reader = csv.reader(io.StringIO(text, newline=""))
    rows = [(reader.line_num, cells) for cells in reader if any(map(str.strip, cells))]
    if not rows:
        return [], False
    if [cell.strip() for cell in rows[0][1]] != _COLUMNS:
        raise ValueError(f"{path} is not an experiment: its header must be {','.join(_COLUMNS)}")
    ends_in_newline = text.endswith(("\n", "\r"))
    runs = []
    for number, cells in rows[1:]:
        try:
            runs.append(_parse(cells))
        except ValueError as error:
            cut_short_by_a_crash = number == rows[-1][0] and not ends_in_newline
            if not cut_short_by_a_crash:
                raise ValueError(f"{path}, line {number}: {error}") from None
    return runs, ends_in_newline and not is_utf16
