"""Copies this process by fork, on Linux, and says when that is not safe.

A copy has all that a script has set up. But it has only the thread that forked it, and it shares
open files and connections with its parent.
"""

import atexit
import ctypes
import gc
import io
import multiprocessing
import os
import re
import stat
import subprocess
import sys
import threading
import time
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from differo._process.interpreter import Pipe
from differo._process.tree import is_portable

_SELF = Path("/proc/self")
# Threads whose owners start them anew, or do without them, in a forked process.
_HARMLESS_THREADS = re.compile(
    r"QueueFeederThread|tqdm_monitor|TMonitor|jemalloc_bg_thd|differo-helper"
)
_THREAD_EXIT_SECONDS = 0.1
_OMP_PAUSE_SOFT = 1
_WRITING = os.O_WRONLY | os.O_RDWR

_parent_ends: weakref.WeakSet[Pipe] = weakref.WeakSet()


def is_available() -> bool:
    # macOS has fork too, but its system libraries crash after one. A daemon may have no children.
    return (
        sys.platform == "linux"
        and not is_portable()
        and not multiprocessing.current_process().daemon
        and _SELF.exists()
    )


def is_safe() -> bool:
    """Whether a copy would lack no thread, and share no connection."""
    return not (_python_threads() or _has_connections() or _has_pool() or has_native_threads())


def _python_threads() -> list[threading.Thread]:
    return [
        thread
        for thread in threading.enumerate()
        if thread is not threading.current_thread()
        and not _HARMLESS_THREADS.fullmatch(thread.name)
        and not _HARMLESS_THREADS.fullmatch(type(thread).__name__)
    ]


def _native_threads() -> bool:
    known = {str(thread.native_id) for thread in threading.enumerate()}
    for task in (_SELF / "task").iterdir():
        with suppress(OSError):  # it has ended
            name = (task / "comm").read_bytes().decode(errors="replace").strip()
            if task.name not in known and not _HARMLESS_THREADS.fullmatch(name):
                return True
    return False


def has_native_threads() -> bool:
    """Whether a library such as JAX or CUDA has threads that it does not give up for a fork."""
    if sys.platform != "linux" or not _native_threads():
        return False
    # OpenBLAS ends its threads as a fork begins, so only a fork tells them from the others.
    with _prepared():
        pid = os.fork()
        if pid == 0:
            os._exit(0)
    with suppress(ChildProcessError):
        os.waitpid(pid, 0)
    deadline = time.monotonic() + _THREAD_EXIT_SECONDS
    while _native_threads():
        if time.monotonic() > deadline:
            return True
        time.sleep(0.002)
    return False


def _descriptors() -> Iterator[tuple[int, os.stat_result, int, str]]:
    """Each open descriptor but the standard three, with its file, its flags and its details."""
    for number in map(int, os.listdir(_SELF / "fd")):
        try:
            status, details = os.fstat(number), (_SELF / "fdinfo" / str(number)).read_text()
        except OSError:  # the listing's own
            continue
        if number > 2 and (flags := re.search(r"^flags:\s*(\d+)", details, re.MULTILINE)):
            yield number, status, int(flags[1], 8), details


def _has_connections() -> bool:
    """Whether we have opened a socket, or a pipe on which another program answers."""
    read, written = set[int](), set[int]()
    for number, status, flags, _ in _descriptors():
        if os.get_inheritable(number):  # the shell's, or a batch queue's
            continue
        if stat.S_ISSOCK(status.st_mode):
            return True
        if stat.S_ISFIFO(status.st_mode):
            pipes = written if flags & _WRITING else read
            pipes.add(status.st_ino)
    return bool(read - written)


def _has_pool() -> bool:
    """A process pool that has had no work yet has no threads, but copies would share its queues."""
    module = sys.modules.get("concurrent.futures.process")
    return module is not None and any(
        type(each) is module.ProcessPoolExecutor and not each._shutdown_thread
        for each in gc.get_objects()
    )


def _reopen_files() -> None:
    """Take our own position in each file that is only read, and no share in the parent's locks."""
    for number, status, flags, details in list(_descriptors()):
        only_read = stat.S_ISREG(status.st_mode) and not flags & _WRITING
        if only_read or "\nlock:" in details:
            with suppress(OSError):
                mode = flags & (_WRITING | os.O_APPEND)
                own = os.open(_SELF / "fd" / str(number), mode)
                os.lseek(own, os.lseek(number, 0, os.SEEK_CUR), os.SEEK_SET)
                os.dup2(own, number, os.get_inheritable(number))
                os.close(own)


@contextmanager
def _prepared() -> Iterator[None]:
    # GNU OpenMP would wait for ever for its threads in the copy. Paused, it starts new ones.
    maps = os.fsdecode((_SELF / "maps").read_bytes())
    for library in set(re.findall(r" (/.*/libgomp[^/\n]*)$", maps, re.MULTILINE)):
        with suppress(OSError, AttributeError):
            ctypes.CDLL(library).omp_pause_resource_all(_OMP_PAUSE_SOFT)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r".*fork\(\)")
        yield


class OpenFiles:
    """The buffered files that are open for writing now.

    What a buffer holds at a fork would be written twice, and what a copy adds would be lost.
    """

    def __init__(self) -> None:
        kinds = (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom)
        self._files = weakref.WeakSet(each for each in gc.get_objects() if type(each) in kinds)
        self._c_library = ctypes.CDLL(None)

    def flush(self) -> None:
        for file in self._files:
            with suppress(OSError, ValueError):
                file.flush()
        self._c_library.fflush(None)


class _Copy:
    """A forked process, with the methods of `subprocess.Popen`."""

    def __init__(self, process: Any) -> None:
        self._process, self.pid, self.kill = process, process.pid, process.kill

    def poll(self) -> int | None:
        code: int | None = self._process.exitcode
        return code

    def wait(self, timeout: float | None = None) -> int:
        self._process.join(timeout)
        if (code := self.poll()) is None:
            raise subprocess.TimeoutExpired("a forked process", timeout or 0)
        return code


def start(main: Callable[[Pipe], None], files: OpenFiles) -> tuple[_Copy, Pipe]:
    """The copy calls `main` with its end of the pipe."""
    ours, theirs = multiprocessing.Pipe()
    _parent_ends.add(ours)
    method = multiprocessing.get_start_method(allow_none=True)
    # Through multiprocessing, so that its queues, locks and proxies know of the fork.
    context: Any = multiprocessing.get_context("fork")
    process = context.Process(target=_enter, args=(main, theirs, method))
    files.flush()
    with theirs, _prepared():
        process.start()
    return _Copy(process), ours


def _enter(main: Callable[[Pipe], None], pipe: Pipe, start_method: str | None) -> None:
    if sys.platform == "linux":
        os.setsid()
    for end in list(_parent_ends):
        end.close()
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)
    _reopen_files()
    multiprocessing.set_start_method(start_method, force=True)
    # The parent's exit handlers and garbage are its own: they may remove files that it still uses.
    atexit._clear()
    gc.freeze()
    try:
        main(pipe)
    finally:
        atexit._run_exitfuncs()
        OpenFiles().flush()
