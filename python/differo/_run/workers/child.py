"""The life of a worker process: say hello, get the objective, say ready, then answer each call."""

import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from importlib.machinery import ModuleSpec
from multiprocessing import spawn
from typing import Any, NamedTuple

import numpy as np

from differo._process.fork import OpenFiles
from differo._process.interpreter import Pipe
from differo._run.workers import pickling, streams
from differo._run.workers.reply import Function, Reply


class Greeting(NamedTuple):
    """What a new interpreter is told."""

    settings: dict[str, Any]
    script: dict[str, str]
    imports_script: bool
    pickled: bytes
    number: int
    strictness: "Strictness"


class Strictness(NamedTuple):
    """Which warnings and floating-point errors raise. That can decide whether a trial fails."""

    numpy: dict[str, Any]
    filters: list[Any]

    @classmethod
    def here(cls) -> "Strictness":
        modes = {kind: mode for kind, mode in np.geterr().items() if mode not in ("call", "log")}
        # Loading another package's filter would import that package in every worker.
        filters = [each for each in warnings.filters if each[2].__module__ == "builtins"]
        return cls(modes, filters)

    def apply(self) -> None:
        np.seterr(**self.numpy)
        for action, message, category, module, line in reversed(self.filters):
            message, module = (getattr(each, "pattern", each) or "" for each in (message, module))
            warnings.filterwarnings(action, message, category, module, line)


def serve_forked(
    function: Function, generators: list[Any], files: OpenFiles, number: int, pipe: Pipe
) -> None:
    streams.branch(generators, number)
    # As Python does for `random`. Or else each run in a script would get the same draws.
    np.random.seed()
    with suppress(EOFError, ConnectionError):
        pipe.send(None)
        pipe.recv()
        _answer(pipe, function, files.flush)


def serve_pickled(pipe: Pipe) -> None:
    with suppress(EOFError, ConnectionError):
        pipe.send(None)
        greeting = pipe.recv()
        try:
            parcel = _load(greeting)
        except BaseException as error:
            pipe.send(Reply(error))
            return
        greeting.strictness.apply()
        del greeting
        with parcel.in_main():
            _answer(pipe, parcel.function, _flush_output)


def _load(greeting: Greeting) -> pickling.Parcel:
    spawn.prepare(greeting.settings)
    if greeting.imports_script:
        spawn.prepare(greeting.script)
        parcel = pickling.load(greeting.pickled)
        streams.branch(streams.all_generators(), greeting.number)
        return parcel
    # A pool that the objective starts may want to import the script, as in a serial run.
    main = sys.modules["__main__"]
    if name := greeting.script.get("init_main_from_name"):
        main.__spec__ = ModuleSpec(name, None)
    if path := greeting.script.get("init_main_from_path"):
        main.__file__ = path
    parcel = pickling.load(greeting.pickled)
    streams.branch(parcel.generators, greeting.number)
    return parcel


def _flush_output() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()


def _answer(pipe: Pipe, function: Function, flush: Callable[[], None]) -> None:
    pipe.send(None)
    while True:
        reply = Reply.of(function, pipe.recv())
        flush()
        if isinstance(reply.result, SystemExit):
            raise reply.result
        pipe.send(reply)
