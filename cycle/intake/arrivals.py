"""Which observation files are there, and which of them are still being written."""

import glob
import os
import stat
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

IN_TRANSIT = (".tmp", ".part", ".partial", ".filepart", ".crdownload")
"""Endings that transfer programs give a file until it is whole. Hidden names count too."""

Signature = list[int]
"""A file's size and the time of its last change, in nanoseconds."""


def signature(path: Path) -> Signature:
    """Gives a file's signature. A dangling link or a pipe has one too, and is reported as bad."""
    try:
        status = path.stat()
    except OSError:
        return [0, 0]
    return [status.st_size, status.st_mtime_ns] if stat.S_ISREG(status.st_mode) else [0, 0]


def present(directory: Path, patterns: Iterable[str]) -> dict[str, Signature]:
    """Finds the files that match, by their names as seen from `directory`."""
    names = {
        os.path.normpath(name)
        for pattern in patterns
        for match in glob.iglob(os.path.expanduser(pattern), root_dir=directory, recursive=True)
        for name in _files_under(directory, match)
        if not name.lower().endswith(IN_TRANSIT)
    }
    return {name: signature(directory / name) for name in sorted(names)}


def _files_under(directory: Path, name: str) -> Iterator[str]:
    if not os.path.isdir(os.path.join(directory, name)):
        yield name
        return
    for folder, inner, leaves in os.walk(directory / name):
        inner[:] = [other for other in inner if not other.startswith(".")]
        within = os.path.join(name, os.path.relpath(folder, directory / name))
        yield from (os.path.join(within, leaf) for leaf in leaves if not leaf.startswith("."))


def being_written(directory: Path, files: dict[str, Signature], settle: timedelta) -> set[str]:
    """Waits until the youngest file could have settled, and names those that have not."""
    if not files:
        return set()
    age = time.time() - max(changed for _, changed in files.values()) / 1e9
    time.sleep(max(settle.total_seconds() - max(age, 0), 0))
    written = _open_for_writing()
    return {
        name
        for name, seen in files.items()
        if signature(directory / name) != seen or os.path.realpath(directory / name) in written
    }


def _open_for_writing() -> set[str]:
    """As far as Linux shows it: this user's processes on this machine, or all for root."""
    paths = set()
    for link in glob.iglob("/proc/[0-9]*/fd/*"):
        with suppress(OSError):
            if os.lstat(link).st_mode & stat.S_IWUSR:
                paths.add(os.readlink(link))
    return paths
