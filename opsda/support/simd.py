"""Picks the vector width and the number of threads that the kernels run with."""

import os
from importlib import import_module
from types import ModuleType

from opsda.parallel import communicator
from opsda.support._processor import instruction_sets, offered_threads
from opsda.support.errors import InputError

MAX_THREADS = 1024


def instruction_set() -> str:
    """The widest that the processor has, unless the variable OPSDA_SIMD names another."""
    available = instruction_sets()
    chosen = os.environ.get("OPSDA_SIMD") or available[-1]
    if chosen not in available:
        raise InputError(f"OPSDA_SIMD is {chosen!r}; this processor runs {', '.join(available)}")
    return chosen


def load(kernel: str) -> ModuleType:
    """The build of a vectorized kernel, such as "opsda.letkf._kernel", for `instruction_set`."""
    chosen = instruction_set()
    return import_module(kernel if chosen == "generic" else f"{kernel}_{chosen}")


def thread_count(threads: int | None) -> int:
    """None and 0 ask for all that the machine offers, or under MPI this rank's share."""
    if threads is not None and not 0 <= threads <= MAX_THREADS:
        raise InputError(f"threads is {threads}; it must be between 0 (all) and {MAX_THREADS}")
    if not threads and communicator.on_this_host() > 1:
        return min(offered_threads(), max((os.cpu_count() or 1) // communicator.on_this_host(), 1))
    return threads or offered_threads()
