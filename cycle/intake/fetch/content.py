"""Tells a download that is data from an error page, or from a file that was cut short."""

import os
from pathlib import Path

from opsda.cycle.intake.fetch.client import DownloadError, PassingError
from opsda.cycle.store.run import Run
from opsda.ingest.content import read_head, uncompressed
from opsda.ingest.formats import Format, recognise
from opsda.ingest.netcdf import open_dataset
from opsda.ingest.observations.tables.read import TableReader
from opsda.support.errors import InputError

_TAIL = 1 << 16
_MOST_AFTER_THE_END = 64
"""Bytes that a bulletin's trailer or a record's marker may add after the last message."""


def check_content(run: Run, path: Path, is_framed: bool) -> None:
    """Raises DownloadError unless the file is in a format that opsda reads.

    If the server did not mark its end (`is_framed`), a broken connection looks like a whole
    answer. The file must then end as its format does.
    """
    names = TableReader(run.settings.observations, run.directory).names
    try:
        with uncompressed(path) as plain:
            kind = recognise(read_head(plain), names)
            if kind is Format.NETCDF and not is_framed:
                with open_dataset(plain):
                    pass
            elif plain == path and not is_framed and not _ends_well(path, kind):
                raise PassingError("what came ends in the middle of a message or a line")
    except InputError as error:
        cause = str(error).removeprefix(f"{path}: ").replace(str(path), "it")
        raise DownloadError(f"what came is no data ({cause.partition(';')[0]})") from None


def _ends_well(path: Path, kind: Format) -> bool:
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - _TAIL, 0))
        tail = file.read().rstrip(b"\0")
    if kind in (Format.BUFR, Format.GRIB):
        return b"7777" in tail[-_MOST_AFTER_THE_END:]
    if kind is Format.WORKBOOK:
        return b"PK\x05\x06" in tail or read_head(path, 2) != b"PK"
    return tail.endswith((b"\n", b"\r"))
