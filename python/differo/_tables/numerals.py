"""Numbers as simulators print them and as spreadsheets save them."""

import math
import re
import unicodedata
from collections.abc import Iterable

from differo._text import tidy

_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[edq][+-]?\d+)?", re.I | re.A)
# Fortran drops the letter from an exponent of three digits.
_BARE_EXPONENT = re.compile(r"([+-]?\d?\.\d+)([+-]\d{3})", re.A)
_NOT_FINITE = re.compile(r"[+-]?(?:nan(?:\(\w*\))?|inf(?:inity)?|∞)", re.I)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?", re.A)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.A)
_POWER_OF_TEN = re.compile(
    r"(?<=\d) ?[\u00d7x*·] ?10(?:(?:\^|\*\*)([-+\u2212]?\d+)|([⁺⁻]?[⁰¹²³⁴-⁹]+))$"
)
_ORDINARY = re.compile(r"-?\d+(?:\.(?!\d{3}$)\d*)?(?:[eE][+-]?\d+)?|-?0\.\d{3}", re.A)
_SCALES = {
    "a": -18,
    "f": -15,
    "p": -12,
    "n": -9,
    "u": -6,
    "m": -3,
    "k": 3,
    "meg": 6,
    "g": 9,
    "t": 12,
}
_SCALED = re.compile(rf"([+-]?(?:\d+\.?\d*|\.\d+))({'|'.join(_SCALES)})", re.I | re.A)


def is_ordinary(cell: str) -> bool:
    """Whether `float` reads it as any locale would. Most cells are, and need no closer look."""
    return bool(_ORDINARY.fullmatch(cell))


def plain(text: str) -> float | None:
    """A number with a decimal point, Fortran's included. NaN for one that is not finite."""
    if _PLAIN.fullmatch(text):
        return float(text.lower().replace("d", "e").replace("q", "e"))
    if bare := _BARE_EXPONENT.fullmatch(text):
        return float(f"{bare[1]}e{bare[2]}")
    return math.nan if _NOT_FINITE.fullmatch(text) else None


def scaled(text: str) -> float | None:
    """A number with one of SPICE's suffixes, such as 4.7u or 1.Meg. There, M is milli too."""
    parts = _SCALED.fullmatch(text)
    return float(f"{parts[1]}e{_SCALES[parts[2].lower()]}") if parts else None


def _clean(cell: str) -> str:
    cell = tidy(cell).removeprefix("'")
    if power := _POWER_OF_TEN.search(cell):
        cell = f"{cell[: power.start()]}e{power[1] or unicodedata.normalize('NFKC', power[2])}"
    if cell.isascii():
        return cell
    # Not NFKC as a whole, which would read ten squared as 102.
    narrow = (
        c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell
    )
    return "".join(narrow).replace("\u2212", "-").replace("\u2013", "-")


def _read(text: str) -> tuple[float | None, str | None, str | None]:
    """The number, its decimal mark and its thousands mark, where it can be read only one way."""
    if grouped := _GROUPED.fullmatch(text):
        digits = text.replace(grouped[1], "").replace(",", ".")
        return float(digits), grouped[2], grouped[1]
    number = plain(text.replace(",", "."))
    mark = next((mark for mark in ".," if mark in text), None)
    return number, None if number is None else mark, None


class Notation:
    """The marks that some cells use, which settle whether 1,234 is near one or a thousand."""

    def __init__(self, cells: Iterable[str] = (), decimal: str | None = None) -> None:
        self.decimal = {decimal} if decimal else set()
        self.thousands = {".", ","} - self.decimal if decimal else set()
        for text in map(_clean, cells):
            if not _EITHER.fullmatch(text):
                _, point, group = _read(text)
                self.decimal.update(point or "")
                self.thousands.update(group or "")


def is_ambiguous(cell: str) -> bool:
    return bool(_EITHER.fullmatch(_clean(cell)))


def from_cell(cell: str, notation: Notation) -> float:
    text = _clean(cell)
    if either := _EITHER.fullmatch(text):
        mark = either[1]
        small, large = text.replace(mark, "."), text.replace(mark, "")
        if notation.decimal == {mark} and mark not in notation.thousands:
            return float(small)
        if mark in notation.thousands and mark not in notation.decimal:
            return float(large)
        raise ValueError(
            f"{cell!r} may be {small} or {large}: say which with --decimal . or --decimal ,"
        )
    number = _read(text)[0]
    if number is None:
        raise ValueError(f"{cell!r:.60} is not a number")
    return number


def within(cell: str) -> list[float]:
    """Every number that some part of a cell could be."""
    numbers: list[float | None] = []
    if cell.lstrip().startswith("#"):  # a spreadsheet's error, such as #DIV/0!
        return []
    for part in re.findall(r"(?<!\d)[+-]?[.,]?\d[\d.,]*(?:[eE][+-]?\d+)?", _clean(cell)):
        numbers += (_read(part)[0], plain(part.replace(",", ".")))
    return [number for number in numbers if number is not None]
