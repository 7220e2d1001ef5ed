"""A cap on memory while a file is read.

Without one, the system would kill a driver that a file leads to fill the machine, and every later
call would die at the same file. Under the cap the reader gets a MemoryError instead.
"""

import re
import resource
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def capped() -> Iterator[None]:
    """Lets this process grow only by the memory that is free, where Linux says how much that is."""
    before = resource.getrlimit(resource.RLIMIT_DATA)
    with suppress(OSError, LookupError, ValueError):
        cap = _bytes("/proc/self/status", "VmData") + available()
        if before[0] == resource.RLIM_INFINITY or cap < before[0]:
            resource.setrlimit(resource.RLIMIT_DATA, (cap, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, before)


def available() -> int:
    """Gives the bytes that the machine has free, or the limit of this job or container if less."""
    limits = [_bytes("/proc/meminfo", "MemAvailable") + _bytes("/proc/meminfo", "SwapFree")]
    with suppress(OSError):
        for name in re.findall(r"^0::(.*)$", Path("/proc/self/cgroup").read_text(), re.MULTILINE):
            for group in Path(name), *Path(name).parents:
                with suppress(OSError, ValueError):  # a group without a limit says "max"
                    limits.append(int(Path(f"/sys/fs/cgroup{group}/memory.max").read_text()))
    return min(limits)


def _bytes(path: str, key: str) -> int:
    return 1024 * int(re.findall(rf"^{key}:\s+(\d+) kB", Path(path).read_text(), re.MULTILINE)[0])
