"""Trials on a Dask cluster that shares no file system with us: files travel as archives."""

import contextlib
import hashlib
import io
import logging
import os
import shutil
import socket
import tempfile
import threading
import time
import zipfile
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from differo import Trial
from differo._engine.evaluation import Evaluation
from differo._extras import needs
from differo._process.command import Stopped
from differo._run.workers import Futures
from differo._simulator.extract import STDERR, STDOUT
from differo._simulator.job import REASON, Job
from differo._simulator.workers import Evaluate
from differo._text import say

with needs("dask"):
    import distributed

    from differo._run.workers.dask import check_scheduler

MAX_SENT, MAX_RETURNED = 1 << 30, 32 << 20
_LOG_TAIL = 1 << 20
_LEAVING = 2.0
_LEFT_BEHIND = "left-behind.log"


def _files(root: Path) -> Iterator[Path]:
    if root.is_file():
        yield root
    for folder, _, names in os.walk(root, followlinks=True):
        yield from filter(Path.is_file, (Path(folder, name) for name in names))


def _pack(members: dict[str, Path]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", strict_timestamps=False) as archive:
        for name, path in members.items():
            archive.write(path, name)
    return buffer.getvalue()


def unpack(data: bytes, folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.infolist():
            path = Path(archive.extract(member, folder))
            if member.external_attr >> 16 & 0o100:
                path.chmod(0o755)


def _outputs(folder: Path) -> dict[str, Path]:
    """The ends of the logs, then files from the smallest up while they fit."""
    logs = [folder / name for name in (REASON, STDERR, STDOUT) if (folder / name).is_file()]
    for log in logs:
        if log.stat().st_size > _LOG_TAIL:
            with log.open("rb") as file:
                file.seek(-_LOG_TAIL, io.SEEK_END)
                end = file.read()
            log.write_bytes(b"[cut to its last %d MB]\n" % (_LOG_TAIL >> 20) + end)
    members, room = {}, MAX_RETURNED
    left_behind = []
    others = (path for path in folder.rglob("*") if path.is_file() and path not in logs)
    for path in [*logs, *sorted(others, key=lambda path: path.stat().st_size)]:
        if (room := room - path.stat().st_size) >= 0:
            members[path.relative_to(folder).as_posix()] = path
        else:
            left_behind.append(path.relative_to(folder).as_posix())
    if left_behind:
        heading = f"Over the limit of {MAX_RETURNED >> 20} MB for a trial's folder on a cluster:"
        members[_LEFT_BEHIND] = folder / _LEFT_BEHIND
        members[_LEFT_BEHIND].write_bytes(os.fsencode("\n".join([heading, *left_behind, ""])))
    return members


class _Site(distributed.WorkerPlugin):
    """The job on one worker. Dask hands it to workers that join later too."""

    def __init__(self, job: Job, evaluate: Evaluate) -> None:
        members = {
            str(name / path.relative_to(source)): path
            for name, source in ((Path(name), source) for name, source in job.files.items())
            for path in _files(source)
        }
        if sum(path.stat().st_size for path in members.values()) > MAX_SENT:
            raise ValueError(f"files: a cluster takes at most {MAX_SENT >> 30} GB of them")
        self._job, self._evaluate, self._archive = job, evaluate, _pack(members)

    def setup(self, worker: Any) -> None:
        self._stop = threading.Event()
        self._root = Path(tempfile.mkdtemp(prefix="differo-", dir=worker.local_directory))
        inputs = self._root / "files"
        unpack(self._archive, inputs)
        self._job.home = inputs
        self._job.files = {name: inputs / name for name in self._job.files}
        for path in self._job.files.values():
            if not path.exists():  # an empty folder
                path.mkdir(parents=True)

    def teardown(self, worker: Any) -> None:
        self._stop.set()
        shutil.rmtree(self._root, ignore_errors=True)

    def evaluate(self, trial: Trial) -> Evaluation:
        with tempfile.TemporaryDirectory(dir=self._root, ignore_cleanup_errors=True) as scratch:
            folder = Path(scratch, str(trial.id))
            try:
                evaluation = self._evaluate(self._job, trial, folder, self._stop)
            except (Stopped, OSError):
                if not self._stop.is_set():
                    raise
                # A worker that is closing goes first, and Dask gives its trial to another.
                time.sleep(_LEAVING)
                return Evaluation(reason="the Dask worker shut down", retry=True)
            return replace(evaluation, detail=_pack(_outputs(folder)))


def _evaluate(name: str, trial: Trial) -> Evaluation:
    site: Any = distributed.get_worker().plugins[name]
    evaluation: Evaluation = site.evaluate(trial)
    return evaluation


@contextlib.contextmanager
def connect(job: Job, evaluate: Evaluate, address: str, size: int | None) -> Iterator[Futures]:
    site = _Site(job, evaluate)
    # The same study gets the same name, so a new run ends what a killed one left running.
    origin = os.fsencode(f"{socket.gethostname()}:{job.folders.resolve()}")
    name = f"differo-{hashlib.sha256(origin).hexdigest()[:16]}"
    dask: Any = distributed
    # It would print a traceback for each lost connection, which we report in one line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = dask.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        check_scheduler(client)
        client.register_plugin(site, name=name)
        if not client.nthreads():
            say(f"waiting for workers to join {address}")
        try:
            yield Futures(partial(_evaluate, name), client, size)
        except (Exception, CancelledError) as error:
            # What a closed client raises differs between versions of Dask.
            if client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise OSError(f"lost the Dask scheduler at {address}: run again to resume") from None
        finally:
            if client.status == "running":
                client.unregister_worker_plugin(name)
