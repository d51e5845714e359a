"""The list to write in place of a command that was given as one line."""

import json
import re
import shlex
from collections.abc import Iterable

from differo._simulator.templates import placeholders

_QUOTED = r"""'[^']*'|"(?:\\.|[^"\\])*"|\\."""
_SYNTAX = re.compile(r"[|&;<>()$`*?\[\n]|(?:^|\s)[~#]|^\s*\w+=")


def advice(line: str, names: Iterable[str]) -> str:
    """`names` are those that a placeholder may hold."""
    pattern = placeholders([*names, "id", "study_dir"])
    if _needs_shell(pattern.sub("-", line.strip())):
        return (
            "command runs without a shell, and this one needs one. "
            f"List its scripts in `files`, and write: {_toml(_through_shell(line, pattern))}"
        )
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if re.search(r"\\\w", line):  # a Windows path
        lexer.escape = ""
    return f"command runs without a shell, so it must be a list: {_toml(lexer)}"


def _toml(words: Iterable[str]) -> str:
    return json.dumps(list(words), ensure_ascii=False)


def _needs_shell(line: str) -> bool:
    expands = any(re.match(r'".*[$`]', quoted) for quoted in re.findall(_QUOTED, line))
    return expands or bool(_SYNTAX.search(re.sub(_QUOTED, "-", line)))


def _through_shell(line: str, pattern: re.Pattern[str]) -> list[str]:
    """Placeholders become the shell's arguments, so that it never runs what is filled in."""
    arguments = list(dict.fromkeys(match[0] for match in pattern.finditer(line)))
    quotes = list(re.finditer(_QUOTED, line))

    def refer(match: re.Match[str]) -> str:
        place = arguments.index(match[0]) + 1
        name = f"${place}" if place < 10 else f"${{{place}}}"
        around = next((q[0][0] for q in quotes if q.start() < match.start() < q.end()), "")
        return {'"': name, "'": f"'\"{name}\"'"}.get(around, f'"{name}"')

    script = pattern.sub(refer, line)
    return ["sh", "-c", script, "sh", *arguments] if arguments else ["sh", "-c", script]
