"""Turning what was measured (dew point, wind speed, altimeter setting) into standard variables."""

from collections import Counter
from dataclasses import replace

import numpy as np

from opsda import physics
from opsda.ingest.grouping import beside, distinct, group_key, occurrence
from opsda.ingest.observations import measured
from opsda.obs.observations import QC, SURFACE_PLATFORMS, Observations, Variable
from opsda.support.arrays import Floats, Ints, Mask

STATION_HEIGHT = "station_height"
"""The metadata of a sea-level pressure that says from what height it was reduced."""
_SEA_LEVEL = 101_325.0


def first_given(*columns: Floats | float) -> Floats:
    """For each row, the first of these that is not NaN."""
    chosen = np.asarray(columns[0])
    for column in columns[1:]:
        chosen = np.where(np.isnan(chosen), column, chosen)
    return chosen


def standard_pressure(altitude: Floats) -> Floats:
    """The ICAO standard atmosphere up to 32 km, by which a flight level is a pressure."""
    rate = physics.GRAVITY / 287.05287
    lower = (1 - 0.0065 * np.minimum(altitude, 11_000) / 288.15) ** (rate / 0.0065)
    middle = np.exp(-rate * np.clip(altitude - 11_000, 0, 9000) / 216.65)
    upper = (1 + 0.001 * np.maximum(altitude - 20_000, 0) / 216.65) ** (-rate / 0.001)
    return _SEA_LEVEL * lower * middle * upper


def pressure_at_station(qnh: Floats, height: Floats) -> Floats:
    """Undoes an altimeter's reduction to sea level through the standard atmosphere."""
    exponent = 0.190284
    return (qnh**exponent - _SEA_LEVEL**exponent * 0.0065 / 288 * height) ** (1 / exponent)


def derive(o: Observations, skipped: Counter[str], level: Ints | None = None) -> Observations:
    """Replaces the rows of `measured.MEASURED` by standard variables, in their places.

    `level` is shared by the values of one report on one level; without it they are matched by
    station, time and place. What cannot be converted, or is not needed, is counted in `skipped`.
    """
    if (o.variable == Variable.OTHER).any() and np.isin(o.name, measured.MEASURED).any():
        with np.errstate(all="ignore"):  # absurd values are left for the range check to name
            o = _Derivation(o, _levels(o) if level is None else level, skipped).result()
    return _place_pressures(o)


def _levels(o: Observations) -> Ints:
    aloft = ~np.isin(o.platform, SURFACE_PLATFORMS)
    by_height = aloft & np.isnan(o.pressure)
    vertical = np.where(aloft, o.pressure, 0), np.where(by_height, o.height, 0)
    level = group_key(o.platform, o.station, o.time, o.lat, o.lon, o.revision, *vertical)
    # Of a report that is there twice, the second speed goes with the second direction.
    return group_key(level, occurrence(group_key(level, o.variable, o.name)))


def _place_pressures(o: Observations) -> Observations:
    """A barometer's pressure is its value, and a sea-level pressure holds at height 0."""
    reduced = o.variable == Variable.SEA_LEVEL_PRESSURE
    barometer = reduced | (o.variable == Variable.SURFACE_PRESSURE)
    metadata = dict(o.metadata)
    if (raised := reduced & (np.abs(o.height) > 0)).any():
        stated = metadata.get(STATION_HEIGHT, np.full(len(o), np.nan))
        if stated.dtype.kind == "f":
            metadata[STATION_HEIGHT] = first_given(stated, np.where(raised, o.height, np.nan))
    return replace(
        o,
        pressure=np.where(barometer, o.value, o.pressure),
        height=np.where(reduced, 0.0, o.height),
        metadata=dict(sorted(metadata.items())),
    )


