"""Writing files so that what exists is whole."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from opsda.support.errors import OpsdaError

PARTIAL = ".partial"


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yields a temporary name, for a file or a folder, that becomes `path` once it is on disk."""
    temporary = path.with_name(f".{path.name}{PARTIAL}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        remove(temporary)
        yield temporary
        sync(temporary)
        temporary.replace(path)
        sync(path.parent)
    except OSError as error:
        raise OpsdaError(f"{path}: cannot write: {error.strerror or error}") from error
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        raise OpsdaError(f"{path}: cannot write ({error}); is the disk full?") from error
    finally:
        with suppress(OSError):
            remove(temporary)


def write_text(path: Path, text: str) -> None:
    """Writes a text file that appears whole or not at all."""
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def sync(path: Path) -> None:
    """Waits until a file, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def remove(path: Path) -> None:
    """Removes a file or a folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    elif os.path.lexists(path):
        path.unlink()
