"""What the tests of several objectives share."""

import numpy as np
import pytest

from support import loops

BOX = loops.BOX
each = pytest.mark.parametrize("algorithm", ["auto", "gde3"])


def two(x):
    """The squared distances from 0 and from (2, 0, 0, ...)."""
    rest = (x[:, 1:] ** 2).sum(axis=1)
    return np.column_stack([x[:, 0] ** 2 + rest, (x[:, 0] - 2) ** 2 + rest])


def make(algorithm="auto", space=BOX, budget=300, objectives=2, **options):
    return loops.make(algorithm, space, budget, objectives=objectives, **options)


def dominated(values, by):
    pairs = values[:, None], by[None]
    return (np.greater_equal(*pairs).all(axis=2) & np.greater(*pairs).any(axis=2)).any(axis=1)


def plain_front(values):
    if not len(values):
        return []
    values = np.array(values, dtype=float)
    return [
        list(row) for row in sorted(set(map(tuple, values[~dominated(values, values)].tolist())))
    ]
