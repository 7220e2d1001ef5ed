"""Getting at a file's bytes: checking that it is there, and undoing gzip within a limit."""

import stat
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from opsda.support.errors import InputError

MAX_EXPANSION = 200
"""How many times its own size a gzipped file may become. Real files reach about 30."""
ALWAYS_ALLOWED = 64 << 20
"""Bytes that any gzipped file may become, however small it is."""

MAX_VALUES = 20_000_000
"""Observed values in one table, IODA, DART or little_r file."""

WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
NETCDF_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")

_GZIP = b"\x1f\x8b\x08"
_BLOCK = 1 << 14
_MAX_LAYERS = 3


def check_file(path: Path) -> None:
    """Refuses what cannot hold data, before opening it: opening a pipe would wait for ever."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: is a folder; name the files in it")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: is not a regular file; save the data to a file first")
        if status.st_size == 0:
            raise InputError(f"{path}: the file is empty")
        path.open("rb").close()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: cannot read: {getattr(error, 'strerror', error)}") from None


def read_head(path: Path, size: int = 1 << 16) -> bytes:
    """The first bytes of a file."""
    with path.open("rb") as file:
        return file.read(size)


@contextmanager
def uncompressed(path: Path, damage: list[str] | None = None) -> Iterator[Path]:
    """Yields `path`, or a temporary file with its contents if it is gzipped.

    A broken gzip stream is an InputError, unless `damage` is given: then the break is added to
    that list, and what came before it is yielded.
    """
    check_file(path)
    if read_head(path, len(_GZIP)) != _GZIP:
        yield path
        return
    limit = max(ALWAYS_ALLOWED, MAX_EXPANSION * path.stat().st_size)
    with tempfile.TemporaryDirectory(prefix="opsda-") as folder:
        source = path
        for layer in range(_MAX_LAYERS):
            target = Path(folder, str(layer))
            with source.open("rb") as packed, target.open("wb") as plain:
                problem = _gunzip(packed, plain, limit, path)
            empty = target.stat().st_size == 0
            if problem and (damage is None or empty):
                raise InputError(f"{path}: {problem}; fetch the file again")
            if empty:
                raise InputError(f"{path}: the file is empty once unzipped")
            if problem and damage is not None:
                damage.append(problem)
            if read_head(target, len(_GZIP)) != _GZIP:
                yield target
                return
            source = target
    raise InputError(f"{path}: gzipped more than {_MAX_LAYERS} times over; unzip it first")


def _gunzip(packed: BinaryIO, plain: BinaryIO, limit: int, path: Path) -> str | None:
    """Returns what is wrong with the stream, if anything.

    The gzip module would drop the last good block before a break, so this drives zlib itself.
    """
    stream, sound = None, 0
    while block := packed.read(_BLOCK):
        while block:
            if stream is None:
                block = block.lstrip(b"\0")  # tape padding after a member
                if not block:
                    break
                stream = zlib.decompressobj(zlib.MAX_WBITS | 16)
            try:
                plain.write(stream.decompress(block))
            except zlib.error as error:
                # zlib notices damage long after it, so nothing of this member can be trusted.
                plain.truncate(sound)
                place = f" after {sound:,} bytes" if sound else ""
                return f"the gzip stream is damaged{place} ({str(error).rpartition(': ')[2]})"
            # A stream without end is refused by its start, long before it fills the disk.
            if plain.tell() > min(limit, 4 * ALWAYS_ALLOWED + MAX_EXPANSION * packed.tell()):
                raise InputError(
                    f"{path}: expands to more than {MAX_EXPANSION} times its size, the limit for "
                    "gzip; if it is real data, unzip it first"
                )
            block = stream.unused_data
            if stream.eof:
                stream, sound = None, plain.tell()
    return f"the gzip stream is truncated after {plain.tell():,} bytes" if stream else None
