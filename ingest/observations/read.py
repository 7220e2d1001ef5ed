"""One way in for every observation file."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from opsda.ingest.content import read_head, uncompressed
from opsda.ingest.formats import Format, recognise
from opsda.ingest.observations.bufr.read import read_bufr
from opsda.ingest.observations.dart import read_dart
from opsda.ingest.observations.little_r import read_little_r
from opsda.ingest.observations.reading import Reading
from opsda.ingest.observations.tables.read import TableReader
from opsda.ingest.settings import ObservationSettings
from opsda.support.errors import InputError


def read_observations(
    path: Path, settings: ObservationSettings, directory: Path, members: int | None = None
) -> Reading:
    """Reads whatever is sound in a file of any format, gzipped or not.

    Raises an InputError that names the file if nothing in it can be read. Relative paths in the
    settings start at `directory`. Any H(x) in the file must be for that many `members`.
    """
    damage: list[str] = []
    with uncompressed(path, damage) as plain:
        try:
            reading = _read(plain, settings, directory, cut=bool(damage))
        except InputError as error:
            cause = str(error).replace(str(plain), str(path)).removeprefix(f"{path}: ")
            raise InputError(f"{path}: {'; '.join([*damage, cause])}") from None
    return _checked(str(path), replace(reading, damage=damage + reading.damage), members)


def read_dataframe(
    frame: Any, settings: ObservationSettings, directory: Path, members: int | None = None
) -> Reading:
    """Reads a pandas table as a CSV file with its columns would be read.

    Raises an InputError if nothing in it can be read. The other arguments are as for a file.
    """
    try:
        reading = TableReader(settings, directory).read_frame(frame)
    except InputError as error:
        raise InputError(f"the table: {error}") from None
    return _checked("the table", reading, members)


def _checked(source: str, reading: Reading, members: int | None) -> Reading:
    if members and (given := reading.observations.hofx.shape[1]) not in (0, members):
        raise InputError(
            f"{source}: has H(x) for {given} members, but the ensemble has {members}; "
            f"it needs the groups hofx0_1 to hofx0_{members}"
        )
    if reading.damage and not len(reading.observations):
        raise InputError("\n".join(f"{source}: {problem}" for problem in reading.damage))
    return reading


def _read(path: Path, settings: ObservationSettings, directory: Path, cut: bool) -> Reading:
    tables = TableReader(settings, directory)
    kind = recognise(read_head(path), tables.names)
    if cut and kind in (Format.CSV, Format.DART, Format.LITTLE_R):
        _drop_last_line(path)
    if kind is Format.BUFR:
        wanted = settings.occultation.use != "off"
        return read_bufr(path.read_bytes(), settings=settings.bufr, occultations=wanted)
    if kind is Format.DART:
        return read_dart(path)
    if kind is Format.LITTLE_R:
        return read_little_r(path)
    if kind is Format.CSV:
        return tables.read_csv(path)
    if kind is Format.WORKBOOK:
        return tables.read_workbook(path)

    # These two are slow to import.
    from opsda.ingest.observations.ioda.read import read_ioda

    if kind is Format.NETCDF and (reading := read_ioda(path, settings)):
        return reading
    from opsda.ingest.fields.as_observations import read_gridded

    return read_gridded(path, settings.gridded, directory)


def _drop_last_line(temporary: Path) -> None:
    """What a broken gzip stream leaves may end in the middle of a number."""
    with temporary.open("r+b") as file:
        start = file.seek(max(0, file.seek(0, os.SEEK_END) - (1 << 16)))
        tail = file.read()
        file.truncate(start + max(tail.rfind(b"\n"), tail.rfind(b"\r")) + 1)
