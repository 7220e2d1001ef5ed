"""Shares WMO messages among worker processes, and outlasts the ones that ecCodes kills.

Workers are new interpreters, not forks: they inherit no threads, locks or open files, and do not
import the caller's script. They wait a little for the next file, since starting one takes longer
than reading a bulletin.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from opsda.ingest.observations.bufr.framing import Damage, Message
from opsda.ingest.observations.bufr.harvest import Harvest
from opsda.support.errors import OpsdaError

_BATCH_BYTES = 2**15
_MOST_WORKERS = 8  # by default; each holds its own copy of ecCodes' tables


class _Worker:
    def __init__(self) -> None:
        self.scratch = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - closed in stop()
        path = os.pathsep.join(entry for entry in sys.path if os.path.isabs(entry))
        self.process = subprocess.Popen(
            [
                sys.executable,
                "-P",
                "-m",
                "opsda.ingest.observations.bufr.wmo.worker",
                str(os.getpid()),
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.scratch,
            env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
        )

    def decode(self, batch: list[Message]) -> Harvest | None:
        """None if the process ended instead."""
        assert self.process.stdin
        assert self.process.stdout
        try:
            pickle.dump(batch, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()
            harvest = pickle.load(self.process.stdout)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            self.process.wait()
            return None
        return harvest

    def last_words(self) -> list[str]:
        return os.pread(self.scratch.fileno(), 2**14, 0).decode(errors="replace").splitlines()

    def stop(self) -> None:
        self.process.kill()
        with suppress(BrokenPipeError), self.process, self.scratch:
            pass  # leaving the block closes the pipes and reaps the process


_idle: deque[_Worker] = deque()


@atexit.register
def stop_workers() -> None:
    """Ends the workers that are waiting for another file."""
    while _idle:
        _idle.pop().stop()


os.register_at_fork(after_in_child=_idle.clear)  # they answer to the parent


def decode_all(messages: Iterable[Message], threads: int | None) -> Iterator[Harvest]:
    """The harvests in the order of the messages, with only a few batches in hand at a time."""
    workers = threads or min(_processors(), _MOST_WORKERS)
    waiting: deque[Future[Harvest]] = deque()
    executor = ThreadPoolExecutor(workers)
    try:
        for batch in _batches(messages):
            waiting.append(executor.submit(_decode, batch))
            if len(waiting) > 4 * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        executor.shutdown(cancel_futures=True)


def _processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _batches(messages: Iterable[Message]) -> Iterator[list[Message]]:
    batch, size = [], 0
    for message in messages:
        batch.append(message)
        size += len(message.content)
        if size >= _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _decode(batch: list[Message]) -> Harvest:
    """When a worker dies, the message in its hands is tried alone in a new one, then given up."""
    total, pending = Harvest(), deque([(batch, False)])
    while pending:
        messages, suspect = pending.popleft()
        worker = _Worker() if suspect else _any_worker()
        if (harvest := worker.decode(messages)) is not None:
            total.extend(harvest)
            _idle.append(worker)
            continue
        status, words = worker.process.returncode, worker.last_words()
        worker.stop()
        if not (words and words[0].isdigit()):
            why = words[-1] if words else f"exit status {status}"
            raise OpsdaError(f"ecCodes, which reads WMO BUFR, does not start: {why}")
        if suspect:
            total.damage.append(Damage(messages[0].offset, _cause(status)))
        elif status == 0:  # it had waited long enough, and left as the batch arrived
            pending.appendleft((messages, False))
        else:
            index = min(int(words[0]), len(messages) - 1)
            parts = [messages[index + 1 :], messages[index : index + 1], messages[:index]]
            pending.extendleft((part, place == 1) for place, part in enumerate(parts) if part)
    return total


def _any_worker() -> _Worker:
    try:
        return _idle.pop()
    except IndexError:
        return _Worker()


def _cause(status: int) -> str:
    if status == -signal.SIGPROF:
        return "ecCodes did not finish it within the limit on time"
    how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
    return f"ecCodes crashed on it ({how}): it is damaged, or needs more memory than the limit"
