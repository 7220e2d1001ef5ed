"""Observed values, one row each, whatever file they came from."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from opsda.support.arrays import Floats, Ints, Mask, Texts, Times
from opsda.support.errors import InputError, OpsdaError


class Labelled(IntEnum):
    """A code in arrays, and a lower-case word for people."""

    @property
    def label(self) -> str:
        return self.name.lower()


class Variable(Labelled):
    TEMPERATURE = 0
    VIRTUAL_TEMPERATURE = 1
    EASTWARD_WIND = 2
    NORTHWARD_WIND = 3
    SPECIFIC_HUMIDITY = 4
    SURFACE_PRESSURE = 5
    OTHER = 6
    """Any other quantity, told apart by `Observations.name`."""

    @property
    def unit(self) -> str:
        return ("K", "K", "m/s", "m/s", "kg/kg", "Pa", "")[self]


STANDARD_VARIABLES = tuple(Variable)[: Variable.OTHER]
"""Those with a built-in operator."""


class QC(Labelled):
    """Why a value is not assimilated. Codes are stored; those under 100 are also JEDI's."""

    OK = 0
    MONITORED = 1
    NOT_FINITE = 10
    PROVIDER_MARK = 11
    PHYSICAL_RANGE = 12
    POSITION = 13
    REJECT_LIST = 14
    THINNED = 16
    BACKGROUND_CHECK = 19
    WINDOW = 101
    DUPLICATE = 102
    BELOW_GROUND = 103
    ABOVE_TOP = 104
    STATION_HEIGHT = 105
    OUTSIDE_MESH = 106
    NO_ERROR = 107
    NO_OPERATOR = 108


SURFACE_PLATFORMS = ("land", "ship", "buoy")
"""Platforms whose temperature, wind and humidity are measured just above the surface."""

_ABSENT: dict[str, Any] = {
    "pressure": np.nan,
    "height": np.nan,
    "error": np.nan,
    "platform": "unknown",
    "station": "",
    "report_type": 0,
    "qc": QC.OK,
    "restricted": False,
    "revision": 0,
    "name": "",
}
_TYPES: dict[str, Any] = {
    "time": "datetime64[s]",
    "variable": np.uint8,
    "platform": np.str_,
    "station": np.str_,
    "report_type": np.int32,
    "qc": np.uint8,
    "restricted": np.bool_,
    "revision": np.uint8,
    "name": np.str_,
}


@dataclass(frozen=True, eq=False)
class Observations:
    """Columns of equal length, in SI units. NaN (or NaT) stands for "not given"."""

    time: Times
    lat: Floats
    lon: Floats
    pressure: Floats
    """Where the value was measured. A surface pressure has its own value here."""
    height: Floats
    """Above sea level. For a surface pressure, the height at which that pressure holds."""
    variable: Ints
    value: Floats
    error: Floats
    """One standard deviation."""
    platform: Texts
    station: Texts
    report_type: Ints
    """NCEP's number for the kind of report, or 0."""
    qc: Ints
    restricted: Mask
    """The provider forbids passing the report on."""
    revision: Ints
    """0 for the first issue of a report, higher for each correction."""
    name: Texts
    """That of a `Variable.OTHER`, and else empty. A channel's ends in its number, as in x_7."""
    hofx: Floats
    """(row, member): H of each member, where it came with the value. Of width 0 if none did."""

    @classmethod
    def from_columns(cls, hofx: ArrayLike | None = None, **given: ArrayLike) -> Self:
        """Needs time, lat, lon, variable and value. A scalar stands for a whole column."""
        typed = {
            name: np.asarray(column, _TYPES.get(name, np.float64))
            for name, column in (_ABSENT | given).items()
        }
        shape = np.broadcast_shapes(*(column.shape for column in typed.values())) or (1,)
        whole = {
            name: column if column.shape == shape else np.broadcast_to(column, shape).copy()
            for name, column in typed.items()
        }
        predicted = np.empty((*shape, 0)) if hofx is None else np.asarray(hofx, np.float64)
        if predicted.shape[:-1] != shape:
            raise InputError(f"hofx has shape {predicted.shape}, not ({shape[0]}, members)")
        return cls(hofx=predicted, **whole)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        if not parts:
            return cls.from_columns(time=[], lat=[], lon=[], variable=[], value=[])
        counts = sorted({part.hofx.shape[1] for part in parts} - {0})
        if len(counts) > 1:
            raise InputError(
                f"some observations come with H(x) for {counts[0]} members, others for {counts[1]}"
            )
        if counts:
            parts = [
                p if p.hofx.shape[1] else replace(p, hofx=np.full((len(p), *counts), np.nan))
                for p in parts
            ]
        names = parts[0].columns()
        return cls(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})

    def columns(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, rows: Mask | Ints | slice) -> Self:
        return type(self)(**{name: column[rows] for name, column in self.columns().items()})

    @property
    def ok(self) -> Mask:
        return self.qc == QC.OK

    @property
    def has_hofx(self) -> Mask:
        return np.asarray(~np.isnan(self.hofx).all(axis=1))

    def variables(self) -> tuple[list[str], Ints]:
        """The labels of the standard variables and then of any others; and each row's index."""
        other = self.variable == Variable.OTHER
        names, rank = np.unique(self.name[other], return_inverse=True)
        index = self.variable.astype(np.int64)
        index[other] += rank
        return [variable.label for variable in STANDARD_VARIABLES] + names.tolist(), index

    @cached_property
    def labels(self) -> Texts:
        """Each row's variable, as people read it."""
        labels, index = self.variables()
        return np.array(labels)[index]

    def reject(self, rows: Mask, reason: QC | Ints) -> Self:
        """Gives these rows a reason. A row that has one already keeps it."""
        return replace(self, qc=np.where(rows & self.ok, reason, self.qc).astype(np.uint8))

    def to_pandas(self) -> Any:
        """A DataFrame with times in UTC, words for `variable` and `qc`, and any hofx0_1, ..."""
        try:
            import pandas
        except ImportError:
            raise OpsdaError("a table needs pandas: pip install pandas") from None
        columns = self.columns()
        del columns["name"], columns["hofx"]
        codes, reason = np.unique(self.qc, return_inverse=True)
        columns["time"] = pandas.to_datetime(self.time, utc=True)
        columns["variable"] = self.labels
        columns["qc"] = np.array([QC(code).label for code in codes.tolist()], str)[reason]
        members = {f"hofx0_{number}": values for number, values in enumerate(self.hofx.T, 1)}
        return pandas.DataFrame(columns | members)
