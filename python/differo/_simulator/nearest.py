"""The lines of a simulator's output to show when a number was not found in it."""

import difflib
import heapq
import re
from pathlib import Path

from differo import _text
from differo._simulator.description import Source
from differo._simulator.extract import STDOUT, tail

_SEARCHED = 1 << 20
_SHOWN, _WIDTH = 5, 200
_WORD = re.compile(r"[^\W\d_]+")
# Escapes, character classes, and the openings of named groups and flags hold no words of output.
_SYNTAX = re.compile(r"\\.|\[(?:\\.|[^\]])*\]|\(\?P<\w+>|\(\?[a-zA-Z]+")


def nearest_lines(source: Source, folder: Path) -> tuple[str, ...]:
    """Those near the end that have words most like the pattern's or key's, or else the last."""
    path = folder / (source.file or STDOUT)
    if not path.is_file():
        return ()
    lines = [line[:_WIDTH] for line in tail(path, _SEARCHED).split("\n") if line.strip()]
    sought = _SYNTAX.sub(" ", source.pattern.pattern) if source.pattern else source.key or ""
    words = [set(_WORD.findall(line.casefold())) for line in lines]
    vocabulary = list(set().union(*words))
    likeness = {
        close: difflib.SequenceMatcher(None, word, close).ratio() * len(word)
        for word in _WORD.findall(sought.casefold())
        for close in difflib.get_close_matches(word, vocabulary, _SHOWN)
    }
    scores = [(sum(likeness.get(word, 0) for word in each), i) for i, each in enumerate(words)]
    best = heapq.nlargest(_SHOWN, scores)
    chosen = [i for score, i in best if score >= 0.7 * best[0][0]]
    return tuple(_text.printable(lines[i]) for i in sorted(chosen))
