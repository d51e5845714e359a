"""Starts a new Python interpreter like this one, with a pipe to it."""

import importlib
import os
import subprocess
import sys
from collections.abc import Callable
from multiprocessing import connection
from typing import Any, TypeAlias

from differo._process import tree

Pipe: TypeAlias = Any
"""An end of a `multiprocessing.Pipe`, whose class depends on the system."""

_PROGRAM = (
    f"import sys; sys.path[:] = sys.argv[4:]; from {__name__} import _enter; _enter(*sys.argv[1:4])"
)


def _flags() -> list[str]:
    # multiprocessing uses the same function, which passes on only some -X options.
    flags: list[str] = subprocess._args_from_interpreter_flags()  # type: ignore[attr-defined]
    for name, value in sys._xoptions.items():
        flags += ["-X", name if value is True else f"{name}={value}"]
    return flags


def start(main: Callable[[Pipe], None]) -> tuple[tree.Process, Pipe]:
    """The new process imports `main` by name, and calls it with its end of the pipe."""
    ours, theirs = connection.Pipe()
    with theirs:
        handle = theirs.fileno()
        options: dict[str, Any]
        if sys.platform == "win32":
            os.set_handle_inheritable(handle, True)
            inherited = {"handle_list": [handle]}
            options = {"startupinfo": subprocess.STARTUPINFO(lpAttributeList=inherited)}
        else:
            options = {"pass_fds": [handle]}
        arguments = [main.__module__, main.__name__, str(handle), *map(str, sys.path)]
        command = [sys.executable, *_flags(), "-c", _PROGRAM, *arguments]
        return tree.start(command, stdin=subprocess.DEVNULL, **options), ours


def _enter(module: str, name: str, handle: str) -> None:
    if sys.platform == "win32":
        os.set_handle_inheritable(int(handle), False)
        pipe = connection.PipeConnection(int(handle))
    else:
        os.set_inheritable(int(handle), False)
        pipe = connection.Connection(int(handle))
    getattr(importlib.import_module(module), name)(pipe)
