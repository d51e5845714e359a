"""Fills `{name}` and `{name:format}` in commands and input decks. Other braces stay."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from differo._tables import files
from differo._tables.cells import spell

# Python's format grammar. A leading space needs a type letter, since `{gap: 3}` is YAML.
_FORMAT = r"(?! \d*\})(?:[^{}\n]?[<>^=])?[-+ ]?#?0?\d{0,3}[,_]?(?:\.\d{1,3})?[a-zA-Z%]?"


def placeholders(names: Iterable[str]) -> re.Pattern[str]:
    return re.compile(rf"\{{({'|'.join(map(re.escape, names))})(?::({_FORMAT}))?\}}")


def near_miss(word: str, names: Iterable[str]) -> str | None:
    """The name that `word` would be but for its case or one slip of the keys.

    Decks have braces of their own, and `{r3}` or `{y}` there is no misspelling of `{r1}` or `{x}`.
    """
    for name in names:
        if word == name:  # a placeholder whose braces hold something else too
            continue
        typed, meant = word.casefold(), name.casefold()
        if typed == meant:
            return name
        numbered_alike = re.sub(r"\d", "", typed) == re.sub(r"\d", "", meant)
        if len(meant) > 2 and not numbered_alike and _one_slip_apart(typed, meant):
            return name
    return None


def _one_slip_apart(a: str, b: str) -> bool:
    """Whether one letter is wrong, missing or extra, or two neighbours are swapped."""
    while a and a[:1] == b[:1]:
        a, b = a[1:], b[1:]
    return a[1:] in (b[1:], b) or a == b[1:] or (a[:2] == b[:2][::-1] and a[2:] == b[2:])


class Template:
    """Text cut at its placeholders, so that what is filled in is never read as another."""

    def __init__(self, content: str, pattern: re.Pattern[str], encoding: str = "utf-8") -> None:
        parts = pattern.split(content)
        self._literals = parts[::3]
        self._encoding = encoding
        self.executable = False
        self.fields: list[tuple[str, str | None]] = list(zip(parts[1::3], parts[2::3], strict=True))

    @classmethod
    def read(cls, path: Path, pattern: re.Pattern[str], code_page: str | None) -> "Template":
        """Every byte outside the placeholders is written back as it was, in any encoding."""
        data = files.read_bytes(path)
        encoding = files.unicode_encoding(data) or code_page or "cp1252"
        template = cls(data.decode(encoding, "surrogateescape"), pattern, encoding)
        template.executable = bool(path.stat().st_mode & 0o100)
        return template

    def other_names(self) -> list[str]:
        """The words in braces that are no placeholders."""
        return [name for part in self._literals for name in re.findall(r"\{ ?(\w+) ?[:}]", part)]

    def fill(self, values: Mapping[str, object]) -> str:
        filled = (_format(name, spec, values[name]) for name, spec in self.fields)
        return self._literals[0] + "".join(map(str.__add__, filled, self._literals[1:]))

    def render(self, values: Mapping[str, object]) -> bytes:
        return self.fill(values).encode(self._encoding, "surrogateescape")

    def check(self, samples: Mapping[str, Iterable[object]]) -> None:
        """Refuse now what would fail in some later trial."""
        for name, spec in set(self.fields):
            for value in samples[name]:
                try:
                    _format(name, spec, value).encode(self._encoding, "surrogateescape")
                except UnicodeEncodeError:
                    raise ValueError(
                        f"{value!r} cannot be written in its encoding, {self._encoding}: "
                        "save it as UTF-8, or name its code page with --encoding"
                    ) from None


def _format(name: str, spec: str | None, value: object) -> str:
    if not spec:
        return spell(value)
    try:
        return format(spell(value) if isinstance(value, bool) and spec[-1] != "d" else value, spec)
    except (ValueError, OverflowError):
        raise ValueError(
            f"the format in {{{name}:{spec}}} does not fit the value {value!r}"
        ) from None
