"""WRF's files as states on the mass points, and increments back to its own variables."""

from collections.abc import Iterator, Sequence

import numpy as np

from opsda import physics
from opsda.grids.vertical import HybridLevels
from opsda.ingest.cf.record import Change, Record
from opsda.ingest.members.adapter import (
    HEIGHT,
    OTHER_GRID,
    State,
    extra_records,
    extra_variable,
    mean_sigma_levels,
    mixing_ratio_increment,
    position_difference,
    shape_difference,
)
from opsda.ingest.members.settings import FileSettings
from opsda.ingest.members.winds import EAST, NORTH, midpoints, to_faces, turned
from opsda.ingest.members.wrf.file import GRAVITY, KAPPA, MASS_POINTS, P0, WrfFile, is_wrf
from opsda.ingest.members.wrf.mass import Increments, mass_increments
from opsda.ingest.meshes import mesh_of_rows
from opsda.state.domain import Domain
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

_NAMES = {
    "temperature": "the temperature of T, P and PB",
    EAST: "U",
    NORTH: "V",
    "specific_humidity": "QVAPOR",
    "surface_pressure": "PSFC",
}
_NEEDED = "U", "V", "P", "PB", "PH", "PHB", "QVAPOR", "XLAT", "XLONG"
_NEAR_GROUND = ("T2",), ("Q2",), ("U10", "V10")
_DERIVED = "MU", "MUB", "T", "THM", "PSFC", "P_HYD", "T2", "TH2", "Q2", "U10", "V10"
_RAIN = "RAINC", "RAINNC", "RAINSH"


