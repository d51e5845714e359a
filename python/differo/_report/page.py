"""The report's HTML. Text enters it only through the helpers here, which escape it."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources

from differo._tables.cells import spell

# The browser is told to run and fetch nothing, whatever a name or a simulator's output holds.
_HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
"""


def tag(name: str, text: object, style: str = "") -> str:
    return f"<{name}{style and f' class={style}'}>{escape(spell(text))}</{name}>"


def group(style: str, parts: Iterable[str]) -> str:
    return f'<div class="{style}">' + "\n".join(parts) + "</div>"


def cards(figures: dict[str, str]) -> str:
    return group("cards", (f"<div>{tag('b', v)}{escape(k)}</div>" for k, v in figures.items()))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["".join(tag("th", cell) for cell in header)]
    lines += ("".join(tag("td", cell) for cell in row) for row in rows)
    return "<table>" + "\n".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def legend(entries: Iterable[tuple[str, str]]) -> str:
    return '<p class="legend">' + "".join(tag("span", *entry) for entry in entries) + "</p>"


def document(title: str, parts: Iterable[str]) -> str:
    style = resources.files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    body = "\n".join(parts)
    return (
        f"{_HEAD}{tag('title', title)}<style>{style}</style></head><body>\n{body}</body></html>\n"
    )
