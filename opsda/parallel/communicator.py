"""The communicator: the processes that share the work, one as a rule and several under mpiexec.

Rank 0 runs the command, and the others wait in `join` until it calls a function that is marked
`together`. Only such a function may use the transfers here. Needs no NumPy, and no MPI for one.
"""

import os
import signal
import sys
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, NoReturn, ParamSpec, TypeVar

from opsda.support.errors import InputError, OpsdaError, describe

T = TypeVar("T")
R = TypeVar("R")
P = ParamSpec("P")

_SIZES = "OMPI_COMM_WORLD_SIZE", "PMI_SIZE"
_FAILURE = 1


@dataclass
class _State:
    world: Any = None
    rank: int = 0
    size: int = 1
    on_this_host: int = 1
    working: bool = False
    """In a call of all ranks. It stays set if that call fails."""
    broken: bool = False
    replicas_made: int = 0
    replicas: dict[int, "Replica"] = field(default_factory=dict)
    dropped: list[int] = field(default_factory=list)


_state = _State()


def rank() -> int:
    """The number of this process, from 0."""
    return _state.rank


def size() -> int:
    """The number of processes."""
    return _state.size


def on_this_host() -> int:
    """The number of processes that share this machine."""
    return _state.on_this_host


def join() -> None:
    """Starts MPI, if a launcher asks for it. Only rank 0 returns: the others serve it."""
    sizes = [os.environ[name] for name in _SIZES if name in os.environ]
    if "1" in sizes or not (sizes or "PMIX_RANK" in os.environ):
        return
    try:
        from mpi4py import MPI
        from mpi4py.util import pkl5
    except (ImportError, RuntimeError, OSError) as error:
        cause = str(error).strip().partition("\n")[0]
        if isinstance(error, ModuleNotFoundError):
            remedy = "install opsda with its mpi extra"
        else:
            remedy = "install or load an MPI library, and put its folder in LD_LIBRARY_PATH"
        raise InputError(
            f"started under MPI, but mpi4py cannot be loaded ({cause}); {remedy}"
        ) from None
    world = MPI.COMM_WORLD
    if world.size == 1 and (started := _processes_started(sizes)) > 1:
        library = MPI.get_vendor()[0]
        raise InputError(
            f"the launcher started {started} processes, but MPI sees each alone, so they would "
            f"all do the same work; use the mpiexec of {library}, which mpi4py has loaded"
        )
    _state.world, _state.rank, _state.size = pkl5.Intracomm(world), world.rank, world.size
    _state.on_this_host = world.Split_type(MPI.COMM_TYPE_SHARED).size
    if _state.rank:
        _serve()


def _processes_started(sizes: list[str]) -> int:
    """How many the launcher says that it started. PMIx gives only a rank, which is a bound."""
    told = [*sizes] or [os.environ.get("SLURM_STEP_NUM_TASKS", "")]
    rank = os.environ.get("PMIX_RANK", "")
    at_least = int(rank) + 1 if rank.isdecimal() else 1
    return max([at_least, *(int(size) for size in told if size.isdecimal())])


def leave(status: int) -> None:
    """Lets the other ranks go, or ends them if they were left in the middle of a call."""
    if _state.broken:
        _abort(status or 1)
    if _state.size > 1:
        broadcast(None)


def together(function: Callable[P, R]) -> Callable[P, R]:
    """Makes every rank run a call of rank 0, with a copy of each argument."""
    return together_keeping()(function)


