"""SciPy's arguments, in differo's terms."""

import inspect
import math
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from differo._engine import convert, labels
from differo._engine.space import Integer, Real, Space, Variable
from differo._engine.types import Floats

_STRATEGY = re.compile("(best[12]|rand[12]|(rand|current)tobest1)(bin|exp)")
_SAMPLERS = ("latinhypercube", "sobol", "halton", "random")
_SMALLEST_POPULATION = 5


def box(bounds: Any) -> tuple[Floats, list[str] | None]:
    """A (low, high) row for each variable, and the variables' names if the bounds are labelled."""
    pairs, names = labels.bounds(bounds), None
    if isinstance(pairs, Mapping):
        pairs, names = pairs.values(), list(pairs)
    with convert.about("bounds"):
        rows = np.array([labels.pair(each) for each in pairs], dtype=float)
    if rows.ndim != 2 or rows.shape[1] != 2:
        raise ValueError(f"bounds must be a (low, high) pair for each variable, got {bounds!r:.80}")
    if not (finite := np.isfinite(rows).all(axis=1)).all():
        raise ValueError(f"variable {finite.argmin()}: differo needs finite bounds on both sides")
    return rows, names


def variables(limits: Floats, integrality: Any) -> list[Variable]:
    flags = np.asarray(False if integrality is None else integrality, dtype=bool)
    if flags.shape not in ((), (1,), (len(limits),)):
        raise ValueError(f"integrality must have shape ({len(limits)},), got {flags.shape}")
    found: list[Variable] = []
    for (low, high), is_integer in zip(limits, np.broadcast_to(flags, len(limits)), strict=True):
        if not is_integer:
            found.append(Real(low, high))
        elif math.ceil(low) <= math.floor(high):
            found.append(Integer(math.ceil(low), math.floor(high)))
        else:
            raise ValueError(
                f"variable {len(found)} has integrality, but no integer lies from {low} to {high}"
            )
    return found


def population_size(popsize: object, init: Any, limits: Floats) -> int:
    """The size of SciPy's population, which is what one of its iterations evaluates."""
    if not isinstance(init, str):
        return max(_SMALLEST_POPULATION, len(init))
    if init not in _SAMPLERS:
        raise ValueError(f"init must be an array of points or one of {_SAMPLERS}, got {init!r}")
    free = int((limits[:, 0] < limits[:, 1]).sum())
    size = max(_SMALLEST_POPULATION, convert.count("popsize", popsize) * max(1, free))
    return 1 << (size - 1).bit_length() if init == "sobol" else size


def starts(x0: Any, init: Any, space: Space, limits: Floats) -> Floats:
    """The rows of `init` with `x0` in place of the first, each moved to the nearest valid point."""
    points = np.empty((0, len(limits))) if isinstance(init, str) else space.points("init", init)
    if x0 is not None:
        first = space.points("x0", x0)
        if len(first) != 1:
            raise ValueError(f"x0 must be one point, got {len(first)}: give several as init")
        if (outside := (first[0] < limits[:, 0]) | (first[0] > limits[:, 1])).any():
            index = outside.argmax()
            raise ValueError(f"x0[{index}] is {first[0, index]}, outside {limits[index].tolist()}")
        points = np.vstack([first, points[1:]])
    searched: list[Any] = list(space.variables)
    points = np.where([isinstance(each, Integer) for each in searched], points.round(), points)
    return np.clip(points, [each.low for each in searched], [each.high for each in searched])


def seed(rng: Any, old_seed: Any) -> int:
    """Drawn from the caller's generator. Given none, SciPy draws from NumPy's global one."""
    if rng is not None and old_seed is not None:
        raise TypeError("give either rng or its older name seed, not both")
    given = old_seed if rng is None else rng
    if given is None or given is np.random:
        drawn = np.random.bytes(7)
    elif isinstance(given, np.random.RandomState):
        drawn = given.bytes(7)
    else:
        with convert.about("seed" if rng is None else "rng"):
            drawn = np.random.default_rng(given).bytes(7)
    return int.from_bytes(drawn)


def check_tuning(strategy: object, mutation: object) -> None:
    """These have no effect, but a mistake in them may be an argument in the wrong place."""
    if callable(strategy):
        message = "differo makes its own trials, and never calls the function given as strategy"
        warnings.warn(message, OptimizeWarning, stacklevel=3)
    elif not (isinstance(strategy, str) and _STRATEGY.fullmatch(strategy)):
        raise ValueError(f"strategy must be one of SciPy's, such as 'best1bin', got {strategy!r}")
    factors = convert.floats("mutation", mutation)
    if not ((factors >= 0) & (factors < 2)).all():
        raise ValueError(f"mutation must be at least 0 and below 2, got {mutation!r}")


def takes_result(callback: Callable[..., object]) -> bool:
    """SciPy tells a callback's two forms apart by the name of its parameter."""
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-ins have no signature
        return False
