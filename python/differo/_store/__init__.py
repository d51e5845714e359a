"""The study database: `minimize`'s checkpoint, and the command line's state."""

from differo._store.database import is_database
from differo._store.settings import different_problem
from differo._store.store import Store, peek
from differo._store.trials import Outline, Record

__all__ = ["Outline", "Record", "Store", "different_problem", "is_database", "peek"]
