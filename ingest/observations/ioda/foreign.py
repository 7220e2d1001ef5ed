"""The meaning of an IODA file that another system wrote, in old or new names."""

from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from opsda import physics
from opsda.ingest.observations.ioda import context
from opsda.ingest.observations.ioda.layout import IodaFile, stated_unit
from opsda.ingest.observations.ioda.members import Members
from opsda.ingest.observations.ioda.names import MEMBER_GROUP, NAMES
from opsda.ingest.observations.reading import Reading
from opsda.ingest.observations.units import reject_doubtful
from opsda.obs.observations import Observations, Variable
from opsda.obs.quantities import entry_for, split_channel
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

_OTHER_NAMES = {
    Variable.TEMPERATURE: "air_temperature airTemperatureAt2M",
    Variable.VIRTUAL_TEMPERATURE: "virtual_temperature virtualTemperatureAt2M",
    Variable.EASTWARD_WIND: "eastward_wind windEastwardAt10M",
    Variable.NORTHWARD_WIND: "northward_wind windNorthwardAt10M",
    Variable.SPECIFIC_HUMIDITY: "specific_humidity specificHumidityAt2M",
    Variable.SURFACE_PRESSURE: "surface_pressure surfacePressure",
    Variable.REFRACTIVITY: "refractivity",
    Variable.BENDING_ANGLE: "bending_angle",
}
_DIRECT = {variable: f"{NAMES[variable]} {others}" for variable, others in _OTHER_NAMES.items()}
_SPEED = "windSpeed wind_speed"
_DIRECTION = "windDirection wind_direction wind_from_direction"
_DEW_POINT = "dewpointTemperature dewPointTemperature dew_point_temperature dewpoint_temperature"
_RELATIVE = "relativeHumidity relative_humidity"
_STANDARD = " ".join(_DIRECT.values()).split()
_OBSERVED = _STANDARD + " ".join([_SPEED, _DIRECTION, _DEW_POINT, _RELATIVE]).split()
_COORDINATES = f"{context.PRESSURE} {context.HEIGHT} {context.ELEVATION}".split()


class _Values(NamedTuple):
    variable: Variable
    value: Floats
    names: str
    """The variable whose marks and report types apply."""


def read_foreign(file: netCDF4.Dataset, operators: Collection[str]) -> Reading:
    """Quantities other than the standard ones are read if they have H, or one of `operators`."""
    layout = IodaFile(file)
    members, stored = Members(layout), layout.groups.get("ObsValue", {})
    # An operator for one channel calls for its whole variable.
    named = {*operators, *(split_channel(name)[0] for name in operators)}
    own = [n for n in stored if n not in _STANDARD and (members.stored(n) or entry_for(n, named))]
    used = [name for name in stored if name in _OBSERVED and name not in own]
    if not used and not own:
        raise InputError(
            "is IODA, but has no temperature, wind, humidity or surface pressure in ObsValue, "
            f"only {', '.join(list(stored)[:8]) or 'nothing'}; other quantities need H of each "
            f"member in the groups {MEMBER_GROUP}1, ..., or an entry in observations.operators"
        )
    skipped = Counter(
        {
            f"values of {name}: no operator for them": int(np.ma.count(variable[:]))
            for name, variable in stored.items()
            if name not in (*_OBSERVED, *_COORDINATES, *own)
        }
    )
    parts = list(_own_parts(layout, members, own))
    for name in own:
        del stored[name]  # so that nothing is derived from it as well
    if used:
        layout.levels = max(_levels(layout, name) for name in used)
        parts += _standard_parts(layout, members, skipped)
    location = np.concatenate([part[1] for part in parts])
    order = np.argsort(location, kind="stable")
    observations = Observations.concatenate([part[0] for part in parts])[order]
    stated = bool(stated_unit(layout.find("MetaData ObsValue", context.PRESSURE)))
    observations, notes = reject_doubtful(
        observations, lambda index: f"Location {int(location[order[index]])}", stated
    )
    return Reading("IODA", observations, +skipped, notes=notes)


