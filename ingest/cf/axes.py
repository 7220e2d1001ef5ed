"""The levels, times and members along a NetCDF variable's other dimensions."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from opsda.ingest.cf.times import FIRST_REAL_YEAR, is_dated, times_of
from opsda.ingest.cf.units import factor, pascals_per, plain
from opsda.ingest.cf.variables import (
    Dataset,
    Variable,
    attribute,
    candidates,
    formula_terms,
    numbers,
)
from opsda.ingest.fields.field import Level, UnusableError
from opsda.support.arrays import Floats

_LEVEL = r"p|z|pres(sure)?\d*|p?lev(el)?s?\d*|ilev|(pressure|model)_level|isobaric\w*|height\w*"
_TIME = r"(valid_?|forecast_reference_|ref)?time\d*|t"
_MEMBER = r"number|reali[sz]ation|members?|member_id|ens|ensemble|ensemble_member"
_HORIZONTAL = {
    "X": (
        "x",
        "lon",
        "longitude",
        "rlon",
        "west_east",
        "projection_x_coordinate",
        "grid_longitude",
    ),
    "Y": (
        "y",
        "lat",
        "latitude",
        "rlat",
        "south_north",
        "projection_y_coordinate",
        "grid_latitude",
    ),
}


@dataclass(frozen=True)
class Axis:
    """Labels that vary along some dimensions, or along none."""

    dimensions: tuple[str, ...]
    labels: Any

    @staticmethod
    def along(variable: Variable, labels: list[Any]) -> "Axis":
        """Lays labels out like the values of a coordinate."""
        return Axis(variable.dimensions, np.array(labels, object).reshape(variable.shape))

    def at(self, place: dict[str, int]) -> Any:
        """Gives the label at an index along each dimension."""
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
        first = self.time.labels.flat[0] if self.time.labels.size else None
        if first and first.year < FIRST_REAL_YEAR:
            self.assumptions.add(
                f"its times are in a model's own calendar, from the year {first.year}, and are no "
                "real dates; --time or cycle.start can replace them"
            )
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
            if is_dated(other)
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
        pascals = pascals_per(attribute(coordinate, "units"))
        if not units and values.max() > 1 and not re.match("z|height", coordinate.name.lower()):
            pascals = 1 if values.max() > 1100 else 100
            unit = "Pa" if pascals == 1 else "hPa"
            self.assumptions.add(f"{coordinate.name} has no unit, and is taken to be in {unit}")
        if pascals and values.min() > 0:
            return Axis.along(coordinate, [Level.at_pressure(p) for p in values * pascals])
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
        names = {} if coordinate is None else formula_terms(coordinate)
        dimensions = () if coordinate is None else coordinate.dimensions
        if not names and "hybm" in variables:
            if not set(variables["hybm"].dimensions) <= set(self._dimensions):
                return None
            names = {"a": "hyam", "b": "hybm", "p0": "P0"}
            dimensions = variables["hybm"].dimensions
        terms = {term: name for term, name in names.items() if name in variables}
        has_a = "ap" in terms or ("a" in terms and "p0" in names)
        if "sigma" not in terms and not (has_a and "b" in terms):
            return None
        a, b = level_coefficients(self._dataset, terms, lambda name: _finite(variables[name]))
        shape = [len(self._dataset.dimensions[name]) for name in dimensions]
        counted = np.arange(1, len(b) + 1)
        if "sigma" not in terms and variables[names["b"]].dimensions != dimensions:
            # CDO keeps all of a model's coefficients, and numbers the levels that are present.
            counted = _finite(coordinate).astype(int)
        if len(counted) != np.prod(shape) or not set(counted - 1) <= set(range(len(a))):
            raise UnusableError("on hybrid levels that do not match their coefficients")
        levels = [Level("hybrid", int(n), float(a[n - 1]), float(b[n - 1])) for n in counted]
        return Axis(dimensions, np.array(levels, object).reshape(shape))


def level_coefficients(
    dataset: Dataset, terms: dict[str, str], read: Callable[[str], Floats]
) -> tuple[Floats, Floats]:
    """Works out a and b of levels at a + b · surface pressure, from their `formula_terms`."""

    def unit(term: str) -> float | None:
        return pascals_per(attribute(dataset[terms[term]], "units"))

    def value(term: str, default: Any = None) -> Floats:
        return read(terms[term]) * (unit(term) or 1) if term in terms else default

    if "sigma" in terms:
        return value("ptop", 0) * (1 - value("sigma")), value("sigma")
    a = value("ap") if "ap" in terms else value("a")
    if "ap" not in terms and not unit("a") and a.max() <= 2:
        a = a * value("p0", 1e5)
    return a, value("b", np.zeros(len(a)))


def horizontal_axis(dataset: Dataset, dimension: str) -> str:
    """Says whether a dimension is the "X" or the "Y" of a map. Empty if it is neither."""
    words, stated = {dimension.lower()}, ""
    if (coordinate := dataset.variables.get(dimension)) is not None:
        words.add(attribute(coordinate, "standard_name"))
        stated = attribute(coordinate, "axis")
    named = (axis for axis, names in _HORIZONTAL.items() if words & set(names))
    return next(named, stated if stated in _HORIZONTAL else "")


def _finite(variable: Variable) -> Floats:
    values = numbers(variable).ravel()
    if not np.isfinite(values).all():
        raise UnusableError(f"with missing values in its coordinate {variable.name}")
    return values


def _dates(variable: Variable) -> Axis:
    _finite(variable)
    try:
        return Axis.along(variable, times_of(variable))
    except ValueError as error:
        units = attribute(variable, "units")
        raise UnusableError(f"with times that are not dates ({units}: {error})") from None


def _after(start: Axis, period: Variable) -> Axis:
    seconds = factor(attribute(period, "units"), "s")
    if seconds is None:
        raise UnusableError(f"with {period.name} in an unknown unit; give it in hours")
    steps = Axis.along(period, [timedelta(seconds=step * seconds) for step in _finite(period)])
    dimensions = start.dimensions + steps.dimensions
    if len(set(dimensions)) < len(dimensions):
        return Axis(start.dimensions, start.labels + steps.labels)
    return Axis(dimensions, np.array(np.add.outer(start.labels, steps.labels)))
