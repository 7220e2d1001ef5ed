"""FV3's restarts as states on the cells' centres, and increments back to its own variables."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from opsda.grids.sphere import unit_vectors
from opsda.grids.vertical import HybridLevels
from opsda.ingest.cf.record import Change, Record
from opsda.ingest.members.adapter import OTHER_GRID, State, extra_records, shape_difference
from opsda.ingest.members.fv3.grid import DGrid, read_corners, standard_corners
from opsda.ingest.members.fv3.restart import CORE, SURFACE, SURFACE_WIND, TRACERS, Restart
from opsda.ingest.members.settings import FileSettings
from opsda.ingest.members.winds import EAST, NORTH
from opsda.physics import GRAVITY, virtual_temperature
from opsda.state.domain import Domain
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

_NAMES = {
    "temperature": "T",
    EAST: "u",
    NORTH: "v",
    "specific_humidity": "sphum",
    "surface_pressure": "the sum of delp",
}
_GRID_FILE = re.compile(r"(grid_spec|C\d+_grid)(\.tile\d)?(\.halo\d)?\.nc")
_PLATEAUS, _OCEANS = [(88, 33), (60, -80), (-42, 73)], [(-150, 0), (80, -30), (-25, -30)]
"""Tibet, Antarctica and Greenland, and three places far from land."""


class Fv3Adapter:
    """See `opsda.ingest.members.adapter.Adapter`."""

    def __init__(self, example: Restart, others: Sequence[Record], settings: FileSettings) -> None:
        self.records = extra_records(settings, ("u", "v", "T", "delp", "DZ", "sphum", "phis"))
        others = others or _grid_files(example)
        # A lone tile is a regional domain if it has a grid, and else five are missing.
        is_regional = len(others) == 1 and not any(example.has(CORE, n) for n in range(2, 7))
        self._tiles, self.boundary = (1, (1, 5)) if is_regional else (6, (0, 0))
        if others and len(others) != self._tiles:
            raise InputError(
                f"{example.path}: has six tiles, but {len(others)} grid files are given"
            )
        self._shape = levels, _, rows, columns = example.read(CORE, "T", self._tiles).shape
        if not others and rows != columns:
            raise InputError(f"{example.path}: its tiles are not square; name its files.grid")
        self._grid = DGrid(
            read_corners(others, rows, columns) if others else standard_corners(rows)
        )
        self._a, self._b = _coefficients(example)
        if len(self._a) != levels + 1:
            raise InputError(f"{example.path}: its ak and bk are not for {levels} levels")
        self._kinds = {name: self._holder(example, name) for name in self.records}
        self._ground = example.read(CORE, "phis", self._tiles, finite=True).ravel()
        self.warnings = []
        if not others and not self._looks_like_earth():
            self.warnings.append(
                f"{example.path}: on FV3's standard grid, its mountains are not where Earth's are; "
                "if the grid is stretched or turned, name its files in files.grid"
            )
        if any(example.path.glob("*.nest*.nc")):
            self.warnings.append(f"{example.path}: its nests are copied, and not analysed")

    def domain(self, example: Restart, others: Sequence[Record]) -> Domain:
        """Finds the columns, levels and orography."""
        levels = HybridLevels.from_interfaces(self._a, self._b)
        return Domain(self._grid.mesh(), levels, self._ground.astype(float))

    def difference(self, member: object, domain: Domain) -> str | None:
        """Says how a member's grid differs from the example's, if it does."""
        if not isinstance(member, Restart):
            return "is no folder of FV3's restart files, as the first member is"
        ground, (a, b) = member.read(CORE, "phis", self._tiles).ravel(), _coefficients(member)
        if fault := shape_difference(len(ground), len(a) - 1, domain):
            return fault
        if not domain.levels.matches(HybridLevels.from_interfaces(a, b)):
            return f"{OTHER_GRID} their levels"
        # The files have no positions, but a turned grid or a swapped tile shows in the orography.
        is_same = np.allclose(ground, domain.surface_geopotential, 1e-4, 1)
        return None if is_same else f"{OTHER_GRID} their orography, phis"

    def read(self, member: Restart, finite: bool) -> State:
        """Reads a member on the cells' centres, with winds east and north."""

        def read(kind: str, name: str) -> Floats:
            return member.read(kind, name, self._tiles, finite)

        (u, v), (levels, tiles, rows, columns) = (read(CORE, name) for name in "uv"), self._shape
        if (u.shape, v.shape) != (
            (levels, tiles, rows + 1, columns),
            (*v.shape[:2], rows, columns + 1),
        ):
            raise InputError(f"{member.path}: u and v do not lie on the edges of its cells")
        east, north = self._grid.to_centres(u, v)
        depth = read(CORE, "delp")
        state = {
            "temperature": read(CORE, "T"),
            EAST: east,
            NORTH: north,
            "specific_humidity": read(TRACERS, "sphum"),
            "surface_pressure": (self._a[0] + depth.sum(0, float, keepdims=True)).astype(
                depth.dtype
            ),
        }
        state |= {name: read(kind, name) for name, kind in self._kinds.items()}
        return {name: values.reshape(len(values), -1).T for name, values in state.items()}

    def stored_name(self, name: str) -> str:
        """Gives the model's name for a field, for messages."""
        return _NAMES[name]

    def changes(self, member: Restart, background: State, analysis: State) -> Iterator[Change]:
        """Yields the variables that FV3 starts from, and the winds that it derives from them."""

        def on_tiles(values: Floats) -> Floats:
            return values.T.reshape(-1, *self._shape[1:])

        def step(name: str) -> Floats:
            return on_tiles(analysis[name] - background[name])

        u, v = self._grid.to_edges(*(analysis[name] - background[name] for name in (EAST, NORTH)))
        east, north = self._grid.to_centres(u, v)
        heavier = np.diff(self._b)[:, None, None, None] * step("surface_pressure")
        found = {"u": u, "v": v, "T": step("temperature"), "delp": heavier, "ua": east, "va": north}
        first = member.tiles(CORE, 1)[0]
        if "DZ" in first:
            before, after = (
                on_tiles(virtual_temperature(state["temperature"], state["specific_humidity"]))
                for state in (background, analysis)
            )
            depth = member.read(CORE, "delp", self._tiles).astype(float)
            growth = after / before * (self._log_depth(depth + heavier) / self._log_depth(depth))
            found["DZ"] = member.read(CORE, "DZ", self._tiles) * (growth - 1)
        for name in (name for name in found if name in first):
            yield from member.added(CORE, name, found[name])
        yield from member.added(TRACERS, "sphum", step("specific_humidity"), 0)
        for name, kind in self._kinds.items():
            yield from member.added(kind, name, step(name), self.records[name].lower)
        if member.has(SURFACE_WIND):
            yield from member.added(SURFACE_WIND, "u_srf", east[-1:])
            yield from member.added(SURFACE_WIND, "v_srf", north[-1:])

    def _log_depth(self, depth: Floats) -> Floats:
        """Each layer's depth in ln p, to which its height is proportional."""
        below = max(self._a[0], 1e-3) + depth.cumsum(0)
        return -np.log1p(-depth / below)

    def _holder(self, example: Restart, name: str) -> str:
        for kind in TRACERS, CORE, SURFACE:
            if example.has(kind) and name in example.tiles(kind, 1)[0]:
                levels, *cells = example.read(kind, name, self._tiles).shape
                if levels not in (1, self._shape[0]) or tuple(cells) != self._shape[1:]:
                    raise InputError(
                        f"{example.path}: {name} is not at the surface or on the levels"
                    )
                return kind
        raise InputError(f"{example.path}: has no variable {name}, which files.extra names")

    def _looks_like_earth(self) -> bool:
        columns = unit_vectors(self._grid.lon, self._grid.lat)
        high, low = (
            self._ground[(columns @ unit_vectors(*np.transpose(places)).T).argmax(0)] / GRAVITY
            for places in (_PLATEAUS, _OCEANS)
        )
        return not self._ground.any() or (high.min() > 500 and low.max() < 200)


def _coefficients(member: Restart) -> tuple[Floats, Floats]:
    file = member.file(f"{CORE}.nc")
    return file.values("ak"), file.values("bk")


def _grid_files(example: Restart) -> list[Record]:
    """Those of one kind that lie among the restart files."""
    names = sorted(path.name for path in example.path.iterdir() if _GRID_FILE.fullmatch(path.name))
    tiled = [name for name in names if ".tile" in name] or names  # INPUT's grid_spec.nc is a list
    by_tile = {"".join(re.findall(r"tile\d", name)): name for name in tiled}
    return [example.beside(name) for name in by_tile.values()]