def together_keeping(*on_root: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """As `together`, but the arguments of these names stay on rank 0.

    The other ranks get their defaults. That is for a progress bar, or for data to be scattered.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        for name in on_root:
            if name not in (function.__kwdefaults__ or {}):
                raise TypeError(f"{name} must be a keyword-only argument with a default")

        @wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> R:
            if _state.broken:
                raise OpsdaError("the MPI job cannot go on after a failure in its shared work")
            if _state.size == 1 or _state.working:
                return function(*args, **kwargs)
            _state.working = True
            try:
                dropped, _state.dropped = _state.dropped, []
                sent = {name: value for name, value in kwargs.items() if name not in on_root}
                broadcast((dropped, call, args, sent))
                result = function(*args, **kwargs)
                _meet()
            except BaseException:
                _state.broken = True
                raise
            _state.working = False
            return result

        return call

    return decorate


@contextmanager
def alone() -> Iterator[None]:
    """Works as if this were the only process, on data that this process holds whole."""
    global _state
    shared, _state = _state, _State()
    try:
        yield
    finally:
        _state = shared


class Replica:
    """An object that each rank makes its own of, in a call of all. It travels by its number."""

    def __init__(self) -> None:
        self._number = _state.replicas_made = _state.replicas_made + 1
        if _state.rank:
            _state.replicas[self._number] = self
        elif _state.size > 1:
            weakref.finalize(self, _drop, _state, self._number)

    def __reduce__(self) -> tuple[Any, ...]:
        return _replica, (self._number,)


def _replica(number: int) -> Replica | None:
    return _state.replicas[number] if _state.rank else None


def _drop(state: _State, number: int) -> None:
    state.dropped.append(number)


def share_out(function: Callable[[T], R], tasks: Sequence[T]) -> list[R]:
    """Runs the tasks on all ranks, and returns the results in their order."""
    by_rank = _run_tasks(function, tasks=[tasks[first :: size()] for first in range(size())])
    return [by_rank[number % size()][number // size()] for number in range(len(tasks))]


@together_keeping("tasks")
def _run_tasks(function: Callable[[T], R], *, tasks: Sequence[Sequence[T]] = ()) -> list[list[R]]:
    return gather([function(task) for task in scatter(tasks)])


def broadcast(value: T) -> T:
    """Gives every rank the value of rank 0."""
    received = _transfer("bcast", value) if _state.size > 1 else value
    return received if _state.rank else value


def scatter(values: Sequence[T]) -> T:
    """Gives each rank its own of the values of rank 0."""
    return _transfer("scatter", values) if _state.size > 1 else values[0]


def gather(value: T) -> list[T]:
    """Gives rank 0 the value of each rank. The others get none."""
    return (_transfer("gather", value) or []) if _state.size > 1 else [value]


def allgather(value: T) -> list[T]:
    """Gives every rank the value of each."""
    return _transfer("allgather", value) if _state.size > 1 else [value]


def exchange(values: Sequence[T]) -> list[T]:
    """Sends one to each rank, and returns one from each."""
    return _transfer("alltoall", values) if _state.size > 1 else list(values)


def _transfer(operation: str, value: Any) -> Any:
    _meet()
    try:
        return getattr(_state.world, operation)(value)
    except BaseException as error:  # noqa: BLE001 - the others are blocked, and cannot be told
        print(f"opsda: rank {_state.rank}: {describe(error)}", file=sys.stderr)
        _abort(1)


def _meet() -> None:
    """Waits for all without spinning, and meanwhile hears of any that has failed."""
    arrived, pause = _state.world.Ibarrier(), 2e-5
    while not arrived.Test():
        if not _state.rank and _state.world.Iprobe(tag=_FAILURE):
            raise _state.world.recv(tag=_FAILURE)
        time.sleep(pause)
        pause = min(1.2 * pause, 0.005)


def _serve() -> NoReturn:
    _state.working = True
    for number in signal.SIGINT, signal.SIGTERM:  # only rank 0 has anything to tidy up
        signal.signal(number, signal.SIG_DFL)
    try:
        while order := broadcast(None):
            dropped, function, args, kwargs = order
            for number in dropped:
                del _state.replicas[number]
            function(*args, **kwargs)
            del order, args, kwargs
            _meet()
    except Exception as error:  # noqa: BLE001 - whatever it is, rank 0 logs it and ends the job
        kind = InputError if isinstance(error, InputError) else OpsdaError
        _state.world.send(kind(f"rank {_state.rank}: {describe(error)}"), 0, _FAILURE)
        while True:
            time.sleep(1)
    sys.exit(0)


def _abort(status: int) -> NoReturn:
    sys.stdout.flush()
    sys.stderr.flush()
    _state.world.Abort(status)
    raise SystemExit(status)
