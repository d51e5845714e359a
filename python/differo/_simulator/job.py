"""One trial: its folder, its input files, the simulator, and the numbers that come out."""

import os
import re
import shutil
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePath

from differo import _text
from differo._engine.convert import about
from differo._process.command import execute
from differo._simulator.description import Failure, Simulator, Source
from differo._simulator.extract import STDERR, STDOUT, NoNumber, extract, tail
from differo._simulator.templates import Template, placeholders

REASON = "failure.log"
_SHELL = re.compile(r"[12&]?>>?(&[12])?|<|\|\|?|&&")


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
    `sources` says where each number that a trial returns is found.
    """

    def __init__(
        self,
        simulator: Simulator,
        *,
        home: Path,
        folders: Path,
        samples: Mapping[str, Sequence[object]],
        sources: Mapping[str, Source],
        encoding: str | None = None,
    ) -> None:
        self.simulator, self.sources = simulator, dict(sources)
        self.home, self.folders = home.resolve(), folders
        pattern = placeholders([*samples, "id", "study_dir"])
        self.command = [Template(word, pattern) for word in self.simulator.command]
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
        examples = {**samples, "id": [0], "study_dir": [str(self.home)]}
        parts = [("command", word) for word in self.command]
        parts += [(self.simulator.templates[name], t) for name, t in self.templates.items()]
        for where, template in parts:
            with about(where):
                template.check(examples)
        used = {name for _, template in parts for name, _ in template.fields}
        self.unused = [name for name in samples if name not in used]

    def doubts(self) -> Iterator[str]:
        """What is allowed, but probably a mistake."""
        parts = (*self.command, *self.templates.values())
        unknown = [name for part in parts for name in part.other_names()]
        for name in self.unused:
            close = _text.nearest(name, unknown)
            hint = f": is {{{close}}} a misspelling?" if close else ""
            yield f"neither the command nor a template holds {{{name}}}{hint}"
        for word in filter(_SHELL.fullmatch, self.simulator.command):
            yield (
                f"there is no shell, so the program gets {word!r} as an argument: "
                'for a shell, write ["sh", "-c", "..."]'
            )

    def _existing(self, key: str, given: str) -> Path:
        path = self.home / given
        if not path.exists():  # a study file from Windows
            path = self.home / given.replace("\\", "/")
        if not path.exists():
            raise ValueError(f"{key}: {self.home / given} does not exist")
        return path

    def forgotten(self) -> list[str]:
        """Words of the command that name a file beside the study which trials don't get."""
        program, *arguments = self.simulator.command
        return [
            word
            for word in (arguments if "/" in program else [program, *arguments])
            if not os.path.isabs(word)
            and os.path.isfile(self.home / word)
            and not any(PurePath(word).is_relative_to(name) for name in self.files | self.templates)
        ]

    def run(
        self, id: int, values: Mapping[str, object], folder: Path, stop: threading.Event
    ) -> dict[str, float] | Failure:
        """A number for each source. Once `stop` is set, it ends early and raises `Stopped`."""
        values = {**values, "id": id, "study_dir": str(self.home)}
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
        command = [word.fill(values) for word in self.command]
        if "/" in command[0] and not (folder / command[0]).exists():
            command[0] = str(self.home / command[0])
        if crash := execute(command, folder.absolute(), self.simulator.timeout, stop):
            return _failure(crash, folder, crashed=True)
        try:
            return {name: extract(name, source, folder) for name, source in self.sources.items()}
        except NoNumber as error:
            return _failure(str(error), folder, crashed=False)


def _failure(cause: str, folder: Path, crashed: bool) -> Failure:
    words = tail(folder / STDERR, 2000) or (tail(folder / STDOUT, 2000) if crashed else "")
    reason = _text.printable("\n".join([cause, *words[-600:].splitlines()[-6:]]))
    if folder.is_dir():
        (folder / REASON).write_text(reason + "\n", encoding="utf-8")
    return Failure(reason, crashed)
