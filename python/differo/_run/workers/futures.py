"""Evaluation on the caller's `concurrent.futures` executor or Dask client."""

import os
import queue
import sys
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from differo._run.workers.calls import Call, Shipment, run
from differo._run.workers.reply import Function, Reply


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
        self._timeout = timeout
        self._shipment = Shipment(function)
        self._withdraw: Callable[[], None] | None = None
        if self._dask:
            from differo._run.workers.dask import check_scheduler

            self._shipment.pickled()
            check_scheduler(executor)
        # An adaptive cluster grows only if it sees work waiting.
        self.queues = self._dask and size is None
        self._size = size or getattr(executor, "_max_workers", None) or os.cpu_count() or 1
        self._recount = 0.0
        self._futures: dict[int, Any] = {}
        self._arguments: dict[int, object] = {}
        self._submitted = self._misses = 0
        self._ended: queue.SimpleQueue[int] = queue.SimpleQueue()

    @property
    def size(self) -> int:
        if self.queues and time.monotonic() >= self._recount:
            self._size = max(1, sum(self._executor.nthreads().values()))
            self._recount = time.monotonic() + 1
        return self._size

    def submit(self, key: int, argument: object) -> None:
        if self._dask and self._withdraw is None and self._shipment.is_large():
            from differo._run.workers.dask import hand_out

            self._withdraw = hand_out(self._executor, self._shipment)
        # The first calls carry the function, and all do if the executor's processes don't last.
        is_new = self._submitted < self._size or self._misses > self._size + self._submitted / 2
        self._send(key, argument, carries=is_new and not self._dask)

    def _send(self, key: int, argument: object, carries: bool) -> None:
        call = Call(self._shipment, argument, self._timeout, self._submitted, carries)
        unique = f"differo-{uuid.uuid4().hex}"
        named = {"key": unique} if self._dask else {}
        future = self._executor.submit(run, call, unique, **named)
        self._submitted += 1
        self._futures[key], self._arguments[key] = future, argument
        future.add_done_callback(lambda _: self._ended.put(key))

    def wait(self, seconds: float) -> list[tuple[int, Reply]]:
        keys = []
        with suppress(queue.Empty):
            keys.append(self._ended.get(timeout=seconds))
            while True:
                keys.append(self._ended.get_nowait())
        ended = []
        for key in keys:
            reply, argument = self._reply(self._futures.pop(key)), self._arguments.pop(key)
            if reply is None:
                self._misses += 1
                try:
                    self._send(key, argument, carries=True)
                except Exception as error:  # it must not cost the results beside it
                    reply = Reply(error)
            if reply is not None:
                ended.append((key, reply))
        return ended

    def _reply(self, future: Any) -> Reply | None:
        """None if the call reached a process that lacked the function."""
        try:
            reply: Reply | None = future.result()
        except (Exception, CancelledError) as error:
            # Dask runs a dead worker's calls again, until one has taken several workers with it.
            dask = sys.modules.get("distributed")
            if dask is not None and isinstance(error, dask.KilledWorker):
                return Reply.lost("the Dask worker died")
            return Reply(error)
        return reply

    def close(self) -> list[tuple[int, Reply]]:
        futures, self._futures = self._futures, {}
        replies = {key: self._reply(future) for key, future in futures.items() if future.done()}
        # The executor may be broken or closed by now, and that error is already on its way.
        with suppress(Exception):
            if self._dask and futures:
                self._executor.cancel(list(futures.values()))
            elif not self._dask:
                for future in futures.values():
                    future.cancel()
            if self._withdraw:
                self._withdraw()
        return [(key, reply) for key, reply in replies.items() if reply is not None]
