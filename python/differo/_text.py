"""Names as people type them, and the small words that messages share."""

import re
import sys
import unicodedata
from collections.abc import Collection, Iterable
from pathlib import Path

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
# With the word around it, as in an address or a scratch file's name.
_NUMBER = re.compile(r"[-+]?\b(?:[^\W\d]*\d\w*(?:[-+.,:]\d\w*)*|nan\b|inf\b)", re.I)
_LAST_WORDS = 3


def tidy(text: str) -> str:
    return text.strip() if text.isascii() else text.translate(_INVISIBLE).strip()


def fold(text: str) -> str:
    """What is left of a name once letter case, spacing and Unicode form don't matter."""
    plain = unicodedata.normalize("NFKC", tidy(text)).casefold()
    return " ".join(plain.replace("_", " ").split())


def nearest(word: str, known: Iterable[str]) -> str | None:
    from difflib import get_close_matches

    folded = {fold(name): name for name in known}
    close = get_close_matches(fold(word), folded, n=1)
    return folded[close[0]] if close else None


def advice(word: str, known: Collection[str]) -> str:
    """What to write in place of an unknown name."""
    close = nearest(word, known)
    return f"did you mean {close!r}?" if close else f"use {', '.join(known):.400}"


def printable(text: str) -> str:
    """A simulator's or a user's text, without the control codes that would drive a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", text)


def kind_of(reason: str | None) -> str:
    """What failures are grouped by: the cause and the last words, without their numbers."""
    first, *output = (reason or "no reason given").splitlines()
    cause, _, detail = first.partition(":")
    if cause == "timeout":  # its output ends wherever it was cut off
        return cause
    lines = (" ".join(_NUMBER.sub("#", line).split()) for line in [*reversed(output), detail])
    last = [*filter(None, dict.fromkeys(lines))][:_LAST_WORDS]
    return f"{cause}: {' | '.join(reversed(last))}" if last else cause


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def remarks(counts: dict[str, int]) -> str:
    return "".join(f", {n:,} {what}" for what, n in counts.items() if n)


def short(path: Path) -> str:
    """A path as one would type it here."""
    here = Path.cwd()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)


def say(message: str) -> None:
    """A note for the user. Standard output holds data alone."""
    print(printable(message), file=sys.stderr, flush=True)
