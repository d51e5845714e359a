"""What watches a run of `minimize`: the progress bar and the callback."""

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from differo._engine.evaluation import Evaluation
from differo._engine.result import Result

_REFRESH_SECONDS = 0.1
_QUIET_SECONDS = 0.5
_SUSPICIOUS = 10
"""This many crashes, and no success, suggest a bug in the objective."""


def _is_watched() -> bool:
    """Whether there is a terminal or a notebook to draw on."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or bool(getattr(sys.stderr, "isatty", bool)())


class Monitor:
    """Left to decide for itself, it shows a bar only once a run has lasted a moment.

    Without a budget, the bar is a count. `warns` is for a run whose first crashes are charged.
    """

    def __init__(
        self,
        result: Callable[[], Result],
        budget: int | None,
        callback: Callable[[Result], object] | None,
        progress: bool | None,
        warns: bool = True,
    ) -> None:
        self._warns = warns
        self._result, self._budget, self._callback = result, budget, callback
        self.shows = _is_watched() if progress is None else progress
        self._due = time.monotonic() + (0 if progress else _QUIET_SECONDS)
        self._bar: Any = None
        self._generation, self._crashes = result().nit, 0
        self.failure: str | None = None
        """The last reason that an evaluation gave for failing."""
        self._show()

    def __call__(self, evaluations: list[Evaluation]) -> str | None:
        for each in evaluations:
            # In a fit, one gap in the data fails every trial, so its place is worth telling.
            reason = each.reason if each.residuals is None else each.failure
            self.failure = reason or self.failure
            if not each.retry:
                continue
            self._crashes += 1
            if self._warns and self._crashes == _SUSPICIOUS and self._result().x is None:
                warnings.warn(
                    f"no evaluation has succeeded yet, and {_SUSPICIOUS} have crashed or timed out "
                    f"at the budget's cost. The last: {each.reason}",
                    stacklevel=2,
                )
        self._show()
        if self._callback is not None and (result := self._result()).nit > self._generation:
            self._generation = result.nit
            try:
                answer = self._callback(result)
            except StopIteration:  # SciPy's way
                answer = True
            # Not any true value: `file.write`, for one, returns a count.
            if isinstance(answer, bool | np.bool_) and answer:
                self._callback = None
                return "callback"
        return None

    def _show(self) -> None:
        if self.shows and time.monotonic() >= self._due:
            self._draw()
            self._due = time.monotonic() + _REFRESH_SECONDS

    def _draw(self) -> None:
        result = self._result()
        if self._bar is None:
            with warnings.catch_warnings():
                # A notebook without widgets gets the text bar, and needs no advice.
                warnings.simplefilter("ignore")
                from tqdm.auto import tqdm

            bar = type("Bar", (tqdm,), {"monitor_interval": 0})
            self._bar = bar(total=self._budget, initial=result.nfev, unit="eval", miniters=0)
        notes = [] if result.x is None else [f"best {result.fun:.6g}"]
        if result.front is not None:
            notes = [f"{len(result.front)} on the front"]
        if result.x is not None and not result.feasible:
            notes.append(f"violation {result.violation:.3g}")
        if result.failures:
            notes.append(f"{result.failures} failed")
        self._bar.set_postfix_str(", ".join(notes), refresh=False)
        self._bar.update(result.nfev - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            try:
                self._draw()
            finally:
                self._bar.close()
