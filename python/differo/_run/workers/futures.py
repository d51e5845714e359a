"""Evaluation on the caller's `concurrent.futures` executor or Dask client."""

import os
import pickle
import queue
import sys
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import cache, partial
from typing import Any

from differo._run.workers.reply import Function, Reply, dumps


class _Call:
    """One call, opaque to Dask. It is pickled only by executors that need to."""

    def __init__(
        self,
        function: Function | None,
        pickled: Callable[[], bytes],
        argument: object,
        timeout: float | None,
    ) -> None:
        self._function, self._pickled = function, pickled
        self._argument, self._timeout = argument, timeout

    def __reduce__(self) -> tuple[Any, ...]:
        return _Call, (None, partial(bytes, self._pickled()), self._argument, self._timeout)

    def run(self) -> Reply:
        function = self._function or pickle.loads(self._pickled())
        if self._timeout is None:
            return Reply.of(function, self._argument)
        # Timed where it runs, so that waiting in a queue doesn't count; and in a thread that can
        # be left behind, so that evaluations that never return cannot use up the executor.
        replies: list[Reply] = []
        thread = threading.Thread(
            target=lambda: replies.append(Reply.of(function, self._argument)), daemon=True
        )
        deadline = time.monotonic() + self._timeout
        thread.start()
        thread.join(min(self._timeout, threading.TIMEOUT_MAX))
        in_time = replies and time.monotonic() < deadline
        return replies[0] if in_time else Reply.timed_out(self._timeout)


def _run(call: _Call, unique: str) -> Reply:
    # Dask merges calls that look alike.
    return call.run()


class Futures:
    """Never shuts the executor down. Without a `size`, it takes the executor's own."""

    def __init__(
        self,
        function: Function,
        executor: Any,
        size: int | None = None,
        timeout: float | None = None,
    ) -> None:
        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise TypeError(
                f"executor must be a concurrent.futures executor or a Dask Client, got {executor!r}"
            )
        dask = sys.modules.get("distributed")
        self._dask = dask is not None and isinstance(executor, dask.Client)
        self._executor = executor
        self._call = partial(_Call, function, cache(partial(dumps, function)), timeout=timeout)
        if self._dask:
            dumps(function)
        # An adaptive cluster grows only if it sees work waiting.
        self.queues = self._dask and size is None
        self._size = size or getattr(executor, "_max_workers", None) or os.cpu_count() or 1
        self._recount = 0.0
        self._futures: dict[int, Any] = {}
        self._ended: queue.SimpleQueue[int] = queue.SimpleQueue()

    @property
    def size(self) -> int:
        if self.queues and time.monotonic() >= self._recount:
            self._size = max(1, sum(self._executor.nthreads().values()))
            self._recount = time.monotonic() + 1
        return self._size

    def submit(self, key: int, argument: object) -> None:
        unique = f"differo-{uuid.uuid4().hex}"
        named = {"key": unique} if self._dask else {}
        future = self._executor.submit(_run, self._call(argument), unique, **named)
        self._futures[key] = future
        future.add_done_callback(lambda _: self._ended.put(key))

    def wait(self, seconds: float) -> list[tuple[int, Reply]]:
        keys = []
        with suppress(queue.Empty):
            keys.append(self._ended.get(timeout=seconds))
            while True:
                keys.append(self._ended.get_nowait())
        return [(key, self._reply(self._futures.pop(key))) for key in keys]

    def _reply(self, future: Any) -> Reply:
        try:
            reply: Reply = future.result()
        except (Exception, CancelledError) as error:
            # Dask runs a dead worker's calls again, until one has taken several workers with it.
            dask = sys.modules.get("distributed")
            if dask is not None and isinstance(error, dask.KilledWorker):
                return Reply.lost("the Dask worker died")
            return Reply(error)
        return reply

    def close(self) -> list[tuple[int, Reply]]:
        futures, self._futures = self._futures, {}
        ended = [(key, self._reply(future)) for key, future in futures.items() if future.done()]
        # The executor may be broken or closed by now, and that error is already on its way.
        with suppress(Exception):
            if self._dask and futures:
                self._executor.cancel(list(futures.values()))
            elif not self._dask:
                for future in futures.values():
                    future.cancel()
        return ended
