"""Giving each value an error, from the user's table and then the built-in one."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from opsda import etc, physics
from opsda.ingest.grouping import beside, group_key, levels
from opsda.ingest.occultation.screening import absolute_errors
from opsda.ingest.qc import kinds
from opsda.ingest.qc.error_table import ErrorTable, Profile, read_error_table
from opsda.obs.observations import Observations, Variable
from opsda.occultation.geometry import is_occultation
from opsda.support.arrays import Floats, Ints, Mask

BUILT_IN = Path(etc.__file__).with_name("observation_errors.toml")

# NCEP's report types for mass and for wind that stand in where a file has none.
_USUAL_TYPES = {
    "sonde": (120, 220),
    "pilot": (120, 221),
    "aircraft": (131, 231),
    "land": (181, 281),
    "ship": (180, 280),
    "buoy": (180, 280),
    "satwind": (0, 245),
    "profiler": (126, 223),
    "radar": (0, 224),
    "scatterometer": (0, 290),
}
_USUAL_RELATIVE_HUMIDITY = 0.7


class DefaultErrors:
    """The errors of the table at `path`, if there is one, and behind it the built-in table."""

    def __init__(self, path: Path | None) -> None:
        self._user = read_error_table(path) if path else ErrorTable()
        self._built_in = read_error_table(BUILT_IN)

    def fill(self, observations: Observations, level: Ints | None = None) -> Observations:
        """Gives each standard variable an error where it has none. `level` is `grouping.levels`."""
        wanted = np.isnan(observations.error) & (observations.variable != Variable.OTHER)
        if not wanted.any():
            return observations
        error, pressure = observations.error.copy(), kinds.rough_pressure(observations)
        for rows, profiles in self._groups(observations, wanted):
            for profile in profiles:
                error[rows] = profile.at(pressure[rows])
                if not np.isnan(error[rows[0]]):
                    break
        humidity = wanted & (kinds.quantity(observations) == kinds.HUMIDITY)
        if humidity.any():
            level = levels(observations) if level is None else level
            error[humidity] *= _saturation(observations, humidity, level, pressure[humidity])
        if (relative := wanted & is_occultation(observations)).any():
            error[relative] = absolute_errors(observations, error, relative)
        return replace(observations, error=error)

    def excluded(self, observations: Observations) -> Mask:
        """Finds the rows that GSI's table, if that is in use, says not to assimilate."""
        excluded = np.zeros(len(observations), bool)
        if self._user.by_report_type:
            pressure = kinds.rough_pressure(observations)
            wanted = observations.ok & (observations.variable != Variable.OTHER)
            for rows, profiles in self._groups(observations, wanted):
                excluded[rows] = profiles[0].excludes(pressure[rows])
        return excluded

    def _groups(self, o: Observations, wanted: Mask) -> Iterator[tuple[Ints, list[Profile]]]:
        """Rows of one kind, with the profiles that apply to them, best first."""
        quantity = kinds.quantity(o)
        key = group_key(o.platform, o.report_type, quantity)
        order = np.flatnonzero(wanted)[np.argsort(key[wanted], kind="stable")]
        for rows in np.split(order, np.flatnonzero(np.diff(key[order])) + 1):
            if len(rows):
                row = rows[0]
                kind = str(o.platform[row]), int(o.report_type[row]), int(quantity[row])
                yield rows, self._profiles(*kind)

    def _profiles(self, platform: str, report_type: int, quantity: int) -> list[Profile]:
        usual = _USUAL_TYPES.get(platform, (0, 0))[quantity == kinds.WIND]
        by_type = self._user.by_report_type
        found = [by_type.get((report_type, quantity)) or by_type.get((usual, quantity))]
        for table in (self._user, self._built_in):
            found += [table.by_platform.get((name, quantity)) for name in (platform, "default")]
        return [profile for profile in found if profile is not None]


def _saturation(o: Observations, rows: Mask, level: Ints, pressure: Floats) -> Floats:
    """The saturation humidity at the temperature reported beside each of `rows`.

    Without one it is the standard atmosphere's, or more if the value itself shows warmer air.
    """
    thermometer = (kinds.quantity(o) == kinds.TEMPERATURE) & o.ok
    temperature = beside(level, thermometer, o.value)[rows]
    standard = np.maximum(288.15 * (pressure / 101325) ** 0.190263, 216.65)
    implied = np.nan_to_num(o.value[rows]).clip(0, 0.05) / _USUAL_RELATIVE_HUMIDITY
    fallback = np.maximum(physics.saturation_humidity(standard, pressure), implied)
    reported = physics.saturation_humidity(temperature, pressure)
    return np.where(np.isnan(temperature), fallback, reported)
