"""The meaning of an IODA file that another system wrote, in old or new names."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from opsda.ingest.observations import measured
from opsda.ingest.observations.bufr.ncep.prepbufr import WITHHELD
from opsda.ingest.observations.derive import derive, first_given, standard_pressure
from opsda.ingest.observations.doubtful import Doubts
from opsda.ingest.observations.ioda import context
from opsda.ingest.observations.ioda.layout import IodaFile, stated_unit
from opsda.ingest.observations.ioda.members import Members
from opsda.ingest.observations.ioda.names import MEMBER_GROUP
from opsda.ingest.observations.ioda.verdicts import (
    errors,
    has_unfit_errors,
    is_doubted,
    is_marked,
    is_withheld,
    verdicts,
)
from opsda.ingest.observations.reading import Reading
from opsda.ingest.settings import ObservationSettings
from opsda.obs.observations import QC, SURFACE_PLATFORMS, Observations, Variable
from opsda.obs.quantities import JEDI_NAMES, OBSERVED, entry_for, split_channel
from opsda.support.arrays import Floats, Mask
from opsda.support.errors import InputError


class _Names(NamedTuple):
    values: str
    """Those of ObsValue, beside JEDI's present one."""
    marks: str = ""
    """Others, whose marks and report types apply where the quantity has none of its own."""
    errors: str = ""


_TEMPERATURE = "temperature airTemperature air_temperature virtualTemperature"
_WIND = "wind windSpeed wind_speed windEastward eastward_wind windNorthward windDirection"
_MOISTURE = "moisture humidity specificHumidity specific_humidity dewpointTemperature"
_NAMES = {
    "temperature": _Names("air_temperature airTemperatureAt2M", _TEMPERATURE, "temperature"),
    "virtual_temperature": _Names(
        "virtual_temperature virtualTemperatureAt2M", _TEMPERATURE, _TEMPERATURE
    ),
    "eastward_wind": _Names("eastward_wind windEastwardAt10M", _WIND, "wind windSpeed"),
    "northward_wind": _Names("northward_wind windNorthwardAt10M", _WIND, "wind windSpeed"),
    "specific_humidity": _Names("specific_humidity specificHumidityAt2M", _MOISTURE),
    "surface_pressure": _Names(
        "surface_pressure surfacePressure", context.PRESSURE, context.PRESSURE
    ),
    "sea_level_pressure": _Names("sea_level_pressure seaLevelPressure air_pressure_at_sea_level"),
    "refractivity": _Names("refractivity"),
    "bending_angle": _Names("bending_angle"),
    measured.WIND_SPEED: _Names("windSpeed wind_speed windSpeedAt10M", _WIND, "wind"),
    measured.WIND_DIRECTION: _Names(
        "windDirection wind_direction wind_from_direction windDirectionAt10M", _WIND
    ),
    measured.MIXING_RATIO: _Names("waterVaporMixingRatio humidity_mixing_ratio", _MOISTURE),
    measured.DEW_POINT: _Names(
        "dewpointTemperature dewPointTemperature dew_point_temperature dewpoint_temperature "
        "dewpointTemperatureAt2M dewPointTemperatureAt2M",
        _MOISTURE,
    ),
    measured.RELATIVE_HUMIDITY: _Names(
        "relativeHumidity relative_humidity relativeHumidityAt2M", _MOISTURE
    ),
    measured.QNH: _Names("altimeterSetting altimeter_setting"),
}
_QUANTITY_OF = {
    name: quantity
    for quantity, names in _NAMES.items()
    for name in f"{JEDI_NAMES.get(quantity, '')} {names.values}".split()
}
_COORDINATES = context.PRESSURE, context.HEIGHT, context.ELEVATION, context.FLIGHT_LEVEL
_SCATTEROMETER_HEIGHT = 10.0
_VIRTUAL_EVENT = 8  # NCEP's step VIRTMP
_FIRST_WIND_TYPE = 200
_BY_HEIGHT = range(221, 230)  # report types whose pressure is only the standard atmosphere's

_Part = tuple[Observations, Floats]
"""Values, and their Locations, with the level as a fraction."""


