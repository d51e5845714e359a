"""The problems behind the stored files and the pins. A change here would void them all.

They use only +, -, *, abs and floor, in a fixed order, so every CPU gives the same bits.
"""

import hashlib

import numpy as np
from differo import Categorical, Integer, Outcome, Real

BOX = [(-5, 5), (-2, 3), (0, 10), (-4, 1)]
MIXED = {
    "gain": Real(1e-2, 1e1, log=True),
    "gap": Real(0, 1, step=0.125),
    "turns": Integer(-3, 12),
    "core": Categorical(["air", "ferrite", None, 2.5]),
    "size": Categorical(["S", "M", "L"], ordered=True),
    "fixed": (2, 2),
    "shift": (-1, 1),
}
DISCRETE = {"a": Integer(0, 7), "b": Integer(-3, 3), "c": Categorical(["p", "q", "r", "s"])}
TIMES = [-1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0]
CURVE = [-1.625, 0.125, 1.0, 0.75, -1.5, -6.875, -15.5]


def valley(x):
    """A convex quadratic whose variables are coupled."""
    total = (x[:, 0] - 0.75) * (x[:, 0] - 0.75)
    for j in range(1, x.shape[1]):
        step = x[:, j] - 0.5 * x[:, j - 1] - 0.25
        total = total + (j + 1) * step * step
    return total


def teeth(x):
    """The valley with a local minimum at each whole point."""
    total = valley(x)
    for column in x.T:
        total = total + 6 * np.abs(column - np.floor(column + 0.5))
    return total


def plain(x):
    return (teeth(x),)


def smooth(x):
    return (valley(x),)


def upside_down(x):
    return (-teeth(x),)


def terraced(x):
    """Ties everywhere, and a floor on which a population stalls."""
    return (np.floor(valley(x)),)


def failing(x):
    values = teeth(x)
    values[x[:, 0] + x[:, 1] > 3] = np.nan
    values[np.floor(64 * x[:, -1]) % 8 == 0] = np.inf
    return (values,)


def constrained(x):
    limits = np.column_stack([1.5 - x[:, 0] - x[:, 1], x[:, 0] * x[:, -1] - 2])
    return valley(x), limits


def with_equality(x):
    return *constrained(x), (x[:, 0] - 2 * x[:, -1] - 1)[:, None]


def digest(*arrays):
    """Twelve hex digits that stand for these numbers, bit for bit."""
    sha = hashlib.sha256()
    for array in arrays:
        numbers = np.array(array, dtype="<f8")
        numbers[np.isnan(numbers)] = np.nan  # a NaN's sign depends on the CPU
        sha.update(str(numbers.shape).encode() + numbers.tobytes())
    return sha.hexdigest()[:12]


def lock_step(opt, objective, generations=np.inf):
    """Runs the plain loop, and gives the points of each batch."""
    asked = []
    while not opt.done and len(asked) < generations:
        batch = opt.ask()
        asked.append(batch.x.copy())
        opt.tell(batch, *objective(batch.x))
    return asked


def rule(x):
    return x[0] + x[1] - 1.25


def wobble(ids):
    """Stands for noise: a number from -0.5 to 0.5 for each trial."""
    return (37 * np.asarray(ids, dtype=float) % 64) / 64 - 0.5


def answers(kind, x, ids):
    """What to tell for these points, by keyword, in the runs of format 2."""
    if kind == "fit":
        a, b, c, d = x.T
        rows = [a + t * (b + t * d * (c + t)) for t in TIMES]
        return {"residuals": np.column_stack(rows) - CURVE}
    if kind == "front":
        values, limits = constrained(x)
        return {"values": np.column_stack([values, -valley(x - 1)]), "constraints": limits}
    if kind == "noisy":
        return {"values": valley(x) + wobble(ids)}
    objective = {"plain": plain, "smooth": smooth, "constrained": constrained}[kind]
    return dict(zip(["values", "constraints"], objective(x), strict=False))


def outcome(kind, x, count):
    """The same for one point, as `minimize` takes it."""
    row = {name: column[0] for name, column in answers(kind, x[None], [count]).items()}
    return Outcome(row.pop("values", None), **row, outputs={"sum": x[0] + x[1], "mesh": "µ fine"})


def measurements(study, batch):
    """What to tell for a batch of one of the studies of format 2."""
    x = batch.x
    if study == "calibration":
        return answers("fit", x, batch.ids)
    outputs = {"stress": 90 / (x[:, 0] * x[:, 1] * x[:, 1])}
    if study == "noisy":
        return {"values": valley(x) + wobble(batch.ids), "outputs": outputs}
    return {"outputs": outputs}
