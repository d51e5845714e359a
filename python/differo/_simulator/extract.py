"""Reads a number out of what a simulator wrote, in bounded memory."""

import io
import json
import math
import re
from collections import deque
from pathlib import Path
from typing import Any

from differo._simulator.description import Source
from differo._tables import files, numerals

STDOUT, STDERR = "stdout.log", "stderr.log"
SPICE_HINT = ". For SPICE's suffixes, set spice_numbers = true under [simulator]"

_WINDOW, _OVERLAP = 1 << 20, 1 << 16
_MAX_JSON = 16 << 20


class NoNumber(Exception):
    """Its message is a failed trial's reason."""


def extract(name: str, source: Source, folder: Path) -> float:
    path, place = folder / (source.file or STDOUT), source.file or "the output"
    if not path.is_file():
        raise NoNumber(f"no file {place}: the simulator did not write it")
    if source.pattern:
        found = _last_match(path, source.pattern)
        if found is None:
            raise NoNumber(f"no match for {name}: nothing in {place} fits {source.pattern.pattern}")
    elif source.key is not None:
        found = _json_value(path, source.key, place)
    else:
        found = tail(path, _OVERLAP).rpartition("\n")[2]
        if len(found) >= _OVERLAP // 4:  # a cut line could pass for a number, in UTF-32 too
            raise NoNumber(
                f"no number for {name}: the last line of {place} is over the limit of "
                f"{_OVERLAP // 4:,} characters"
            )
    text = found.strip().rstrip(",;").replace("\u2212", "-")
    number, scaled = numerals.plain(text), numerals.scaled(text)
    if number is None and source.spice_numbers:
        number = scaled
    if number is None:
        where = "found" if source.pattern or source.key else f"the last line of {place} is"
        hint = "" if scaled is None else SPICE_HINT
        raise NoNumber(f"no number for {name}: {where} {found[-80:]!r}{hint}")
    if not math.isfinite(number):
        raise NoNumber(f"{name} is not finite: {found.strip()[:80]}")
    return number


def _encoding(file: io.BufferedReader) -> str:
    return files.wide_encoding(file.peek(400)) or "utf-8"


def tail(path: Path, size: int) -> str:
    """The end of a file, without blank lines after it."""
    try:
        with path.open("rb") as file:
            encoding = _encoding(file)
            file.seek(max(0, file.seek(0, io.SEEK_END) - size) // 4 * 4)
            end = file.read(size + 4).decode(encoding, "replace")
    except FileNotFoundError:
        return ""
    return re.sub(r"\r\n?", "\n", end.replace("\ufeff", "")).strip()


def _last_match(path: Path, pattern: re.Pattern[str]) -> str | None:
    """Windows overlap, so that a match may span lines."""
    with path.open("rb") as raw:
        encoding = _encoding(raw)
        # A pattern with a sign such as ° has to find it in a Windows simulator's output too.
        pages = [encoding] if pattern.pattern.isascii() else [encoding, "cp1252"]
    for page in pages:
        found, carried = None, ""
        with path.open(encoding=page, errors="replace") as file:
            while fresh := file.read(_WINDOW) + file.readline(_OVERLAP):
                window = carried + fresh.removeprefix("\ufeff")
                for match in deque(pattern.finditer(window), maxlen=1):
                    if match.end() > len(carried):
                        found = next((g for g in match.groups() if g is not None), match[0])
                carried = window[-_OVERLAP:]
        if found is not None:
            return found
    return None


def _json_value(path: Path, key: str, place: str) -> str:
    """The whole file is JSON, or else its last line is. Dots in `key` lead into nested values."""
    whole = tail(path, _MAX_JSON)
    for candidate in (whole, whole.rpartition("\n")[2]):
        try:
            node: Any = json.loads(candidate, parse_int=str, parse_float=str)
            break
        except (ValueError, RecursionError):
            continue
    else:
        if path.stat().st_size > _MAX_JSON:
            raise NoNumber(
                f"too much JSON in {place}: over the limit of {_MAX_JSON >> 20} MB, "
                "so find the number with a pattern"
            )
        raise NoNumber(f"no JSON in {place}: it ends with {whole[-80:]!r}")
    try:
        for step in [key] if isinstance(node, dict) and key in node else key.split("."):
            node = node[int(step) if isinstance(node, list) else step]
    except (LookupError, TypeError, ValueError):
        raise NoNumber(f"no key {key!r} in {place}") from None
    return node if isinstance(node, str) else json.dumps(node)
