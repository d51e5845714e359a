"""What a Dask client needs beyond an executor's methods."""

from collections.abc import Callable
from functools import partial
from typing import Any

import distributed

from differo._run.workers import calls


def check_scheduler(client: Any) -> None:
    """The scheduler unpickles what it passes on, and without differo reports only that it can't."""

    def has_differo() -> bool:  # local, so that it travels whole
        import importlib.util

        return importlib.util.find_spec("differo") is not None

    try:
        found = client.run_on_scheduler(has_differo)
    except Exception:  # only a hint is lost: a scheduler may refuse to run functions
        return
    if not found:
        raise ModuleNotFoundError(
            "differo is not installed where the Dask scheduler runs: "
            "install it there, and on every worker",
            name="differo",
        )


class _Function(distributed.WorkerPlugin):
    def __init__(self, name: str, pickled: bytes) -> None:
        self.name, self._pickled = name, pickled

    def setup(self, worker: Any) -> None:
        calls.pin(self.name, self._pickled)

    def teardown(self, worker: Any) -> None:
        calls.unpin(self.name)


def hand_out(client: Any, shipment: calls.Shipment) -> Callable[[], None]:
    """Give the function to each worker, also to those that join later. Returns how to undo it."""
    client.register_plugin(_Function(shipment.name, shipment.pickled()), name=shipment.name)
    return partial(client.unregister_worker_plugin, shipment.name)
