"""The 27 nonlinear regressions of NIST's Statistical Reference Datasets, read from their files."""

import re
from dataclasses import dataclass

import numpy as np
from numpy import arctan, cos, exp, pi, sin


def _saturation(x, b):
    return b[0] * (1 - exp(-b[1] * x))


def _damped(x, b):
    return exp(-b[0] * x) / (b[1] + b[2] * x)


def _decays(x, b):
    return sum(b[k] * exp(-b[k + 1] * x) for k in (0, 2, 4))


def _peaks(x, b):
    return b[0] * exp(-b[1] * x) + sum(
        b[k] * exp(-(((x - b[k + 1]) / b[k + 2]) ** 2)) for k in (2, 5)
    )


def _rational(x, b):
    """Two polynomials of the same degree. The lower one starts with 1."""
    degree = len(b) // 2
    upper = sum(b[k] * x**k for k in range(degree + 1))
    return upper / (1 + sum(b[degree + k] * x**k for k in range(1, degree + 1)))


def _cycles(x, b):
    cycles = ((12, b[1], b[2]), b[3:6], b[6:9])
    return b[0] + sum(c * cos(2 * pi * x / t) + s * sin(2 * pi * x / t) for t, c, s in cycles)


MODELS = {
    "Bennett5": lambda x, b: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": _saturation,
    "Chwirut1": _damped,
    "Chwirut2": _damped,
    "DanWood": lambda x, b: b[0] * x ** b[1],
    "ENSO": _cycles,
    "Eckerle4": lambda x, b: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1": _peaks,
    "Gauss2": _peaks,
    "Gauss3": _peaks,
    "Hahn1": _rational,
    "Kirby2": _rational,
    "Lanczos1": _decays,
    "Lanczos2": _decays,
    "Lanczos3": _decays,
    "MGH09": lambda x, b: b[0] * (x * x + x * b[1]) / (x * x + x * b[2] + b[3]),
    "MGH10": lambda x, b: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda x, b: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": _saturation,
    "Misra1b": lambda x, b: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda x, b: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda x, b: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda x, b: b[0] - b[1] * x[0] * exp(-b[2] * x[1]),
    "Rat42": lambda x, b: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda x, b: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda x, b: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
    "Thurber": _rational,
}


@dataclass(frozen=True, eq=False)
class Regression:
    name: str
    x: np.ndarray
    y: np.ndarray
    starts: np.ndarray
    """(2, d): a far start, and a near one."""
    certified: np.ndarray
    certified_errors: np.ndarray
    certified_sum: float

    def residuals(self, points):
        """(n, m), for (n, d) parameters."""
        return MODELS[self.name](self.x, points.T[:, :, None]) - self.y

    @property
    def bounds(self):
        """From 0 to three times the largest size given, on the certified side, and the starts."""
        size = np.abs([*self.starts, self.certified]).max(axis=0)
        ends = np.array([np.zeros_like(size), 3 * size * np.sign(self.certified), *self.starts])
        return np.column_stack([ends.min(axis=0), ends.max(axis=0)])


def read(folder, name):
    path = folder / f"{name}.dat"
    text = path.read_text()
    parameters = np.loadtxt(re.findall(r"^ *b\d+ *=(.*)", text, re.MULTILINE))
    certified_sum = float(re.search(r"Residual Sum of Squares: *(\S+)", text)[1])
    y, *x = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:]).T
    if name == "Nelson":  # its model is of the logarithm
        y = np.log(y)
    fit = Regression(
        name, np.squeeze(x), y, parameters[:, :2].T, *parameters[:, 2:].T, certified_sum
    )
    found = (fit.residuals(fit.certified[None]) ** 2).sum()
    if not np.isclose(found, certified_sum, rtol=1e-7, atol=1e-20):
        raise ValueError(f"{path}: the certified parameters give {found}, not {certified_sum}")
    return fit
