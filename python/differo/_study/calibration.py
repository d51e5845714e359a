"""Measured curves, and the residuals of simulated ones against them."""

import base64
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from differo._engine.types import Floats


@dataclass(frozen=True, eq=False)
class Calibration:
    """Each residual is a simulated y less the measured one, over its sigma.

    They run through the measurements of the first y, then those of the next.
    """

    x: str
    y: list[str]
    log: bool
    """Whether logarithms are compared."""
    units: dict[str, str]
    table: Floats
    """A row for each column of the measured file: x, each y, and each y's sigma. Blanks are NaN."""
    columns: dict[str, str | int] = field(default_factory=dict)
    """The simulated table's heading, or place from 1, for those that it does not name alike."""

    @property
    def places(self) -> Floats:
        """The measured x."""
        return np.asarray(self.table[0])

    @property
    def measured(self) -> Floats:
        return self.table[1 : 1 + len(self.y)]

    @property
    def _sigma(self) -> Floats:
        return self.table[1 + len(self.y) :]

    @property
    def is_measured(self) -> Any:
        return ~np.isnan(self.measured)

    def residuals(self, x: Floats, curves: Floats) -> Floats:
        """Of a simulation, with a row in `curves` for each y. Raises ValueError if it has none."""
        found = curves if np.array_equal(x, self.places) else self._interpolated(x, curves)
        is_bad = self.is_measured & (~np.isfinite(found) | (self.log & (found <= 0)))
        for row, column in np.argwhere(is_bad)[:1]:
            cell = found[row, column]
            raise ValueError(
                f"{self.y[row]} is {cell:g} at {self.x} = {self.places[column]:g}"
                + (", which has no logarithm" if np.isfinite(cell) else "")
            )
        with np.errstate(all="ignore"):
            misfit = np.log(found / self.measured) if self.log else found - self.measured
            return np.asarray((misfit / self._sigma)[self.is_measured])

    def _interpolated(self, x: Floats, curves: Floats) -> Floats:
        if x[0] > x[-1]:
            x, curves = x[::-1], curves[:, ::-1]
        if not (np.diff(x) >= 0).all():
            raise ValueError(f"{self.x} neither rises nor falls throughout")
        low, high = self.places.min(), self.places.max()
        # A sweep's ends are often a little short, from rounding.
        slack = 1e-6 * (high - low)
        if x[0] > low + slack or x[-1] < high - slack:
            raise ValueError(
                f"it does not cover the measured range: its {self.x} runs from {x[0]:g} to "
                f"{x[-1]:g}, and the measured {self.x} from {low:g} to {high:g}"
            )
        return np.array([np.interp(self.places, x, curve) for curve in curves])

    def curves(self, residuals: Floats) -> tuple[Floats, Floats]:
        """The simulated values behind these residuals, and those, in the shape of `measured`."""
        spread = np.full(self.measured.shape, np.nan)
        spread[self.is_measured] = residuals
        misfit = spread * self._sigma
        return self.measured * np.exp(misfit) if self.log else self.measured + misfit, spread

    def change_from(self, old: "Calibration") -> str | None:
        """What would give recorded residuals another meaning."""
        if old.log != self.log:
            return "the calibration's `log` has changed"
        # To the digits that a file keeps on its way through a spreadsheet.
        if old.table.shape == self.table.shape and np.allclose(
            old.table, self.table, rtol=1e-13, atol=0, equal_nan=True
        ):
            return None
        return "the calibration's measurements or their sigma have changed"

    def describe(self) -> dict[str, Any]:
        """As JSON."""
        table = base64.b64encode(self.table.astype("<f8").tobytes()).decode()
        return {"x": self.x, "y": self.y, "log": self.log, "units": self.units, "table": table}

    @classmethod
    def restore(cls, described: dict[str, Any]) -> Self:
        table = np.frombuffer(base64.b64decode(described["table"]), "<f8")
        x, y, log, units = (described[key] for key in ("x", "y", "log", "units"))
        return cls(x, y, log, units, table.reshape(1 + 2 * len(y), -1))
