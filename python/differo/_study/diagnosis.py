"""Why one run of the simulator gave no numbers, for someone who is wiring it up."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from differo._simulator.description import Source
from differo._simulator.extract import STDOUT, NoNumber, extract
from differo._simulator.job import REASON
from differo._simulator.nearest import nearest_lines
from differo._study.definition import Definition
from differo._study.simulation import Attempt
from differo._text import printable

_MOST_FILES, _LARGEST_FILE = 20, 16 << 20


def explain(study: Definition, attempt: Attempt) -> Iterator[str]:
    reason, sources = attempt.evaluation.reason or "", study.quantities.sources
    # What is worked out from a missing number has the same problem, and comes after it.
    origins: dict[str, str] = {}
    for name, problem in attempt.problems.items():
        origins.setdefault(printable(problem), name)
    if reason and not reason.startswith(tuple(origins)):
        yield reason
    for problem, name in origins.items():
        yield reason if reason.startswith(problem) else problem
        # What is wrong with a curve is all in its reason, unless its file is not there.
        is_curve = name == "value" and study.quantities.calibration
        if name in sources and not (
            is_curve and (attempt.folder / str(sources[name].file)).exists()
        ):
            yield from _where_to_look(sources[name], attempt.folder)
    if reason:
        yield from attempt.hints


def _where_to_look(source: Source, folder: Path) -> Iterator[str]:
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != REASON)
    sizes = {
        path.relative_to(folder).as_posix(): path.stat().st_size
        for path in sorted(islice(files, _MOST_FILES))
    }
    others = [name for name, size in sizes.items() if size and name != (source.file or STDOUT)]
    if lines := nearest_lines(source, folder):
        yield "\n  | ".join(["  the nearest lines are:", *lines])
    elif others:
        yield f"  the folder holds {', '.join(others)}"
    if source.pattern is None and source.key is None:
        if lines:
            yield "  for a number among other text, give a `pattern` whose group matches it"
        return
    for name in others:
        try:
            if sizes[name] <= _LARGEST_FILE:
                number = extract("", replace(source, file=name), folder)
                yield f'  with file = "{name}", it would be {number!r}'
        except NoNumber:
            continue
