"""Units that a file states are converted. Units that only seem wrong are reported."""

import re
from collections.abc import Callable

import numpy as np

from opsda.ingest.grouping import distinct
from opsda.ingest.qc.plausibility import RANGES
from opsda.obs.observations import QC, Observations, Variable
from opsda.obs.quantities import SOIL_MOISTURE
from opsda.physics import ZERO_CELSIUS
from opsda.support.arrays import Floats, Mask

_SPELLINGS = {
    "K": {
        "k kelvin degk degreek degreesk": (1.0, 0.0),
        "c degc celsius degreec degreesc degreecelsius degreescelsius": (1.0, ZERO_CELSIUS),
        "f degf fahrenheit": (5 / 9, ZERO_CELSIUS - 32 * 5 / 9),
    },
    "Pa": {
        "pa pascal pascals": (1.0, 0.0),
        "hpa mb mbar millibar millibars hectopascal hectopascals": (100.0, 0.0),
        "kpa": (1000.0, 0.0),
    },
    "m/s": {
        "m/s ms-1 m/sec meter/second meters/second meterspersecond": (1.0, 0.0),
        "kt kts kn knot knots": (1852 / 3600, 0.0),
        "km/h kmh-1": (1 / 3.6, 0.0),
    },
    "kg/kg": {"kg/kg kgkg-1 1 g/g": (1.0, 0.0), "g/kg gkg-1": (1e-3, 0.0), "mg/kg": (1e-6, 0.0)},
    "m3/m3": {"m3/m3 m3m-3 m³/m³ cm3/cm3": (1.0, 0.0), "% vol% percent": (0.01, 0.0)},
    "N": {"n nunits n-units 1": (1.0, 0.0)},
    "rad": {"rad radian radians": (1.0, 0.0), "mrad": (1e-3, 0.0)},
    "m": {
        "m meter meters metre metres gpm masl": (1.0, 0.0),
        "km": (1000.0, 0.0),
        "cm": (0.01, 0.0),
        "mm": (0.001, 0.0),
        "ft feet": (0.3048, 0.0),
    },
}
_CONVERSIONS = {
    (spelling, si): conversion
    for si, table in _SPELLINGS.items()
    for spellings, conversion in table.items()
    for spelling in spellings.split()
}
_LIKELY = (
    (Variable.TEMPERATURE, -100, 60, "°C"),
    (Variable.VIRTUAL_TEMPERATURE, -100, 60, "°C"),
    (Variable.SPECIFIC_HUMIDITY, RANGES[Variable.SPECIFIC_HUMIDITY][1] + 1e-9, 50, "g/kg"),
    (Variable.SURFACE_PRESSURE, 300, 1120, "hPa"),
)
_HECTOPASCALS = (100, 1100)  # as numbers; in Pa they lie above 30 km


def conversion(unit: str, si: str) -> tuple[float, float] | None:
    """The factor and offset that take `unit` to `si`, or None if there are none."""
    spelling = re.sub(r"[\s_*^°º.()\[\]]", "", unit.lower().replace("⁻¹", "-1"))
    return _CONVERSIONS.get((spelling, si))


def is_unit(text: str) -> bool:
    return any(conversion(text, si) for si in _SPELLINGS)


def reject_doubtful(
    observations: Observations, place: Callable[[int], str], pressure_unit_stated: bool
) -> tuple[Observations, list[str]]:
    """Rejects what seems to be in another unit, with notes that name the first row's `place`."""
    o, notes = observations, []

    def note(rows: Mask, name: str, numbers: Floats, likely: str, si: str) -> None:
        if count := int(rows.sum()):
            first = int(rows.argmax())
            more = f" (and {count - 1:,} more)" if count > 1 else ""
            notes.append(
                f"{place(first)}{more}: {name} {numbers[first]:g} looks like {likely}, and is not "
                f"used; give it in {si}, or state its unit"
            )

    for variable, low, high, likely in _LIKELY:
        rows = observations.ok & (o.variable == variable) & (o.value >= low) & (o.value <= high)
        note(rows, variable.label, o.value, likely, variable.unit)
        o = o.reject(rows, QC.PHYSICAL_RANGE)
    rows = observations.ok & (o.name == SOIL_MOISTURE) & (o.value > 1) & (o.value <= 100)
    note(rows, SOIL_MOISTURE, o.value, "per cent", "m3/m3")
    o = o.reject(rows, QC.PHYSICAL_RANGE)
    if not pressure_unit_stated:
        rows = observations.ok & _pressure_in_hectopascals(o)
        note(rows, "pressure", o.pressure, "hPa", "Pa")
        o = o.reject(rows, QC.POSITION)
    return o, notes


def _pressure_in_hectopascals(o: Observations) -> Mask:
    """A small pressure is believed if its height agrees, or its station has levels leading up."""
    low, high = _HECTOPASCALS
    position = o.variable != Variable.SURFACE_PRESSURE
    small = position & (o.pressure > 0) & (o.pressure <= high) & ~(o.height > 25e3)
    if not (small & (o.pressure >= low)).any():
        return small & (o.height < 25e3)
    if not (position & (o.pressure > high)).any():
        return small
    station = distinct(o.station)[1]
    climbs = np.bincount(station, position & (o.pressure > high) & (o.pressure <= 20000)) > 0
    return small & ((o.height < 25e3) | ((o.pressure >= low) & ~climbs[station]))
