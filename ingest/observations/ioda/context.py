"""What another system's IODA file says about its values: place, platform, error and marks."""

import re
from typing import Any

import numpy as np

from opsda.ingest.grouping import distinct, group_key
from opsda.ingest.observations import metadata
from opsda.ingest.observations.ioda.layout import IodaFile, is_text
from opsda.ingest.platforms import platform_in, platform_of_report_type
from opsda.obs.observations import QC
from opsda.support.arrays import Floats, Ints, Texts

PRESSURE = "pressure air_pressure"
HEIGHT = "height geopotentialHeight geopotential_height altitude"
ELEVATION = "stationElevation station_elevation heightOfStation station_altitude"
_STATION = "stationIdentification station_id aircraftIdentifier aircraftFlightNumber"
_USED = (
    *("dateTime datetime time", "latitude", "longitude", PRESSURE, HEIGHT, _STATION),
    *("platform", "restrictionFlag", "reportRevision", "prepbufrReportType"),
)
_WORST_USABLE_MARK = 2
_NO_ERROR = 1e8


def places(layout: IodaFile) -> dict[str, Any]:
    """The columns that the values on one row of the layout share."""
    columns: dict[str, Any] = {
        "time": layout.times(),
        "lat": layout.numbers(layout.require("latitude")),
        "lon": layout.numbers(layout.require("longitude")),
        "pressure": layout.numbers(layout.find("MetaData ObsValue", PRESSURE), "Pa"),
        "height": layout.numbers(layout.find("MetaData ObsValue", HEIGHT), "m"),
        "station": layout.texts(layout.find("MetaData", _STATION)),
        "restricted": layout.numbers(layout.find("MetaData", "restrictionFlag")) > 0,
    }
    site = group_key(columns["station"], columns["lat"])
    columns["platform"] = _platforms(layout, site, columns["pressure"])
    return columns | _further_columns(layout, columns)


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


def verdicts(layout: IodaFile, names: str, platform: Texts, with_hofx: bool) -> dict[str, Any]:
    """By NCEP's marks, and by a JEDI run, in which 0 is used and 1 is monitored."""
    mark = layout.numbers(layout.find("PreQC QualityMarker", names))
    outcome = layout.numbers(layout.find("EffectiveQC0 EffectiveQC", names))
    qc = np.where((outcome == 1) & with_hofx, QC.MONITORED, QC.OK)
    qc[(mark > _WORST_USABLE_MARK) | (outcome > 1)] = QC.PROVIDER_MARK
    report_type = _report_types(layout, names)
    types, index = distinct(report_type)
    implied = np.array([platform_of_report_type(each) for each in types.tolist()], str)[index]
    platform = np.where((implied != "unknown") | (platform == ""), implied, platform)
    return {"qc": qc, "report_type": report_type, "platform": platform}


def errors(layout: IodaFile, names: str, si: str, with_hofx: bool) -> Floats:
    """The run that computed H has also settled the errors that go with it."""
    error = layout.numbers(None)
    for group in ["EffectiveError0", "EffectiveError"] * with_hofx + ["ObsError"]:
        stated = layout.numbers(layout.find(group, names), si, difference=True)
        usable = (stated > 0) & (stated < (_NO_ERROR if si else np.inf))
        error = np.where(np.isnan(error) & usable, stated, error)
    return error


def _report_types(layout: IodaFile, names: str) -> Ints:
    stored = layout.find("ObsType", names)
    if stored is None:
        stored = layout.find("MetaData", "prepbufrReportType")
    number = layout.numbers(stored)
    return np.where((number > 0) & (number < 1000), number, 0).astype(np.int32)


def _platforms(layout: IodaFile, site: Ints, pressure: Floats) -> Texts:
    """IODA has no standard place for the platform, so this goes by the signs that a file gives."""
    if (stated := layout.find("MetaData", "platform")) is not None:
        return np.strings.lower(layout.texts(stated))
    file = layout.file
    titles = ("platform", "platformCommonName", "obs_type", "source", "description")
    signs = [str(file.getncattr(title)) for title in titles if title in file.ncattrs()]
    signs += [*file.dimensions, *(n for n in layout.groups["MetaData"] if n.startswith("aircraft"))]
    name = next(filter(None, map(platform_in, signs)), "")
    if not name and layout.find("MetaData", "windComputationMethod") is not None:
        name = "satwind"
    name = name or _instrument(layout)
    profiles = len(np.unique(group_key(site, pressure))) >= 5 * len(np.unique(site))
    if not name and profiles and layout.channels() is None:
        name = "sonde"
    return np.full(len(layout), name)


def _instrument(layout: IodaFile) -> str:
    """Such as amsua_noaa19: one satellite's channel 7 is not another's."""

    def first(*titles: str) -> str:
        stated = [layout.file.getncattr(t) for t in titles if t in layout.file.ncattrs()]
        return re.sub("[^a-z0-9]", "", str(stated[0]).lower())[:30] if stated else ""

    sensor = first("sensorCommonName", "sensor")
    return sensor and f"{sensor}_{first('platformCommonName', 'satellite', 'platform')}".strip("_")
