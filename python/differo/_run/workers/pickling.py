"""Pickles the objective for another process, with the parts of the script that it uses."""

import ctypes
import functools
import io
import pickle
import socket
import sys
import threading
import types
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from multiprocessing.pool import Pool
from typing import Any

import cloudpickle

from differo._run.workers import streams
from differo._run.workers.reply import Function

_CACHED = type(functools.cache(int))
# These mean nothing outside their process, so another process gets new ones.
_RENEWED: dict[type, Callable[[], object]] = {
    type(threading.Lock()): threading.Lock,
    type(threading.RLock()): threading.RLock,
    threading.local: threading.local,
}

_WAY_OUT = """Have each worker open its own, in a function that the objective calls:

    @functools.cache
    def library():
        return ctypes.CDLL("./model.so")

For a queue, lock or counter that all workers share, use a multiprocessing.Manager()."""


@dataclass
class Parcel:
    function: Function
    script: dict[str, object] = field(default_factory=dict)
    """The functions and classes of `__main__` that it uses, by name."""
    generators: list[Any] = field(default_factory=list)

    @contextmanager
    def in_main(self) -> Iterator[None]:
        """Let pickle find the script's names, as a pool that the objective starts will ask."""
        names = vars(sys.modules["__main__"])
        before = {name: names[name] for name in self.script if name in names}
        names.update(self.script)
        try:
            yield
        finally:
            for name in self.script:
                names.pop(name, None)
            names.update(before)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> object:
    return functools.lru_cache(**options)(function)


def _is_importable(thing: Any) -> bool:
    module = sys.modules.get(thing.__module__)
    name = getattr(thing, "__qualname__", "")
    return thing.__module__ != "__main__" and getattr(module, name, None) is thing


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._names = {id(thing): name for name, thing in vars(sys.modules["__main__"]).items()}
        self.script: dict[str, object] = {}
        self.generators: list[Any] = []

    def reducer_override(self, thing: Any) -> Any:
        kind = type(thing)
        if issubclass(kind, ctypes.CDLL):  # cloudpickle would send an address in our memory
            raise pickle.PicklingError("a loaded library belongs to one process")
        if id(thing) in self._names and callable(thing):
            name = getattr(thing, "__qualname__", "")
            if getattr(sys.modules["__main__"], name, None) is thing:
                self.script[name] = thing
        if streams.is_generator(thing):
            self.generators.append(thing)
        if kind is _CACHED and not _is_importable(thing):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        if kind in _RENEWED:
            return _RENEWED[kind], ()
        if kind is ThreadPoolExecutor and getattr(thing, "_initializer", True) is None:
            return kind, (thing._max_workers,)
        if kind is ProcessPoolExecutor and thing._initializer is None:
            return kind, (thing._max_workers, thing._mp_context)
        return super().reducer_override(thing)


def by_value(function: Function) -> bytes:
    """Lambdas, closures and a script's or notebook's own code travel whole, with their globals."""
    file = io.BytesIO()
    pickler = _Pickler(file)
    pickler.dump(function)
    # The pickler remembers what it has written, so these are the very objects in the function.
    pickler.dump((dict(pickler.script), list(pickler.generators)))
    return file.getvalue()


def by_name(function: Function) -> bytes | None:
    """As `multiprocessing` sends it, to a process that has run the script itself."""
    try:
        file = io.BytesIO()
        pickler = pickle.Pickler(file)
        pickler.dump(function)
        pickler.dump(({}, []))
    except Exception:
        return None
    return file.getvalue()


def load(pickled: bytes) -> Parcel:
    unpickler = pickle.Unpickler(io.BytesIO(pickled))
    return Parcel(unpickler.load(), *unpickler.load())


class _Survey(_Pickler):
    """Goes on past what cannot be pickled, to learn what the objective holds."""

    def __init__(self, function: Function) -> None:
        super().__init__(io.BytesIO())
        self.functions: list[types.FunctionType] = []
        self.has_connection = False
        with suppress(Exception):
            self.dump(function)

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, types.FunctionType) and not _is_importable(thing):
            self.functions.append(thing)
        if isinstance(thing, socket.socket | Executor | Pool) or _is_pipe(thing):
            self.has_connection = True
        if issubclass(type(thing), ctypes.CDLL):
            return int, ()
        reduced = super().reducer_override(thing)
        if reduced is not NotImplemented or isinstance(thing, type | types.FunctionType):
            return reduced
        if type(thing) in self.dispatch_table and not isinstance(thing, io.IOBase):
            return NotImplemented
        try:
            return thing.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
        except Exception:
            return int, ()


def _is_pipe(thing: object) -> bool:
    if not isinstance(thing, io.IOBase) or thing.closed or thing is sys.stdin:
        return False
    return thing.readable() and not thing.seekable()


def has_connection(function: Function) -> bool:
    """Whether it holds a socket, pipe or pool: forks would get each other's answers, or none."""
    return _Survey(function).has_connection


def _global_names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _global_names(constant)


def _held(function: types.FunctionType) -> Iterator[tuple[str, object]]:
    for name in _global_names(function.__code__):
        if name in function.__globals__:
            yield f"the global {name!r}", function.__globals__[name]
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not set yet
            yield f"the variable {name!r}", cell.cell_contents


def refusal(function: Function, error: Exception) -> TypeError:
    """Names what cannot be pickled, where it has a name."""
    suspects = [held for each in _Survey(function).functions for held in _held(each)]
    suspects += [(f"args[{i}]", each) for i, each in enumerate(getattr(function, "args", ()))]
    culprit = "the objective, its args or its constraints"
    for name, thing in suspects:
        if not isinstance(thing, types.FunctionType | type | _CACHED):
            try:
                _Pickler(io.BytesIO()).dump(thing)
            except Exception:
                culprit = f"{name}, a {type(thing).__name__},"
                break
    return TypeError(f"{culprit} cannot be sent to another process: {error}\n{_WAY_OUT}")
