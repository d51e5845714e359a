"""One trial: its folder, its input files, and the simulator's steps."""

import math
import os
import re
import shutil
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path, PurePath

from differo import _text
from differo._engine.convert import about
from differo._process.command import execute
from differo._simulator.description import Failure, Simulator
from differo._simulator.extract import STDERR, STDOUT, tail
from differo._simulator.templates import Template, near_miss, placeholders

REASON = "failure.log"
MAX_OUTPUT = 4 << 30
_SHELL = re.compile(r"[12&]?>>?(&[12])?|<|\|\|?|&&?|;")


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        shutil.copytree(source, target, dirs_exist_ok=True)
        for folder, _, _ in os.walk(target):  # a read-only copy could not be removed
            os.chmod(folder, os.stat(folder).st_mode | 0o700)
    else:
        shutil.copy(source, target)


class Job:
    """All that a trial needs, read and checked once. It pickles, for a cluster.

    The simulator's paths start from `home`, and the trials' folders will be in `folders`.
    `samples` has each name that a placeholder may hold, with values that its formats must fit.
    """

    def __init__(
        self,
        simulator: Simulator,
        *,
        home: Path,
        folders: Path,
        samples: Mapping[str, Sequence[object]],
        encoding: str | None = None,
    ) -> None:
        self.simulator = simulator
        self.home, self.folders = home.resolve(), folders
        # A cluster's worker has its own `home`, with only `files` in it.
        self._study_dir = str(self.home)
        pattern = placeholders([*samples, "id", "study_dir"])
        self.steps = [[Template(word, pattern) for word in step] for step in simulator.steps]
        self.env = {name: Template(text, pattern) for name, text in simulator.env.items()}
        self.templates = {
            name: Template.read(self._existing("templates", path), pattern, encoding)
            for name, path in self.simulator.templates.items()
        }
        self.files: dict[str, Path] = {}
        for given in self.simulator.files:
            source, path = self._existing("files", given), PurePath(given)
            if folders.resolve().is_relative_to(source.resolve()):
                raise ValueError(f"files: {given!r} holds the trials' own folders")
            name = path.name if path.is_absolute() or ".." in path.parts else path.as_posix()
            if name in self.templates or self.files.setdefault(name, source) != source:
                raise ValueError(f"files: two of a trial's files would be named {name!r}")
        if (stdin := simulator.stdin) and not self._is_given(stdin):
            raise ValueError(f"stdin: {stdin!r} must be among `templates` or `files`")
        examples = {**samples, "id": [0], "study_dir": [self._study_dir]}
        for where, template in self._parts():
            with about(where):
                template.check(examples)
        self._names = list(examples)
        used = {name for _, template in self._parts() for name, _ in template.fields}
        self.unused = [name for name in samples if name not in used]

    def _parts(self) -> Iterator[tuple[str, Template]]:
        """All that may hold placeholders, and where each is written."""
        for step in self.steps:
            yield from (("command", word) for word in step)
        yield from (("env", text) for text in self.env.values())
        yield from ((self.simulator.templates[name], t) for name, t in self.templates.items())

    def _is_given(self, path: str) -> bool:
        return any(PurePath(path).is_relative_to(name) for name in self.files | self.templates)

    def doubts(self) -> Iterator[str]:
        """What is allowed, but probably a mistake."""
        unknown = {word: where for where, part in self._parts() for word in part.other_names()}
        for name in self.unused:
            close = _text.nearest(name, list(unknown))
            hint = ""
            if close:
                hint = f": is {{{close}}} a misspelling?"
                del unknown[close]
            yield f"neither the command nor a template holds {{{name}}}{hint}"
        for word, where in unknown.items():
            if meant := near_miss(word, self._names):
                yield f"{where}: {{{word}}} is not filled in: did you mean {{{meant}}}?"
        for step in self.simulator.steps:
            if len(step) == 1 and " " in step[0] and not self._is_program(step[0]):
                yield f"{step[0]!r:.60} is taken as one program's name: list each word on its own"
            for word in filter(_SHELL.fullmatch, step):
                yield (
                    f"there is no shell, so the program gets {word!r} as an argument: "
                    'use `steps` or `stdin`, or for a shell, write ["sh", "-c", "..."]'
                )

    def _is_program(self, word: str) -> bool:
        return bool(shutil.which(word)) or os.path.exists(self.home / word)

    def _existing(self, key: str, given: str) -> Path:
        path = self.home / given
        if not path.exists():  # a study file from Windows
            path = self.home / given.replace("\\", "/")
        if not path.exists():
            raise ValueError(f"{key}: {self.home / given} does not exist{self._swapped(given)}")
        return path

    def _swapped(self, missing: str) -> str:
        for name, path in self.simulator.templates.items():
            if path == missing and (self.home / name).is_file():
                return f'. The template comes second: did you mean "{path}" = "{name}"?'
        return ""

    def forgotten(self) -> list[str]:
        """Words of the command that name a file beside the study which trials don't get."""
        words = []
        for program, *arguments in self.simulator.steps:
            words += arguments if _has_folder(program) else [program, *arguments]
        return [
            word
            for word in dict.fromkeys(words)
            if not os.path.isabs(word)
            and os.path.isfile(self.home / word)
            and not self._is_given(word)
        ]

    def run(
        self, id: int, values: Mapping[str, object], folder: Path, stop: threading.Event
    ) -> Failure | None:
        """None if every step succeeds. Once `stop` is set, it ends early and raises `Stopped`."""
        values = {**values, "id": id, "study_dir": self._study_dir}
        self._prepare(values, folder)
        if crash := self._execute(values, folder.absolute(), stop):
            return failure(crash, folder, crashed=True)
        return None

    def _prepare(self, values: Mapping[str, object], folder: Path) -> None:
        # An earlier attempt's output must never pass for this one's.
        if folder.exists():
            shutil.rmtree(folder)
        folder.mkdir(parents=True)
        for name, source in self.files.items():
            _copy(source, folder / name)
        for name, template in self.templates.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).unlink(missing_ok=True)
            (folder / name).write_bytes(template.render(values))
            if template.executable:
                (folder / name).chmod(0o755)

    def _execute(
        self, values: Mapping[str, object], folder: Path, stop: threading.Event
    ) -> str | None:
        """Why a step failed, or None. Output goes to files, so it takes no memory of ours."""
        timeout = self.simulator.timeout
        deadline = time.monotonic() + (timeout or math.inf)
        env = {name: text.fill(values) for name, text in self.env.items()}
        with ExitStack() as files:
            out, err = (files.enter_context((folder / n).open("wb")) for n in (STDOUT, STDERR))
            stdin = None
            if self.simulator.stdin:
                stdin = files.enter_context((folder / self.simulator.stdin).open("rb"))

            def limit() -> str | None:
                if time.monotonic() >= deadline:
                    return f"timeout: timed out after {timeout:g} s"
                if os.fstat(out.fileno()).st_size + os.fstat(err.fileno()).st_size > MAX_OUTPUT:
                    return f"too much output: over the limit of {MAX_OUTPUT >> 30} GB"
                return None

            for number, step in enumerate(self.steps, 1):
                program, *arguments = (word.fill(values) for word in step)
                command = [self._locate(program, folder), *arguments]
                crash = limit() or execute(
                    command,
                    folder,
                    env=env,
                    stdin=stdin if number == 1 else None,
                    stdout=out,
                    stderr=err,
                    limit=limit,
                    stop=stop,
                )
                if crash:
                    return f"{crash} in step {number}" if len(self.steps) > 1 else crash
        return None

    def _locate(self, program: str, folder: Path) -> str:
        """A program that is named with a folder is the trial's own, or else beside the study."""
        if not _has_folder(program):
            return program
        if (folder / program).exists() or shutil.which(folder / program):
            return str(folder / program)
        return str(self.home / program)


def _has_folder(program: str) -> bool:
    return bool(os.path.dirname(program))


def failure(cause: str, folder: Path, crashed: bool) -> Failure:
    """It adds the simulator's last words to the cause, and leaves that in the folder."""
    words = tail(folder / STDERR, 2000) or (tail(folder / STDOUT, 2000) if crashed else "")
    reason = _text.printable("\n".join([cause, *words[-600:].splitlines()[-6:]]))
    if folder.is_dir():
        (folder / REASON).write_text(reason + "\n", encoding="utf-8")
    return Failure(reason, crashed)
