"""Events such as "precipitation > 10 mm", whose probability is the share of members with them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from opsda.cycle.settings.products import threshold_parts
from opsda.ingest.cf.units import Conversion, conversion
from opsda.state.fields import FIELDS, Field
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

# A bare number outside these was meant in hPa, °C or per cent.
_USUAL = {"Pa": (2000, np.inf), "K": (100, np.inf), "1": (0, 2), "kg/kg": (0, 0.1)}


@dataclass(frozen=True)
class Threshold:
    """A field above or below a value. A member exactly at the value does not count."""

    field: str
    pressure: float | None
    """Pa, for a field on levels."""
    above: bool
    value: float
    """In the field's own unit."""
    label: str
    """As people read it, in the unit that they wrote."""

    @classmethod
    def parse(cls, text: str, records: Mapping[str, Field] = FIELDS) -> Self:
        """Reads an entry of `products.thresholds`, which must be on one of these fields."""
        parts, fault = threshold_parts(text), f"the threshold {text!r}"
        name, hpa, above = parts["field"], parts["hpa"], parts["sign"] == ">"
        if (record := records.get(name)) is None:
            raise InputError(f"{fault}: there is no field {name}; there are {', '.join(records)}")
        if record.at_surface and hpa:
            raise InputError(f"{fault}: {name} lies at the surface, so give it no pressure")
        if not record.at_surface and not 0 < float(hpa or 0) <= 1100:
            raise InputError(f'{fault}: {name} needs a level, as in "{name} at 850 hPa"')
        value = _in_own_unit(float(parts["value"]), parts["unit"], record, fault)
        unit = (parts["unit"] or record.unit.removeprefix("1")).replace("deg", "°")
        label = re.sub(r"_(\d+)m$", r" at \1 m", name).replace("_", " ")
        label += f" at {float(hpa):g} hPa" if hpa else ""
        label += f" {'above' if above else 'below'} {parts['value']} {unit}".rstrip()
        return cls(name, 100 * float(hpa) if hpa else None, above, value, label)

    @property
    def relation(self) -> str:
        """Either "above" or "below"."""
        return "above" if self.above else "below"

    @property
    def name(self) -> str:
        """The name of its probability in files."""
        level = f"_{self.pressure / 100:g}hPa" if self.pressure else ""
        value = f"{self.value:.8g}".replace("-", "m").replace("+", "")
        name = f"probability_of_{self.field}{level}_{self.relation}_{value}".replace(".", "p")
        return re.sub(r"[^A-Za-z0-9_]", "_", name)

    def probability(self, members: Floats) -> Floats:
        """The share of the last axis that has the event, or NaN where a member is missing."""
        happens = members > self.value if self.above else members < self.value
        return np.where(np.isnan(members).any(axis=-1), np.nan, happens.mean(axis=-1))


def _in_own_unit(value: float, unit: str | None, record: Field, fault: str) -> float:
    if not unit:
        low, high = _USUAL.get(record.unit, (-np.inf, np.inf))
        if record.name in FIELDS and not low <= value <= high:
            raise InputError(f"{fault}: give its unit, since {value:g} is far off in {record.unit}")
        return value
    if unit == record.unit:
        return value
    if not record.unit:
        raise InputError(f"{fault}: the unit of {record.name} is not known, so give none")
    found: Conversion | None = conversion(unit, record.unit)
    if not found and record.unit == "kg/m2":  # of water, that is a depth in mm
        found = conversion(unit, "mm")
    if not found:
        raise InputError(f"{fault}: {unit!r} is not a unit of {record.name}, as {record.unit} is")
    return float(f"{value * found.factor + found.offset:.12g}")
