"""The cells of a text file, row by row: its code page, its separator and its quotes."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from differo import _text
from differo._tables import files

_SEPARATORS = ",;\t| "
_HEADER_LINES = 20
_CODE_PAGES = (
    *(f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950, 850, 437)),
    "mac-roman",
)


class Text:
    """A CSV file or the like. `words` are those that matter in it, such as its columns' names."""

    def __init__(self, name: str, data: bytes, words: Sequence[str], encoding: str | None) -> None:
        encoding = files.unicode_encoding(data) or encoding or _code_page(data, words)
        self.name = name
        self._lines = files.decode(data, encoding, name).split("\n")
        self._has_comments = not any(word.startswith("#") for word in words)

    def __len__(self) -> int:
        return len(self._lines)

    def at(self, line: int) -> str:
        return f"{self.name}, line {line}"

    def splits(self, index: int) -> Iterator[tuple[str, list[str]]]:
        """A line's cells by each separator, were it the header. A quoted cell may go on below."""
        lines = [self._uncommented(index), *self._lines[index + 1 : index + _HEADER_LINES]]
        for separator in _SEPARATORS:
            try:
                yield separator, next(_reader((f"{line}\n" for line in lines), separator), [])
            except csv.Error:
                continue

    def _uncommented(self, index: int) -> str:
        """numpy.savetxt, for one, writes its header as a comment."""
        return self._lines[index].lstrip("# ") if self._has_comments else self._lines[index]

    def rows(self, start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
        """The header and each row below it, with the number of its first line."""
        line = start + 1

        def body() -> Iterator[str]:
            yield self._uncommented(start) + "\n"
            for number, content in enumerate(self._lines[start + 1 :], start + 2):
                # Only a row's first line can be a comment: the others are inside quotes.
                comment = self._has_comments and re.match(r"#(\s|$)", content)
                fence = content.rstrip() == "```"  # pasted from a chat or a wiki
                yield "\n" if number == line and (comment or fence) else content + "\n"

        reader = _reader(body(), separator)
        try:
            for cells in reader:
                if any("\n" in cell for cell in cells):
                    self._check_quotes(line, start + reader.line_num, separator)
                yield line, cells
                line = start + reader.line_num + 1
        except csv.Error as error:
            raise ValueError(f"{self.at(line)}: {error}: is a quote left open?") from None

    def _check_quotes(self, first: int, last: int, separator: str) -> None:
        """A quote left open would swallow the rows below it without a word."""
        lines = self._lines[first - 1 : last]
        try:
            list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error:
            raise ValueError(f"{self.at(first)}: a quote is left open") from None


def _reader(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.strip(" \n") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _code_page(data: bytes, words: Sequence[str]) -> str:
    """Only the study's own words matter in a table, so take the page that shows most of them."""
    wanted = {_text.fold(word) for word in words if not word.isascii()}

    def shown(page: str) -> int:
        content = _text.fold(data[: 1 << 20].decode(page, "replace"))
        return sum(word in content for word in wanted)

    return max(_CODE_PAGES, key=shown) if wanted else _CODE_PAGES[0]
