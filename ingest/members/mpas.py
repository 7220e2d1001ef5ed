"""MPAS-Atmosphere's files as states on the cells, and increments back to its own variables."""

from collections.abc import Iterator, Sequence

import numpy as np

from opsda import physics
from opsda.grids.sphere import east_north, unit_vectors
from opsda.ingest.cf.grids import degrees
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
from opsda.ingest.members.winds import EAST, NORTH, midpoints, normalized, onto_edges
from opsda.ingest.meshes import read_mesh
from opsda.state.domain import Domain
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

# MPAS's own constants, with which its variables are defined.
_GRAVITY, _R_DRY, _MOIST, _P0, _KAPPA = 9.80616, 287.0, 461.6 / 287.0, 1e5, 2 / 7
_CELLS, _EDGES = ("nCells", "nVertLevels"), ("nEdges", "nVertLevels")
_INTERFACES = "nCells", "nVertLevelsP1"
_NAMES = {
    "temperature": "the temperature of theta and rho",
    EAST: "u",
    NORTH: "u",
    "specific_humidity": "qv",
    "surface_pressure": "surface_pressure",
}


def is_mpas(member: Record) -> bool:
    """Says whether a file has MPAS's cells, and its wind across their edges or its density."""
    has_edge_wind = "u" in member and "nEdges" in member["u"].dimensions
    return "nCells" in member.file.dimensions and (has_edge_wind or "rho" in member)


