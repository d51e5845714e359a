"""Variables, and the ways of writing a space and its points."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from differo import _core
from differo._engine import convert, labels
from differo._engine.types import Choice, Floats


def _settle(variable: "Variable", **fields: object) -> None:
    vars(variable).update(fields)
    _core.check_domain(_domain(variable))


@dataclass(frozen=True)
class Real:
    """A float from `low` to `high`. Equal bounds fix it.

    With `log`, each decade is searched alike. With `step`, its values are low + k * step.
    """

    low: float
    high: float
    log: bool = False
    step: float | None = None

    def __post_init__(self) -> None:
        _settle(
            self,
            low=convert.real("low", self.low),
            high=convert.real("high", self.high),
            log=convert.flag("log", self.log),
            step=None if self.step is None else convert.real("step", self.step),
        )


@dataclass(frozen=True)
class Integer:
    """An int from `low` to `high`, both included, in steps of `step`."""

    low: int
    high: int
    log: bool = False
    step: int = 1

    def __post_init__(self) -> None:
        whole = {
            name: convert.integer(name, getattr(self, name)) for name in ("low", "high", "step")
        }
        # Beyond 64 bits the core could not read a bound, to refuse it.
        whole = {name: min(max(value, -(2**62)), 2**62) for name, value in whole.items()}
        _settle(self, **whole, log=convert.flag("log", self.log))


@dataclass(frozen=True)
class Categorical:
    """One of `choices`: strings, numbers, bools or None.

    Their order means nothing to the search unless `ordered`, which suits a catalogue of sizes.
    """

    choices: Sequence[Choice]
    ordered: bool = False

    def __post_init__(self) -> None:
        # A set's order may differ between processes, and a seeded run with it.
        if isinstance(self.choices, str | bytes | set | frozenset) or not isinstance(
            self.choices, Iterable
        ):
            raise TypeError(f"choices must be a list, got {self.choices!r}")
        choices = convert.plain(list(self.choices))
        for choice in choices:
            if not isinstance(choice, Choice):
                raise TypeError(f"a choice must be a str, int, float, bool or None, got {choice!r}")
            if isinstance(choice, int) and not -(2**63) <= choice < 2**63:
                raise ValueError(f"an int choice must fit in 64 bits, got {choice}")
        _settle(self, choices=choices, ordered=convert.flag("ordered", self.ordered))


class _Bounds(Protocol):
    lb: Any
    ub: Any


class _Table(Protocol):
    def __array__(self) -> Any: ...


Variable: TypeAlias = Real | Integer | Categorical
SpaceLike: TypeAlias = (
    Sequence[Variable | Sequence[float]]
    | Mapping[str, Variable | Sequence[float]]
    | Floats
    | _Bounds
    | _Table
)
Params: TypeAlias = dict[str, Any]
Points: TypeAlias = ArrayLike | Mapping[str, Any] | Sequence[Mapping[str, Any]]

_ZIP = "From lists of lower and upper bounds, make the pairs with zip(lower, upper)"
_KINDS: dict[str, type[Variable]] = {"real": Real, "integer": Integer, "categorical": Categorical}


def _domain(variable: Variable) -> dict[str, Any]:
    kind = next(name for name, kind in _KINDS.items() if isinstance(variable, kind))
    return {"kind": kind, **vars(variable)}


def _variable(given: Any) -> Variable:
    if isinstance(given, Variable):
        return given
    pair = convert.plain(labels.pair(given))
    if isinstance(pair, tuple) and any(isinstance(each, str) for each in pair):
        raise TypeError(f"bounds must be numbers; write choices as Categorical({list(pair)!r})")
    if not isinstance(pair, tuple) or len(pair) != 2 or None in pair:
        is_long = isinstance(pair, tuple) and len(pair) > 2
        hint = f". Write choices as Categorical([...]). {_ZIP}" if is_long else ""
        raise ValueError(
            "it needs finite bounds (low, high), or a Real, Integer or Categorical, "
            f"got {given!r:.80}{hint}"
        )
    return Real(*pair)


class Space:
    """The variables in order, with their names where the user gave any."""

    def __init__(self, variables: list[Variable], names: list[str] | None) -> None:
        self.variables, self.names = variables, names
        self.keys = names or [f"x{index}" for index in range(len(variables))]
        self.seed: int | None = None
        """Its optimizer's. Trials carry their space, and so show which run asked them."""
        self._typed = [(j, v) for j, v in enumerate(variables) if not isinstance(v, Real)]

    @classmethod
    def parse(cls, space: Any) -> "Space":
        space = labels.bounds(space)
        if space is None:
            raise ValueError("the space is empty: give bounds for at least one variable")
        if isinstance(space, str | set) or not isinstance(space, Iterable):
            raise TypeError(f"space must be a list or dict of bounds or variables, got {space!r}")
        names = list(space) if isinstance(space, Mapping) else None
        for name in names or ():
            if not isinstance(name, str):
                raise TypeError(f"a variable's name must be a str, got {name!r}")
        variables, pairs = [], []
        for index, given in enumerate(space.values() if isinstance(space, Mapping) else space):
            if index == _core.MAX_VARIABLES:
                raise ValueError(f"the space is past the limit of {index} variables")
            with convert.about(f"variable {names[index] if names else index!r}"):
                variables.append(_variable(given))
            if index < 2 and not isinstance(given, Variable):
                pairs.append(labels.pair(given))
        if not names and len(variables) == len(pairs) == 2:
            (a, b), (c, d) = pairs
            if a == b < c == d:
                warnings.warn(f"these bounds fix both variables. {_ZIP}", stacklevel=3)
        return cls(variables, names)

    @classmethod
    def from_core(cls, described: list[dict[str, Any]]) -> "Space":
        variables = [_KINDS[v["domain"].pop("kind")](**v["domain"]) for v in described]
        names = [v["name"] for v in described]
        return cls(variables, None if None in names else names)

    def declared(self) -> SpaceLike:
        """What `parse` makes this space from."""
        return dict(zip(self.names, self.variables, strict=True)) if self.names else self.variables

    def to_core(self) -> list[dict[str, Any]]:
        names: Sequence[str | None] = self.names or [None] * len(self.variables)
        return [
            {"name": n, "domain": _domain(v)} for n, v in zip(names, self.variables, strict=True)
        ]

    def params(self, x: Floats) -> Params:
        values = x.tolist()
        for j, variable in self._typed:
            index = int(values[j])
            values[j] = variable.choices[index] if isinstance(variable, Categorical) else index
        return dict(zip(self.keys, values, strict=True))

    def points(self, name: str, given: Any) -> Floats:
        """(n, d), from one point or several, as arrays, dicts of params or labelled data."""
        return self.labelled_points(name, given)[0]

    def labelled_points(self, name: str, given: Any) -> tuple[Floats, list[Any] | None]:
        """The points, and the labels of their rows if they have any."""
        with convert.about(name):
            given, index = self._by_position(given)
        try:
            x, d = convert.floats(name, given), len(self.variables)
        except TypeError as error:
            if any(isinstance(variable, Categorical) for variable in self.variables):
                raise TypeError(f"{error}. Give choices in a dict of params, or by index") from None
            raise
        if x.ndim == 1 and (len(x) in (0, d) or d == 1):
            x = x.reshape(-1, d)
        if x.ndim != 2 or x.shape[1] != d:
            raise ValueError(f"{name} must have shape ({d},) or (n, {d}), got {x.shape}")
        return x, index

    def _by_position(self, given: Any) -> tuple[Any, list[Any] | None]:
        if type(given) is np.ndarray and given.dtype.kind not in "VO":
            return given, None
        given = labels.unwrap(given)
        if labels.is_pandas(given):
            given = self._with_points_as_rows(given)
        if (table := labels.fields(given)) is not None:
            return self._read_table(table, isinstance(given, Mapping))
        if labels.is_pandas(given):
            return given, labels.row_labels(given) if given.ndim == 2 else None
        if isinstance(given, np.ndarray) and given.dtype.kind == "O":
            given = given.tolist()
        if isinstance(given, list | tuple | Iterator):
            return [row for point in given for row in self._rows_of(point)], None
        return given, None

    def _with_points_as_rows(self, given: Any) -> Any:
        """A DataFrame may have the variables down its side, and a Series may be a column."""
        keys, index = set(self.keys), set(given.index)
        if given.ndim == 2:
            if set(given.columns) != keys and index == keys:
                return given.T
            if self.names and not labels.are_names(given.columns) and index & keys:
                return given.T  # to be refused for the name that is wrong
            return given
        one_named_value = len(given) == 1 and labels.are_names(index) and given.name not in keys
        if len(keys) == 1 and not one_named_value:
            return given.to_frame(self.keys[0])
        return given

    def _rows_of(self, point: Any) -> list[Any]:
        if self._is_params(point):
            return [self._row(list(point.values()), from_table=False)]
        if type(point) in (list, tuple, float, int) or (record := labels.fields(point)) is None:
            return [point]
        return self._read_table(record, isinstance(point, Mapping))[0]

    def _is_params(self, point: Any) -> bool:
        """Whether it is as `params` makes it. Such a dict needs no search for labels."""
        return (
            type(point) is dict
            and list(point) == self.keys
            and all(type(value) in (float, int, str) for value in point.values())
        )

    def _read_table(
        self, table: labels.Fields, is_dict: bool
    ) -> tuple[list[Any], list[Any] | None]:
        if not (self.names or is_dict or set(table.names) == set(self.keys)):
            return labels.records(table)
        columns = table.as_dict()
        known = set(self.keys)
        if unknown := [key for key in columns if key not in known]:
            raise ValueError(
                f"{unknown[0]!r} is not a variable of this space, which has {self.keys!r:.200}"
            )
        if missing := [key for key in self.keys if key not in columns]:
            raise ValueError(f"variable {missing[0]!r} is missing")
        ordered = labels.Fields(tuple(self.keys), tuple(columns[key] for key in self.keys))
        rows, index = labels.records(ordered)
        return [self._row(row, not is_dict) for row in rows], index

    def _row(self, values: Sequence[Any], from_table: bool) -> list[float]:
        row: list[float] = []
        for key, variable, value in zip(self.keys, self.variables, values, strict=True):
            if isinstance(variable, Categorical):
                row.append(_choice(key, variable, convert.plain(value), from_table))
            elif type(value) is float:
                row.append(value)
            elif from_table:  # as in an array, which may hold bools and Decimals
                row.append(convert.floats(f"variable {key!r}", value).item())
            else:
                row.append(convert.real(f"variable {key!r}", value))
        return row


def _choice(key: str, variable: Categorical, value: Any, from_table: bool) -> int:
    """The index of a choice. A table made from `batch.x` holds the index already."""
    choices = variable.choices
    if labels.is_missing(value):
        value = None
    # 1, 1.0 and True are equal, so a choice of the same type comes first.
    if equal := [(type(c) is not type(value), i) for i, c in enumerate(choices) if c == value]:
        return min(equal)[1]
    indices = range(len(choices))
    if from_table and value in indices and not any(choice in indices for choice in choices):
        return int(value)
    raise ValueError(f"variable {key!r}: {value!r} is not one of {choices}")