class _Derivation:
    """Rewrites the measured rows in place. A wind's direction becomes its second component."""

    def __init__(self, o: Observations, level: Ints, skipped: Counter[str]) -> None:
        for name in measured.MEASURED:
            low, high = measured.PLAUSIBLE[name]
            o = o.reject((o.name == name) & ((o.value < low) | (o.value > high)), QC.PHYSICAL_RANGE)
        self._o, self._level, self._skipped = o, distinct(level)[1], skipped
        self._variable, self._qc = o.variable.copy(), o.qc.copy()
        self._value, self._error = o.value.copy(), o.error.copy()
        self._height = first_given(
            o.height, np.where(np.isin(o.platform, ("ship", "buoy")), 0, np.nan)
        )

    def result(self) -> Observations:
        self._station_pressure()
        self._humidity()
        speeds, northward = self._wind()
        o = replace(
            self._o, variable=self._variable, value=self._value, error=self._error, qc=self._qc
        )
        is_measured = np.isin(o.name, measured.MEASURED)
        o = replace(o, name=np.where(is_measured, "", o.name))
        kept = np.flatnonzero(~is_measured | (o.variable != Variable.OTHER))
        second = np.full(len(speeds), Variable.NORTHWARD_WIND, np.uint8)
        parts = [o[kept], replace(o[speeds], variable=second, value=northward)]
        return Observations.concatenate(parts)[np.argsort(np.append(kept, speeds), kind="stable")]

    def _rows(self, name: str) -> Mask:
        return (self._o.name == name) & ~np.isnan(self._o.value)

    def _beside(self, variable: Variable) -> Floats:
        """For each row, that variable on its level, if nothing has rejected it."""
        return beside(self._level, (self._variable == variable) & (self._qc == QC.OK), self._value)

    def _wanted(self, name: str, variable: Variable) -> Mask:
        """The rows of a quantity, but for those whose level has the variable already."""
        rows, has = self._rows(name), self._variable == variable
        spare = rows & ~np.isnan(beside(self._level, has, self._value))
        self._skip(spare, name, f"their reports give {variable.label} in another way too")
        return rows & ~spare

    def _skip(self, rows: Mask, name: str, why: str) -> None:
        if rows.any():
            self._skipped[f"values of {name}: {why}"] += int(rows.sum())

    def _convert(self, rows: Mask, variable: Variable, value: Floats, lacking: str) -> Mask:
        """Returns the rows that have become that variable."""
        lost = rows & np.isnan(value) & (self._qc != QC.PHYSICAL_RANGE)
        if lost.any():
            self._skip(lost, str(self._o.name[lost.argmax()]), f"their reports lack {lacking}")
        rows = rows & ~lost
        self._variable[rows], self._value[rows] = variable, value[rows]
        return rows

    def _station_pressure(self) -> None:
        # The American altimeter setting allows 0.3 hPa for the instrument's height in the plane.
        for name, allowance in (measured.QNH, 0), (measured.ALTIMETER, 30):
            rows = self._wanted(name, Variable.SURFACE_PRESSURE)
            pressure = pressure_at_station(self._o.value, self._height) + allowance
            self._convert(rows, Variable.SURFACE_PRESSURE, pressure, "the station's height")

    def _humidity(self) -> None:
        o, saturation = self._o, physics.saturation_vapour_pressure
        # Without a barometer the pressure is estimated. It is good to a few per cent, as then is q.
        sea_level = first_given(self._beside(Variable.SEA_LEVEL_PRESSURE), _SEA_LEVEL)
        estimate = standard_pressure(self._height) * sea_level / _SEA_LEVEL
        pressure = first_given(o.pressure, self._beside(Variable.SURFACE_PRESSURE), estimate)
        saturated = saturation(self._beside(Variable.TEMPERATURE))

        def humidity(name: str, value: Floats) -> Floats:
            if name == measured.MIXING_RATIO:
                return value / (1 + value)
            vapour = saturation(value) if name == measured.DEW_POINT else saturated * value / 100
            return physics.specific_humidity(vapour, pressure)

        for name, needs in (
            (measured.MIXING_RATIO, "a number"),
            (measured.DEW_POINT, "a pressure or a height"),
            (measured.RELATIVE_HUMIDITY, "a usable temperature, or a pressure or a height"),
        ):
            rows, value = self._wanted(name, Variable.SPECIFIC_HUMIDITY), humidity(name, o.value)
            rows = self._convert(rows, Variable.SPECIFIC_HUMIDITY, value, needs)
            self._error[rows] = (humidity(name, o.value + o.error) - value)[rows]

    def _wind(self) -> tuple[Ints, Floats]:
        """Turns each speed into the eastward wind. Returns those rows, and the northward wind."""
        o, level = self._o, self._level
        directions = self._rows(measured.WIND_DIRECTION)
        alone = directions & np.isnan(beside(level, self._rows(measured.WIND_SPEED), o.value))
        self._skip(alone, measured.WIND_DIRECTION, "their reports lack a speed")
        calm = o.value == 0  # it has no direction
        angle = np.radians(np.where(calm, 0, beside(level, directions, o.value)))
        rows = self._wanted(measured.WIND_SPEED, Variable.EASTWARD_WIND)
        # Adding zero turns the -0.0 of a calm into 0.0.
        eastward, northward = -o.value * np.sin(angle) + 0.0, -o.value * np.cos(angle) + 0.0
        rows = self._convert(rows, Variable.EASTWARD_WIND, eastward, "a direction")
        verdict = np.nan_to_num(beside(level, directions, o.qc.astype(float)))
        inherits = rows & ~calm & o.ok
        self._qc[inherits] = verdict[inherits]
        return np.flatnonzero(rows), northward[rows]
