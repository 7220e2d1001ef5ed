"""The levels, times and members along a NetCDF variable's other dimensions."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import cftime
import numpy as np

from opsda.ingest.cf.variables import Dataset, Variable, attribute, candidates, numbers
from opsda.ingest.fields.field import Level, UnusableError
from opsda.ingest.fields.quantities import pascals_per, plain
from opsda.support.arrays import Floats

_LEVEL = r"p|z|pres(sure)?\d*|p?lev(el)?s?\d*|ilev|(pressure|model)_level|isobaric\w*|height\w*"
_TIME = r"(valid_?|forecast_reference_|ref)?time\d*|t"
_MEMBER = r"number|reali[sz]ation|members?|member_id|ens|ensemble|ensemble_member"
_SECONDS = {"day": 86400, "hour": 3600, "minute": 60, "second": 1}


@dataclass(frozen=True)
class Axis:
    """Labels that vary along some dimensions, or along none."""

    dimensions: tuple[str, ...]
    labels: Any

    @staticmethod
    def along(variable: Variable, labels: list[Any]) -> "Axis":
        return Axis(variable.dimensions, np.array(labels, object).reshape(variable.shape))

    def at(self, place: dict[str, int]) -> Any:
        return self.labels[tuple(place[name] for name in self.dimensions)]


NO_AXIS = Axis((), np.array(None))


class Axes:
    """What lies along a variable's `dimensions`, which are those that are not horizontal."""

    def __init__(self, dataset: Dataset, variable: Variable, dimensions: list[str]) -> None:
        self.assumptions: set[str] = set()
        self._dataset, self._dimensions = dataset, dimensions
        self._named = [*attribute(variable, "coordinates").split(), *dimensions]
        self._others = [
            other
            for other in candidates(dataset, variable)
            if set(other.dimensions) <= set(dimensions)
        ]
        self.time, self.reference_time = self._times()
        self.member = self._members()
        self.level = self._levels()
        axes = self.time, self.reference_time, self.member, self.level
        self.unexplained = [
            name
            for name in dimensions
            if len(dataset.dimensions[name]) > 1 and not any(name in a.dimensions for a in axes)
        ]

    def _times(self) -> tuple[Axis, Axis]:
        dated = [
            other
            for other in self._others
            if " since " in attribute(other, "units").lower()
            and (other.name in self._named or re.fullmatch(_TIME, other.name.lower()))
        ]
        starts = [x for x in dated if attribute(x, "standard_name") == "forecast_reference_time"]
        valid = [other for other in dated if other not in starts]
        reference = _dates(starts[0]) if starts else NO_AXIS
        if valid:
            return _dates(max(valid, key=lambda x: (x.ndim, "valid" in x.name))), reference
        for other in self._others if starts else []:
            if attribute(other, "standard_name") == "forecast_period" or other.name == "step":
                return _after(reference, other), reference
        return reference, reference

    def _members(self) -> Axis:
        for other in self._others:
            is_member = other.name in self._named and re.fullmatch(_MEMBER, other.name.lower())
            if is_member or attribute(other, "standard_name") == "realization":
                return Axis.along(other, [int(number) for number in _finite(other)])
        for name in self._dimensions:
            if re.fullmatch(_MEMBER, name.lower()):
                return Axis((name,), np.arange(len(self._dataset.dimensions[name]), dtype=object))
        return NO_AXIS

    def _levels(self) -> Axis:
        vertical = [other for other in self._others if other.ndim <= 1 and self._is_level(other)]
        coordinate = max(vertical, key=lambda other: other.ndim, default=None)
        if hybrid := self._hybrid(coordinate):
            return hybrid
        if coordinate is None:
            return NO_AXIS
        values, units = _finite(coordinate), plain(attribute(coordinate, "units"))
        words = " ".join(attribute(coordinate, key) for key in ("long_name", "standard_name"))
        is_count = len(values) > 3 and (np.abs(np.diff(values)) == 1).all() and not units
        if is_count or re.search("model.level|hybrid", f"{words} {coordinate.name}".lower()):
            raise UnusableError(
                "on model levels without their coefficients; use pressure levels, or GRIB"
            )
        factor = pascals_per(units)
        if not units and values.max() > 1 and not re.match("z|height", coordinate.name.lower()):
            factor = 1 if values.max() > 1100 else 100
            unit = "Pa" if factor == 1 else "hPa"
            self.assumptions.add(f"{coordinate.name} has no unit, and is taken to be in {unit}")
        if factor and values.min() > 0:
            return Axis.along(coordinate, [Level.at_pressure(p) for p in values * factor])
        is_height = units == "m" and coordinate.name.lower().startswith("height")
        kind = "height" if is_height else f"{coordinate.name} ="
        return Axis.along(coordinate, [Level(kind, float(value)) for value in values])

    def _is_level(self, other: Variable) -> bool:
        has_level_name = re.fullmatch(_LEVEL, other.name.lower())
        if other.name not in self._named:
            # xarray leaves a selected level behind as a scalar, and not every writer lists it.
            return bool(has_level_name) and "lev" in other.name and not self._has_stack()
        return bool(
            has_level_name
            or pascals_per(attribute(other, "units"))
            or attribute(other, "axis") == "Z"
            or attribute(other, "positive")
        )

    def _has_stack(self) -> bool:
        return any(re.fullmatch(_LEVEL, name.lower()) for name in self._dataset.dimensions)

    def _hybrid(self, coordinate: Variable | None) -> Axis | None:
        """CF's hybrid and sigma coordinates, and CAM's hyam and hybm."""
        variables = self._dataset.variables
        formula = "" if coordinate is None else attribute(coordinate, "formula_terms")
        names = dict(re.findall(r"(\w+):\s*(\S+)", formula))
        dimensions = () if coordinate is None else coordinate.dimensions
        if not names and "hybm" in variables:
            if not set(variables["hybm"].dimensions) <= set(self._dimensions):
                return None
            is_pressure = pascals_per(attribute(variables.get("hyam", variables["hybm"]), "units"))
            names = {"ap" if is_pressure else "a": "hyam", "b": "hybm", "p0": "P0"}
            dimensions = variables["hybm"].dimensions
        terms = {
            term: _finite(variables[name]) * (pascals_per(attribute(variables[name], "units")) or 1)
            for term, name in names.items()
            if name in variables and term in ("a", "ap", "b", "p0", "sigma", "ptop")
        }
        if "sigma" in terms:
            terms |= {"ap": terms.get("ptop", 0.0) * (1 - terms["sigma"]), "b": terms["sigma"]}
        elif "a" in terms and "p0" in names:
            terms["ap"] = terms["a"] * terms.get("p0", 1e5)
        if not {"ap", "b"} <= set(terms):
            return None
        shape = [len(self._dataset.dimensions[name]) for name in dimensions]
        counted = np.arange(1, len(terms["b"]) + 1)
        if "sigma" not in terms and variables[names["b"]].dimensions != dimensions:
            # CDO keeps all of a model's coefficients, and numbers the levels that are present.
            counted = _finite(coordinate).astype(int)
        if len(counted) != np.prod(shape) or not set(counted - 1) <= set(range(len(terms["ap"]))):
            raise UnusableError("on hybrid levels that do not match their coefficients")
        levels = [
            Level("hybrid", int(n), float(terms["ap"][n - 1]), float(terms["b"][n - 1]))
            for n in counted
        ]
        return Axis(dimensions, np.array(levels, object).reshape(shape))


