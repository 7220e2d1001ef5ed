"""Reading observations from CSV files, spreadsheets and pandas tables, as people save them."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from opsda.ingest.content import WORKBOOK_MAGIC, read_head, uncompressed
from opsda.ingest.observations import metadata
from opsda.ingest.observations.derive import derive
from opsda.ingest.observations.doubtful import Doubts
from opsda.ingest.observations.reading import Reading
from opsda.ingest.observations.tables import workbook
from opsda.ingest.observations.tables.doubts import reduced_to_sea_level, unused_columns
from opsda.ingest.observations.tables.header import SETTING, require_observations
from opsda.ingest.observations.tables.places import Stations, read_places, read_stations
from opsda.ingest.observations.tables.rows import read_delimited
from opsda.ingest.observations.tables.table import Table
from opsda.ingest.observations.tables.titles import (
    ATTACHED,
    HOFX,
    TIMES,
    UNITS,
    Titles,
    to_si,
)
from opsda.ingest.observations.tables.values import Measures, read_values
from opsda.ingest.observations.tables.vocabulary import IGNORE, METADATA
from opsda.ingest.settings import ObservationSettings
from opsda.ingest.text import LEGACY, check_lines, guessed_name, marked_encoding
from opsda.obs.observations import SURFACE_PLATFORMS, Observations
from opsda.support.errors import InputError

NO_HEADER = (
    "no CSV header with a time, a position and values; "
    f"if its columns have names of their own, say what they are in {SETTING}"
)


class TableReader:
    """Reads tables under one set of settings. Errors do not name the file."""

    def __init__(self, settings: ObservationSettings, directory: Path) -> None:
        self._settings, self._directory = settings.tables, directory
        self.names = Titles(settings.tables.columns, settings.operators)

    def read_csv(self, path: Path) -> Reading:
        """Reads a file of text in any encoding, with any separator."""
        table, is_guessed = self._delimited(path)
        reading = self._observations("CSV", table, self._stations(table))
        if is_guessed:
            names = np.unique(reading.observations.station).tolist()
            reading.notes.extend([guessed_name(name) for name in names if not name.isascii()][:1])
        return reading

    def read_workbook(self, path: Path) -> Reading:
        """Reads each sheet that has observations. Another sheet may list the stations."""
        sheets = workbook.read_sheets(path, self.names)
        tables = {name: table for name, table in sheets.items() if table is not None}
        if not tables:
            raise InputError(
                f"is a spreadsheet, but its sheets have {NO_HEADER.replace('CSV ', '')}"
            )
        timed = [name for name, table in tables.items() if _has_values(table)] or list(tables)
        lists = [name for name in tables if name not in timed and _lists_stations(tables[name])]
        own = self._listed(f"sheet {lists[0]!r}", tables[lists[0]]) if lists else None
        parts = [
            self._observations("spreadsheet", tables[name], own or self._stations(tables[name]))
            for name in timed
        ]
        unread = [name for name in sheets if name not in (*timed, *lists[:1])]
        return Reading(
            "spreadsheet",
            Observations.concatenate([part.observations for part in parts]),
            sum((part.skipped for part in parts), Counter()),
            [problem for part in parts for problem in part.damage],
            [note for part in parts for note in part.notes],
            [remark for part in parts for remark in part.remarks]
            + [f"sheet {name!r} has no table of observations, and is not read" for name in unread],
            list(dict.fromkeys(column for part in parts for column in part.columns)),
        )

    def read_frame(self, frame: Any) -> Reading:
        """Reads a pandas table."""
        table = workbook.table_of_frame(frame, self.names)
        return self._observations("pandas", table, self._stations(table))

    def _delimited(self, path: Path) -> tuple[Table, bool]:
        """A file's table, and whether its encoding had to be guessed."""
        check_lines(path)
        marked = marked_encoding(read_head(path))

        def read(encoding: str, errors: str) -> Table:
            with path.open(encoding=encoding, errors=errors, newline="") as file:
                if (table := read_delimited(file, self.names)) is None:
                    raise InputError(f"has {NO_HEADER}")
                return table

        try:
            return read(marked or "utf-8", "replace" if marked else "strict"), False
        except UnicodeDecodeError:
            return read(LEGACY, "replace"), True

    def _stations(self, table: Table) -> Stations | None:
        """The table of stations that the settings name, if this table can use it."""
        name = self._settings.stations
        if not name or not table.header.has("station"):
            return None
        try:
            with uncompressed(self._directory / Path(name).expanduser()) as path:
                if not read_head(path).startswith(WORKBOOK_MAGIC):
                    return self._listed(name, self._delimited(path)[0])
                sheets = workbook.read_sheets(path, self.names).values()
                for sheet in sheets:
                    if sheet is not None and _lists_stations(sheet):
                        return self._listed(name, sheet)
                raise InputError("has no sheet with the columns station, lat and lon")
        except InputError as error:
            cause = str(error).rpartition(f"{Path(name).name}: ")[2]
            raise InputError(f"observations.tables.stations: {name}: {cause}") from None

    def _listed(self, source: str, table: Table) -> Stations:
        return read_stations(source, Measures(table, self._settings), self.names)

    @np.errstate(all="ignore")  # absurd numbers are left for the range check to name
    def _observations(self, kind: str, table: Table, stations: Stations | None) -> Reading:
        header, measures = table.header, Measures(table, self._settings)
        require_observations(header, has_stations=stations is not None)
        places = read_places(measures, stations)
        further = _further_columns(measures)
        values = read_values(measures, self.names, places)
        row = values.pop("row")
        shared = places | further
        if not np.array_equal(row, np.arange(len(table))):
            shared = {name: column[row] for name, column in shared.items()}
        doubts = Doubts(
            Observations.from_columns(**shared, **values),
            lambda index: table.faults.place(int(table.lines[row[index]])),
        )
        doubts.check_values()
        if not _states_unit(table, "pressure") and not measures.evident.get("pressure"):
            doubts.check_levels()
        if not _states_unit(table, "error"):
            doubts.check_errors(~measures.exact[row])
        o = derive(doubts.observations, table.skipped, None if header.has("value") else row)
        damage, notes = table.faults.messages(), doubts.notes
        if not header.has("value"):
            notes = [f"{note} in the column's title or in {SETTING}" for note in notes]
        if notes and not o.ok.any():
            damage, notes = damage + notes, []
        notes += table.notes + reduced_to_sea_level(table, o)
        remarks = table.remarks + ([] if measures.exact.all() else unused_columns(table, o))
        return Reading(kind, o, table.skipped, damage, notes, remarks, _understood(measures, o))


