"""Text in a CSV file that a spreadsheet must not run."""

import re

_FORMULA = re.compile(r"\s*[=+\-@'\uff1d\uff0b\uff0d\uff20]|[\t\r]")


def guard(text: str) -> str:
    """A leading apostrophe marks text. One that was there is doubled, so this can be undone."""
    return "'" + text if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text[1:]) else text