def _finite(variable: Variable) -> Floats:
    values = numbers(variable).ravel()
    if not np.isfinite(values).all():
        raise UnusableError(f"with missing values in its coordinate {variable.name}")
    return values


def _dates(variable: Variable) -> Axis:
    units, calendar = attribute(variable, "units"), attribute(variable, "calendar") or "standard"
    try:
        dates = cftime.num2date(_finite(variable), units, calendar.lower())
        # A date in a model's calendar, such as noleap, stands for the same date in the real one.
        times = [
            datetime(d.year, d.month, d.day, d.hour, d.minute, tzinfo=UTC)
            + timedelta(seconds=round(d.second + d.microsecond / 1e6))
            for d in dates
        ]
    except (ValueError, OverflowError, TypeError) as error:
        raise UnusableError(f"with times that are not dates ({units}: {error})") from None
    return Axis.along(variable, times)


def _after(start: Axis, period: Variable) -> Axis:
    seconds = _SECONDS.get(attribute(period, "units").lower().removesuffix("s"))
    if seconds is None:
        raise UnusableError(f"with {period.name} in an unknown unit; give it in hours")
    steps = Axis.along(period, [timedelta(seconds=step * seconds) for step in _finite(period)])
    dimensions = start.dimensions + steps.dimensions
    if len(set(dimensions)) < len(dimensions):
        return Axis(start.dimensions, start.labels + steps.labels)
    return Axis(dimensions, np.array(np.add.outer(start.labels, steps.labels)))
