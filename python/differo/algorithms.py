"""The algorithms and their settings.

Pass a name or a settings object as `algorithm=`:

>>> from differo.algorithms import DPDE
>>> DPDE(t3=8)
DPDE(t3=8)
>>> DPDE().t3
16

Every default is the paper's, and None stands for one that depends on the problem. A setting out of
range is refused by name. Settings that several algorithms share:

- `population`, `min_population`: the first size, and the last where it shrinks.
- `p`: the share of the population that pbest comes from.
- `archive`: archived points per member.
- `memory`: the slots in a success history. `c`: how fast JADE's centres of F and CR move.
- `measured_cr`: learn from the share of coordinates really crossed, not from the drawn CR.
- A strategy is "rand/1", "rand/2", "best/1", "best/2", "current-to-rand/1", "current-to-pbest/1"
  or "rand-to-pbest/1", with "+archive" if its last point may come from the archive.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, dataclass_transform

from differo import _core
from differo._engine import convert, labels
from differo._engine.space import Points, Space

__all__ = [
    "DE", "DPDE", "EMDE", "GDE3", "JADE", "JSO", "LSHADE", "LSRTDE", "MIDE", "SHADE", "AdapSSJADE",
    "Algorithm", "Auto", "Custom", "DmssDEPap", "names",
]  # fmt: skip

_CLASSES: dict[str, type["Algorithm"]] = {}


class _Default:
    def __repr__(self) -> str:
        return "<default>"


# Defaults and ranges live in the core, which fills them in.
_DEFAULT: Any = _Default()


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Algorithm:
    """The type of the frozen settings classes, for annotations. Each has its `name`."""

    name: ClassVar[str]

    def __init__(self) -> None:
        raise TypeError("Algorithm is only a type: use one of its classes, such as DPDE()")

    def __init_subclass__(cls, name: str | None = None) -> None:
        # Each generated method costs import time, so those that can be shared are written here.
        dataclass(frozen=True, kw_only=True, repr=False, eq=False)(cls)
        if name:
            cls.name = name
            _CLASSES.setdefault(name, cls)
            # So that signatures and `help` show the core's defaults.
            filled = _core.settings({"name": name}, True)
            defaults = cls.__init__.__kwdefaults__ or {}
            defaults.update({key: convert.plain(filled[key]) for key in defaults})

    def __post_init__(self) -> None:
        tag = {"name": self.name}
        given = {key: value for key, value in vars(self).items() if value is not _DEFAULT}
        with convert.about(type(self).__name__):
            given = convert.settings(given, lambda one: _core.settings(tag | one, False))
            filled = _core.settings(tag | given, True)
        vars(self).update({key: convert.plain(filled[key]) for key in vars(self)})

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash((self.name, *vars(self).values()))

    def __repr__(self) -> str:
        changed = (f"{key}={value!r}" for key, value in _changed(self).items())
        return f"{type(self).__name__}({', '.join(changed)})"


class _Shrinking(Algorithm):
    population: int | None = _DEFAULT
    min_population: int | None = _DEFAULT


class _Adaptive(Algorithm):
    p: float = _DEFAULT
    archive: float = _DEFAULT
    measured_cr: bool = _DEFAULT


class _Selecting(Algorithm):
    strategies: Sequence[str] = _DEFAULT
    selector: Literal["pursuit", "matching", "uniform", "sade", "epsde", "ucb", "perturbed"] = (
        _DEFAULT
    )
    credit: Literal["normalized-mean", "mean", "normalized-max", "max"] = _DEFAULT
    p_min: float = _DEFAULT
    alpha: float = _DEFAULT
    beta: float = _DEFAULT
    window: int = _DEFAULT
    exploration: float = _DEFAULT
    success_share: float = _DEFAULT
    step: float = _DEFAULT
    perturbation: float = _DEFAULT
    control_per_strategy: bool = _DEFAULT


class Auto(_Shrinking, name="auto"):
    """The default. Local searches and ever broader populations share the evaluations.

    A model screens the populations' trials. It costs time, so it is left out late in a run whose
    budget, past both 2,000 D and 20,000, suggests a cheap objective. `model` overrides that guess.
    `scouts` are small populations that try parts of the box, once a large one has found nothing
    new. `without` names local searchers to leave out.
    """

    model: bool | None = _DEFAULT
    scouts: bool = _DEFAULT
    without: Sequence[Literal["fit", "polish", "neighbours", "jumps", "multistart"]] = _DEFAULT


class DPDE(_Shrinking, _Adaptive, name="dpde"):
    """Huang, Qian and Song (2024): two populations whose stagnant members accept worse points.

    A member is stagnant after `t1` failures in a row, rising to `t2` in the budget's second half.
    After `t3` more, an ordinary member jumps to a discarded trial of an elite member, or its own.
    `elite` is the elite's share at the start and the end. `f_cap` is (cap, until this progress).
    The paper's ablations are `hierarchical_selection=False`, and a fixed threshold, `t1 == t2`.
    """

    memory: int = _DEFAULT
    elite: tuple[float, float] = _DEFAULT
    f_cap: tuple[float, float] = _DEFAULT
    t1: int | None = _DEFAULT
    t2: int | None = _DEFAULT
    t3: int = _DEFAULT
    jump: Literal["elite", "own"] = _DEFAULT
    hierarchical_selection: bool = _DEFAULT


class DmssDEPap(_Shrinking, name="dmss-de-pap"):
    """Bajpai et al. (2024): one of five strategies per generation, by perturbed adaptive pursuit.

    `differo.selectors.Perturbed` describes `success_share`, `step` and `perturbation`.
    """

    strategies: Sequence[str] = _DEFAULT
    success_share: float = _DEFAULT
    step: float = _DEFAULT
    perturbation: float = _DEFAULT
    memory: int = _DEFAULT
    p: float = _DEFAULT
    archive: float = _DEFAULT


class AdapSSJADE(_Selecting, _Adaptive, name="adapss-jade"):
    """Gong et al. (2011): JADE in which each trial draws its strategy by learnt probabilities.

    `differo.selectors` describes each selector and the settings that it reads. Four readings of
    the paper are on by default. With `control_per_strategy`, each strategy learns its own F and
    CR. With `learn_from_ties`, a trial as good as its parent counts as a success for F and CR.
    `redraw_cr` and `redraw_coordinates` draw a value that is out of range again, uniformly.
    """

    population: int = _DEFAULT
    c: float = _DEFAULT
    learn_from_ties: bool = _DEFAULT
    redraw_cr: bool = _DEFAULT
    redraw_coordinates: bool = _DEFAULT


class MIDE(_Shrinking, name="mide"):
    """Gupta et al. (2023): trials follow several elite members, and control restarts every `piece`.

    `archive_mutants` archives the mutant of a rejected trial, in place of the trial itself.
    The paper's ablations are the mutations "rand" and "centre", `piecewise_control=False`, and a
    fixed size, `min_population == population`.
    """

    piece: int = _DEFAULT
    c: float = _DEFAULT
    mutation: Literal["leader", "centre", "rand"] = _DEFAULT
    piecewise_control: bool = _DEFAULT
    archive_mutants: bool = _DEFAULT


class EMDE(Algorithm, name="emde"):
    """Mishra et al. (2025): rand/1 with a base vector that shrinks.

    It favours the origin, and stalls far from an optimum that lies elsewhere. `anchor` is a prior
    guess to pull towards instead, written like `x0`.
    """

    population: int = _DEFAULT
    f: float = _DEFAULT
    cr: float = _DEFAULT
    anchor: Points | None = _DEFAULT

    def __post_init__(self) -> None:
        named = labels.fields(self.anchor)
        if named is None:
            vars(self)["anchor"] = labels.cells(self.anchor)
            super().__post_init__()
            return
        # Only the space can put labelled values in order, so they wait for it.
        vars(self)["anchor"] = None
        super().__post_init__()
        values = tuple(convert.plain(labels.cells(value)) for value in named.values)
        vars(self)["anchor"] = labels.Fields(named.names, values)


class DE(Algorithm, name="de"):
    """Storn and Price (1997). With `dither=(low, high)`, each trial draws its own F."""

    population: int | None = _DEFAULT
    strategy: str = _DEFAULT
    f: float = _DEFAULT
    cr: float = _DEFAULT
    crossover: Literal["binomial", "exponential"] = _DEFAULT
    dither: tuple[float, float] | None = _DEFAULT
    p: float = _DEFAULT


class GDE3(Algorithm, name="gde3"):
    """Kukkonen and Lampinen (2005): DE for several objectives. With one, it is classic DE."""

    population: int | None = _DEFAULT
    f: float = _DEFAULT
    cr: float = _DEFAULT


class JADE(_Adaptive, name="jade"):
    """Zhang and Sanderson (2009): current-to-pbest/1, with F and CR that follow the successes."""

    population: int = _DEFAULT
    c: float = _DEFAULT


class SHADE(_Adaptive, name="shade"):
    """Tanabe and Fukunaga (2013): JADE with a success history. Each trial draws a share up to p."""

    population: int = _DEFAULT
    memory: int = _DEFAULT


class LSHADE(_Shrinking, _Adaptive, name="lshade"):
    """Tanabe and Fukunaga (2014): SHADE with a population that shrinks linearly."""

    memory: int = _DEFAULT


class JSO(_Shrinking, name="jso"):
    """Brest et al. (2017): L-SHADE with schedules. `p` holds its first and its last value."""

    memory: int = _DEFAULT
    p: tuple[float, float] = _DEFAULT
    archive: float = _DEFAULT


class LSRTDE(_Shrinking, name="lsrtde"):
    """Stanovov and Semenkin (2024): two populations, steered by the success rate."""

    memory: int = _DEFAULT


class Custom(_Shrinking, _Selecting, _Adaptive, name="custom"):
    """Any pool of strategies, selector, credit, F and CR control, survival rule and schedule.

    The population shrinks linearly if `min_population` is given. `f` and `cr` serve fixed control.
    """

    control: Literal["shade", "fixed", "jade", "lshade", "jso", "mide", "lsrtde"] = _DEFAULT
    survival: Literal["ties", "greedy", "hierarchical"] = _DEFAULT
    crossover: Literal["binomial", "exponential"] = _DEFAULT
    f: float = _DEFAULT
    cr: float = _DEFAULT
    c: float = _DEFAULT
    memory: int = _DEFAULT


def names() -> list[str]:
    """The names that `algorithm=` takes. Letter case, "-" and "_" don't matter."""
    return _core.algorithms()


def _changed(algorithm: Algorithm) -> dict[str, Any]:
    defaults = vars(type(algorithm)())
    return {key: value for key, value in vars(algorithm).items() if value != defaults[key]}


def _describe(algorithm: object, space: Space) -> dict[str, Any]:
    if isinstance(algorithm, str):
        return {"name": _core.algorithm_name(algorithm)}
    if not isinstance(algorithm, Algorithm):
        raise TypeError(f"algorithm must be a name or settings such as DPDE(), got {algorithm!r}")
    described = {"name": algorithm.name, **vars(algorithm)}
    if isinstance(anchor := described.get("anchor"), labels.Fields):
        described["anchor"] = tuple(space.points("anchor", anchor).ravel().tolist())
    return described


def _restore(described: dict[str, Any]) -> Algorithm:
    settings = dict(described)
    return _CLASSES[settings.pop("name")](**settings)
