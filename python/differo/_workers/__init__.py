"""Where evaluations run: in this thread, in processes of ours, or on the caller's executor."""

from differo._workers.futures import Futures
from differo._workers.inline import Inline
from differo._workers.processes import Processes
from differo._workers.reply import Reply, Workers

__all__ = ["Futures", "Inline", "Processes", "Reply", "Workers"]
