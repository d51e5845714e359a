"""An optimizer whose every call is recorded, shared by any number of processes."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any, Self

from differo._engine.batch import Batch
from differo._engine.evaluation import Evaluation, columns
from differo._engine.optimizer import Optimizer
from differo._engine.result import Result
from differo._engine.space import Points, Space, SpaceLike
from differo._store import settings, trials
from differo._store.database import Database
from differo._store.journal import Journal
from differo._store.trials import Record

_PAGE = 2000
_ROUNDING = 1e-9
"""A point on a rule's edge may seem to break it by this much when it is checked again."""


def peek(path: str | os.PathLike[str]) -> tuple[Space, dict[str, Any]]:
    """The space and the keywords with which `Store` opens a study as it is."""
    with closing(Database(path, exclusive=False)) as database, database.transaction(write=False):
        if not (stored := settings.read(database)):
            raise ValueError(f"{path} holds no study yet")
    space, algorithm = settings.problem(stored)
    kept = {key: stored[key] for key in ("identity", "budget", "seed", "maximize")}
    if "objectives" in stored:
        kept["objectives"] = stored["objectives"]
    return space, {"algorithm": algorithm, **kept, **stored["options"]}


class Store:
    """Creates or opens a study. Each call is a transaction; use it from one thread.

    `options` are the optimizer's. `identity` holds further settings that must never change.
    `exclusive` is for a run: it refuses a second one, but not those who ask, tell or read.
    `read_only` applies changed options and a larger budget in memory, and not to the file.

    The file holds no code, only whether there are rules. `rules=True`, which `peek` then gives,
    stands for rules that are not at hand: all but `ask` works without them.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        space: SpaceLike,
        *,
        identity: Mapping[str, Any] | None = None,
        exclusive: bool = False,
        read_only: bool = False,
        **options: Any,
    ) -> None:
        self._lacks_rules = options.get("rules") is True
        rules = None if self._lacks_rules else options.get("rules")
        self._options: dict[str, Any] = {**options, "rules": rules}
        fresh = Optimizer(space, **self._options)
        given = settings.describe(fresh, options, identity or {})
        self._space = Space(fresh.space, fresh.names)
        self._options["tol"] = given["options"].get("tol")
        self._database = Database(path, exclusive)
        self._journal = Journal(self._database, self._fresh, rules)
        self._inside = False
        try:
            # Looking first lets a study that is only read be on a read-only disk.
            for write in (False, True):
                with self._database.transaction(write):
                    if self._open(given, write, read_only):
                        break
            if given["budget"] > self.optimizer.budget:
                with self.transaction(write=not read_only):
                    if (more := given["budget"] - self.optimizer.budget) > 0:
                        (self.optimizer if read_only else self).extend(more)
            # A run with nothing left to do leaves the file as it is.
            spent = self.optimizer.result.nfev >= given["budget"]
            if exclusive and not (spent or self.optimizer.done):
                self._database.use_log()
                self._cancel_forbidden()
        except BaseException:
            self.close()
            raise

    def _open(self, given: dict[str, Any], write: bool, read_only: bool) -> bool:
        """Whether that could be done: a new or changed study needs to `write`."""
        stored = settings.read(self._database)
        if stored and self._options.get("seed") is None:
            given["seed"] = stored["seed"]
        if stored and (readings := settings.kept_readings(stored)):
            given["algorithm"] = readings | given["algorithm"]
            self._options["algorithm"] = settings.problem(stored)[1]
        if stored and (change := settings.difference(stored, given)):
            raise settings.different_problem(self._database.path, change)
        if stored and stored["options"] == given["options"]:
            self._journal.catch_up()
            return True
        if stored and read_only:
            self._journal.rebuild()
            return True
        if write:
            settings.write(self._database, {"options": given["options"]} if stored else given)
            self._journal.rebuild()
            self._journal.append("options", **given["options"])
            self._journal.save()
        return write

    def _fresh(self) -> Optimizer:
        stored = settings.read(self._database)
        first = {"seed": stored["seed"], "budget": stored["budget"]}
        # Format 1 has no row for the starts, and keeps them only in its snapshot.
        starts = stored["x0"] if "x0" in stored else self._journal.starts()
        if starts is not None:
            first["x0"] = starts or None
        return Optimizer(self._space.declared(), **self._options | first)

    @property
    def optimizer(self) -> Optimizer:
        """The state as of the last transaction, for reading only."""
        if self._journal.seq is None:
            with self.transaction(write=False):
                pass
        return self._journal.optimizer

    @property
    def result(self) -> Result:
        """That of `optimizer`, with the best trial's outputs."""
        with self.transaction(write=False):
            result, best = self.optimizer.result, self.best()
        return replace(result, outputs=best.outputs) if best and best.outputs else result

    @contextmanager
    def transaction(self, write: bool = True) -> Iterator[None]:
        """Catch up with other processes, then take all of the calls inside or none."""
        if self._inside:
            yield
            return
        try:
            self._inside = True
            with self._database.transaction(write):
                self._journal.catch_up()
                yield
        except BaseException:
            self._journal.seq = None
            raise
        finally:
            self._inside = False

    def _cancel_forbidden(self) -> None:
        """The rules may have changed since the pending trials were asked."""
        with self.transaction():
            rules, pending = self.optimizer._rules, self.optimizer.pending
            if rules and pending:
                allowed = (rules(pending.x) <= _ROUNDING).all(axis=1)
                if not allowed.all():
                    self.cancel(pending.ids[~allowed])

    def ask(self, n: int | None = None) -> Batch:
        if self._lacks_rules:
            raise ValueError(
                f"{self._database.path} is a run with rules, and holds no code to check them: "
                "only the call that has the rules can ask for trials"
            )
        with self.transaction():
            old = len(self.optimizer.pending) if n is None else 0
            batch = self.optimizer.ask(n)
            if new := batch[old:]:
                self._journal.append("ask", new.x, first_id=int(new.ids[0]))
                trials.asked(self._database, new)
            return batch

    def tell(self, evaluations: Iterable[Evaluation]) -> None:
        """A trial that has a result, perhaps from another process, keeps it."""
        with self.transaction():
            new: dict[int, Evaluation] = {}
            for each in evaluations:
                assert each.id is not None
                if not trials.is_told(self._database, each.id):
                    new.setdefault(each.id, each)
            if new:
                told = list(new.values())
                self.optimizer.tell(list(new), **columns(told))
                self._journal.append("tell", told=told, ids=list(map(int, new)))
                for each in told:
                    trials.told(self._database, each)
                # A reader that lacks the rules would replay another search, and miss its end.
                if self.optimizer._rules and self.optimizer.done:
                    self._journal.save()

    def correct(self, evaluations: Sequence[Evaluation]) -> None:
        """Replace results that were told. The search becomes what these would have made of it."""
        with self.transaction():
            for each in evaluations:
                if not trials.is_told(self._database, each.id):
                    raise ValueError(f"trial id {each.id} has no result to correct")
                trials.corrected(self._database, each)
            self._journal.amend("correct", evaluations, ids=[each.id for each in evaluations])

    def retry(self, ids: Iterable[int]) -> None:
        """Give failed trials their budget back. They are pending again, with their ids and points.

        The search becomes what it would have been had their failures never been told.
        """
        listed = list(dict.fromkeys(map(int, ids)))
        with self.transaction():
            for id in listed:
                if (record := self.find(id)) is None:
                    raise ValueError(f"trial id {id} was never asked")
                if record.state != "failed":
                    raise ValueError(
                        f"trial id {id} is {record.state}, and only a failed trial can be retried"
                    )
                trials.retried(self._database, id)
            if listed:
                self._journal.amend("retry", ids=listed)

    def refund(self, ids: Iterable[int]) -> None:
        """Retry those that are still failed: another process may have corrected some."""
        with self.transaction():
            records = map(self.find, ids)
            self.retry(r.id for r in records if r and r.state == "failed" and r.id is not None)

    def add(self, points: Points, evaluations: Sequence[Evaluation]) -> None:
        x = self._space.points("x", points)
        with self.transaction():
            self.optimizer.add(x, **columns(evaluations))
            if len(x):
                self._journal.append("add", x, evaluations)
            for point, each in zip(x, evaluations, strict=True):
                trials.added(self._database, self._space.params(point), each)

    def withdraw(self, added: Sequence[int]) -> None:
        """Take back added points, by their place among the records without an id."""
        with self.transaction():
            trials.withdrawn(self._database, added)
            self._journal.amend("withdraw", added=list(added))

    def cancel(self, ids: Iterable[int]) -> None:
        listed = list(map(int, ids))
        with self.transaction():
            self.optimizer.cancel(listed)
            self._journal.append("cancel", ids=listed)
            for id in listed:
                trials.cancelled(self._database, id)

    def extend(self, evaluations: int) -> None:
        with self.transaction():
            self.optimizer.extend(evaluations)
            self._journal.append("extend", evaluations=int(evaluations))

    def rebuild(self, write: bool) -> None:
        """Replay the whole journal, for rules that have changed. That undoes a stop by them."""
        with self.transaction(write):
            self._journal.rebuild()
            if write:
                self.publish()

    def publish(self) -> None:
        """Have others take up a state that no entry shows, such as the stop at an empty ask."""
        with self.transaction():
            self._journal.append("options", **settings.read(self._database)["options"])
            self._journal.save()

    def find(self, id: int) -> Record | None:
        if not 0 <= id < 2**63:
            return None
        return next(iter(self._select("id = ?", int(id)).values()), None)

    def unused_id(self) -> int:
        """The id of the next trial to be asked."""
        with self.transaction(write=False):
            return trials.next_id(self._database)

    def best(self) -> Record | None:
        """The row of `optimizer.result`."""
        with self.transaction(write=False):
            return trials.best(self._database, self.optimizer.result)

    def front(self) -> list[Record]:
        """The rows of the result's front. With one objective there are none."""
        with self.transaction(write=False):
            return trials.front(self._database, self.optimizer.result)

    def records(self, state: str | None = None) -> Iterator[Record]:
        """In pages, so that a slow reader keeps no writer waiting."""
        condition, last = "row > ? AND state = coalesce(?, state) ORDER BY row LIMIT ?", 0
        while page := self._select(condition, last, state, _PAGE):
            yield from page.values()
            last = max(page)

    def outlines(self, tolerance: float) -> Iterator[trials.Outline]:
        """The evaluated trials, for a reader that needs the whole record of only a few."""
        last = 0
        while True:
            with self.transaction(write=False):
                page = trials.outlines(self._database, tolerance, last, _PAGE)
            if not page:
                return
            yield from page.values()
            last = max(page)

    def output_names(self) -> list[str]:
        """Those that any trial has, in the order in which they first came."""
        with self.transaction(write=False):
            return trials.output_names(self._database)

    def quantities(self) -> dict[str, Any]:
        """What a study file says of its constants, expressions and units. Only it reads them."""
        with self.transaction(write=False):
            return dict(settings.read(self._database).get("quantities", {}))

    def set_quantities(self, described: Mapping[str, Any]) -> None:
        with self.transaction():
            settings.write(self._database, {"quantities": described})

    def _select(self, condition: str, *parameters: object) -> dict[int, Record]:
        with self.transaction(write=False):
            return trials.select(self._database, condition, *parameters)

    def sync(self) -> None:
        """For idle moments: bring recent commits onto the disk."""
        self._database.sync()

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
