"""Tells an outage, in which every design fails, from a region where designs really fail.

Failures are recorded as they come, so the search takes the same path with or without this. After
too many in a row, a design that worked before is evaluated again: that is a *check*. If the checks
fail too, it is an outage, and the failed trials get their budget back.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from differo._engine.evaluation import Evaluation
from differo._engine.result import Result
from differo._engine.types import Floats

_IN_A_ROW = 10
_IN_A_ROW_AT_THE_END = 3
_FEWEST_CHECKS, _MOST_CHECKS = 2, 30
_FALSE_ALARM = 1e-6
"""How unlikely the failures and checks must be, at the rate at which trials failed before."""


class Outage(Exception):
    """Its `failures` are pending again. `check` is None if no design had ever worked."""

    def __init__(self, failures: list[Evaluation], check: Evaluation | None, first: bool) -> None:
        self.failures, self.check, self.first = failures, check, first
        if first:
            trials = (
                "the first trial" if len(failures) == 1 else f"the first {len(failures)} trials"
            )
            self.summary = f"{trials} {'failed' if len(failures) == 1 else 'all failed'}"
        else:
            self.summary = f"an outage: {len(failures)} trials failed"
        if check is not None:
            self.summary += ", and so does a design that worked before"
        super().__init__(f"{self.summary} ({(check or failures[-1]).failure})")


class _Failure(NamedTuple):
    """Of one call. The times are counts of the calls submitted."""

    submitted: int
    ended: int
    evaluations: list[Evaluation]


class Streak:
    """The failures that no later success has cleared of suspicion.

    Only crashes and time-outs are suspect, and only once a design has worked. With `strict`, any
    failure is, and a run that has only ever failed counts as an outage without a check.
    """

    def __init__(self, before: Result, strict: bool, retries: int) -> None:
        self._strict, self._retries = strict, retries
        self.design: Floats | None = before.x
        """One that is known to have worked."""
        self.has_succeeded = False
        self._told, self._failed = before.nfev, before.failures
        self._suspects: list[_Failure] = []
        self._in_a_row: list[_Failure] = []
        """Those submitted after every success. A slow success says nothing about them."""
        self._latest_success, self._limit = -1, _IN_A_ROW
        self._checks: list[Evaluation] = []

    def record(self, submitted: int, ended: int, x: Floats, told: Sequence[Evaluation]) -> None:
        """The evaluations of one call, at the points `x`."""
        successes = [place for place, each in enumerate(told) if not each.failed]
        self._told += len(told)
        self._failed += len(told) - len(successes)
        if successes:
            self.design, self.has_succeeded = x[successes[-1]], True
            self._clear(submitted)
        elif self._is_suspect(told[0]):
            self._suspects.append(failure := _Failure(submitted, ended, list(told)))
            if submitted > self._latest_success:
                self._in_a_row.append(failure)

    def catch_up(self, result: Result, crashes: list[Evaluation]) -> None:
        """In place of `record`, for a serial loop that shows only the calls that crash.

        `result` ends with these `crashes`, and its count of evaluations stands for the time.
        """
        if result.nfev - result.failures > self._told - self._failed:
            self.design, self.has_succeeded = result.x, True
            self._clear(result.nfev - len(crashes))
        self._told, self._failed = result.nfev, result.failures
        if crashes:
            self._suspects.append(failure := _Failure(result.nfev, result.nfev, crashes))
            self._in_a_row.append(failure)

    def record_check(self, submitted: int, check: Evaluation) -> None:
        if self._is_suspect(check):
            self._checks.append(check)
        else:
            self._clear(submitted)
            self._limit *= 2  # so that a wide region costs few checks

    def _is_suspect(self, evaluation: Evaluation) -> bool:
        return evaluation.failed and (self._strict or evaluation.retry)

    def _clear(self, submitted: int) -> None:
        self._latest_success = max(self._latest_success, submitted)
        if self._suspects:
            self._suspects = [each for each in self._suspects if each.ended > submitted]
            self._in_a_row = [each for each in self._in_a_row if each.submitted > submitted]
            self._checks = []

    def is_suspicious(self, ending: bool = False) -> bool:
        """Whether to stop and check. At a run's end, no further failures will come to show more."""
        if not self._in_a_row:
            return False
        if self.design is None:
            return self._strict and (ending or len(self._in_a_row) >= self._limit)
        if len(self._in_a_row) == 1:  # one vectorised call fails all of its trials
            return False
        trials = sum(len(each.evaluations) for each in self._in_a_row)
        return trials >= (_IN_A_ROW_AT_THE_END if ending else self._limit)

    def needs_check(self) -> bool:
        """A flaky objective gets more checks, since it may fail them by chance."""
        if self.design is None:
            return False
        suspects = len(self.failures)
        rate = (self._failed - suspects) / (self._told - suspects + 1)
        by_chance = math.pow(rate, len(self._in_a_row) + len(self._checks))
        if len(self._checks) < max(_FEWEST_CHECKS, 1 + self._retries):
            return True
        return by_chance > _FALSE_ALARM and len(self._checks) < _MOST_CHECKS

    @property
    def failures(self) -> list[Evaluation]:
        return [each for failure in self._suspects for each in failure.evaluations]

    def outage(self) -> Outage:
        check = self._checks[-1] if self._checks else None
        return Outage(self.failures, check, first=not self.has_succeeded)
