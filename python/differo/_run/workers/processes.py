"""Worker processes that can be ended one by one.

Pools such as loky's and the standard one break as a whole when one worker dies, and leave
behind what an objective has started. Here each worker is a fresh interpreter with a pipe and a
process group of its own. It never imports `__main__`, so a script needs no guard.
"""

import math
import os
import signal
import subprocess
import sys
import time
from collections import deque
from contextlib import suppress
from multiprocessing import connection
from typing import Any

from differo._run.workers.reply import Function, Reply, dumps

_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[2:];"
    "from differo._run.workers.child import serve; serve(int(sys.argv[1]))"
)
_FAILED_STARTS = 3
_EXIT_SECONDS = 0.5


class _Worker:
    def __init__(self) -> None:
        self.pipe, theirs = connection.Pipe()
        with theirs:
            handle = theirs.fileno()
            options: dict[str, Any]
            if sys.platform == "win32":
                os.set_handle_inheritable(handle, True)
                options = {
                    "startupinfo": subprocess.STARTUPINFO(
                        lpAttributeList={"handle_list": [handle]}
                    ),
                    "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP,
                }
            else:
                options = {"pass_fds": [handle], "start_new_session": True}
            command = [sys.executable, "-c", _PROGRAM, str(handle), *map(str, sys.path)]
            self.process = subprocess.Popen(command, stdin=subprocess.PIPE, **options)
        self.greeted = self.ready = False
        self.key: int | None = None
        self.started, self.deadline = 0.0, math.inf

    def send(self, message: object) -> None:
        # A death shows when the pipe is next read.
        with suppress(OSError):
            self.pipe.send(message)

    def end(self, grace: float = 0) -> int:
        """End it and what it has started. Returns its exit code."""
        self.pipe.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(grace)
        with suppress(OSError):
            if sys.platform == "win32":
                self.process.kill()
            else:
                os.killpg(self.process.pid, signal.SIGKILL)
        assert self.process.stdin
        self.process.stdin.close()
        return self.process.wait()


class Processes:
    """Starts workers as calls need them. A call's time runs from when a ready worker takes it."""

    queues = False

    def __init__(self, function: Function, size: int, timeout: float | None = None) -> None:
        self.size, self._timeout, self._pickled = size, timeout or math.inf, dumps(function)
        self._workers: list[_Worker] = []
        self._calls: deque[tuple[int, object]] = deque()
        self._ended: list[tuple[int, Reply]] = []
        self._failed_starts = 0

    def submit(self, key: int, argument: object) -> None:
        self._calls.append((key, argument))

    def _dispatch(self) -> None:
        free = [worker for worker in self._workers if worker.key is None]
        for _ in range(min(len(self._calls) - len(free), self.size - len(self._workers))):
            self._workers.append(_Worker())
        for worker in free:
            if self._calls and worker.ready and worker.process.poll() is None:
                worker.key, argument = self._calls.popleft()
                worker.send(argument)
                worker.started, worker.deadline = time.time(), time.monotonic() + self._timeout

    def wait(self, seconds: float) -> list[tuple[int, Reply]]:
        until = time.monotonic() + seconds
        while True:
            self._dispatch()
            first = min([until, *(worker.deadline for worker in self._workers)])
            pipes = [worker.pipe for worker in self._workers]
            readable = set(connection.wait(pipes, max(0, first - time.monotonic())))
            now = time.monotonic()
            for worker in list(self._workers):
                if worker.pipe in readable:
                    self._receive(worker)
                elif now >= worker.deadline and not worker.pipe.poll():
                    self._finish(worker, Reply.timed_out(self._timeout))
                    self._remove(worker)
                # A process that the objective forked can hold a dead worker's pipe open.
                elif worker.process.poll() is not None and not worker.pipe.poll():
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
            worker.send((sys.argv, self._pickled))
        elif message is None:
            worker.ready, self._failed_starts = True, 0
        else:
            message.result.add_note("A worker process could not load the objective.")
            raise message.result

    def _finish(self, worker: _Worker, reply: Reply) -> None:
        if worker.key is not None:
            self._ended.append((worker.key, reply))
        worker.key, worker.deadline = None, math.inf

    def _remove(self, worker: _Worker, grace: float = 0) -> int:
        code = worker.end(grace)
        self._workers.remove(worker)
        return code

    def _bury(self, worker: _Worker) -> None:
        code = self._remove(worker, _EXIT_SECONDS)
        how = f"signal {-code}" if code < 0 else f"exit code {code}"
        self._finish(worker, Reply.lost(f"the worker process died ({how})", worker.started))
        self._failed_starts += not worker.ready
        if self._failed_starts >= _FAILED_STARTS + self.size:
            raise RuntimeError(f"worker processes die as they start ({how})")

    def close(self) -> list[tuple[int, Reply]]:
        for worker in self._workers:
            with suppress(Exception):
                if worker.key is not None and worker.pipe.poll():
                    self._finish(worker, worker.pipe.recv())
            worker.pipe.close()
        # Idle workers get a moment to flush their files and run their exit handlers.
        until = time.monotonic() + _EXIT_SECONDS
        for worker in list(self._workers):
            idle = worker.ready and worker.key is None
            self._remove(worker, max(0, until - time.monotonic()) if idle else 0)
        ended, self._ended = self._ended, []
        return ended
