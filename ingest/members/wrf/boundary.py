"""wrfbdy, made to start from an analysis and still to end where the driving model does.

For each interval it holds the outermost rows of each variable, multiplied by the dry mass, and
their tendencies.
"""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np

from opsda.ingest.cf.record import Change, Record
from opsda.ingest.cf.times import times_of
from opsda.ingest.members.winds import to_faces
from opsda.ingest.members.wrf.file import MASS_POINTS, WrfFile
from opsda.ingest.members.writing import write_copy
from opsda.ingest.netcdf import open_dataset
from opsda.support.arrays import Floats
from opsda.support.errors import InputError
from opsda.support.times import iso

_THIS, _NEXT = (f"md___{w}bdytimee_x_t_d_o_m_a_i_n_m_e_t_a_data_" for w in ("this", "next"))
_SIDES = {"XS": (-1, 1), "XE": (-1, -1), "YS": (-2, 1), "YE": (-2, -1)}
"""The axis across each side, and the direction from the side inward."""
_MAP_FACTORS = {
    "U": ("MAPFAC_UY", "MAPFAC_U"),
    "V": ("MAPFAC_VX", "MAPFAC_V"),
    "W": ("MAPFAC_MY", "MAPFAC_M"),
}
_ROUND_OFF = 2e-6


def is_outermost(member: Record) -> bool:
    """Says whether a domain has a wrfbdy. A nest takes its boundaries from its parent."""
    return WrfFile(member).number("GRID_ID", 1) == 1


def check_boundary(source: Path, member: Record) -> None:
    """Refuses a wrfbdy that is not for this member's domain and time."""
    with open_dataset(source) as file:
        _Boundary(Record(source, file, None), WrfFile(member))


def write_boundary(source: Path, path: Path, analysis: Record) -> None:
    """Writes a copy of a wrfbdy whose values at the analysis's time are the analysis."""
    with open_dataset(source) as file:
        write_copy(source, path, _Boundary(Record(source, file, None), WrfFile(analysis)).changes())


class _Boundary:
    def __init__(self, record: Record, state: WrfFile) -> None:
        self.file, self.state, path = record.file, state, record.path
        if "MU_BXS" not in record or _THIS not in record or _NEXT not in record:
            raise InputError(f"{path}: is not a wrfbdy: it lacks MU_BXS, or its intervals' times")
        if not state.has_dry_mass():
            raise InputError(f"{state.record.path}: has no MU and MUB, which {path} needs")
        for name in MASS_POINTS:
            if len(self.file.dimensions.get(name, ())) != state.record.size([name]):
                raise InputError(f"{path}: is for another domain than {state.record.path}")
        try:
            starts, ends = times_of(self.file[_THIS]), times_of(self.file[_NEXT])
        except ValueError as error:
            raise InputError(f"{path}: the times of its intervals are damaged: {error}") from None
        times = state.record.times
        self.time: datetime = times[0] if len(times) == 1 else state.record.time or starts[0]
        spans = enumerate(zip(starts, ends, strict=False))
        if not (found := [n for n, (start, end) in spans if start <= self.time < end]):
            raise InputError(
                f"{path}: runs from {iso(starts[0])} to {iso(ends[-1])}, so no forecast can start "
                f"with it at {iso(self.time)}"
            )
        self.number = found[0]
        self.elapsed = (self.time - starts[self.number]).total_seconds()
        self.left = (ends[self.number] - self.time).total_seconds()

    def changes(self) -> Iterator[Change]:
        # A restart remembers how far into the interval it is. Any other start begins one.
        kept = self.elapsed if "U_2" in self.state.record else 0.0
        if kept != self.elapsed:
            text = np.frombuffer(f"{self.time:%Y-%m-%d_%H:%M:%S}".encode(), "S1")
            for name in (name for name in ("Times", _THIS) if name in self.file.variables):
                yield Change(name, self.number, self.file[name][self.number], text)
        for name in [name[:-4] for name in self.file.variables if name.endswith("_BXS")]:
            coupled = self._coupled(name)
            for side, (axis, inward) in _SIDES.items():
                names = f"{name}_B{side}", f"{name}_BT{side}"
                first, rate = (np.asarray(self.file[stored][self.number]) for stored in names)
                now = first + rate.astype(float) * self.elapsed
                end = now + rate.astype(float) * self.left
                if coupled is not None:
                    rows = np.moveaxis(coupled, axis, 0)[::inward][: len(first)]
                    differs = np.abs(rows - now) > _ROUND_OFF * np.abs(now).max()
                    now = np.where(differs, rows, now)
                if kept == self.elapsed and (coupled is None or not differs.any()):
                    continue
                slope = (end - now) / self.left
                yield Change(names[0], self.number, first, now - slope * kept)
                yield Change(names[1], self.number, rate, slope)

    def _coupled(self, name: str) -> Floats | None:
        """A variable of the analysis as wrfbdy has it. None for one that the analysis leaves."""
        state = self.state
        if name == "MU":
            return state["MU"]
        own = "THM" if name == "T" and "THM" in state else name
        # The driving model has a say in W and the condensates only if their rows are filled.
        is_driven = name in ("U", "V", "T", "PH", "QVAPOR") or any(
            self.file[f"{name}_B{side}"][self.number].any() for side in _SIDES
        )
        if own not in state or state[own].ndim != 3 or not is_driven:
            return None
        mass = state["MU"].astype(float) + state["MUB"]
        mass = to_faces(mass, "VU".index(name)) if name in ("U", "V") else mass
        c1, c2 = state.coefficients(1, half=len(state[own]) == len(state["P"]))
        coupled = state[own] * (c1 * mass + c2)
        if name not in _MAP_FACTORS:
            return coupled
        newer, older = _MAP_FACTORS[name]
        return coupled / state[newer if newer in state else older]
