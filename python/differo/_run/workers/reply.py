"""What every kind of worker takes and gives back."""

import pickle
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

from differo._engine.evaluation import Evaluation

Function: TypeAlias = Callable[[Any], Evaluation | list[Evaluation]]


class WorkerTraceback(Exception):
    """The cause of an exception from another process: where it was raised there."""


@dataclass
class Reply:
    """How one call ended. A single evaluation stands for all of the call's trials."""

    result: Evaluation | list[Evaluation] | BaseException
    started: float | None = None
    finished: float | None = None

    @classmethod
    def of(cls, function: Function, argument: object) -> "Reply":
        started = time.time()
        try:
            return cls(function(argument), started, time.time())
        except BaseException as error:
            return cls(error)

    @classmethod
    def lost(cls, reason: str, started: float | None = None) -> "Reply":
        return cls(Evaluation(reason=reason, retry=True), started, time.time())

    @classmethod
    def timed_out(cls, timeout: float) -> "Reply":
        return cls.lost(f"timed out after {timeout:g} s", time.time() - timeout)

    def __reduce__(self) -> tuple[Any, ...]:
        if not isinstance(error := self.result, BaseException):
            return Reply, (self.result, self.started, self.finished)
        trace = "".join(traceback.format_exception(error))
        return _raised, (_forms(error), _identity(type(error)), trace)


def _identity(kind: type) -> tuple[int, str]:
    """The same in a forked process as in its parent."""
    return id(kind), kind.__qualname__


def _subclasses(kind: type[BaseException]) -> Iterator[type[BaseException]]:
    for each in kind.__subclasses__():
        yield each
        yield from _subclasses(each)


def _assemble(kind: type[BaseException], args: tuple[Any, ...], state: Any) -> BaseException:
    error = kind.__new__(kind)
    error.args = args
    vars(error).update(state)
    return error


def _forms(error: BaseException) -> bytes:
    """The most faithful pickle of an exception that can be read back."""
    import cloudpickle

    kind, notes = type(error), {"__notes__": getattr(error, "__notes__", [])}
    # Pickle calls the class with `args`, which a constructor of its own often doesn't take.
    for parts in ((error,), (kind, error.args, vars(error)), (kind, (str(error),), notes)):
        # By name if possible, so that a script's own class arrives as itself.
        for dumps in (pickle.dumps, cloudpickle.dumps):
            with suppress(Exception):
                data: bytes = dumps(parts)
                copy = _unpickled(data)
                if len(parts) > 1 or str(copy) == str(error):
                    return data
    return b""


def _unpickled(data: bytes) -> BaseException:
    parts = pickle.loads(data)
    return _assemble(*parts) if len(parts) > 1 else parts[0]


def _raised(data: bytes, identity: tuple[int, str], trace: str) -> Reply:
    try:
        error = _unpickled(data)
        # A class that was defined inside a function arrives from a forked worker as a copy.
        for kind in _subclasses(BaseException):
            if _identity(kind) == identity and kind is not type(error):
                error = _assemble(kind, error.args, vars(error))
    except Exception:
        error = RuntimeError("a worker raised an exception that cannot be pickled")
    error.__cause__ = WorkerTraceback(f"\n{trace.rstrip()}")
    return Reply(error)


class Workers(Protocol):
    """Calls one function on the arguments that it is given."""

    @property
    def size(self) -> int:
        """How many calls run at once."""

    @property
    def queues(self) -> bool:
        """Whether it should be given more calls than that, where there are more."""

    def submit(self, key: int, argument: object) -> None: ...

    def wait(self, seconds: float) -> list[tuple[int, Reply]]:
        """The calls that have ended, as soon as there is one or the time is up."""

    def close(self) -> list[tuple[int, Reply]]:
        """Give up the rest at once. Returns the calls that had ended unseen."""
