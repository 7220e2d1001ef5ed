"""Telling what a file is from its first bytes, whatever its name."""

import re
from enum import Enum, auto

from opsda.ingest.content import NETCDF_MAGIC, WORKBOOK_MAGIC
from opsda.ingest.observations.bufr.read import is_bufr
from opsda.ingest.observations.dart import is_dart
from opsda.ingest.observations.little_r import is_little_r
from opsda.ingest.observations.tables.read import NO_HEADER
from opsda.ingest.observations.tables.rows import has_header
from opsda.ingest.observations.tables.titles import Titles
from opsda.ingest.qc.error_table import is_gsi_table
from opsda.ingest.text import as_text
from opsda.support.errors import InputError


class Format(Enum):
    """The kinds of file that have a reader."""

    BUFR = auto()
    GRIB = auto()
    NETCDF = auto()
    DART = auto()
    LITTLE_R = auto()
    CSV = auto()
    WORKBOOK = auto()


_GRIB = re.compile(b"GRIB...[\x01\x02]", re.DOTALL)
_NOT_READ = {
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
_TO_BUFR = "ask its source for the same reports in BUFR"
_CODED_TEXT = {
    r"\bAAXX\s+\d{5}\s": "SYNOP text (FM 12); convert it to BUFR with synop2bufr",
    r"\b(?:BBXX|OOXX)\s+\w+\s+\d{5}\s": f"SHIP or SYNOP MOBIL text (FM 13, FM 14); {_TO_BUFR}",
    r"\b(?:TT|PP|UU|XX)(?:AA|BB|CC|DD)\s+(?:\w+\s+)?\d{4}[\d/]\s": (
        f"TEMP or PILOT text; {_TO_BUFR}"
    ),
    r"\bZZYY\s+\d{5}\s": f"BUOY text (FM 18); {_TO_BUFR}",
    r"\b[A-Z][A-Z\d]{3} \d{6}Z (?:\w+ )?(?:\d{3}|VRB|///)[\d/]{2}\w*(?:KT|MPS)": (
        "METAR text; decode it to a CSV table first, as the Python package metar does "
        "(synop2bufr converts only SYNOP)"
    ),
}
_READ = (
    "BUFR, PrepBUFR, GRIB, NetCDF (IODA or gridded), DART obs_seq text, little_r, CSV and "
    "spreadsheets"
)


def recognise(head: bytes, names: Titles) -> Format:
    """Tells a file's format, or raises an InputError that does not name the file.

    `names` knows the titles that a table's columns may have.
    """
    if head.startswith(WORKBOOK_MAGIC):
        return Format.WORKBOOK
    if head.startswith(NETCDF_MAGIC):
        return Format.NETCDF
    for pattern, description in _NOT_READ.items():
        if re.match(pattern, head, re.DOTALL):
            raise InputError(f"is {description}")
    text = as_text(head)
    if text is not None and is_dart(text):
        return Format.DART
    if text is not None and is_little_r(text):
        return Format.LITTLE_R
    if text is not None and has_header(re.split("\r\n?|\n", text), names):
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
    for pattern, description in _CODED_TEXT.items():
        if re.search(pattern, text):
            return f"is {description}"
    return f"is text, but has {NO_HEADER}; opsda reads {_READ}"