def _levels(layout: IodaFile, name: str) -> int:
    return max(1, int(layout.groups["ObsValue"][name].size) // max(layout.locations, 1))


def _part(layout: IodaFile, columns: dict[str, Any]) -> tuple[Observations, Floats]:
    """The rows that have a value, and their Locations, with the level as a fraction."""
    rows = np.flatnonzero(~np.isnan(columns["value"]))
    kept = {name: each[rows] if np.ndim(each) else each for name, each in columns.items()}
    return Observations.from_columns(**kept), rows / layout.levels


def _own_parts(
    layout: IodaFile, members: Members, own: list[str]
) -> Iterator[tuple[Observations, Floats]]:
    places = {}
    for name in own:
        layout.levels = _levels(layout, name)
        if layout.levels not in places:
            places[layout.levels] = context.places(layout)
        columns, hofx = dict(places[layout.levels]), members.read(name)
        columns |= context.verdicts(layout, name, columns["platform"], hofx.size > 0)
        columns["error"] = context.errors(layout, name, "", hofx.size > 0)
        columns["value"] = layout.numbers(layout.groups["ObsValue"][name])
        columns |= {"variable": Variable.OTHER, "name": layout.names(name), "hofx": hofx}
        yield _part(layout, columns)


def _standard_parts(
    layout: IodaFile, members: Members, skipped: Counter[str]
) -> Iterator[tuple[Observations, Floats]]:
    places = context.places(layout)
    elevation = layout.numbers(layout.find("MetaData ObsValue", context.ELEVATION), "m")
    for variable, value, names in _values(layout, members, places["pressure"], skipped):
        hofx = members.read(names if names == _DIRECT[variable] else "", variable.unit)
        columns = places | context.verdicts(layout, names, places["platform"], hofx.size > 0)
        columns |= {"variable": variable, "value": value, "hofx": hofx}
        if names not in (_DEW_POINT, _RELATIVE):
            columns["error"] = context.errors(layout, names, variable.unit, hofx.size > 0)
        if variable == Variable.SURFACE_PRESSURE:
            columns |= {"pressure": value, "height": _either(elevation, places["height"])}
        yield _part(layout, columns)


def _values(
    layout: IodaFile, members: Members, pressure: Floats, skipped: Counter[str]
) -> Iterator[_Values]:
    """Each variable as stored, and then as derived, for the rows where it is not stored."""

    def read(names: str, si: str = "") -> Floats:
        return layout.numbers(layout.find("ObsValue", names), si)

    direct = {variable: read(names, variable.unit) for variable, names in _DIRECT.items()}
    # GSI's diagnostics give one measurement as both temperatures.
    both = ~np.isnan(direct[Variable.TEMPERATURE] + direct[Variable.VIRTUAL_TEMPERATURE])
    twins = Variable.VIRTUAL_TEMPERATURE, Variable.TEMPERATURE
    spare = min(twins, key=lambda variable: len(members.stored(_DIRECT[variable])))
    skipped[f"values of {spare.label}: the other temperature beside each is used"] += int(
        both.sum()
    )
    direct[spare][both] = np.nan
    yield from (_Values(variable, value, _DIRECT[variable]) for variable, value in direct.items())

    speed, direction = read(_SPEED, "m/s"), np.radians(read(_DIRECTION))
    direction[speed == 0] = 0  # a calm has no direction
    for variable, turn in ((Variable.EASTWARD_WIND, np.sin), (Variable.NORTHWARD_WIND, np.cos)):
        with np.errstate(invalid="ignore"):
            component = np.where(np.isnan(direct[variable]), -speed * turn(direction), np.nan)
        yield _Values(variable, component, _SPEED)

    relative = read(_RELATIVE)
    in_percent = stated_unit(layout.find("ObsValue", _RELATIVE)).lower() in ("%", "percent")
    relative /= 100 if in_percent or (relative > 2).any() else 1
    local_pressure = _either(pressure, direct[Variable.SURFACE_PRESSURE])
    wanted = np.isnan(direct[Variable.SPECIFIC_HUMIDITY])
    with np.errstate(all="ignore"):
        by_dew_point = physics.saturation_vapour_pressure(read(_DEW_POINT, "K"))
        by_relative = relative * physics.saturation_vapour_pressure(direct[Variable.TEMPERATURE])
    for vapour, names in ((by_dew_point, _DEW_POINT), (by_relative, _RELATIVE)):
        given = wanted & np.isfinite(vapour)
        skipped["humidities: no pressure beside them"] += int(np.isnan(local_pressure[given]).sum())
        with np.errstate(all="ignore"):
            humidity = physics.specific_humidity(np.where(given, vapour, np.nan), local_pressure)
        yield _Values(Variable.SPECIFIC_HUMIDITY, humidity, names)
        wanted &= ~given


def _either(first: Floats, second: Floats) -> Floats:
    return np.where(np.isnan(first), second, first)
