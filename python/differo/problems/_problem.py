"""The one interface behind which every test problem stands."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from differo._engine import convert
from differo._engine.space import Real
from differo._engine.types import Floats


def _generator(seed: int) -> "np.random.Generator":
    return np.random.default_rng(convert.count("seed", seed))


@dataclass(frozen=True, eq=False)
class Problem:
    """A function to minimise. Call it with one point, or with one point per row."""

    name: str
    function: Callable[[Floats], Floats]
    """From (n, d) points to (n,) values."""
    bounds: Floats
    """(d, 2): low and high."""
    optimum: float | None = None
    """The lowest value, or the best one known."""
    argmin: Floats | None = None
    steps: tuple[float | None, ...] | None = None
    """Per variable, the spacing of its values, or None where it is continuous."""
    constraints: Callable[[Floats], Floats] | None = None
    """From (n, d) points to (n, m) values that hold where they are <= 0."""
    budget: int | None = None
    """The evaluations that its suite's protocol allows."""
    tolerance: float = 1e-8
    """The error at which it counts as solved."""

    def __post_init__(self) -> None:
        bounds = convert.floats("bounds", self.bounds)
        if bounds.ndim != 2 or bounds.shape[1] != 2:
            raise ValueError(f"{self.name}: bounds must have shape (d, 2), got {bounds.shape}")
        vars(self)["bounds"] = bounds

    @property
    def dimension(self) -> int:
        return len(self.bounds)

    @property
    def allowance(self) -> int:
        """Its budget or, without one, the customary 10,000 evaluations per variable."""
        return self.budget or 10_000 * self.dimension

    @property
    def space(self) -> list[Real]:
        """The variables, as `Optimizer` and `minimize` take them."""
        steps = self.steps or (None,) * self.dimension
        return [
            Real(low, high, step=step) for (low, high), step in zip(self.bounds, steps, strict=True)
        ]

    def __call__(self, x: ArrayLike) -> Floats:
        points = np.asarray(x, dtype=float)
        if points.ndim not in (1, 2) or points.shape[-1] != self.dimension:
            raise ValueError(
                f"{self.name} takes shape ({self.dimension},) or (n, {self.dimension}), "
                f"got {points.shape}"
            )
        rows = np.atleast_2d(points)
        values = np.asarray(self.function(rows), dtype=float)
        if values.shape != (len(rows),):
            raise ValueError(
                f"{self.name}: its function must give one value per row, but gave the shape "
                f"{values.shape} for {rows.shape}"
            )
        return values if points.ndim == 2 else values[0]

    def shifted(self, seed: int = 0) -> "Problem":
        """The same landscape, with its optimum at a random point in the middle 80% of the box."""
        old = self._movable_optimum()
        low, high = self.bounds.T
        new = low + (high - low) * _generator(seed).uniform(0.1, 0.9, self.dimension)
        return replace(
            self,
            name=f"{self.name}+shift{seed}",
            function=lambda x: self.function(x - new + old),
            argmin=new,
        )

    def rotated(self, seed: int = 0) -> "Problem":
        """The same landscape, turned about its optimum by a uniformly random orthogonal matrix."""
        centre = self._movable_optimum()
        q, r = np.linalg.qr(_generator(seed).normal(size=(self.dimension,) * 2))
        turn = q * np.sign(np.diag(r))
        return replace(
            self,
            name=f"{self.name}+rotation{seed}",
            function=lambda x: self.function((x - centre) @ turn + centre),
        )

    def _movable_optimum(self) -> Floats:
        if self.argmin is None or self.constraints is not None or self.steps is not None:
            raise ValueError(
                f"{self.name} cannot be shifted or rotated: that takes a continuous, "
                "unconstrained problem whose argmin is known"
            )
        return self.argmin
