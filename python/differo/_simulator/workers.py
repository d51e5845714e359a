"""Where a simulator's trials run: several at a time on this machine, or on a Dask cluster."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from differo import Trial
from differo._engine.evaluation import Evaluation
from differo._run.workers import Futures
from differo._simulator.job import Job

Evaluate: TypeAlias = Callable[[Job, Trial, Path, threading.Event], Evaluation]
"""Calls `Job.run` with this folder and stop event, and makes an evaluation of its numbers.

It runs where the simulator does, so for a cluster it must pickle.
"""


@contextmanager
def start(
    job: Job, evaluate: Evaluate, size: int | None, scheduler: str | None = None
) -> Iterator[Futures]:
    """Workers that take trials. Simulators that still run when the block is left are ended."""
    if scheduler:
        from differo._simulator import cluster

        with cluster.connect(job, evaluate, scheduler, size) as workers:
            yield workers
        return
    stop = threading.Event()

    def here(trial: Trial) -> Evaluation:
        return evaluate(job, trial, job.folders / str(trial.id), stop)

    with ThreadPoolExecutor(size or 1) as threads:
        try:
            yield Futures(here, threads, size or 1)
        finally:
            stop.set()


def fetch(job: Job, evaluations: Iterable[Evaluation]) -> None:
    """Write out the folders that came back from a cluster."""
    for each in evaluations:
        if each.detail is not None:
            from differo._simulator.cluster import unpack

            unpack(each.detail, job.folders / str(each.id))