class MpasAdapter:
    """See `opsda.ingest.members.adapter.Adapter`."""

    def __init__(self, example: Record, others: Sequence[Record], settings: FileSettings) -> None:
        for name in "theta", "rho", "qv", "u":
            if name not in example:
                raise InputError(
                    f"{example.path}: has no variable {name}, which MPAS's state needs"
                )
        self._extra = extra_records(settings, ("theta", "rho", "qv", "u", "theta_m", "rho_zz"))
        self.records, self.warnings = self._extra | {HEIGHT.name: HEIGHT}, list[str]()
        self._orders = {name: _order_of(example, name) for name in self._extra}

        def fixed(name: str, *order: str) -> Floats:
            return _holder(example, others, name).values(name, order or None)

        self._heights = fixed("zgrid", *_INTERFACES)
        self._lon, self._lat = np.degrees([fixed("lonCell"), fixed("latCell")])
        if self._heights.shape != (example.size(_CELLS[:1]), example.size(_CELLS[1:]) + 1):
            raise InputError(f"{example.path}: is not on the cells and levels of files.grid")
        # An edge's wind points from its first cell to its second. On a border it has only one.
        cells = fixed("cellsOnEdge", "nEdges", "TWO").astype(int) - 1
        is_cell = (cells >= 0) & (cells < len(self._lon))
        self._cells = np.where(is_cell, cells, cells[:, ::-1])
        middle = unit_vectors(*np.degrees([fixed("lonEdge"), fixed("latEdge")]))
        centres = unit_vectors(self._lon, self._lat)[self._cells]
        ends = np.where(is_cell[..., None], centres, middle[:, None])
        self._normals = normalized(ends[:, 1] - ends[:, 0])
        edges = fixed("edgesOnCell", "nCells", "maxEdges").astype(int) - 1
        is_edge = np.arange(edges.shape[1]) < fixed("nEdgesOnCell")[:, None]
        self._edges = np.where(is_edge, edges, 0)
        # The wind at a centre is the one that best fits the winds across its edges.
        compass = np.stack(east_north(self._lon, self._lat), axis=-1)
        self._fit = np.linalg.pinv(
            normalized(self._normals[self._edges] @ compass) * is_edge[..., None]
        )
        self.boundary = (0, 0) if is_cell.all() else (2, 7)

    def domain(self, example: Record, others: Sequence[Record]) -> Domain:
        """Finds the columns, levels and orography."""
        source, state = _holder(example, others, "cellsOnVertex"), self.read(example, True)
        try:
            mesh = read_mesh(source.file, len(self._lon))
        except InputError as error:
            raise InputError(f"{source.path}: {error}") from None
        assert mesh is not None
        levels = mean_sigma_levels(state["pressure"], state["surface_pressure"])
        return Domain(mesh, levels, physics.GRAVITY * self._heights[:, 0])

    def difference(self, member: object, domain: Domain) -> str | None:
        """Says how a member's grid differs from the example's, if it does."""
        if not isinstance(member, Record) or not set(_CELLS) <= set(member.file.dimensions):
            return "is no state of MPAS, as the first member is"
        if fault := shape_difference(member.size(_CELLS[:1]), member.size(_CELLS[1:]), domain):
            return fault
        if "zgrid" in member and not np.allclose(
            member.values("zgrid", _INTERFACES), self._heights
        ):
            return f"{OTHER_GRID} their levels"
        if "lonCell" not in member:
            return None
        lon, lat = degrees(member["lonCell"]), degrees(member["latCell"])
        return position_difference(lon, lat, domain.grid)

    def read(self, member: Record, finite: bool) -> State:
        """Reads a member on the cells, with winds east and north."""
        theta, density, vapour = (member.stored(n, _CELLS, finite) for n in ("theta", "rho", "qv"))
        kind, humidity = theta.dtype, vapour / (1 + vapour)
        pressure = _P0 * (_R_DRY / _P0 * density * theta * (1 + _MOIST * vapour)) ** (
            1 / (1 - _KAPPA)
        )
        temperature = theta * (pressure / _P0) ** _KAPPA
        east, north = self._to_centres(member.stored("u", _EDGES, finite))
        middle = midpoints(self._heights, 1)
        if "surface_pressure" in member and member.stored("surface_pressure", None, finite).any():
            surface = member.stored("surface_pressure", None, finite)[:, None]
        else:
            weight = _GRAVITY * (middle - self._heights[:, :1]) * density * (1 + vapour)
            surface = (pressure * np.exp(weight / pressure))[:, :1].astype(kind)
        state = {
            "temperature": temperature,
            EAST: east,
            NORTH: north,
            "specific_humidity": humidity,
            "surface_pressure": surface,
            "pressure": pressure,
            HEIGHT.name: middle.astype(kind),
        }
        for name, order in self._orders.items():
            values = member.stored(name, order, finite).reshape(len(theta), -1)
            state[name] = midpoints(values, 1) if order == _INTERFACES else values
        return {name: values[:, ::-1] for name, values in state.items()}

    def stored_name(self, name: str) -> str:
        """Gives the model's name for a field, for messages."""
        return _NAMES[name]

    def changes(self, member: Record, background: State, analysis: State) -> Iterator[Change]:
        """Yields the variables that MPAS starts from, and those that it derives from them.

        The levels' heights are fixed, so the hydrostatic relation gives the change in pressure.
        """
        before, after = (
            {name: values[:, ::-1].astype(float) for name, values in state.items()}
            for state in (background, analysis)
        )

        def growth(name: str) -> Floats:
            return np.log(after[name] / before[name])

        def inverse_scale(state: State) -> Floats:
            virtual = state["temperature"] * (1 + (_MOIST - 1) * state["specific_humidity"])
            return _GRAVITY / (_R_DRY * virtual)

        lighter = (inverse_scale(before) - inverse_scale(after)) * np.diff(self._heights)
        compression = growth("surface_pressure") + lighter.cumsum(1) - lighter / 2
        vapour = mixing_ratio_increment(before["specific_humidity"], after["specific_humidity"])
        moistening = np.log1p(_MOIST * vapour / (1 + _MOIST * member.stored("qv", _CELLS, False)))
        heating = growth("temperature") - _KAPPA * compression
        densening = compression - growth("temperature") - moistening
        shares = {"theta": heating, "theta_m": heating + moistening, "exner": _KAPPA * compression}
        for name, share in (shares | {"rho": densening, "rho_zz": densening}).items():
            if name in member:
                yield member.added(
                    name, _CELLS, member.stored(name, _CELLS, False) * np.expm1(share)
                )
        yield member.added("qv", _CELLS, vapour, 0)

        east, north = (after[name] - before[name] for name in (EAST, NORTH))
        across = onto_edges(east, north, self._lon, self._lat, self._cells, self._normals)
        yield member.added("u", _EDGES, across)
        pressure = before["pressure"] * np.expm1(compression)
        derived = dict(
            zip(
                ("uReconstructZonal", "uReconstructMeridional"),
                self._to_centres(across),
                strict=True,
            )
        )
        for name, step in (derived | {"pressure": pressure, "pressure_p": pressure}).items():
            if name in member:
                yield member.added(name, _CELLS, step)
        if "surface_pressure" in member and member.stored("surface_pressure", None, False).any():
            step = after["surface_pressure"] - before["surface_pressure"]
            yield member.added("surface_pressure", None, step[:, 0])
        for name, order in self._orders.items():
            step = after[name] - before[name]
            if order == _INTERFACES:  # the ground and the lid set their own values
                step = np.pad(midpoints(step, 1), ((0, 0), (1, 1)))
            yield member.added(name, order, step, self._extra[name].lower)

    def _to_centres(self, across: Floats) -> tuple[Floats, Floats]:
        winds = self._fit.astype(across.dtype) @ across[self._edges]
        return winds[:, 0], winds[:, 1]


def _holder(example: Record, others: Sequence[Record], name: str) -> Record:
    for source in example, *others:
        if name in source:
            return source
    raise InputError(f"{example.path}: has no {name}; name the file of its mesh in files.grid")


def _order_of(example: Record, name: str) -> tuple[str, ...]:
    dimensions = set(example.spatial(extra_variable(example, name)))
    for order in _CELLS, _INTERFACES, _CELLS[:1]:
        if dimensions == set(order):
            return order
    raise InputError(f"{example.path}: {name} is not on the cells, at the surface or on the levels")
