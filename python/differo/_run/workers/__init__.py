"""Where evaluations run: in this thread, in processes of ours, or on the caller's executor."""

from differo._run.workers.futures import Futures
from differo._run.workers.inline import Inline
from differo._run.workers.processes import Processes
from differo._run.workers.reply import Reply, Workers

__all__ = ["Futures", "Inline", "Processes", "Reply", "Workers"]