class WrfAdapter:
    """See `opsda.ingest.members.adapter.Adapter`."""

    boundary = (1, 5)

    def __init__(self, example: Record, others: Sequence[Record], settings: FileSettings) -> None:
        file, path = WrfFile(example), example.path
        if any(name.endswith("_BXS") for name in example.file.variables):
            raise InputError(f"{path}: is a file of WRF's boundaries, and no member; leave it out")
        if others:
            raise InputError(f"{path}: WRF's files hold their own grid; unset files.grid")
        if absent := [
            name for name in (*_NEEDED, "THM" if "THM" in file else "T") if name not in file
        ]:
            raise InputError(f"{path}: has no variable {absent[0]}, which a state of WRF needs")
        self._shape = levels, rows, columns = file["P"].shape if file["P"].ndim == 3 else (0, 0, 0)
        expected = {"U": (levels, rows, columns + 1), "V": (levels, rows + 1, columns)}
        for name, shape in (expected | {"PH": (levels + 1, rows, columns)}).items():
            if file[name].shape != shape:
                raise InputError(
                    f"{path}: {name} is {file[name].shape}, and does not surround the mass points, "
                    f"{file['P'].shape}; a file that is cut must keep one more staggered point"
                )
        self._x_direction = file.x_direction()
        self._extra = extra_records(settings, (*_NEEDED, *_DERIVED))
        self.records = self._extra | {HEIGHT.name: HEIGHT}
        for name in self._extra:
            stored = extra_variable(example, (file.copies(name) or [name])[-1]).name
            *level, y, x = ["", "", *file.order(stored)]
            if (y, x) != MASS_POINTS[1:] or level[-1] not in ("", "bottom_top", "bottom_top_stag"):
                raise InputError(f"{path}: {name} is neither at the surface nor on the levels")
        self._near_ground = [
            name
            for group in _NEAR_GROUND
            if all(name in file and file[name].any() for name in group)
            for name in group
        ]
        self._eta = file["ZNW"].copy() if "ZNW" in file else None
        self.warnings = []
        if "MU" not in file:
            self.warnings.append(
                f"{path} has no MU, the mass of dry air, so WRF cannot restart from its analysis"
            )

    def domain(self, example: Record, others: Sequence[Record]) -> Domain:
        """Finds the columns, levels and orography."""
        file = WrfFile(example)
        height = file["HGT"] if "HGT" in file else file.geopotential[0] / GRAVITY
        if file.has_dry_mass():  # the pressure of dry air, which is near enough for typical values
            b, a = (
                values.ravel()[::-1].astype(float) for values in file.coefficients(3, half=True)
            )
            levels = HybridLevels(a + (1 - b) * float(file["P_TOP"]), b)
        else:
            levels = mean_sigma_levels(
                _by_column(file.pressure), _by_column(_surface_pressure(file))
            )
        ground = physics.GRAVITY * height.astype(float).ravel()
        return Domain(mesh_of_rows(*file.positions), levels, ground)

    def difference(self, member: object, domain: Domain) -> str | None:
        """Says how a member's grid differs from the example's, if it does."""
        if not isinstance(member, Record) or not is_wrf(member) or "XLAT" not in member:
            return "is no state of WRF, as the first member is"
        file = WrfFile(member)
        file.require_projection()
        sizes = member.size(MASS_POINTS[1:]), member.size(MASS_POINTS[:1])
        if fault := shape_difference(*sizes, domain):
            return fault
        if self._eta is not None and "ZNW" in file and not np.allclose(file["ZNW"], self._eta):
            return f"{OTHER_GRID} their levels"
        lon, lat = file.positions
        return position_difference(lon.ravel(), lat.ravel(), domain.grid)

    def read(self, member: Record, finite: bool) -> State:
        """Reads a member on the mass points, with winds east and north."""
        file = WrfFile(member, finite)
        east, north = turned(midpoints(file["U"], 2), midpoints(file["V"], 1), self._x_direction)
        state = {
            "temperature": file.theta * file.exner,
            EAST: east,
            NORTH: north,
            "specific_humidity": file["QVAPOR"] / (1 + file["QVAPOR"]),
            "surface_pressure": _surface_pressure(file),
            "pressure": file.pressure,
            HEIGHT.name: midpoints(file.geopotential, 0) / GRAVITY,
        }
        # Before its first step, the model has no values near the ground but the lowest level's.
        if "T2" in self._near_ground:
            state["temperature_2m"] = file["T2"] if file["T2"].any() else state["temperature"][0]
        if "Q2" in self._near_ground:
            vapour = file["Q2"] if file["Q2"].any() else file["QVAPOR"][0]
            state["specific_humidity_2m"] = vapour / (1 + vapour)
        if "U10" in self._near_ground:
            winds = turned(file["U10"], file["V10"], self._x_direction)
            winds = winds if np.any(winds) else (east[0], north[0])
            state[f"{EAST}_10m"], state[f"{NORTH}_10m"] = winds
        for name in self._extra:
            is_staggered = file[name].ndim == 3 and len(file[name]) > self._shape[0]
            state[name] = midpoints(file[name], 0) if is_staggered else file[name]
        if "RAINNC" in file:
            state["precipitation"] = _rain(file)
        return {name: _by_column(values) for name, values in state.items()}

    def stored_name(self, name: str) -> str:
        """Gives the model's name for a field, for messages."""
        return _NAMES[name]

    def changes(self, member: Record, background: State, analysis: State) -> Iterator[Change]:
        """Yields the variables that WRF starts from, and those that it derives from them."""
        file = WrfFile(member, finite=False)

        def step(name: str) -> Floats:
            return self._by_level(analysis[name] - background[name])

        def vapour(name: str) -> Floats:
            return self._by_level(mixing_ratio_increment(background[name], analysis[name]))

        x, y = turned(step(EAST), step(NORTH), -self._x_direction)
        found = {"U": to_faces(x, 2), "V": to_faces(y, 1), "PSFC": step("surface_pressure")}
        found["QVAPOR"] = water = vapour("specific_humidity")
        for name in self._extra:
            own = step(name)
            found[name] = own if own.shape == file[name].shape else _to_interfaces(own)
            water = water + own if name in file.condensates else water
        asked = step("temperature"), found["QVAPOR"], water, found["PSFC"], step("pressure")
        found |= mass_increments(file, Increments(*asked))
        if "T2" in self._near_ground:
            found["T2"] = step("temperature_2m") * (file["T2"] != 0)
            old = _surface_pressure(file)
            before = file["T2"] * (P0 / old) ** KAPPA
            found["TH2"] = (file["T2"] + found["T2"]) * (
                P0 / (old + found["PSFC"])
            ) ** KAPPA - before
        if "Q2" in self._near_ground:
            found["Q2"] = vapour("specific_humidity_2m") * file["Q2"].any()
        if "U10" in self._near_ground:
            winds = turned(step(f"{EAST}_10m"), step(f"{NORTH}_10m"), -self._x_direction)
            is_set = file["U10"].any() or file["V10"].any()
            found["U10"], found["V10"] = (wind * is_set for wind in winds)
        lower = {"QVAPOR": 0.0, "Q2": 0.0} | {n: record.lower for n, record in self._extra.items()}
        for name, increment in found.items():
            for stored in file.copies(name):
                yield member.added(stored, file.order(stored), increment, lower.get(name, -np.inf))

    def _by_level(self, values: Floats) -> Floats:
        levels = values[:, ::-1].T
        return levels.reshape(self._shape if len(levels) > 1 else self._shape[1:])


def _by_column(values: Floats) -> Floats:
    return values.reshape(-1, values.shape[-2] * values.shape[-1]).T[:, ::-1]


def _to_interfaces(values: Floats) -> Floats:
    """The ground and the lid set their own values."""
    faces = to_faces(values, 0)
    faces[[0, -1]] = 0
    return faces


def _surface_pressure(file: WrfFile) -> Floats:
    """PSFC, or where that is not set, the lowest level's pressure carried to the ground."""
    if "PSFC" in file and file["PSFC"].any():
        return file["PSFC"]
    temperature, vapour = file.theta[0] * file.exner[0], file["QVAPOR"][0]
    scale = physics.R_DRY * physics.virtual_temperature(temperature, vapour / (1 + vapour))
    return file.pressure[0] * np.exp((file.geopotential[1] - file.geopotential[0]) / 2 / scale)


def _rain(file: WrfFile) -> Floats:
    """All that has fallen since the model began to count, with the buckets that it has emptied."""
    total = np.sum([file[name] for name in _RAIN if name in file], axis=0)
    if (bucket := file.number("BUCKET_MM", 0)) > 0:
        for name in (name for name in ("I_RAINC", "I_RAINNC") if name in file):
            total += bucket * file.record.values(name, MASS_POINTS[1:])
    return total
