"""Observed values, one row each, whatever file they came from."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from enum import IntEnum
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from opsda.obs.quantities import OBSERVED
from opsda.support.arrays import Floats, Ints, Mask, Texts, Times
from opsda.support.errors import InputError


class Labelled(IntEnum):
    """A code in arrays, and a lower-case word for people."""

    @property
    def label(self) -> str:
        """The word for this code."""
        return self.name.lower()


class Variable(Labelled):
    """What was observed. The codes are stored, and `opsda.obs.quantities` describes each."""

    TEMPERATURE = 0
    VIRTUAL_TEMPERATURE = 1
    EASTWARD_WIND = 2
    NORTHWARD_WIND = 3
    SPECIFIC_HUMIDITY = 4
    SURFACE_PRESSURE = 5
    OTHER = 6
    """Any other quantity, told apart by `Observations.name`."""
    SEA_LEVEL_PRESSURE = 7
    REFRACTIVITY = 8
    BENDING_ANGLE = 9

    @property
    def unit(self) -> str:
        """That of its values, or empty for `OTHER`."""
        return OBSERVED[self.label].unit if self.label in OBSERVED else ""


STANDARD_VARIABLES = tuple(variable for variable in Variable if variable.label in OBSERVED)
"""Those with a built-in operator."""
_STANDARD_INDEX = np.zeros(len(Variable), np.int64)
_STANDARD_INDEX[list(STANDARD_VARIABLES)] = np.arange(len(STANDARD_VARIABLES))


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
    ABOVE_TROPOPAUSE = 109
    SUPER_REFRACTION = 120


SURFACE_PLATFORMS = ("land", "ship", "buoy", "scatterometer")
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
COLUMNS = (
    *("time", "lat", "lon", "pressure", "height", "variable", "value", "error", "platform"),
    *("station", "report_type", "qc", "restricted", "revision", "name", "hofx"),
)
"""Those that every observation has. Any other column is metadata."""
_VARIABLE_CODES = {variable.label: variable for variable in STANDARD_VARIABLES}
_QC_CODES = {reason.label: reason for reason in QC}
_MEMBER_COLUMN = re.compile(r"hofx0_([1-9][0-9]*)")


@dataclass(frozen=True, eq=False)
class Observations:
    """Observed values, as columns of equal length in SI units. NaN or NaT is "not given"."""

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
    metadata: Mapping[str, Any] = field(default_factory=dict)
    """Further columns by name, which reach the operator and the feedback.

    Each holds numbers or text, with NaN or "" in the rows that do not have it.
    """

    @classmethod
    def from_columns(cls, hofx: ArrayLike | None = None, **given: ArrayLike) -> Self:
        """Makes observations from their columns, as `columns` or `to_pandas` gives them.

        It needs time, lat, lon, variable and value. A scalar stands for a whole column, and
        `variable` and `qc` may be words. Any further column becomes metadata.
        """
        if absent := [name for name in COLUMNS[:-1] if name not in given and name not in _ABSENT]:
            raise InputError(f"the observations have no column {absent[0]}")
        members = sorted((int(m[1]), m[0]) for n in given if (m := _MEMBER_COLUMN.fullmatch(n)))
        if members and hofx is None:
            hofx = np.column_stack([given.pop(name) for _, name in members])
        typed = {name: _typed(name, column) for name, column in _coded(_ABSENT | given).items()}
        shape = np.broadcast_shapes(*(column.shape for column in typed.values())) or (1,)
        whole = {
            name: column if column.shape == shape else np.broadcast_to(column, shape).copy()
            for name, column in typed.items()
        }
        predicted = np.empty((*shape, 0)) if hofx is None else np.asarray(hofx, np.float64)
        if predicted.shape[:-1] != shape:
            raise InputError(f"hofx has shape {predicted.shape}, not ({shape[0]}, members)")
        return cls._of(whole | {"hofx": predicted})

    @classmethod
    def _of(cls, columns: dict[str, Any]) -> Self:
        metadata = {name: columns[name] for name in sorted(columns.keys() - set(COLUMNS))}
        return cls(**{name: columns[name] for name in COLUMNS}, metadata=metadata)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Joins the rows of several parts, which need not have the same metadata."""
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
        columns = {name: np.concatenate([getattr(p, name) for p in parts]) for name in COLUMNS}
        names = {name for part in parts for name in part.metadata}
        return cls._of(columns | {name: _joined(name, parts) for name in names})

    def columns(self) -> dict[str, Any]:
        """Every column by its name, the metadata too."""
        return {name: getattr(self, name) for name in COLUMNS} | dict(self.metadata)

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, rows: Mask | Ints | slice) -> Self:
        return self._of({name: column[rows] for name, column in self.columns().items()})

    @property
    def ok(self) -> Mask:
        """The rows that nothing has rejected."""
        return self.qc == QC.OK

    @property
    def has_hofx(self) -> Mask:
        """The rows that came with H of the members."""
        return np.asarray(~np.isnan(self.hofx).all(axis=1))

    def variables(self) -> tuple[list[str], Ints]:
        """The labels of the standard variables and then of any others; and each row's index."""
        other = self.variable == Variable.OTHER
        names, rank = np.unique(self.name[other], return_inverse=True)
        index = _STANDARD_INDEX[self.variable]
        index[other] = len(STANDARD_VARIABLES) + rank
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
        import pandas

        columns = self.columns()
        del columns["name"], columns["hofx"]
        codes, reason = np.unique(self.qc, return_inverse=True)
        columns["time"] = pandas.to_datetime(self.time, utc=True)
        columns["variable"] = self.labels
        columns["qc"] = np.array([QC(code).label for code in codes.tolist()], str)[reason]
        members = {f"hofx0_{number}": values for number, values in enumerate(self.hofx.T, 1)}
        return pandas.DataFrame(columns | members)


