"""One driver at a time. The system holds the lock, so it ends when its process does."""

import errno
import fcntl
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from opsda.support.errors import BusyError, OpsdaError
from opsda.support.times import iso

_NAME = ".lock"


@contextmanager
def hold(directory: Path, name: str = _NAME) -> Iterator[None]:
    """Holds the run for this process, or raises BusyError if another does."""
    try:
        descriptor = os.open(directory / name, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise OpsdaError(f"{directory}: cannot write there: {error.strerror}") from None
    try:
        # `holder` takes the lock for an instant to look, which must not turn a driver away.
        for _ in range(5):
            if _try(descriptor, fcntl.LOCK_EX, directory):
                break
            time.sleep(0.02)
        else:
            other = "driver" if name == _NAME else "call"
            raise BusyError(f"{directory} is held by another {other}: {_name(descriptor)}")
        me = f"pid {os.getpid()} on {socket.gethostname()}, since {iso(datetime.now(UTC))}"
        with suppress(OSError):  # on a full disk the lock works without its label
            os.pwrite(descriptor, me.ljust(200).encode(), 0)
        yield
    finally:
        os.close(descriptor)


def holder(directory: Path, name: str = _NAME) -> str | None:
    """Names the process that holds the run, if one does."""
    try:
        descriptor = os.open(directory / name, os.O_RDONLY)
    except OSError:
        return None
    try:
        return None if _try(descriptor, fcntl.LOCK_SH, directory) else _name(descriptor)
    except OpsdaError:  # where nothing can be locked, no driver can be at work
        return None
    finally:
        os.close(descriptor)


def _try(descriptor: int, kind: int, directory: Path) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError as error:
        if error.errno == errno.EACCES:  # how some network file systems say that it is held
            return False
        raise OpsdaError(
            f"{directory}: its file system cannot lock files with flock ({error.strerror}), so two "
            "drivers could spoil the run; move it to another disk, or have this one mounted with "
            "locks (on Lustre, the option flock)"
        ) from None
    return True


def _name(descriptor: int) -> str:
    return os.pread(descriptor, 200, 0).decode(errors="replace").strip() or "unnamed"
