"""What a run has found."""

import math
from collections.abc import Sized
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from differo import _core
from differo._engine.objectives import Described, Front, directions
from differo._engine.space import Params, Space
from differo._engine.types import Floats


@dataclass(frozen=True, eq=False)
class Result:
    """The best feasible point that was evaluated, or else the least violating one.

    In a noisy run it is the evaluated point believed best on average. Its value, constraints and
    residuals are the means of repeats that were made after it was chosen.

    With several objectives it is a compromise on the `front`, and `fun` is its first value.
    """

    x: Floats | None
    """None until an evaluation has succeeded."""
    params: Params | None
    fun: float
    """The value at `x`. Without one it is inf, or -inf when maximising."""
    nfev: int
    """The trials told, failed ones included."""
    nit: int
    """The generations closed, the first population included."""
    failures: int
    constraints: Floats | None
    """The values that were told with `x`."""
    equalities: Floats | None
    feasible: bool
    violation: float
    """The sum of the amounts by which `x` breaks constraints."""
    success: bool
    """Whether there is a feasible point."""
    stop_reason: str | None
    """One of "budget", "converged", "target", "patience", "exhausted", "rules" and "failures", or
    what `stop` was given. `minimize` adds "max_time", "callback" and "outage", and `Study.run`
    "outage" and "interrupted". None while the run goes on."""
    message: str
    seed: int
    history: dict[str, Any] | None = field(default=None, repr=False)
    """In what `minimize` returns, the columns of `Optimizer.history`."""
    outputs: dict[str, float | str] = field(default_factory=dict)
    """Those of the `Outcome` that the objective returned for `x`: under noise, its latest."""
    residuals: Floats | None = field(default=None, repr=False)
    """Those at `x`. None unless the run is a fit, as are the next two."""
    stderr: Floats | None = None
    """Each variable's standard error, in its own units. Where it is NaN, `message` says why."""
    covariance: Floats | None = field(default=None, repr=False)
    """(d, d), with the squares of `stderr` on its diagonal."""
    fun_stderr: float | None = None
    """The standard error of `fun`: inf until a point is repeated, and None without `noisy`."""
    values: Floats | None = None
    """The value of each of several objectives at `x`."""
    front: Front | None = None
    """None with one objective, and empty until a feasible point is found."""

    def __str__(self) -> str:
        """The fields of the `repr` that hold something, each on a line of its own."""
        shown = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        width = max(map(len, shown))
        return "\n".join(
            f"{name:>{width}}: {value}".replace("\n", "\n" + " " * (width + 2))
            for name, value in shown.items()
            if value is not None and (not isinstance(value, Sized) or len(value) > 0)
        )


class Population(NamedTuple):
    """The current members: their points (n, d) and values (n,), NaN where one failed.

    With several objectives the values are (n, k).
    """

    x: Floats
    values: Floats


def read_result(
    engine: _core.Engine, space: Space, maximize: bool, seed: int, objectives: Described
) -> Result:
    best, fun_stderr, (nfev, nit, failures), stop, several = engine.summary()
    values = front = None
    if several is not None:
        values, points, rows = several
        tables = points.reshape(-1, len(space.variables)), rows.reshape(-1, len(objectives))
        front, maximize = Front(*tables, directions(objectives), space), objectives[0]["maximize"]
    worst = -math.inf if maximize else math.inf
    nothing = (None, worst, None, None, math.inf, None)
    x, fun, constraints, equalities, violation, fit = best or nothing
    reason, message = stop or (None, "the run goes on")
    if x is None:
        message += f"; all {nfev} evaluations failed" if nfev else "; nothing was evaluated"
    elif fun_stderr == math.inf:
        message += "; no point has been repeated yet, so the result is only the first success"
    elif violation > 0:
        message += f"; no feasible point was found, and the least violation is {violation:.6g}"
    residuals = stderr = covariance = None
    if fit is not None:
        residuals, cells, remarks = fit
        shape = (len(space.variables),) * 2
        # A view takes no memory, however many variables there are.
        covariance = cells.reshape(shape) if cells.size else np.broadcast_to(math.nan, shape)
        stderr, message = np.sqrt(covariance.diagonal()), "; ".join([message, *remarks])
    return Result(
        x=x,
        params=None if x is None else space.params(x),
        fun=fun,
        nfev=nfev,
        nit=nit,
        failures=failures,
        constraints=constraints,
        equalities=equalities,
        feasible=violation == 0,
        violation=abs(violation),  # the core's sum of no amounts may be -0.0
        success=violation == 0,
        stop_reason=reason,
        message=message,
        seed=seed,
        residuals=residuals,
        stderr=stderr,
        covariance=covariance,
        fun_stderr=fun_stderr,
        values=None if x is None else values,
        front=front,
    )
