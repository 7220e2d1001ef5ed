"""A note on disk of the file that is being read, in case a library dies on it.

Without it, one file that crashes a decoder would stop every later call at the same place.
"""

import faulthandler
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from opsda.cycle.intake.arrivals import Signature


class Casualty(NamedTuple):
    """A file that a driver was reading when it died."""

    name: str
    signature: Signature
    crashed: bool
    """By a fault of its own, such as SIGSEGV. A kill from outside says nothing about the file."""


@contextmanager
def noted(note: Path, name: str, signature: Signature) -> Iterator[None]:
    """Keeps a note of the file, and of any crash, for as long as it is being read."""
    note.parent.mkdir(exist_ok=True)
    was_enabled = faulthandler.is_enabled()
    try:
        with note.open("w", encoding="ascii") as file:
            print(json.dumps([name, signature]), file=file, flush=True)
            faulthandler.enable(file, all_threads=False)
            try:
                yield
            finally:
                faulthandler.disable()
                if was_enabled:
                    faulthandler.enable(2)
    finally:
        note.unlink(missing_ok=True)


def casualty(note: Path) -> Casualty | None:
    """Finds the file that the last driver died over, if it did."""
    with suppress(OSError, ValueError, TypeError):
        first, _, last_words = note.read_bytes().partition(b"\n")
        name, signature = json.loads(first)
        return Casualty(str(name), signature, crashed=b"Fatal Python error" in last_words)
    return None
