"""How the objective reaches a worker process: by fork, or pickled to a new interpreter."""

import multiprocessing
import sys
from functools import partial

from differo._process import fork, interpreter
from differo._process.interpreter import Pipe
from differo._process.tree import Process
from differo._run.workers import child, pickling, script, streams
from differo._run.workers.reply import Function


class Forked:
    """Each worker is a copy of this process, so the objective finds all as it would here."""

    def __init__(self, function: Function) -> None:
        self._function, self._files = function, fork.OpenFiles()
        self._generators = streams.all_generators()

    def start(self, number: int) -> tuple[Process, Pipe]:
        main = partial(child.serve_forked, self._function, self._generators, self._files, number)
        return fork.start(main, self._files)

    def greeting(self, number: int) -> None:
        return None


class Pickled:
    """Each worker is a new interpreter. It runs the script only if `imports_script`."""

    def __init__(self, pickled: bytes, imports_script: bool) -> None:
        self._pickled, self.imports_script = pickled, imports_script

    def start(self, number: int) -> tuple[Process, Pipe]:
        return interpreter.start(child.serve_pickled)

    def greeting(self, number: int) -> child.Greeting:
        # A Manager's proxies prove themselves with the key.
        settings = {
            "sys_argv": sys.argv,
            "authkey": bytes(multiprocessing.current_process().authkey),
            "start_method": multiprocessing.get_start_method(allow_none=True),
        }
        strictness = child.Strictness.here()
        return child.Greeting(
            settings, script.location(), self.imports_script, self._pickled, number, strictness
        )


def choose(function: Function) -> Forked | Pickled:
    """The way that changes least for the objective, of those that are safe."""
    if fork.is_available() and fork.is_safe():
        return Forked(function)
    try:
        return Pickled(pickling.by_value(function), imports_script=False)
    except Exception as error:
        if launch := _without_copying(function):
            return launch
        raise pickling.refusal(function, error) from error


def instead_of(failed: Forked | Pickled, function: Function) -> Forked | Pickled | None:
    """Another way, if there is one, after workers could not load the objective."""
    if isinstance(failed, Pickled) and not failed.imports_script:
        return _without_copying(function)
    return None


def _without_copying(function: Function) -> Forked | Pickled | None:
    """A way for an objective that holds what pickle cannot carry, such as a loaded library."""
    may_fork = fork.is_available() and not pickling.has_connection(function)
    pickled = pickling.by_name(function) if script.is_guarded() else None
    if pickled and (not may_fork or fork.has_native_threads()):
        return Pickled(pickled, imports_script=True)
    return Forked(function) if may_fork else None
