"""Telling what a file is from its first bytes, whatever its name."""

import re
from enum import Enum, auto

from opsda.ingest.content import NETCDF_MAGIC
from opsda.ingest.observations.bufr.read import is_bufr
from opsda.ingest.observations.dart import is_dart
from opsda.ingest.observations.tables.header import REQUIRED, has_header
from opsda.ingest.qc.error_table import is_gsi_table
from opsda.ingest.text import as_text
from opsda.support.errors import InputError


class Format(Enum):
    BUFR = auto()
    GRIB = auto()
    NETCDF = auto()
    DART = auto()
    CSV = auto()


_GRIB = re.compile(b"GRIB...[\x01\x02]", re.DOTALL)
_NOT_READ = {
    rb"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save the sheet as CSV",
    rb"\xd0\xcf\x11\xe0": "an old Excel or Office file; save the sheet as CSV",
    rb"BZh[1-9]1AY": "compressed with bzip2; unpack it, or use gzip",
    rb"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    rb"\x1f\x9d": "compressed with Unix compress; unpack it with gzip -d",
    rb".{257}ustar": "a tar archive; unpack it and name the files in it",
    rb"%PDF": "a PDF document, not observations",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a picture, not observations",
    rb".{4}obs_sequence.?\0": "a binary DART obs_seq; write it as text with obs_sequence_tool",
    rb"\xff\xffODA": "ECMWF's ODB-2; export it as CSV",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file itself with git lfs pull",
    rb"\s*<(?i:!doctype html|html)": "a web page; did the download fail?",
}
_READ = "BUFR, PrepBUFR, GRIB, NetCDF (IODA or gridded), DART obs_seq text and CSV"


def recognise(head: bytes) -> Format:
    """Raises an InputError, which does not name the file, for anything that we do not read."""
    if head.startswith(NETCDF_MAGIC):
        return Format.NETCDF
    for pattern, description in _NOT_READ.items():
        if re.match(pattern, head, re.DOTALL):
            raise InputError(f"is {description}")
    text = as_text(head)
    if text is not None and is_dart(text):
        return Format.DART
    if text is not None and has_header(re.split("\r\n?|\n", text)):
        return Format.CSV
    # Packed data can spell the other format's name by chance, so the earlier one counts.
    grib = _GRIB.search(head)
    if is_bufr(head[: grib.start()] if grib else head):
        return Format.BUFR
    if grib:
        return Format.GRIB
    raise InputError(_describe(head, text))


def _describe(head: bytes, text: str | None) -> str:
    if head.startswith((b"BUFR", b"GRIB")):
        return f"begins as {head[:4].decode()}, but is truncated, damaged or of an unknown edition"
    if text is None:
        return f"is not in a format that opsda reads: {_READ}"
    if not text.strip().strip("\0"):
        return "the file is empty, but for blanks"
    if is_gsi_table(text):
        return "is GSI's table of observation errors, not observations; " + (
            "name it in the setting observations.error_table"
        )
    return (
        f"is text, but has no CSV header with the columns {', '.join(REQUIRED)}; "
        f"opsda reads {_READ}"
    )
