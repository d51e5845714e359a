"""Evaluation in the calling thread."""

from differo._run.workers.reply import Function, Reply


class Inline:
    size, queues = 1, False

    def __init__(self, function: Function) -> None:
        self._function = function
        self._calls: list[tuple[int, object]] = []

    def submit(self, key: int, argument: object) -> None:
        self._calls.append((key, argument))

    def wait(self, seconds: float) -> list[tuple[int, Reply]]:
        key, argument = self._calls.pop(0)
        return [(key, Reply.of(self._function, argument))]

    def close(self) -> list[tuple[int, Reply]]:
        return []
