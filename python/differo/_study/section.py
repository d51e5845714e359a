"""A table of the study file, read key by key with messages that name the mistake."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

from differo import _text
from differo._engine import convert
from differo._tables import files

_RESERVED = ("id", "value", "study_dir")
_KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    list: "a list",
    dict: "a table",
}


def load_toml(path: Path, encoding: str | None) -> dict[str, Any]:
    data = files.read_bytes(path, 16 << 20)
    if data.startswith(b"\x89DIFFERO"):
        raise ValueError("it is a snapshot, which `differo.Optimizer.load` reads")
    encoding = files.unicode_encoding(data) or encoding or _nearly_utf8(data)
    content = files.decode(data, encoding or "cp1252", "it")
    try:
        document = tomllib.loads(content)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(_syntax(str(error), content.split("\n"))) from None
    except RecursionError:
        raise ValueError("its brackets are nested too deeply") from None
    if "\ufffd" in repr(document) or (encoding is None and not repr(document).isascii()):
        _check_code_page(path, document, content)
    return document


def _nearly_utf8(data: bytes) -> str | None:
    """UTF-8 into which a stray byte was pasted."""
    content = data.decode(errors="replace")
    return (
        "utf-8" if len(re.findall(r"[^\0-\x7f]", content)) > 3 * content.count("\ufffd") else None
    )


def _syntax(message: str, lines: list[str]) -> str:
    place = re.search(r"line (\d+)", message)
    line = lines[int(place[1]) - 1].strip() if place else ""
    hints = {
        r"[\u2018\u2019\u201c\u201d\u201e]": "use straight quotes",
        r'"[^"]*\\': "put text with backslashes in 'single quotes'",
        r"=\s*-?\d+,\d": "write a decimal point, not a comma",
        r"[\xa0\u200b]": "it holds a no-break or invisible space",
        r"=\s*(True|False|TRUE|FALSE)\b": "write true or false in lower case",
    }
    hint = next((f" ({hint})" for sign, hint in hints.items() if re.search(sign, line)), "")
    return f"{message}: {line:.120}{hint}" if line else message


def _check_code_page(path: Path, document: dict[str, Any], content: str) -> None:
    """Western text has accents here and there. Runs of them are another script, misread."""
    if odd := re.search(r"[^\x00-\x7f]{3,}|.?\ufffd", repr(document)):
        line = content.count("\n", 0, max(content.find(odd[0]), 0)) + 1
        raise ValueError(
            f"line {line} is in an unknown code page: save the file as UTF-8, "
            "or name the page with --encoding"
        )
    _text.say(f"note: {path} is not UTF-8, so it was read as Windows-1252 (see --encoding)")


def from_python(given: Any) -> Any:
    """A dict with a study file's keys, in the types that TOML has. None is a key left out."""
    if isinstance(given, Mapping):
        if odd := [key for key in given if not isinstance(key, str)]:
            raise ValueError(f"a key must be a str, got {odd[0]!r:.60}")
        return {key: from_python(value) for key, value in given.items() if value is not None}
    if isinstance(given, os.PathLike):
        return os.fspath(given)
    if isinstance(given, re.Pattern) and given.flags in (re.UNICODE, re.UNICODE | re.MULTILINE):
        return given.pattern
    given = convert.plain(given)
    return list(map(from_python, given)) if isinstance(given, tuple | range) else given


def check_name(name: str) -> None:
    if name in _RESERVED:
        raise ValueError(f"the names {', '.join(_RESERVED)} are reserved")
    if not name.strip() or re.search(r"[\x00-\x1f]", name):
        raise ValueError("a name must not be blank or hold control characters")


def inside(key: str, name: str) -> str:
    path = PurePath(name)
    if path.is_absolute() or ".." in path.parts or not path.parts:
        raise ValueError(f"{key}: {name!r} must be a name inside the trial's folder")
    return path.as_posix()


class Section:
    def __init__(self, given: object, keys: Sequence[str], homes: dict[str, str] | None = None):
        """`homes` tells where keys that don't belong here do belong."""
        if not isinstance(given, dict):
            raise ValueError(f"it must be a table with keys such as {keys[0]!r}, got {given!r:.60}")
        self._values: dict[str, Any] = {}
        for written, value in given.items():
            key = written.strip().lower().replace("-", "_")
            if key in self._values:
                raise ValueError(f"{key!r} is given twice")
            if key not in keys:
                if homes and key in homes:
                    raise ValueError(f"{written!r} belongs under [{homes[key]}]")
                raise ValueError(f"unknown key {written!r}: {_text.advice(key, keys)}")
            self._values[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def get(self, key: str, kind: type | None = None, default: Any = None) -> Any:
        if key not in self._values:
            return default
        value = self._values[key]
        if kind is int and type(value) is float and value.is_integer():
            return int(value)
        if kind is float and type(value) is int and abs(value) < 1e308:
            return float(value)
        if kind and type(value) is not kind:
            raise ValueError(f"{key} must be {_KINDS[kind]}, got {value!r:.60}")
        return value

    def need(self, key: str, kind: type | None = None) -> Any:
        if key not in self._values:
            raise ValueError(f"{key!r} is missing")
        return self.get(key, kind)

    def within(self, key: str, low: int, high: int, default: int) -> int:
        value: int = self.get(key, int, default)
        if not low <= value <= high:
            raise ValueError(f"{key} must be from {low} to {high:,}, got {value}")
        return value
