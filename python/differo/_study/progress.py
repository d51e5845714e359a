"""A live bar on a terminal, and plain lines in a log."""

import sys
import time

from differo._engine.evaluation import Evaluation
from differo._run.progress import Monitor
from differo._store import Store
from differo._study.definition import Definition
from differo._text import kind_of, printable, say

_LINE_EVERY = 1.0
_KINDS_SHOWN = 30


class Progress:
    def __init__(self, study: Definition, store: Store, show: bool = True) -> None:
        self._store, self._budget, self._show = store, study.budget, show
        self._live = show and sys.stderr.isatty()
        self._bar = Monitor(
            lambda: store.optimizer.result, study.budget, None, self._live, warns=False
        )
        self._never_missed = list(study.quantities.outputs)
        self._shown, self._due = store.optimizer.result.nfev, 0.0
        self._kinds: set[str] = set()

    def __call__(self, evaluations: list[Evaluation]) -> None:
        """Each new kind of failure is shown at once. The report has them all."""
        for each in evaluations:
            if each.failed:
                self._note_failure(each)
            else:
                self._note_missing(each)
        self._bar(evaluations)
        if not self._live and time.monotonic() >= self._due:
            self._log()

    def _note_failure(self, failure: Evaluation) -> None:
        kind = kind_of(failure.reason)
        if kind not in self._kinds and len(self._kinds) < _KINDS_SHOWN:
            self._kinds.add(kind)
            lines = filter(str.strip, str(failure.reason).splitlines())
            self.note(f"trial {failure.id} failed: " + " | ".join(lines))

    def _note_missing(self, success: Evaluation) -> None:
        for name in [name for name in self._never_missed if name not in success.outputs]:
            self._never_missed.remove(name)
            self.note(
                f"note: trial {success.id} has no number for the output {name!r}, and counts "
                "without it: `differo try` shows why"
            )

    def note(self, line: str) -> None:
        if self._live:
            from tqdm import tqdm

            tqdm.write(printable(line), file=sys.stderr)
        elif self._show:
            say(line)

    def _log(self) -> None:
        result = self._store.optimizer.result
        if result.nfev == self._shown:
            return
        self._shown, self._due = result.nfev, time.monotonic() + _LINE_EVERY
        best = "no success yet" if result.x is None else f"best {result.fun:.6g}"
        if result.front:
            best = f"{len(result.front)} on the front"
        best += "" if result.feasible or result.x is None else " (not feasible)"
        failed = f", {result.failures} failed" if result.failures else ""
        told = f"{result.nfev}/{self._budget}" if self._budget else result.nfev
        self.note(f"{time.strftime('%H:%M:%S')} {told} {best}{failed}")

    def close(self) -> None:
        self._bar.close()
        if not self._live:
            self._log()