def _has_values(table: Table) -> bool:
    header = table.header
    return header.has("time", "date", "year") and (
        header.has("value", "pressure") or bool(header.quantities)
    )


def _lists_stations(table: Table) -> bool:
    return all(table.header.has(name) for name in ("station", "lat", "lon"))


def _states_unit(table: Table, meaning: str) -> bool:
    return any(c.unit for c in table.header.all(meaning)) or bool(
        table.header.find("unit", meaning)
    )


def _further_columns(measures: Measures) -> dict[str, Any]:
    """The metadata, and any H(x) of the members."""
    table = measures.table
    further = {c.title: table.numbers(c, {}, costs_row=True)[0] for c in table.header.all(HOFX)}
    for name, column in table.header.metadata_names().items():
        if name not in metadata.UNITS:
            further[name] = table.further(column)
            continue
        if (found := to_si(column.unit, metadata.UNITS[name])) is None:
            raise InputError(f"{table.header.place}: {name} is in {column.unit!r}; give it in m")
        further[name] = table.numbers(column, {}, costs_row=True)[0] * found.factor
    return further


def _understood(measures: Measures, o: Observations) -> list[tuple[str, str]]:
    """Each column's title, and in words what was made of it."""
    table, header, described = measures.table, measures.table.header, []
    kept = {column.position: name for name, column in header.metadata_names().items()}
    at_surface = np.isin(o.platform, SURFACE_PLATFORMS).any()
    for column in header.columns:
        meaning, unit = column.meaning, column.unit
        if meaning == METADATA:
            meaning, unit = f"not used; kept as the metadata {kept[column.position]}", ""
        elif meaning == IGNORE:
            meaning, unit = "ignored", ""
        elif meaning in ATTACHED and column.of not in ("", "value"):
            meaning = f"{meaning} of {column.of}"
        elif meaning == "flight_level":
            unit = unit or "hundreds of feet"
        elif meaning in UNITS and not header.has("value"):
            if evident := measures.evident.get(meaning):
                unit = f"{evident}, by the size of its numbers"
            unit = unit or ("" if header.find("unit", meaning) else UNITS[meaning])
            if meaning == "pressure":
                is_value = at_surface and not header.has("surface_pressure")
                meaning = "surface_pressure" if is_value else "the level's pressure"
        elif meaning in TIMES and not header.has("value"):
            unit = table.zone
        described.append((column.title, f"{meaning}, in {unit}" if unit else meaning))
    return described
