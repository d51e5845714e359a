"""The life of a worker process."""

import os
import pickle
import signal
import sys
import threading
from contextlib import suppress
from multiprocessing import connection
from typing import Any

from differo._run.workers.reply import Reply


def _die_with_parent() -> None:
    """Standard input is a pipe that only the parent holds open. Its end ends our whole group."""
    lifeline = os.dup(0)
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)
    if sys.platform == "linux":
        import fcntl

        # The kernel sends this itself, so it works while an objective holds the GIL.
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)

    def watch() -> None:
        os.read(lifeline, 1)
        if sys.platform != "win32":
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def serve(handle: int) -> None:
    """Say hello, load the function, say ready, then answer each argument with a reply."""
    _die_with_parent()
    if sys.platform == "win32":
        pipe = connection.PipeConnection(handle)
    else:
        os.set_inheritable(handle, False)
        pipe = connection.Connection(handle)
    with suppress(EOFError, ConnectionError):
        pipe.send(None)
        sys.argv, pickled = pipe.recv()
        loaded = Reply.of(pickle.loads, pickled)
        function: Any = loaded.result
        pipe.send(loaded if isinstance(function, BaseException) else None)
        while True:
            reply = Reply.of(function, pipe.recv())
            if isinstance(reply.result, SystemExit):
                raise reply.result
            for stream in (sys.stdout, sys.stderr):
                with suppress(OSError, ValueError, AttributeError):
                    stream.flush()
            pipe.send(reply)
