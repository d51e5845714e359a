"""Worker processes that can be ended one by one.

Pools such as loky's and the standard one break as a whole when one worker dies, and leave
behind what an objective has started. Here each worker is a tree of its own, with its own pipe.
"""

import itertools
import math
import time
from collections import deque
from contextlib import suppress
from multiprocessing import connection

from differo._process import signals
from differo._process.ending import TRACK_SECONDS
from differo._process.interpreter import Pipe
from differo._process.tree import Guardian, Tree, is_portable
from differo._run.workers import launch
from differo._run.workers.reply import Function, Reply

_FAILED_STARTS = 3
_EXIT_SECONDS = 0.5


class _Worker:
    def __init__(self, tree: Tree, pipe: Pipe, greeting: object) -> None:
        self.tree, self.pipe, self.greeting = tree, pipe, greeting
        self.greeted = self.ready = False
        self.key: int | None = None
        self.started, self.deadline = 0.0, math.inf

    def is_alive(self) -> bool:
        return self.tree.process.poll() is None

    def send(self, message: object) -> None:
        # A death shows when the pipe is next read.
        with suppress(OSError):
            self.pipe.send(message)


class Processes:
    """Starts workers as calls need them. A call's time runs from when a ready worker takes it."""

    queues = False

    def __init__(self, function: Function, size: int, timeout: float | None = None) -> None:
        self.size, self._timeout = size, timeout or math.inf
        self._function, self._launch = function, launch.choose(function)
        self._guardian: Guardian | None = None
        self._numbers = itertools.count()
        self._workers: list[_Worker] = []
        self._calls: deque[tuple[int, object]] = deque()
        self._ended: list[tuple[int, Reply]] = []
        self._failed_starts = 0
        self._next_tracking = 0.0

    def submit(self, key: int, argument: object) -> None:
        self._calls.append((key, argument))

    def _start(self) -> None:
        self._guardian = self._guardian or Guardian(is_portable())
        number = next(self._numbers)
        process, pipe = self._launch.start(number)
        tree = Tree(process, self._guardian)
        self._workers.append(_Worker(tree, pipe, self._launch.greeting(number)))

    def _track(self) -> None:
        if time.monotonic() >= self._next_tracking:
            for worker in self._workers:
                worker.tree.track()
            self._next_tracking = time.monotonic() + TRACK_SECONDS

    def _dispatch(self) -> None:
        free = [worker for worker in self._workers if worker.key is None]
        for _ in range(min(len(self._calls) - len(free), self.size - len(self._workers))):
            self._start()
        for worker in free:
            if self._calls and worker.ready and worker.is_alive():
                worker.key, argument = self._calls.popleft()
                worker.send(argument)
                worker.started, worker.deadline = time.time(), time.monotonic() + self._timeout

    def wait(self, seconds: float) -> list[tuple[int, Reply]]:
        until = time.monotonic() + seconds
        while True:
            self._dispatch()
            self._track()
            first = min([until, *(worker.deadline for worker in self._workers)])
            pipes = [worker.pipe for worker in self._workers]
            readable = set(connection.wait(pipes, max(0, first - time.monotonic())))
            now = time.monotonic()
            for worker in list(self._workers):
                if worker not in self._workers:
                    continue
                if worker.pipe in readable:
                    self._receive(worker)
                elif now >= worker.deadline and not worker.pipe.poll():
                    self._finish(worker, Reply.timed_out(self._timeout))
                    self._remove(worker)
                # A process that the objective forked can hold a dead worker's pipe open.
                elif not worker.is_alive() and not worker.pipe.poll():
                    self._bury(worker)
            if self._ended or now >= until:
                ended, self._ended = self._ended, []
                return ended

    def _receive(self, worker: _Worker) -> None:
        try:
            message = worker.pipe.recv()
        except (EOFError, OSError):
            self._bury(worker)
            return
        if worker.ready:
            self._finish(worker, message)
        elif not worker.greeted:
            worker.greeted = True
            worker.send(worker.greeting)
        elif message is None:
            worker.ready, self._failed_starts = True, 0
        else:
            self._relaunch(message.result)

    def _relaunch(self, error: BaseException) -> None:
        """A new interpreter could not load the objective, as when its module is not on the path."""
        other = launch.instead_of(self._launch, self._function)
        if other is None:
            error.add_note("A worker process could not load the objective.")
            raise error
        self._launch = other
        for worker in [worker for worker in self._workers if not worker.ready]:
            self._remove(worker)

    def _finish(self, worker: _Worker, reply: Reply) -> None:
        if worker.key is not None:
            self._ended.append((worker.key, reply))
        worker.key, worker.deadline = None, math.inf

    def _remove(self, worker: _Worker, grace: float = 0) -> int:
        worker.pipe.close()
        code = worker.tree.end(grace)
        self._workers.remove(worker)
        return code

    def _bury(self, worker: _Worker) -> None:
        code = self._remove(worker, _EXIT_SECONDS)
        how = signals.describe(code)
        self._finish(worker, Reply.lost(f"the worker process died ({how})", worker.started))
        if not worker.ready:
            self._failed_starts += 1
        if self._failed_starts >= _FAILED_STARTS + self.size:
            raise RuntimeError(f"worker processes die as they start ({how})")

    def close(self) -> list[tuple[int, Reply]]:
        for worker in self._workers:
            with suppress(Exception):
                if worker.key is not None and worker.pipe.poll():
                    self._finish(worker, worker.pipe.recv())
            worker.tree.track()
            worker.pipe.close()
        # Idle workers get a moment to flush their files and run their exit handlers.
        until = time.monotonic() + _EXIT_SECONDS
        for worker in list(self._workers):
            idle = worker.ready and worker.key is None
            self._remove(worker, max(0, until - time.monotonic()) if idle else 0)
        if self._guardian:
            self._guardian.close()
            self._guardian = None
        ended, self._ended = self._ended, []
        return ended
