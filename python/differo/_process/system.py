"""What only some systems say about themselves."""

import os
import re
import sys
from pathlib import Path


def cores() -> int:
    """Those that this process may use. A batch queue often grants only some."""
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def mounts() -> dict[str, str]:
    """The kind of file system at each mount point. Empty where that is not known."""
    try:
        lines = os.fsdecode(Path("/proc/self/mounts").read_bytes()).splitlines()
    except OSError:
        return {}
    kinds = {}
    for line in lines:
        folder, kind = line.split(" ")[1:3]
        kinds[re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), folder)] = kind
    return kinds
