"""Evaluation by a coroutine function, with all of its calls on one event loop.

The loop has a thread of its own, since a notebook's thread already runs one. Calls also go on while
the run commits a result or is in a callback.
"""

import asyncio
import contextvars
import queue
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from differo._engine.evaluation import Evaluation
from differo._run.workers.reply import Reply

_CLEAN_UP_SECONDS = 5.0
"""How long a cancelled call is waited for."""


class Coroutines:
    queues = False

    def __init__(
        self,
        function: Callable[[Any], Awaitable[Evaluation | list[Evaluation]]],
        size: int,
        timeout: float | None,
    ) -> None:
        self._function, self.size, self._timeout = function, size, timeout
        self._ended: queue.SimpleQueue[tuple[int, Reply]] = queue.SimpleQueue()
        self._closing = asyncio.Event()
        self._loop: Future[asyncio.AbstractEventLoop] = Future()
        self._thread = threading.Thread(
            target=contextvars.copy_context().run, args=(self._serve,), name="differo", daemon=True
        )
        self._fatal: BaseException | None = None
        self._calls: dict[int, object] = {}
        """A loop holds its tasks only weakly."""

    def _serve(self) -> None:
        try:
            with asyncio.Runner() as runner:
                self._loop.set_result(runner.get_loop())
                runner.run(self._closing.wait())
        except BaseException as error:  # `sys.exit` in a task of the function's own ends a loop
            self._fatal = error
            if not self._loop.done():
                self._loop.set_exception(error)

    def _call_soon(self, function: Callable[..., object], *arguments: object) -> None:
        loop = self._loop.result()
        with suppress(RuntimeError):  # the loop has ended, and `wait` will say why
            loop.call_soon_threadsafe(function, *arguments)

    def submit(self, key: int, argument: object) -> None:
        if self._thread.ident is None:
            self._thread.start()
        self._call_soon(self._start, key, argument)

    def _start(self, key: int, argument: object) -> None:
        self._calls[key] = asyncio.create_task(self._supervise(key, argument))

    async def _supervise(self, key: int, argument: object) -> None:
        call = asyncio.create_task(self._call(argument))
        await asyncio.wait([call], timeout=self._timeout)
        if call.done() or self._timeout is None:
            reply = call.result()
        else:
            reply = Reply.timed_out(self._timeout)
            call.cancel()
            await asyncio.wait([call], timeout=_CLEAN_UP_SECONDS)
        self._ended.put((key, reply))
        del self._calls[key]

    async def _call(self, argument: object) -> Reply:
        started = time.time()
        try:
            return Reply(await self._function(argument), started, time.time())
        except BaseException as error:
            return Reply(error)

    def wait(self, seconds: float) -> list[tuple[int, Reply]]:
        try:
            return [self._ended.get(timeout=seconds), *self._unseen()]
        except queue.Empty:
            if self._fatal is not None:
                raise self._fatal from None
            return []

    def _unseen(self) -> list[tuple[int, Reply]]:
        return [self._ended.get() for _ in range(self._ended.qsize())]

    def close(self) -> list[tuple[int, Reply]]:
        """The runner cancels every task that is left, and closes the loop."""
        if self._thread.is_alive():
            self._call_soon(self._closing.set)
            self._thread.join(_CLEAN_UP_SECONDS)
        return self._unseen()
