"""A call on an executor. The function reaches each of its processes once, and keeps its state."""

import contextvars
import os
import socket
import sys
import threading
import time
import uuid
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from differo._run.workers.reply import Function, Reply

if TYPE_CHECKING:
    from differo._run.workers.pickling import Parcel

# Smaller pickles travel with every call, which is quicker than to ask whether they are needed.
_LARGE = 1 << 16
# An executor's processes are not told when a run ends, so they keep the last few runs' functions.
_KEPT_RUNS = 4


def _here() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


class Shipment:
    """The function of one run. It is pickled only for executors that need that."""

    def __init__(self, function: Function) -> None:
        self.function, self.name = function, f"differo-{uuid.uuid4().hex}"
        self._pickled: bytes | None = None

    def pickled(self) -> bytes:
        from differo._run.workers import pickling, script

        if self._pickled is None:
            try:
                self._pickled = pickling.by_value(self.function)
            except Exception as error:
                # A process pool's workers have run or inherited the script, and made their own.
                self._pickled = pickling.by_name(self.function) if script.location() else None
                if self._pickled is None:
                    raise pickling.refusal(self.function, error) from error
        return self._pickled

    def is_large(self) -> bool:
        return len(self.pickled()) > _LARGE


@dataclass
class _Copies:
    """A run's function in one process. Threads that run at once each get a copy."""

    pickled: bytes
    idle: list["Parcel"] = field(default_factory=list)


_recent: dict[str, _Copies] = {}
_pinned: dict[str, _Copies] = {}
_keeping = threading.Lock()


def pin(name: str, pickled: bytes) -> None:
    """Keep a run's function in this process until `unpin`."""
    _pinned[name] = _Copies(pickled)


def unpin(name: str) -> None:
    _pinned.pop(name, None)


def _copies(name: str, pickled: bytes | None) -> _Copies | None:
    with _keeping:
        if copies := _pinned.get(name):
            return copies
        copies = _recent.pop(name, None)
        if copies is None and pickled is not None:
            copies = _Copies(pickled)
        if copies is not None:
            _recent[name] = copies
        if len(_recent) > _KEPT_RUNS:
            del _recent[next(iter(_recent))]
        return copies


class Call:
    """Opaque to Dask. Pickled, it holds a large function only if it `carries` it."""

    def __init__(
        self,
        shipment: Shipment,
        argument: object,
        timeout: float | None,
        number: int,
        carries: bool,
    ) -> None:
        self._shipment, self._argument, self._timeout = shipment, argument, timeout
        self._number, self._carries = number, carries

    def __reduce__(self) -> tuple[Any, ...]:
        shipment = self._shipment
        pickled = shipment.pickled() if self._carries or not shipment.is_large() else None
        parts = (shipment.name, pickled, self._argument, self._timeout, self._number, _here())
        return _SentCall, parts

    def run(self) -> Reply | None:
        return _timed(self._shipment.function, self._argument, self._timeout)[0]


class _SentCall:
    def __init__(
        self,
        name: str,
        pickled: bytes | None,
        argument: object,
        timeout: float | None,
        number: int,
        sender: tuple[str, int],
    ) -> None:
        self._name, self._pickled, self._argument = name, pickled, argument
        self._timeout, self._number, self._sender = timeout, number, sender

    def run(self) -> Reply | None:
        """None if this process lacks the function."""
        from differo._run.workers import pickling, streams

        copies = _copies(self._name, self._pickled)
        if copies is None:
            return None
        try:
            parcel = copies.idle.pop()
        except IndexError:
            parcel = pickling.load(copies.pickled)
            streams.branch(parcel.generators, self._number)
        # Threads share `__main__`, perhaps with the user's own script.
        alone = threading.current_thread() is threading.main_thread() and self._sender != _here()
        with parcel.in_main() if alone else nullcontext():
            reply, has_ended = _timed(parcel.function, self._argument, self._timeout)
        if has_ended:
            copies.idle.append(parcel)
        return reply


def run(call: Call | _SentCall, unique: str) -> Reply | None:
    # Dask merges calls that look alike.
    return call.run()


def _timed(function: Function, argument: object, timeout: float | None) -> tuple[Reply, bool]:
    """The reply, and whether the function has returned.

    It is timed where it runs, so that waiting in a queue doesn't count; and in a thread that can
    be left behind, so that evaluations that never return cannot use up the executor.
    """
    if timeout is None:
        return Reply.of(function, argument), True
    # `distributed.get_worker` and its kin read this thread's state.
    dask_state = getattr(sys.modules.get("distributed.utils"), "thread_state", threading.local())
    inherited = dict(vars(dask_state))
    replies: list[Reply] = []

    def evaluate() -> None:
        vars(dask_state).update(inherited)
        replies.append(Reply.of(function, argument))

    thread = threading.Thread(target=contextvars.copy_context().run, args=(evaluate,), daemon=True)
    deadline = time.monotonic() + timeout
    thread.start()
    thread.join(min(timeout, threading.TIMEOUT_MAX))
    if replies and time.monotonic() < deadline:
        return replies[0], True
    return Reply.timed_out(timeout), bool(replies)