def read_foreign(file: netCDF4.Dataset, settings: ObservationSettings) -> Reading:
    """Reads the standard quantities, and any other that has H or an operator."""
    layout, operators = IodaFile(file), settings.operators
    members, stored = Members(layout), layout.groups.get("ObsValue", {})
    # An operator for one channel calls for its whole variable.
    named = {*operators, *(split_channel(name)[0] for name in operators)}
    others = [name for name in stored if _QUANTITY_OF.get(name) not in OBSERVED]
    own = [name for name in others if members.stored(name) or entry_for(name, named)]
    parts = list(_own_parts(layout, members, own))
    used = [name for name in _QUANTITY_OF if name in stored and name not in own]
    standard = _Standard(layout, members, used, settings.bufr.satwind_confidence)
    parts += standard.parts()
    if not parts:
        raise InputError(
            "is IODA, but has no temperature, wind, humidity or surface pressure in ObsValue, "
            f"only {', '.join(list(stored)[:8]) or 'nothing'}; other quantities need H of each "
            f"member in the groups {MEMBER_GROUP}1, ..., or an entry in observations.operators"
        )
    skipped = standard.skipped
    coordinates = [layout.find("MetaData ObsValue", names) for names in _COORDINATES]
    for name, variable in stored.items():
        if name not in (*standard.used, *own) and not any(variable is c for c in coordinates):
            skipped[f"values of {name}: no operator for them"] = layout.count(variable)
    location = np.concatenate([part[1] for part in parts])
    order = np.argsort(location, kind="stable")
    o = Observations.concatenate([part[0] for part in parts])[order]
    doubts = Doubts(o, lambda index: f"Location {int(location[order[index]])}")
    doubts.check_values()
    doubts.check_errors(~o.has_hofx)
    unit = stated_unit(layout.find("MetaData ObsValue", context.PRESSURE))
    if unit.lower() in ("", "pa"):  # converters label a column Pa and forget to convert it
        is_sounder = (
            (o.variable == Variable.OTHER) & ~np.isin(o.name, measured.MEASURED)
        ) | o.has_hofx
        doubts.check_levels(~(is_sounder & bool(unit)))
    o = derive(doubts.observations, skipped, np.unique(location[order], return_inverse=True)[1])
    return Reading("IODA", o, +skipped, notes=doubts.notes + standard.notes)


def _part(layout: IodaFile, columns: dict[str, Any]) -> _Part:
    rows = np.flatnonzero(~np.isnan(columns["value"]))
    kept = {name: each[rows] if np.ndim(each) else each for name, each in columns.items()}
    return Observations.from_columns(**kept), rows / layout.levels


def _own_parts(layout: IodaFile, members: Members, own: list[str]) -> Iterator[_Part]:
    places = {}
    for name in own:
        layout.fit_levels([name])
        if layout.levels not in places:
            places[layout.levels] = context.places(layout)
        columns, hofx = dict(places[layout.levels]), members.read(name)
        columns |= verdicts(layout, name, columns["platform"], hofx.size > 0)
        columns["error"] = errors(layout, name, "", hofx.size > 0)
        columns["value"] = layout.numbers(layout.groups["ObsValue"][name])
        columns |= {"variable": Variable.OTHER, "name": layout.names(name), "hofx": hofx}
        yield _part(layout, columns)


