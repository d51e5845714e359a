"""Finds the name or the choice that a cell means."""

from collections.abc import Iterable
from typing import Generic, TypeVar

from differo import _text
from differo._tables.spreadsheet import guard

_T = TypeVar("_T")


class Lookup(Generic[_T]):
    """Finds a name or a choice as we wrote it, else as it is, else loosely if only one fits."""

    def __init__(self, entries: Iterable[tuple[str, _T]]) -> None:
        entries = list(entries)
        self._exact = dict(entries) | {guard(name): item for name, item in entries}
        self._loose: dict[str, list[_T]] = {}
        for name, item in entries:
            for key in {_text.fold(name), _text.fold(guard(name))}:
                self._loose.setdefault(key, []).append(item)

    def find(self, cell: str) -> _T | None:
        for key in (cell, _text.tidy(cell)):
            if key in self._exact:
                return self._exact[key]
        loose = self._loose.get(_text.fold(cell), [])
        return loose[0] if len(loose) == 1 else None
