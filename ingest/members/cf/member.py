"""One open file of the user's model, seen through [files]: by our names, in SI, columns first."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from opsda.ingest.cf import names, units
from opsda.ingest.cf.record import Change, Record
from opsda.ingest.cf.variables import Variable, attribute
from opsda.ingest.members.adapter import extra_variable
from opsda.ingest.members.settings import FileSettings
from opsda.state.fields import FIELDS, SURFACE_PRESSURE, TEMPERATURE
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

GROUND = "surface_geopotential"
_NAMED = (*names.CMIP, "pressure")
"""The fields whose variables the settings can name."""


@dataclass(frozen=True, eq=False)
class MemberFile:
    """Finds, reads and changes a record's variables by the names of our fields."""

    record: Record
    settings: FileSettings

    @property
    def path(self) -> Path:
        """The file's name, for messages."""
        return self.record.path

    def find(self, name: str) -> Variable | None:
        """Looks for a field's variable: by the settings, or else by the preset."""
        variables = self.record.file.variables
        if name not in _NAMED:
            return variables.get(name)
        if given := getattr(self.settings, name):
            return variables.get(given)
        if self.settings.preset != "cf":
            return variables.get(_cam_name(name))
        cmip, standard = names.CMIP[name], names.standard_names(name)
        named = [v for v in variables.values() if attribute(v, "standard_name") in standard]
        # The most dimensions win, since 2 m temperature has the same standard name.
        return max(named, key=lambda v: (v.size, v.name == cmip), default=variables.get(cmip))

    def variable(self, name: str) -> Variable:
        """Gives a field's variable, or says how to name it."""
        if name not in _NAMED:
            return extra_variable(self.record, name)
        if (variable := self.find(name)) is None:
            raise InputError(f"{self.path}: {self.lacks(name)}")
        return self.record[variable.name]

    def lacks(self, name: str) -> str:
        """Says that a field's variable is absent, and what to set."""
        if given := getattr(self.settings, name):
            return f"has no variable {given}, which files.{name} names"
        advice = f"give its name as files.{name}"
        if self.settings.preset != "cf":
            return f'has no variable {_cam_name(name)}; {advice}, or files.preset = "cf"'
        return f"has no {FIELDS[name].standard_name} or {names.CMIP[name]}; {advice}"

    @cached_property
    def horizontal(self) -> tuple[str, ...]:
        """The dimensions that number the columns, the last one fastest."""
        return self.record.spatial(self.variable(SURFACE_PRESSURE.name))

    @cached_property
    def vertical(self) -> tuple[str, ...]:
        """The dimension that temperature adds to them."""
        spatial = self.record.spatial(self.variable(TEMPERATURE.name))
        return tuple(name for name in spatial if name not in self.horizontal)[:1]

    @property
    def shape(self) -> tuple[int, int]:
        """How many columns and levels there are."""
        return self.record.size(self.horizontal), self.record.size(self.vertical)

    def read(self, name: str, finite: bool = True) -> Floats:
        """Reads a field as (column, level), in the file's order of levels and its precision."""
        variable = self.record.require_unpacked(self.variable(name).name)
        order, (factor, offset) = self._dimensions(name), self.conversion(name)
        values = self.record.values(variable.name, order, finite) * factor + offset
        if self._is_mixing_ratio(name):
            values /= 1 + values
        shape = self.shape[0], self.record.size(order[len(self.horizontal) :])
        return values.astype(variable.dtype.newbyteorder("=")).reshape(shape)

    def change(self, name: str, before: Floats, after: Floats) -> Change:
        """Makes the change that stores `after` where it differs from `before`, which was read."""
        (factor, offset), values = self.conversion(name), after.astype(float)
        if self._is_mixing_ratio(name):
            values /= 1 - values
        stored, order = self.variable(name).name, self._dimensions(name)
        return self.record.replaced(stored, order, (values - offset) / factor, after != before)

    def conversion(self, name: str) -> units.Conversion:
        """Finds the way to SI. A variable without a unit is in SI. An unknown one is refused."""
        variable = self.variable(name)
        unit = names.stated_unit(variable)
        if name == GROUND and (
            variable.name == "orog" or "altitude" in attribute(variable, "standard_name")
        ):
            unit = unit or "m"
        if name not in _NAMED or not unit:
            return units.Conversion()
        return units.require(unit, FIELDS[name].unit, f"{self.path}: {variable.name}")

    def _is_mixing_ratio(self, name: str) -> bool:
        return name in _NAMED and names.meaning(self.variable(name)) == names.MIXING_RATIO

    def _dimensions(self, name: str) -> tuple[str, ...]:
        if name in _NAMED:
            is_flat = FIELDS[name].at_surface
        else:
            is_flat = not set(self.vertical) & set(self.variable(name).dimensions)
        return self.horizontal if is_flat else self.horizontal + self.vertical


def _cam_name(name: str) -> str:
    return FIELDS[name].stored_name or "PHIS"
