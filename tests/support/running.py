"""For tests that start programs and look for what they leave behind."""

import os
import subprocess
import sys
import textwrap
import time
from contextlib import contextmanager

import psutil
import pytest

PATIENCE = 60
SLEEPER = [sys.executable, "-S", "-E", "-c", "import time; time.sleep(600)"]

needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX")
needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked only on Linux")
either_form = pytest.mark.usefixtures("form")


def die():
    """End this process at once, as kill -9 does."""
    psutil.Process().kill()


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def is_gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


@contextmanager
def started(folder, source, *arguments, **options):
    """A script with no `__main__` guard, running in a session of its own."""
    (folder / "script.py").write_text(textwrap.dedent(source), encoding="utf-8")
    command = [sys.executable, "script.py", *map(str, arguments)]
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, text=True, start_new_session=True, **options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def output(folder, source, *arguments):
    with started(folder, source, *arguments) as process:
        text = process.communicate(timeout=PATIENCE)[0]
    assert process.returncode == 0
    return text
