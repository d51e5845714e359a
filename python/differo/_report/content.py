"""All that a report is made from, as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from differo._engine.space import Variable
from differo._engine.types import Floats


class Row(Protocol):
    """One evaluated trial. Of a large study, only a few thousand have their properties read."""

    id: int | None
    """None for a result that was added."""
    value: float | None
    """None if it failed."""
    feasible: bool
    reason: str | None

    @property
    def values(self) -> Sequence[float]:
        """Those of several objectives, of which `value` is the first."""

    @property
    def params(self) -> Mapping[str, Any]: ...

    @property
    def outputs(self) -> Mapping[str, Any]:
        """Numbers or texts, the constraints' measurements among them."""


class Requirement(NamedTuple):
    """A constraint on the output of the same name."""

    text: str
    allowed: tuple[float, float]
    """The lowest and the highest value that meet it. Either may be infinite."""


class RuleLine(NamedTuple):
    name: str
    text: str
    excess: float
    """By how much the best design breaks it: at most 0 where it is met."""


class Curve(NamedTuple):
    """One measured quantity of a calibration. Its arrays have a cell for each measurement."""

    x_title: str
    y_title: str
    log: bool
    x: Floats
    measured: Floats
    fitted: Floats
    residuals: Floats


@dataclass(frozen=True)
class Fit:
    """What the best design of a fit has besides its value."""

    residuals: Floats
    errors: Mapping[str, float | None]
    """Each variable's standard error."""
    curves: Sequence[Curve]


@dataclass(frozen=True)
class Content:
    title: str
    algorithm: str
    seed: int
    message: str
    """How the search stands."""
    budget: int | None
    pending: int
    variables: Mapping[str, Variable]
    rows: Sequence[Row]
    """In the order of their results."""
    best: int | None
    """An index into `rows`. With several objectives, the compromise."""
    stderr: float | None = None
    """In a noisy study, that of the best row's value, which is then a mean of repeats."""
    fit: Fit | None = None
    maximize: bool = False
    objective: str = "value"
    objective_unit: str = ""
    objectives: Mapping[str, str] = field(default_factory=dict)
    """Where there are several, "min" or "max" for each. They replace the three fields above."""
    front: Sequence[int] = ()
    """Indices into `rows`, from the best in the first objective to the worst."""
    rules: Sequence[RuleLine] = ()
    constraints: Mapping[str, Requirement] = field(default_factory=dict)
    inputs: Mapping[str, Any] = field(default_factory=dict)
    """The constants, and the best design's derived values."""
    units: Mapping[str, str] = field(default_factory=dict)
    history: Mapping[str, Floats] = field(default_factory=dict)
    """As `Optimizer.history`."""
