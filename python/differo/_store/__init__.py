"""The study database: `minimize`'s checkpoint, and the command line's state."""

from differo._store.store import Store
from differo._store.trials import Record

__all__ = ["Record", "Store"]
