"""`Study`, on which every command is built. What is slow to import is imported on use."""

import os
import signal
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from differo import Batch, Optimizer, Result, Trial
from differo._engine import convert, labels
from differo._engine.alignment import Alignment
from differo._engine.batch import Trials, ids_of
from differo._engine.space import Points, Space
from differo._store import Store, is_database
from differo._study import arguments, display, exchange, listing, state, stored, study_file
from differo._study.definition import Definition
from differo._study.exchange import Entry
from differo._tables import files
from differo._text import count

if TYPE_CHECKING:
    from differo._run.outcome import Outcome


class Study:
    """An optimisation that is kept in a database, with or without a simulator to run.

    >>> import differo
    >>> study = differo.Study({"study": {"budget": 40, "seed": 0}, "variables": {"gap": [0, 2]}})
    >>> while not study.done:
    ...     batch = study.ask(4)
    ...     study.tell(batch, [(params["gap"] - 1) ** 2 for params in batch.params])
    >>> study.result.fun < 1e-3
    True

    Each call opens the database, does all of its work or none, and closes it again. So threads,
    processes and the `differo` command may share a study, and there is nothing to close.

    Args:
        source: A study file, a dict with the same keys, or a database, which may be a checkpoint
            of `minimize`. A dict counts as a `study.toml` in the working folder, so its database
            is `study.db` there unless it names a `store`.
        encoding: The code page of the study's files that are not Unicode, such as "cp1251".
    """

    def __init__(
        self, source: str | os.PathLike[str] | Mapping[str, Any], *, encoding: str | None = None
    ) -> None:
        if isinstance(source, Mapping):
            self._first = study_file.from_dict(source, encoding)
        elif not isinstance(source, str | os.PathLike):
            raise TypeError(f"source must be a path or a dict, got {source!r:.80}")
        elif is_database(Path(source)):
            self._first = stored.load(Path(source), encoding)
        else:
            self._first = study_file.load(Path(source), encoding)

    @property
    def _definition(self) -> Definition:
        """A database is its own definition, and another process may have changed that."""
        first = self._first
        if not (first.is_database and first.path.exists()):
            return first
        return replace(stored.load(first.path, first.encoding), name=first.name)

    def run(self, *, scheduler: str | None = None, progress: bool = True) -> Result:
        """Run the simulator until the study is done, here or on the Dask cluster at `scheduler`.

        After Ctrl-C, the same call resumes. If every design fails, those trials cost no budget. It
        then raises ValueError if none has ever worked, and otherwise warns and returns with the
        `stop_reason` "outage". A signal whose handler raises nothing ends it as "interrupted".
        """
        from differo._study import running

        try:
            interruption = running.run(self._definition, scheduler, progress)
        except running.Broken as error:
            if not error.has_worked:
                raise
            warnings.warn(str(error), stacklevel=2)
            return replace(self.result, stop_reason="outage", message=str(error))
        if interruption is None:
            return self.result
        signal.raise_signal(interruption)  # it was held back until the results were recorded
        return replace(self.result, stop_reason="interrupted", message="the run was interrupted")

    def evaluate(self, params: Points | Trial | None = None) -> "Outcome":
        """Run the simulator once, and record nothing. A variable that is left out has its start.

        If that fails, it warns with the reason, and the outcome's `value` is None.
        """
        from differo._run.outcome import Outcome
        from differo._study import simulation

        study = self._definition
        attempt = simulation.once(study, arguments.design(study, params), keep=False)
        found = attempt.evaluation
        if found.failed:
            warnings.warn(
                f"the simulation in {attempt.folder} failed: {found.reason}", stacklevel=2
            )
            return Outcome(outputs=found.outputs)
        return Outcome(
            found.values if study.quantities.objectives else found.value,
            found.constraints or None,
            found.equalities or None,
            residuals=found.residuals,
            outputs=found.outputs,
        )

    def ask(self, n: int | None = None) -> Batch:
        """Trials to evaluate, as from `Optimizer.ask`."""
        n = None if n is None else convert.count("n", n)
        with state.opened(study := self._definition, create=True) as store:
            return exchange.ask(study, store, n)

    def tell(
        self,
        trials: Trials,
        values: Any = None,
        constraints: Any = None,
        equalities: Any = None,
        *,
        residuals: Any = None,
        outputs: Any = None,
        correct: bool = False,
    ) -> None:
        """Record results, as `Optimizer.tell` takes them.

        `constraints` may also be the measurements by name, as a dict or a table, and `outputs` are
        given that way, as the `values` of several objectives may be. What the study has an
        expression for is worked out, and may be left out.
        A result that is known already is skipped. Another for the same trial is refused, unless
        it is to `correct` the first.
        """
        study = self._definition
        with state.opened(study) as store:
            ids = ids_of(trials, _space(store.optimizer))
            pending = store.optimizer.pending.ids
            rows = Alignment(len(ids), labels.row_labels(trials), ids, lambda: pending)
            values, fits = arguments.with_residuals(rows, values, residuals)
            readings = arguments.readings(study, rows, values, constraints, equalities, outputs)
            entries = [
                Entry(id, each, f"row {row}", f"row {row}", texts, fits[row])
                for row, (id, (each, texts)) in enumerate(zip(ids.tolist(), readings, strict=True))
            ]
            try:
                exchange.tell(study, store, entries, correct)
            except exchange.Differs as error:
                raise ValueError(f"{error}: correct=True replaces it") from None

    def add(
        self,
        x: Points,
        values: Any = None,
        constraints: Any = None,
        equalities: Any = None,
        *,
        residuals: Any = None,
        outputs: Any = None,
    ) -> None:
        """Points evaluated elsewhere, at no cost to the budget, with results as for `tell`.

        A point that is known with the same result is skipped, so a script may be run again. One
        that breaks a rule is left out.
        """
        study = self._definition
        points, index = arguments.points(study, x)
        rows = Alignment(len(points), index)
        values, fits = arguments.with_residuals(rows, values, residuals)
        readings = arguments.readings(study, rows, values, constraints, equalities, outputs)
        entries = [
            Entry(params, each, f"row {row}", f"row {row}", texts, fits[row])
            for row, (params, (each, texts)) in enumerate(zip(points, readings, strict=True))
        ]
        results = list(zip(points, exchange.evaluations(study, entries), strict=True))
        allowed = [row for row in results if not study.quantities.broken_rule(row[0])]
        if left_out := len(results) - len(allowed):
            warnings.warn(f"left out {count(left_out, 'point')} for breaking a rule", stacklevel=2)
        with state.opened(study, create=True) as store:
            exchange.add_new(study, store, allowed, correct=False)

    def cancel(self, ids: Trials | None) -> int:
        """Give pending trials up, which frees their budget. None is all. Returns how many."""
        with state.opened(self._definition) as store:
            return exchange.cancel(store, _ids(ids, store))

    def retry(self, ids: Trials | None = None) -> int:
        """Make these failed trials, or all, pending again, and give their budget back.

        Returns how many there were.
        """
        with state.opened(self._definition) as store:
            return exchange.retry(store, _ids(ids, store))

    @property
    def result(self) -> Result:
        """The best so far, with its `outputs` and the search's `history`."""
        with state.opened(study := self._definition, read_only=True) as store:
            result = state.result_of(study, store)
            return replace(result, history=store.optimizer.history)

    @property
    def status(self) -> dict[str, Any]:
        """The progress and the best trial, as `differo status --json` prints them."""
        with state.opened(study := self._definition, read_only=True) as store:
            return state.summary(study, store)

    @property
    def done(self) -> bool:
        """Whether the whole budget is told, or another stop holds."""
        return bool(self.status["done"])

    @property
    def pending(self) -> Batch:
        """The trials asked and not yet told."""
        with state.opened(self._definition, read_only=True) as store:
            return store.optimizer.pending

    @property
    def trials(self) -> dict[str, Any]:
        """The columns of `differo export` as NumPy arrays, for `pandas.DataFrame`."""
        with listing.opened(self._definition) as trials:
            return trials.columns()

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write the report, by default as `study.html` for `study.toml`. Returns its path."""
        from differo._report.page import render
        from differo._study.report import content

        study = self._definition
        target = study.path.with_suffix(".html") if path is None else Path(path)
        if target.resolve() in (study.path.resolve(), study.store.resolve()):
            raise ValueError(f"the report would overwrite {target}: give it another name")
        if target.suffix.lower() in (".pdf", ".png", ".svg", ".docx", ".xlsx", ".csv"):
            raise ValueError(f"the report is a web page: name it {target.with_suffix('.html')}")
        with state.opened(study, read_only=True) as store:
            gathered = content(study, store)
        files.write_whole(target, render(gathered).encode(errors="replace"))
        return target

    def __repr__(self) -> str:
        return f"Study({os.fspath(self._first.path)!r})"

    def __str__(self) -> str:
        return display.status(self._definition, self.status)

    def _repr_html_(self) -> str:
        return display.status_html(self._definition, self.status)


def definition_of(study: Study) -> Definition:
    """For the commands whose work has no method: those that read or print files."""
    return study._definition


def _space(optimizer: Optimizer) -> Space:
    """With the seed, by which trials of another study are known."""
    space = Space(optimizer.space, optimizer.names)
    space.seed = optimizer.seed
    return space


def _ids(trials: Trials | None, store: Store) -> list[int] | None:
    return None if trials is None else list(ids_of(trials, _space(store.optimizer)).tolist())
