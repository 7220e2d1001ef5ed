"""What another system's IODA file says of each Location: its place, time and platform."""

import re
from typing import Any

import numpy as np

from opsda.ingest.grouping import distinct, group_key
from opsda.ingest.observations import metadata
from opsda.ingest.observations.derive import standard_pressure
from opsda.ingest.observations.ioda.layout import IodaFile, is_text
from opsda.ingest.platforms import SYNONYMS, platform_in
from opsda.support.arrays import Floats, Texts

PRESSURE = "pressure air_pressure"
HEIGHT = "height geopotentialHeight geopotential_height geometricHeight altitude"
ELEVATION = "stationElevation station_elevation heightOfStation station_altitude"
FLIGHT_LEVEL = "flightLevel flight_level pressureAltitude"
REPORT_TYPE = "prepbufrReportType"
_STATION = (
    "stationIdentification station_id aircraftIdentifier aircraftFlightNumber aircraftTailNumber "
    "stationICAO stationWIGOSId stationIdWMO buoyIdentifier shipCallSign"
)
_USED = (
    *("dateTime datetime time", "latitude", "longitude", PRESSURE, HEIGHT, _STATION),
    *("platform", "restrictionFlag", "reportRevision", REPORT_TYPE),
)
_OCCULTED = "bendingAngle bending_angle atmosphericRefractivity refractivity"
_NEAR_GROUND = re.compile(r".*(At2M|At10M|_at_2m|_at_10m)|pressureReducedToMeanSeaLevel")
_MOST = 0.8


def coordinate(layout: IodaFile, names: str) -> Floats:
    """A pressure or a height, which some converters store among the values."""
    stored = layout.find("MetaData ObsValue", names)
    if names == PRESSURE:
        return layout.numbers(stored, "Pa", "pressure")
    return layout.numbers(stored, "m", "height")


def places(layout: IodaFile) -> dict[str, Any]:
    """The columns that the values on one row of the layout share."""
    columns: dict[str, Any] = {
        "time": layout.times(),
        "lat": layout.numbers(layout.require("latitude"), "", "lat"),
        "lon": layout.numbers(layout.require("longitude"), "", "lon"),
        "pressure": coordinate(layout, PRESSURE),
        "height": coordinate(layout, HEIGHT),
        "station": _stations(layout),
        "restricted": layout.numbers(layout.find("MetaData", "restrictionFlag")) > 0,
    }
    columns["platform"] = _platforms(layout, columns)
    return columns | _further_columns(layout, columns)


def _stations(layout: IodaFile) -> Texts:
    """The first name that each Location has."""
    station = layout.texts(None)
    for name in _STATION.split():
        if (stored := layout.find("MetaData", name)) is not None:
            station = np.where(station == "", layout.texts(stored), station)
    if layout.find("ObsValue", _OCCULTED) is not None:
        number = layout.numbers(layout.find("MetaData", "satelliteIdentifier occulting_sat_id"))
        satellite = np.nan_to_num(number).astype(np.int64).astype(str)
        station = np.where((station == "") & (number > 0), satellite, station)
    return station


def _further_columns(layout: IodaFile, columns: dict[str, Any]) -> dict[str, Any]:
    """Each variable of MetaData that has no column of its own, and that fits the rows."""
    used = [layout.find("MetaData", names) for names in _USED] + [layout.channels()]
    further: dict[str, Any] = {}
    for title, stored in layout.groups["MetaData"].items():
        if any(stored is each for each in used) or not layout.fits(stored):
            continue
        name = metadata.metadata_name(title, columns | further)
        if is_text(stored):
            further[name] = layout.texts(stored)
        else:
            further[name] = layout.numbers(stored, metadata.UNITS.get(name, ""))
    return further


def _platforms(layout: IodaFile, columns: dict[str, Any]) -> Texts:
    """IODA has no standard place for the platform, so this goes by the signs that a file gives."""
    if (stated := layout.find("MetaData", "platform")) is not None:
        names, index = distinct(np.strings.lower(layout.texts(stated)))
        return np.array([SYNONYMS.get(name, name) for name in names.tolist()], str)[index]
    file = layout.file
    titles = ("platform", "platformCommonName", "obs_type", "source", "description")
    signs = [str(file.getncattr(title)) for title in titles if title in file.ncattrs()]
    signs += [*file.dimensions, *(n for n in layout.groups["MetaData"] if n.startswith("aircraft"))]
    name = next(filter(None, map(platform_in, signs)), "")
    for platform, group, variables in (
        ("satwind", "MetaData", "windComputationMethod"),
        ("aircraft", "MetaData ObsValue", FLIGHT_LEVEL),
        ("gnssro", "ObsValue", _OCCULTED),
        ("ship", "MetaData", "shipCallSign"),
        ("buoy", "MetaData", "buoyIdentifier buoyType"),
    ):
        if not name and layout.find(group, variables) is not None:
            name = platform
    name = name or _instrument(layout)
    if not name and layout.channels() is None:
        site = group_key(columns["station"], columns["lat"], columns["time"])
        levels = len(np.unique(group_key(site, columns["pressure"])))
        if levels >= 5 * len(np.unique(site)):
            name = "sonde"
        elif _is_at_the_surface(layout, columns["pressure"], columns["height"]):
            name = "land"
    return np.full(len(layout), name)


def _is_at_the_surface(layout: IodaFile, pressure: Floats, height: Floats) -> bool:
    """Whether a file's names, or its heights and pressures, are those of surface stations."""
    if any(map(_NEAR_GROUND.fullmatch, layout.groups.get("ObsValue", ()))):
        return True
    elevation = coordinate(layout, ELEVATION)
    known = ~np.isnan(elevation)
    with np.errstate(invalid="ignore"):
        aloft = np.abs(pressure / standard_pressure(elevation) - 1) > 0.06
    aloft = np.where(np.isnan(height), aloft, height - elevation > 30)
    return bool(known.any() and np.mean(~aloft[known]) >= _MOST)


def _instrument(layout: IodaFile) -> str:
    """Such as amsua_noaa19: one satellite's channel 7 is not another's."""

    def first(*titles: str) -> str:
        stated = [layout.file.getncattr(t) for t in titles if t in layout.file.ncattrs()]
        return re.sub("[^a-z0-9]", "", str(stated[0]).lower())[:30] if stated else ""

    sensor = first("sensorCommonName", "sensor")
    return sensor and f"{sensor}_{first('platformCommonName', 'satellite', 'platform')}".strip("_")