class _Standard:
    """Reads the variables of ObsValue that are `used`, for which there is a built-in operator."""

    def __init__(
        self, layout: IodaFile, members: Members, used: list[str], least_confidence: float
    ) -> None:
        self._least_confidence = least_confidence
        self._layout, self._members, self.used = layout, members, used
        self.skipped: Counter[str] = Counter()
        self.notes: list[str] = []

    def parts(self) -> list[_Part]:
        layout = self._layout
        quantities = {name: _QUANTITY_OF[name] for name in self.used}
        barometer = layout.find("ObsValue", context.PRESSURE)
        if barometer is not None and "surface_pressure" not in quantities.values():
            quantities[barometer.name.partition("@")[0]] = "surface_pressure"
        if not quantities:
            return []
        layout.fit_levels(quantities)
        places = context.places(layout)
        self._places = {n: c for n, c in places.items() if n not in context.ELEVATION.split()}
        values = {name: self._values(name, quantity) for name, quantity in quantities.items()}
        self._keep_one(values, quantities)
        parts = [self._part(name, quantities[name], values[name]) for name in quantities]
        return parts if self.used or len(parts[0][0]) else []

    def _values(self, name: str, quantity: str) -> Floats:
        stored, si = self._layout.groups["ObsValue"][name], measured.UNITS[quantity]
        if quantity != measured.RELATIVE_HUMIDITY:
            return self._layout.numbers(stored, si, quantity)
        # The conventions ask for a fraction, and files have either under that label.
        relative = self._layout.numbers(stored, "", quantity)
        in_percent = stated_unit(stored).lower() in ("%", "percent") or (relative > 2).any()
        return relative if in_percent else 100 * relative

    def _keep_one(self, values: dict[str, Floats], quantities: dict[str, str]) -> None:
        """Files give one measurement under two names, and GSI's as both temperatures."""
        taken: dict[str, Any] = {}
        for name in sorted(values, key=lambda name: not self._members.stored(name)):
            kind = quantities[name].removeprefix("virtual_")
            given = ~np.isnan(values[name])
            spare = given & taken.get(kind, False)
            self.skipped[f"values of {name}: another of ObsValue beside each is used"] += int(
                spare.sum()
            )
            values[name][spare], taken[kind] = np.nan, given | taken.get(kind, False)

    def _part(self, name: str, quantity: str, value: Floats) -> _Part:
        layout, names, si = self._layout, _NAMES[quantity], measured.UNITS[quantity]
        hofx = self._members.read(name if quantity in OBSERVED else "", si)
        columns: dict[str, Any] = self._places | {
            "variable": quantity,
            "value": value,
            "hofx": hofx,
        }
        columns |= verdicts(layout, f"{name} {names.marks}", columns["platform"], hofx.size > 0)
        if quantity in (*OBSERVED, measured.WIND_SPEED):
            columns["error"] = errors(layout, f"{name} {names.errors}", si, hofx.size > 0)
        at_surface = np.isin(columns["platform"], SURFACE_PLATFORMS)
        if name in context.PRESSURE.split():  # aloft, and in a wind report, it is only a position
            is_value = at_surface & (columns["report_type"] < _FIRST_WIND_TYPE)
            is_value &= columns["platform"] != "scatterometer"
            columns["value"] = np.where(is_value, value, np.nan)
        if quantity == "temperature" and not hofx.size:
            event = layout.find("MetaData", "temperatureEventCode temperatureEventProgramCode")
            is_virtual = layout.numbers(event) == _VIRTUAL_EVENT
            columns["variable"] = np.where(
                is_virtual, Variable.VIRTUAL_TEMPERATURE, Variable.TEMPERATURE
            )
        doubted = is_doubted(layout, quantity, columns["platform"], self._least_confidence)
        columns["qc"][doubted] = QC.PROVIDER_MARK
        if not hofx.size and has_unfit_errors(quantity, value, columns.get("error", value)):
            why = f"errors of {quantity}: the producer's figures are not fit for assimilation"
            self.skipped[why] += int((~np.isnan(columns.pop("error"))).sum())
        withheld = is_withheld(layout, f"{name} {names.marks}") & (columns["platform"] == "land")
        if withheld.any() and not quantity.endswith("_pressure"):
            columns[WITHHELD] = np.where(withheld, 1.0, np.nan)
        if quantity.endswith("_pressure"):
            at_surface[:] = True
        return _part(layout, columns | self._vertical(columns, at_surface))

    def _vertical(self, columns: dict[str, Any], at_surface: Mask) -> dict[str, Any]:
        """Places each value by what its platform measures, and marks it if that is marked."""
        layout, pressure, height = self._layout, columns["pressure"], columns["height"]
        elevation = context.coordinate(layout, context.ELEVATION)
        over_sea = columns["platform"] == "scatterometer"  # its pressure is only nominal
        pressure = np.where(over_sea, np.nan, pressure)
        elevation[over_sea], at_surface = _SCATTEROMETER_HEIGHT, at_surface | over_sea
        flight_level = context.coordinate(layout, context.FLIGHT_LEVEL)
        flying = (columns["platform"] == "aircraft") & np.isnan(pressure)
        assumed = flying & np.isnan(flight_level) & ~np.isnan(height + columns["value"])
        if assumed.any() and not self.notes:
            self.notes.append(
                f"Location {int(assumed.argmax()) // layout.levels}: an aircraft has a height and "
                "no pressure; such heights are taken as flight levels, in the standard atmosphere"
            )
        pressure = np.where(flying, standard_pressure(first_given(flight_level, height)), pressure)
        by_height = np.isin(columns["report_type"], _BY_HEIGHT) & ~np.isnan(height)
        misplaced = np.where(
            by_height | np.isnan(pressure),
            is_marked(layout, context.HEIGHT),
            is_marked(layout, context.PRESSURE),
        )
        return {
            "pressure": np.where(by_height, np.nan, pressure),
            "height": np.where(
                at_surface, first_given(elevation, height), np.where(flying, np.nan, height)
            ),
            "qc": np.where(misplaced & ~at_surface, QC.PROVIDER_MARK, columns["qc"]),
        }