def _coded(columns: dict[str, Any]) -> dict[str, Any]:
    """Turns the words of `variable` and `qc` into codes, and an own quantity's into `name`."""
    variable, qc = np.asarray(columns["variable"]), np.asarray(columns["qc"])
    coded: dict[str, Any] = {}
    if variable.dtype.kind in "OU" or np.any(variable == Variable.OTHER):
        # A quantity that was the user's own in an earlier release may be a standard one now.
        words = variable if variable.dtype.kind in "OU" else np.asarray(columns["name"])
        labels, index = np.unique(words.astype(str), return_inverse=True)
        codes = np.array([_VARIABLE_CODES.get(w, Variable.OTHER) for w in labels.tolist()], int)
        codes, names = codes[index], np.where(codes == Variable.OTHER, labels, "")[index]
        if variable.dtype.kind not in "OU":
            codes = np.where(variable == Variable.OTHER, codes, variable)
        coded |= {"variable": codes, "name": names}
    if qc.dtype.kind in "OU":
        labels, index = np.unique(qc.astype(str), return_inverse=True)
        if unknown := sorted(set(labels.tolist()) - _QC_CODES.keys()):
            raise InputError(f"qc has {unknown[0]!r}; it must be one of {', '.join(_QC_CODES)}")
        coded["qc"] = np.array([_QC_CODES[word] for word in labels.tolist()], int)[index]
    return columns | coded


def _typed(name: str, column: Any) -> Any:
    if name == "time" and getattr(getattr(column, "dtype", None), "tz", None):
        column = column.to_numpy("datetime64[us]")  # pandas gives these in UTC
    if name in COLUMNS:
        return np.asarray(column, _TYPES.get(name, np.float64))
    if meant := get_close_matches(name.lower(), COLUMNS, 1, 0.9):
        raise InputError(f"the observations have a column {name}; is {meant[0]} meant?")
    is_text = np.asarray(column).dtype.kind in "OSU"
    return np.asarray(column, np.str_ if is_text else np.float64)


def _joined(name: str, parts: Sequence[Observations]) -> Any:
    """One column of metadata. It is text if it is text in any part."""
    columns = [part.metadata.get(name, np.full(len(part), np.nan)) for part in parts]
    if any(column.dtype.kind == "U" for column in columns):
        columns = [
            c if c.dtype.kind == "U" else np.where(np.isnan(c), "", c.astype(str)) for c in columns
        ]
    return np.concatenate(columns)
