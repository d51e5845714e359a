"""A live bar on a terminal, and plain lines in a log."""

import sys
import time

from differo._engine.evaluation import Evaluation
from differo._run.progress import Monitor
from differo._store import Store
from differo._text import kind_of, printable, say

_LINE_EVERY = 1.0
_KINDS_SHOWN = 30


class Progress:
    def __init__(self, store: Store, budget: int) -> None:
        self._store, self._budget, self._live = store, budget, sys.stderr.isatty()
        self._bar = Monitor(lambda: store.optimizer.result, budget, None, self._live)
        self._shown, self._due = store.optimizer.result.nfev, 0.0
        self._kinds: set[str] = set()

    def __call__(self, evaluations: list[Evaluation]) -> None:
        """Each new kind of failure is shown at once. The report has them all."""
        for each in evaluations:
            if not each.failed or len(self._kinds) == _KINDS_SHOWN:
                continue
            if (kind := kind_of(each.reason)) not in self._kinds:
                self._kinds.add(kind)
                self._note(f"trial {each.id} failed: " + " | ".join(str(each.reason).splitlines()))
        self._bar(evaluations)
        if not self._live and time.monotonic() >= self._due:
            self._log()

    def _note(self, line: str) -> None:
        if self._live:
            from tqdm import tqdm

            tqdm.write(printable(line), file=sys.stderr)
        else:
            say(line)

    def _log(self) -> None:
        result = self._store.optimizer.result
        if result.nfev == self._shown:
            return
        self._shown, self._due = result.nfev, time.monotonic() + _LINE_EVERY
        best = "no success yet" if result.x is None else f"best {result.fun:.6g}"
        best += "" if result.feasible or result.x is None else " (not feasible)"
        failed = f", {result.failures} failed" if result.failures else ""
        say(f"{time.strftime('%H:%M:%S')} {result.nfev}/{self._budget} {best}{failed}")

    def close(self) -> None:
        self._bar.close()
        if not self._live:
            self._log()
