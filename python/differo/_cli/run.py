"""`differo run`."""

import argparse
import os
import signal
import textwrap
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from differo import Trial
from differo._cli import arguments, status
from differo._engine.convert import about
from differo._engine.evaluation import Evaluation
from differo._run.driver import FirstTrialsFailed, drive
from differo._run.workers import Futures
from differo._simulator.folders import Folders
from differo._simulator.job import Job
from differo._store import Store
from differo._study import state
from differo._study.progress import Progress
from differo._study.study_file import load
from differo._text import count, kind_of, say

PROBATION = 10


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.study(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="send trials to this Dask cluster")


@contextmanager
def _signals() -> Iterator[list[int]]:
    """Signals are noted, not raised, so that none lands in the middle of the bookkeeping."""
    caught: list[int] = []
    before = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN  # nohup
    }
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _workers(job: Job, scheduler: str | None) -> Iterator[Futures]:
    if scheduler:
        from differo._simulator import cluster

        with cluster.connect(job, scheduler, job.study.workers) as workers:
            yield workers
        return
    stop, size = threading.Event(), job.study.workers or 1

    def evaluate(trial: Trial) -> Evaluation:
        return job.run(trial, job.study.folders / str(trial.id), stop)

    with ThreadPoolExecutor(size) as threads:
        try:
            yield Futures(evaluate, threads, size)
        finally:
            stop.set()


def _fetch(job: Job, evaluations: Sequence[Evaluation]) -> None:
    """Write out the folders that came back from a cluster."""
    for each in evaluations:
        if each.detail is not None:
            from differo._simulator.cluster import unpack

            unpack(each.detail, job.study.folders / str(each.id))


def _why(job: Job, failures: Sequence[Evaluation]) -> str:
    examples = {kind_of(each.reason): each for each in reversed(failures)}
    lines = [f"the first {count(len(failures), 'trial')} all failed, at no cost to the budget"]
    for kind, n in Counter(kind_of(each.reason) for each in failures).most_common(3):
        example = examples[kind]
        lines.append(f"{n} like the one in {job.study.folders / str(example.id)}:")
        lines.append(textwrap.indent(example.reason or "", "    "))
    lines += (
        f"Trials run in their own folders: add {word!r} to `files`, or write {{study_dir}}/{word}"
        for word in job.forgotten()
    )
    lines.append(
        "Mend that and run again. To try other points, `differo cancel STUDY --all` first."
    )
    return "\n".join(lines)


def _drive(job: Job, store: Store, workers: Futures, caught: list[int]) -> None:
    folders, progress = Folders(job.study, store), Progress(store, job.study.budget)

    def watch(evaluations: list[Evaluation]) -> str | None:
        if evaluations:
            _fetch(job, evaluations)
            folders.settle(each.id for each in evaluations if not each.failed)
        progress(evaluations)
        return "interrupted" if caught else None

    folders.sweep()
    try:
        drive(
            store,
            workers,
            asynchronous=job.study.asynchronous,
            retries=job.simulator.retries,
            budget=job.study.budget,
            probation=min(PROBATION, job.study.budget),
            watch=watch,
        )
    except FirstTrialsFailed as error:
        _fetch(job, error.evaluations)
        raise ValueError(_why(job, error.evaluations)) from None
    finally:
        progress.close()
    folders.sweep()


def run(args: argparse.Namespace) -> None:
    if os.name != "posix":
        raise OSError("`run` needs process groups: on Windows use WSL, or `ask` and `tell`")
    study = load(args.study, args.encoding)
    with about(str(study.path)):
        job = Job(study, args.encoding)
    for doubt in job.doubts():
        say(f"note: {doubt}")
    with state.opened(study, create=True, exclusive=True) as store:
        before = store.optimizer.result
        if before.stop_reason == "budget":
            say("nothing is left to do: raise `budget` to go on")
        elif told := before.nfev:
            say(f"resuming after {count(told, 'trial')}")
        with _signals() as caught, _workers(job, args.scheduler) as workers:
            _drive(job, store, workers, caught)
        print(status.describe(study, state.summary(study, store)))
    if caught:
        say("interrupted: run the same command again to resume")
        raise SystemExit(128 + caught[0])
