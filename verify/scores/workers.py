"""Sharing work among processes. Threads would not do: HDF5 and matplotlib allow only one."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from threading import Thread
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from opsda.support.errors import OpsdaError

_MOST = 8
Result = TypeVar("Result")
_jobs: Sequence[Callable[[], Any]] = ()


def in_order(jobs: Sequence[Callable[[], Result]], threads: int) -> Iterator[Result]:
    """Yields each job's result. `threads` is as analysis.threads: 0 takes all cores.

    Workers are forked, so jobs may be closures, but no NetCDF or GRIB file may be open.
    """
    # Elsewhere, the system's own libraries do not survive a fork.
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else 1
    if (count := min(threads or cores, cores, len(jobs), _MOST)) < 2:
        yield from (job() for job in jobs)
        return
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _start, (jobs,))
    try:
        yield from pool.map(_run, range(len(jobs)))
    except BrokenProcessPool:
        raise OpsdaError(
            "a worker process was killed, perhaps for lack of memory; try --set analysis.threads=1"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start(jobs: Sequence[Callable[[], Any]]) -> None:
    global _jobs
    _jobs = jobs
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers it
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threadpool_limits(1)
    Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """An orphan would hold the store's lock for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(index: int) -> Any:
    return _jobs[index]()
