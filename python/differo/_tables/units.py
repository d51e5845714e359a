"""Units in headers and cells. They are recognised and compared, and never converted."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import lru_cache

from differo._text import tidy

_PREFIXED = (
    "m|g|s|A|K|mol|M|Hz|N|Pa|J|W|Wh|Ah|VA|C|V|F|Ω|S|Wb|T|H|L|l|eV|bar|rad|cal|Nm|B|bit|bps|t|P|St"
    "|lm|lx|cd|Gy|Sv|Bq|Da|U|Torr"
)
_OTHERS = (
    "%|‰|wt%|vol%|mol%|at%|ppm|ppb|°|°C|°F|dB[A-Za-z]{0,2}|min|h|d|days?|weeks?|years?|rpm|psi|ksi"
    "|atm|mmHg|in|inch|ft|yd|mi|mil|lbf?|lbs|oz|gal|hp|mph|sccm|Å|eq|equiv|AU|a\\.u\\.|counts?"
    "|cycles?|pcs|px|[$€£¥]|USD|EUR|GBP|CHF|JPY"
)
_FACTOR = rf"(?:[fpnμmcdhkMGT]?(?:{_PREFIXED})|{_OTHERS})(?:\^?-?[1-4])?"
_UNIT = re.compile(rf"(?:1?/)?{_FACTOR}(?:[/·⋅*. ]\(?{_FACTOR}\)?){{0,5}}")
_SPELLINGS = {
    r"(?i)(?:°|deg(?:rees?)?) ?c(?:elsius)?\b|\bcelsius\b": "°C",
    r"(?i)(?:°|deg(?:rees?)?) ?f(?:ahrenheit)?\b|\bfahrenheit\b": "°F",
    r"(?i)\bdeg(?:rees?)?\b": "°",
    r"(?i)\bkelvin\b": "K",
    r"(?i)ohms?\b": "Ω",
    r"(?i)\b(?:per ?cent|pct)\b": "%",
    r"(?i)\bsec(?:ond)?s?\b": "s",
    r"(?i)\bmin(?:ute)?s?\b": "min",
    r"(?i)\b(?:hours?|hrs?)\b": "h",
    rf"\bu(?=(?:{_PREFIXED})\b)": "μ",
    r" ?/ ?": "/",
    r"[ .](?=%)": "",
}
_BRACKETED = re.compile(r"\((.*)\)|\[(.*)\]|\{(.*)\}")
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d\u3010\u3011", "()[][]")
_NO_UNIT = ("", "-", "\u2013", "\u2014", "1", "n/a", "none")
_LONGEST = 40
_QUANTITY = re.compile(
    r"([$€£¥])\s*(.*\d)|(.*?\d\.?)\s*((?![eE][-+]?\d)(?:[^\W\d]|[%‰°˚℃℉$€£¥/]).*)"
)


@lru_cache(maxsize=1024)
def _in_symbols(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", unit)).replace("\u2212", "-")
    for written, symbol in _SPELLINGS.items():
        unit = re.sub(written, symbol, unit)
    return unit


def is_unit(text: str) -> bool:
    return len(text) <= _LONGEST and bool(_UNIT.fullmatch(_in_symbols(text)))


def same(one: str, other: str) -> bool:
    """Letter case matters only where it tells milli from mega, or pico from peta."""
    if one == other:
        return True
    a, b = (re.sub(r"°(?=[CFK])|[ ^·⋅*]", "", _in_symbols(unit)) for unit in (one, other))
    return a.casefold() == b.casefold() and re.findall("[MP]", a) == re.findall("[MP]", b)


def label(cell: str) -> str:
    """The unit that stands alone in a cell, with or without brackets. Empty for none."""
    text = tidy(cell).translate(_WIDE_BRACKETS)
    if bracketed := _BRACKETED.fullmatch(text):
        text = bracketed[bracketed.lastindex or 0].strip()
    return "" if text.lower() in _NO_UNIT else text.removeprefix("in ")


def headings(cell: str, expected: Callable[[str], str]) -> Iterator[tuple[str, str]]:
    """Each way to read a header's cell as a name and a unit, the longest name first.

    Brackets may hold any unit. Without them it must be a known one, or the one that is `expected`
    after that name. Or else `value_std` would pass.
    """
    text = tidy(cell).translate(_WIDE_BRACKETS)
    cuts = re.finditer(r"\s+in\s+|\s*[,/]\s*|[\s_]+|(?=[(\[{%°])", text)
    for cut in reversed([cut for cut in cuts if len(text) - cut.end() <= _LONGEST]):
        name, rest = text[: cut.start()], text[cut.end() :]
        # After an underscore these are far more often a minimum or an inlet.
        is_known = is_unit(rest) and not (cut[0] == "_" and rest in ("min", "in", "count"))
        if is_known or _BRACKETED.fullmatch(rest) or (rest and same(rest, expected(name))):
            yield name, label(rest)


def split(cell: str, expected: str = "") -> tuple[str, str]:
    """A cell's numeral and its unit, which is a known one or the `expected` one."""
    text = tidy(cell)
    if len(text) <= 2 * _LONGEST and (parts := _QUANTITY.fullmatch(text)):
        numeral, unit = parts[2] or parts[3], parts[1] or parts[4]
        if is_unit(unit) or same(unit, expected):
            return numeral, unit
    return cell, ""
