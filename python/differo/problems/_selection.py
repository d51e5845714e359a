"""The problems that a list of names stands for."""

from collections.abc import Sequence

from differo.problems import Problem, get, suite, suites


def select(
    names: Sequence[str], dimensions: Sequence[int], shift: int | None, rotate: int | None
) -> list[Problem]:
    """Each name is a problem's or a suite's. `shift` and `rotate` are seeds."""
    found: dict[tuple[str, int], Problem] = {}
    for dimension in dimensions:
        for name in map(str.lower, names):
            listed = suite(name, dimension) if name in suites() else [get(name, dimension)]
            found |= {(problem.name, problem.dimension): problem for problem in listed}
    chosen = list(found.values())
    if shift is not None:
        chosen = [problem.shifted(shift) for problem in chosen]
    if rotate is not None:
        chosen = [problem.rotated(rotate) for problem in chosen]
    return chosen
