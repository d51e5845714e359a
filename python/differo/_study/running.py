"""Runs a study's simulator until the study is done, and keeps its folders in order."""

import textwrap
import threading
from collections import Counter
from contextlib import AbstractContextManager, closing, nullcontext
from functools import partial

from differo._engine.evaluation import Evaluation
from differo._process import signals
from differo._run.driver import drive
from differo._run.outages import Outage
from differo._run.workers import Futures
from differo._simulator.folders import Folders
from differo._simulator.job import Job
from differo._simulator.workers import fetch, start
from differo._store import Store
from differo._study import exchange, simulation, state
from differo._study.definition import Definition
from differo._study.progress import Progress
from differo._text import count, kind_of, say, short


class Broken(ValueError):
    """The simulator fails whatever the design, so the run has stopped at no cost."""

    def __init__(self, job: Job, outage: Outage) -> None:
        super().__init__(_explain(job, outage))
        self.has_worked = outage.check is not None


def run(study: Definition, scheduler: str | None, show: bool) -> int | None:
    """Returns the number of the signal that interrupted it, if one did."""
    job = simulation.prepare(study)
    with state.opened(study, create=True, exclusive=True) as store:
        before = store.optimizer.result
        if show and before.stop_reason == "budget":
            say("nothing is left to do: raise `budget` to go on")
        elif show and before.nfev and not before.stop_reason:
            say(f"resuming after {count(before.nfev, 'trial')}")
        evaluate = partial(simulation.evaluate, study)
        with (
            _noted_signals() as caught,
            start(job, evaluate, study.workers, scheduler) as workers,
            closing(Progress(study, store, show)) as progress,
            exchange.keeping_stop(store),
        ):
            _drive(study, job, store, workers, progress, caught)
    return caught[0] if caught else None


def _noted_signals() -> AbstractContextManager[list[int]]:
    is_main = threading.current_thread() is threading.main_thread()
    return signals.noted() if is_main else nullcontext([])


def _drive(
    study: Definition,
    job: Job,
    store: Store,
    workers: Futures,
    progress: Progress,
    caught: list[int],
) -> None:
    folders = Folders(job.folders, store, job.simulator.keep_all)

    def watch(evaluations: list[Evaluation]) -> str | None:
        if evaluations:
            fetch(job, evaluations)
            folders.settle(each.id for each in evaluations if not each.failed)
        progress(evaluations)
        return "interrupted" if caught else None

    def checked(check: Evaluation) -> None:
        fetch(job, [check])
        if not check.failed:
            progress.note("many trials failed in a row, but a design that worked before still does")
            folders.settle([check.id])

    folders.sweep()
    try:
        drive(
            store,
            workers,
            asynchronous=study.asynchronous,
            retries=job.simulator.retries,
            budget=study.budget,
            strict=True,
            checked=checked,
            watch=watch,
        )
    except Outage as outage:
        raise Broken(job, outage) from None
    folders.sweep()


def _explain(job: Job, outage: Outage) -> str:
    failures = outage.failures
    examples = {kind_of(each.reason): each for each in reversed(failures)}
    lines = [f"{outage.summary}, at no cost to the budget"]
    for kind, n in Counter(kind_of(each.reason) for each in failures).most_common(3):
        example = examples[kind]
        lines.append(f"{n} like the one in {short(job.folders / str(example.id))}:")
        lines.append(textwrap.indent(example.reason or "", "    "))
    if outage.check is not None:
        folder = short(job.folders / str(outage.check.id))
        lines.append(f"The design that worked before is in {folder}.")
        lines.append("Run the same command again once the simulator works.")
        return "\n".join(lines)
    lines += simulation.hints(job)
    lines.append(
        "Mend that and run again: `differo try STUDY` runs one design. "
        "To have other points tried, `differo cancel STUDY --all` first."
    )
    return "\n".join(lines)
