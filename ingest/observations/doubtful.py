"""Numbers that are not what they seem: marks for a missing value, and values in another unit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from opsda.ingest.grouping import distinct
from opsda.ingest.observations import measured
from opsda.obs.observations import QC, Observations, Variable
from opsda.obs.quantities import SOIL_MOISTURE
from opsda.support.arrays import Floats, Mask

_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999)
_MARKS = (*_NINES, 990, 6999, 7999, 8888, 32767, 32768, 888888)
_HUGE = 1e10  # NCEP's mark is 1e11, and NetCDF's 1e37
_COORDINATES = {"pressure": (0.0, 115e3), "height": (-500.0, 1e5), "lat": (-90.0, 90.0)}
_COORDINATES |= {"lon": (-720.0, 720.0), "error": (0.0, np.inf)}
# These could be true values, but nearly never are.
_ALWAYS = {
    "height": (-99.9, -99.99, 9999, 9999.9, 99999),
    "eastward_wind": (-99.9, -99.99, 99.99),
    "northward_wind": (-99.9, -99.99, 99.99),
    "temperature": (-99.9, -99.99),
    measured.DEW_POINT: (-99.9, -99.99),
    measured.WIND_SPEED: (99.99,),
}
_TEMPERATURES = ("temperature", "virtual_temperature", measured.DEW_POINT)
_PRESSURES = ("surface_pressure", "sea_level_pressure", measured.ALTIMETER, measured.QNH)
_LIKELY = (
    (_TEMPERATURES, -100, 60, "°C"),
    (_TEMPERATURES, 60, 129, "°F"),
    (("specific_humidity", measured.MIXING_RATIO), 0.055, 50, "g/kg"),
    (_PRESSURES, 300, 1120, "hPa"),
    (_PRESSURES, 15, 33, "inHg"),
    (_PRESSURES, 50, 112, "kPa"),
    (_PRESSURES, 5000, 11200, "tenths of a hPa"),
    ((SOIL_MOISTURE,), 1 + 1e-9, 100, "per cent"),
)
_HECTOPASCALS = (100, 1100)  # as numbers; in Pa they lie above 30 km
_LEAST_PRESSURE_ERROR = 5.0  # Pa; no barometer is that good
_ENOUGH_DIRECTIONS = 50


def is_missing_mark(name: str, stored: Floats, value: Floats) -> Mask:
    """Finds -999 and its kind in a quantity or a coordinate. `value` is `stored` in SI units.

    A number such as 999.9 is a mark only where it cannot be true, as it can of hPa.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        number = stored.round(2)
        usual = np.isin(np.abs(number), _MARKS) & (np.abs(number - stored) < 1e-3)
    marks = usual & (number <= -999)
    if limits := (measured.PLAUSIBLE | _COORDINATES).get(name):
        marks |= usual & ((value < limits[0]) | (value > limits[1]))
        marks |= usual & np.isin(number, _ALWAYS.get(name, ()))
        marks |= (np.abs(stored) > _HUGE) & np.isfinite(stored) & (name != "error")
    return marks


class Doubts:
    """Rejects what seems to be in another unit, with notes that name the first row's `place`."""

    def __init__(self, observations: Observations, place: Callable[[int], str]) -> None:
        self.observations, self._place = observations, place
        self.notes: list[str] = []

    def check_values(self) -> None:
        """Rejects a temperature that looks like °C, a pressure that looks like hPa, and so on."""
        o = self.observations
        labels, index = o.variables()
        for names, low, high, likely in _LIKELY:
            for name in sorted(set(names) & set(labels)):
                rows = self.observations.ok & (index == labels.index(name))
                rows &= (o.value >= low) & (o.value <= high)
                self._note(rows, name, o.value, likely, measured.UNITS[name])
                self.observations = self.observations.reject(rows, QC.PHYSICAL_RANGE)
        if measured.WIND_DIRECTION in labels:
            rows = o.ok & (o.name == measured.WIND_DIRECTION) & (o.value <= 360)
            if rows.sum() >= _ENOUGH_DIRECTIONS and 18 < o.value[rows].max() <= 36:
                self._note(rows, measured.WIND_DIRECTION, o.value, "tens of degrees", "degrees")
                self.observations = self.observations.reject(rows, QC.PHYSICAL_RANGE)

    def check_levels(self, among: Mask | bool = True) -> None:
        """Rejects the rows whose position in the vertical looks like hPa."""
        o = self.observations
        rows = o.ok & among & _pressure_in_hectopascals(o)
        self._note(rows, "pressure", o.pressure, "hPa", "Pa")
        self.observations = o.reject(rows, QC.POSITION)

    def check_errors(self, among: Mask | bool = True) -> None:
        """Drops an error in another unit than its value's, so that the table gives one."""
        o = self.observations
        barometer = np.isin(o.variable, (Variable.SURFACE_PRESSURE, Variable.SEA_LEVEL_PRESSURE))
        humid = o.variable == Variable.SPECIFIC_HUMIDITY
        for rows, likely, si in (
            (barometer & (o.error > 0) & (o.error < _LEAST_PRESSURE_ERROR), "hPa", "Pa"),
            (humid & (o.error > 0.05) & (o.error < 100), "g/kg or relative humidity", "kg/kg"),
        ):
            rows &= o.ok & among
            self._note(rows, "the error", o.error, likely, si, "the error table's is used instead")
            o = replace(o, error=np.where(rows, np.nan, o.error))
        self.observations = o

    def _note(
        self, rows: Mask, name: str, numbers: Floats, likely: str, si: str, so: str = "is not used"
    ) -> None:
        if count := int(rows.sum()):
            first = int(rows.argmax())
            more = f" (and {count - 1:,} more)" if count > 1 else ""
            self.notes.append(
                f"{self._place(first)}{more}: {name} {numbers[first]:g} looks like {likely}, and "
                f"{so}; give it in {si}, or state its unit"
            )


def _pressure_in_hectopascals(o: Observations) -> Mask:
    """A small pressure is believed if its height agrees, or its station has levels leading up."""
    low, high = _HECTOPASCALS
    position = ~np.isin(o.variable, (Variable.SURFACE_PRESSURE, Variable.SEA_LEVEL_PRESSURE))
    small = position & (o.pressure > 0) & (o.pressure <= high) & ~(o.height > 25e3)
    if not (small & (o.pressure >= low)).any():
        return small & (o.height < 25e3)
    if not (position & (o.pressure > high)).any():
        return small
    station = distinct(o.station)[1]
    climbs = np.bincount(station, position & (o.pressure > high) & (o.pressure <= 20000)) > 0
    return small & ((o.height < 25e3) | ((o.pressure >= low) & ~climbs[station]))
