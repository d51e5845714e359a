"""From what users pass to the plain types that the core takes. Ranges are the core's to check."""

import numbers
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeGuard

import numpy as np

from differo import _core
from differo._engine.types import Floats

_FLOAT64 = np.dtype(np.float64)


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Name the thing that an error is about."""
    try:
        yield
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{subject}: {error}") from None


def integer(name: str, value: object) -> int:
    """Also a float that is whole, such as 1e4."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if not isinstance(value, numbers.Integral) and not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, got {value!r}")
    return int(value) if isinstance(value, numbers.Integral) else int(float(value))


def count(name: str, value: object) -> int:
    whole = integer(name, value)
    if not 0 <= whole < 2**64:
        raise ValueError(
            f"{name} must not be {'negative' if whole < 0 else 'so large'}, got {value}"
        )
    return whole


def real(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for a float") from None


def seconds(name: str, value: object) -> float | None:
    if value is None:
        return None
    if not real(name, value) > 0:
        raise ValueError(f"{name} must be a positive number of seconds, got {value}")
    return real(name, value)


def processes(workers: object) -> int:
    if not 1 <= (count := integer("workers", workers)) <= 1024:
        raise ValueError(f"workers must be from 1 to 1024 processes, got {workers}")
    return count


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def seed(value: object) -> int:
    # 48 bits survive JSON and SQLite, and no global random state is touched.
    return int.from_bytes(os.urandom(6)) if value is None else count("seed", value)


def plain(value: Any) -> Any:
    """NumPy's types as Python's, and sequences as tuples."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return tuple(map(plain, value)) if isinstance(value, list | tuple) else value


def settings(given: dict[str, Any], read: Callable[[dict[str, Any]], object]) -> dict[str, Any]:
    """Settings as plain data. Each is read alone first, so that an error names it."""
    given = {name: plain(value) for name, value in given.items()}
    for name, value in given.items():
        with about(name):
            read({name: value})
    return given


def is_vector(given: object) -> TypeGuard[Floats]:
    """Whether the core can take it as it is."""
    return type(given) is np.ndarray and given.dtype is _FLOAT64 and given.strides == (8,)


def floats(name: str, values: Any, bools: bool = True) -> Floats:
    """None and masked entries become NaN. Text and complex numbers are refused."""
    if type(values) is np.ndarray and values.dtype is _FLOAT64:
        return np.ascontiguousarray(values)
    try:
        if isinstance(values, dict):
            raise TypeError(f"got the dict {values!r:.80}. Give its values as a list")
        array = np.asarray(list(values) if isinstance(values, Iterator) else values)
        text = array.dtype.kind == "O" and any(isinstance(v, str | bytes) for v in array.flat)
        if array.dtype.kind not in "fiubO" or text:
            raise TypeError(f"got {values!r:.80}")
        if array.dtype.kind == "b" and not bools:
            raise TypeError(
                "got True or False, but a constraint is the amount by which it is broken. "
                "For a <= b, give a - b"
            )
        array = np.ascontiguousarray(array, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        hint = ". Of an Outcome, pass each field" if "Outcome" in str(error) else ""
        raise kind(f"{name} must be numbers in a regular shape: {error}{hint}") from None
    mask = getattr(values, "mask", None)
    if mask is not None and isinstance(mask, np.ndarray | np.bool_):
        return np.where(mask, np.nan, array)
    return array


def values(given: Any, n: int) -> Floats:
    array = floats("values", given)
    if array.ndim == 1:
        return array
    if array.shape != (n, 1):
        has_rows = array.ndim == 2 and len(array) == n
        advice = ". For several objectives, give the Optimizer objectives=" if has_rows else ""
        raise ValueError(f"values must have shape ({n},) or ({n}, 1), got {array.shape}{advice}")
    return array[:, 0]


def residuals(given: Any, n: int) -> Floats:
    """(n, m). A failed trial's row may be None or a lone NaN, and comes back as NaNs."""
    if given is None:
        given = [None] * n
    if isinstance(given, list | tuple) and len(given) == n:
        rows = [floats("residuals", row) for row in given]
        known = {i: row for i, row in enumerate(rows) if not row.size or np.isfinite(row).all()}
        shapes = list(dict.fromkeys(row.shape for row in known.values())) or [(1,)]
        if len(shapes) > 1:
            one, other = (" x ".join(map(str, shape)) for shape in shapes[:2])
            raise ValueError(f"one trial has {one} residuals, and another has {other}")
        given = [known[i] if i in known else np.full(shapes[0], np.nan) for i in range(n)]
    array = floats("residuals", given)
    if array.ndim == 1 and (n == 1 or len(array) == n):
        array = array.reshape(n, array.size // max(n, 1))
    if array.ndim != 2 or len(array) != n or (n and not array.size):
        raise ValueError(
            f"residuals must have shape ({n}, m), one row per trial and m at least 1, "
            f"got {array.shape}"
        )
    return array


def sums_of_squares(residuals: Floats) -> Floats:
    """Each row's, with the same bits as the optimizer gets."""
    return np.array([_core.sum_of_squares(row) for row in residuals])


def table(name: str, given: Any, values: Floats) -> Floats | None:
    """One row of constraint values for each trial. A failed trial's row may be None or empty."""
    if given is None:
        return None
    n = len(values)
    if type(given) is not np.ndarray and isinstance(given, list | tuple) and len(given) == n:
        rows = [floats(name, () if row is None else row, bools=False) for row in given]
        width = max(map(len, rows), default=0)
        if all(row.ndim == 1 for row in rows):
            for index, row in enumerate(rows):
                if len(row) < width and np.isfinite(values[index]) and given[index] is not None:
                    raise ValueError(
                        f"{name}: row {index} has {len(row)} values, others have {width}"
                    )
            if width or not any(row is None for row in given):
                given = [row if len(row) == width else [np.nan] * width for row in rows]
    array = floats(name, given, bools=False)
    if array.ndim == 1 and (n == 1 or len(array) == n):
        return array.reshape(n, array.size // max(n, 1))
    if array.ndim != 2 or len(array) != n:
        raise ValueError(f"{name} must have shape ({n}, m), one row per trial, got {array.shape}")
    return array
