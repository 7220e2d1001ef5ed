"""Where each row of a table was observed, by its own columns and by a table of stations."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from opsda.ingest.grouping import beside, distinct, group_key
from opsda.ingest.observations.derive import first_given, standard_pressure
from opsda.ingest.observations.tables import words
from opsda.ingest.observations.tables.table import Coded, Table
from opsda.ingest.observations.tables.times import read_times
from opsda.ingest.observations.tables.titles import Titles
from opsda.ingest.observations.tables.values import Measures
from opsda.ingest.platforms import station_key
from opsda.obs.observations import SURFACE_PLATFORMS
from opsda.support.arrays import Floats, Ints, Mask
from opsda.support.errors import InputError

_HIGHEST_STATION = 6000.0  # m
_CLIMB = 500.0  # m; more than a station is ever moved
_LOWEST_PRESSURE = 75000.0  # Pa, of a station that gives no height
_FEW = 0.2
_PROFILE_DEPTH = 2000.0  # Pa between two levels of one station at one time


class Station(NamedTuple):
    """One row of a table of stations."""

    lat: float = np.nan
    lon: float = np.nan
    height: float = np.nan
    platform: str = "unknown"
    zone: str = ""


@dataclass(frozen=True)
class Stations:
    """A table of stations, by the `station_key` of each name that it gives them."""

    source: str
    by_key: dict[str, Station]


def read_stations(source: str, measures: Measures, names: Titles) -> Stations:
    """Reads a table of stations. Any fault is refused, since many reports depend on each row."""
    table, header = measures.table, measures.table.header
    if lacking := [name for name in ("station", "lat", "lon") if not header.has(name)]:
        raise InputError(f"{header.place}: the header lacks {', '.join(lacking)}")
    lat, lon = measures.degrees("lat"), measures.degrees("lon")
    height = first_given(measures.coordinate("station_height"), measures.coordinate("height"))
    platform = table.each(header.find("platform"), words.parse_platform, "")
    zone = table.each(header.find("time_zone"), str, "")
    rows = list(map(Station, *(each.tolist() for each in (lat, lon, height, platform, zone))))
    by_key: dict[str, Station] = {}
    columns = [c for c in header.columns if names.meaning(c.title).meaning == "station"]
    for column in sorted(columns, key=lambda each: each.meaning != "station"):
        named: dict[str, Station | None] = {}
        given = table.each(column, words.parse_name, "").tolist()
        for line, name, station in zip(table.lines.tolist(), given, rows, strict=True):
            if name and repr(named.setdefault(station_key(name), station)) != repr(station):
                named[station_key(name)] = None  # two stations may share a second name
                if column.meaning == "station":
                    table.faults.add(line, f"station {name!r} is listed twice, differently")
        by_key = {key: station for key, station in named.items() if station} | by_key
    if problems := table.faults.messages():
        raise InputError("; ".join(problems))
    return Stations(source, by_key)


def read_places(measures: Measures, stations: Stations | None) -> dict[str, Any]:
    """The columns of `Observations` that all values of a row share."""
    table, header = measures.table, measures.table.header
    station = table.each(header.find("station"), words.parse_name, "")
    names, index = distinct(station)
    if stations:
        listed = [stations.by_key.get(station_key(name), Station()) for name in names.tolist()]
    else:
        listed, index = [Station()], np.zeros_like(index)

    def from_list(field: str, kind: type) -> Any:
        return np.array([getattr(each, field) for each in listed], kind)[index]

    lat = first_given(measures.degrees("lat"), from_list("lat", float))
    lon = first_given(measures.degrees("lon"), from_list("lon", float))
    if stations and not header.has("lat"):
        _require_listed(table, Coded(names.tolist(), index), stations)
    zones = Coded([each.zone for each in listed], index)
    platform = table.each(header.find("platform"), words.parse_platform, "")
    columns = {
        "time": read_times(table, measures.settings, zones),
        "lat": lat,
        "lon": lon,
        "station": station,
        "platform": np.where(platform == "unknown", from_list("platform", str), platform),
        "restricted": table.each(header.find("restricted"), words.parse_flag, False),
    }
    for name, limit in ("report_type", 2**31 - 1), ("revision", 255):
        columns[name] = table.each(header.find(name), lambda c: table.whole_number(c, limit), 0)  # noqa: B023
    return columns | _vertical(
        measures, columns, from_list("height", float), from_list("lat", float)
    )


def _require_listed(table: Table, names: Coded, stations: Stations) -> None:
    def check(name: str) -> bool:
        if station_key(name) not in stations.by_key:
            raise ValueError(f"is not in {stations.source}, so its position is unknown")
        return True

    table.parse("station", names, check, False)


def _vertical(
    measures: Measures, columns: dict[str, Any], listed_height: Floats, listed_lat: Floats
) -> dict[str, Any]:
    """The pressure and height of each row, and its platform where the table implies one."""
    header, platform = measures.table.header, columns["platform"]
    pressure = measures.coordinate("pressure")
    if header.has("flight_level"):
        pressure = first_given(pressure, standard_pressure(measures.coordinate("flight_level")))
    height, ground = measures.coordinate("height"), measures.coordinate("station_height")
    if header.has("value"):
        is_station = ~np.isnan(listed_lat) & np.isnan(pressure) & np.isnan(height)
    else:
        known = first_given(ground, height, listed_height)
        is_sounding = any("geopotential" in column.title.lower() for column in header.all("height"))
        is_station = ~_is_aloft(columns, pressure, known) & (
            not (is_sounding or header.has("flight_level"))
        )
    platform = np.where((platform == "unknown") & is_station, "land", platform)
    at_surface = np.isin(platform, SURFACE_PLATFORMS)
    unplaced = np.isnan(pressure) | header.has("value")
    aloft = first_given(height, np.where(unplaced, ground, np.nan))
    height = np.where(at_surface, first_given(ground, height, listed_height), aloft)
    if header.has("depth"):
        height = first_given(-np.abs(measures.coordinate("depth")), height)
    return {"pressure": pressure, "height": height, "platform": platform}


def _is_aloft(columns: dict[str, Any], pressure: Floats, height: Floats) -> Mask:
    """Finds the reports that no station on the ground can have made, such as a sounding's."""
    station, unnamed = columns["station"], columns["station"] == ""
    position = (np.where(unnamed, columns[name], 0) for name in ("lat", "lon"))
    report = group_key(station, columns["time"], *position)
    level = first_given(np.where(pressure > 1100, pressure, np.nan), standard_pressure(height))
    aloft = (_span(report, level) > _PROFILE_DEPTH) | (height > _HIGHEST_STATION)
    aloft |= np.isnan(height) & (level < _LOWEST_PRESSURE)
    # A balloon that drifts has a time and a position for each level.
    aloft |= ~unnamed & (_span(group_key(station), height) > _CLIMB)
    return aloft | (unnamed & ((aloft & unnamed).sum() > _FEW * unnamed.sum()))


def _span(key: Ints, values: Floats) -> Floats:
    """For each row, the range of the values in the rows that share its key."""
    group, given = distinct(key)[1], ~np.isnan(values)
    return beside(group, given, values) + beside(group, given, -values)
