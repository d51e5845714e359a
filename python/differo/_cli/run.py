"""`differo run`."""

import argparse
import textwrap
from collections import Counter
from functools import partial

from differo._cli import arguments, status
from differo._engine.convert import about
from differo._engine.evaluation import Evaluation
from differo._process import signals
from differo._run.driver import drive
from differo._run.outages import Outage
from differo._run.workers import Futures
from differo._simulator.folders import Folders
from differo._simulator.job import Job
from differo._simulator.workers import fetch, start
from differo._store import Store
from differo._study import simulation, state
from differo._study.definition import Study
from differo._study.progress import Progress
from differo._study.study_file import load
from differo._text import count, kind_of, say


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.study(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="send trials to this Dask cluster")


def _why(job: Job, outage: Outage) -> str:
    failures = outage.failures
    examples = {kind_of(each.reason): each for each in reversed(failures)}
    lines = [f"{outage.summary}, at no cost to the budget"]
    for kind, n in Counter(kind_of(each.reason) for each in failures).most_common(3):
        example = examples[kind]
        lines.append(f"{n} like the one in {job.folders / str(example.id)}:")
        lines.append(textwrap.indent(example.reason or "", "    "))
    if outage.check is not None:
        lines.append(f"The design that worked before is in {job.folders / str(outage.check.id)}.")
        lines.append("Run the same command again once the simulator works.")
        return "\n".join(lines)
    lines += (
        f"Trials run in their own folders: add {word!r} to `files`, or write {{study_dir}}/{word}"
        for word in job.forgotten()
    )
    lines.append(
        "Mend that and run again. To try other points, `differo cancel STUDY --all` first."
    )
    return "\n".join(lines)


def _drive(study: Study, job: Job, store: Store, workers: Futures, caught: list[int]) -> None:
    folders, progress = (
        Folders(job.folders, store, job.simulator.keep_all),
        Progress(store, study.budget),
    )

    def watch(evaluations: list[Evaluation]) -> str | None:
        if evaluations:
            fetch(job, evaluations)
            folders.settle(each.id for each in evaluations if not each.failed)
        progress(evaluations)
        return "interrupted" if caught else None

    def checked(check: Evaluation) -> None:
        fetch(job, [check])
        if not check.failed:
            say("many trials failed in a row, but a design that worked before still does")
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
        raise ValueError(_why(job, outage)) from None
    finally:
        progress.close()
    folders.sweep()


def run(args: argparse.Namespace) -> None:
    study = load(args.study, args.encoding)
    with about(str(study.path)):
        job = simulation.job(study, args.encoding)
    for doubt in job.doubts():
        say(f"note: {doubt}")
    with state.opened(study, create=True, exclusive=True) as store:
        before = store.optimizer.result
        if before.stop_reason == "budget":
            say("nothing is left to do: raise `budget` to go on")
        elif told := before.nfev:
            say(f"resuming after {count(told, 'trial')}")
        evaluate = partial(simulation.evaluate, study)
        with (
            signals.noted() as caught,
            start(job, evaluate, study.workers, args.scheduler) as workers,
        ):
            _drive(study, job, store, workers, caught)
        print(status.describe(study, state.summary(study, store)))
    if caught:
        say("interrupted: run the same command again to resume")
        raise SystemExit(128 + caught[0])
