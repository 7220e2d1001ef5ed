"""The area that belongs to each point of a grid, and how much two grids' areas overlap."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from opsda.grids.mesh import Mesh, Stencil
from opsda.support.arrays import Floats, Ints

_SAMPLES_ACROSS = 10
_MOST_SAMPLES = 3e6


@dataclass(frozen=True, eq=False)
class Cells:
    """Any grid, as remapping sees it. A place belongs to the point that weighs most there."""

    lon: Floats
    lat: Floats
    area: Floats
    locate: Callable[[Floats, Floats], Stencil]
    edges: tuple[Floats, Floats] | None = None
    """The rising longitudes and latitudes between the cells of a rectangle, stored row by row."""

    @classmethod
    def of(cls, mesh: Mesh) -> Self:
        """Gives the cells of a mesh."""
        return cls(mesh.lon, mesh.lat, mesh.area, mesh.locate)

    def __len__(self) -> int:
        return len(self.area)

    @property
    def is_global(self) -> bool:
        """Whether they cover the globe."""
        return bool(abs(self.area.sum() / (4 * np.pi) - 1) < 1e-6)

    @property
    def spacing(self) -> float:
        """The width of a mean cell, in degrees."""
        return float(np.degrees(np.sqrt(self.area.mean())))

    @cached_property
    def key(self) -> str:
        """Names these cells in a cache of weights."""
        parts = np.concatenate([self.lon, self.lat, self.area], dtype=np.float64)
        return hashlib.sha256(parts.tobytes()).hexdigest()[:16]


def extent(lon: Floats, lat: Floats) -> tuple[float, float, float, float]:
    """Finds west, east, south and north of a box around these points. East is the larger."""
    lons = np.unique(lon % 360)
    gaps = np.diff(lons, append=lons[0] + 360)
    south, north = float(lat.min()), float(lat.max())
    if gaps.max() <= 45:
        return -180, 180, -90 if south < -55 else south, 90 if north > 55 else north
    west = float(lons[(gaps.argmax() + 1) % len(lons)])
    return west, west + 360 - float(gaps.max()), south, north


def overlaps(first: Cells, second: Cells) -> tuple[Any, Floats, Floats]:
    """Measures sparse (first, second) in steradians, on a lattice much finer than the cells.

    The lattice includes the edges of rectangular grids, so between two of those it is exact.
    Also gives the whole area that the lattice finds in each cell of either grid.
    """
    lon_edges, lat_edges = _lattice(first, second)
    area = np.outer(np.diff(np.sin(np.radians(lat_edges))), np.radians(np.diff(lon_edges))).ravel()
    lon, lat = ((edges[1:] + edges[:-1]) / 2 for edges in (lon_edges, lat_edges))
    rows, columns = (_owners(cells, lon, lat, area) for cells in (first, second))
    inside = (rows >= 0) & (columns >= 0)
    entries = area[inside], (rows[inside], columns[inside])

    def whole(owners: Ints, cells: Cells) -> Any:
        return np.bincount(owners + 1, area, len(cells) + 1)[1:]

    shared = sparse.csr_array(entries, shape=(len(first), len(second)))
    return shared, whole(rows, first), whole(columns, second)


def _lattice(*grids: Cells) -> tuple[Floats, Floats]:
    smaller = min(grids, key=lambda cells: cells.area.sum())
    west, east, south, north = extent(smaller.lon, smaller.lat)
    if smaller.edges:
        (west, east), (south, north) = (edges[[0, -1]] for edges in smaller.edges)
    if not smaller.is_global:  # to take in the whole of each cell that it touches
        margin = 2 * max(cells.spacing for cells in grids)
        south, north = max(south - margin, -90), min(north + margin, 90)
        margin /= max(np.cos(np.radians(max(-south, north))), 1e-6)
        west, east = west - margin, west - margin + min(east - west + 2 * margin, 360)
    lons, lats = [np.array([west, east])], [np.array([south, north])]
    for cells in grids:
        if cells.edges:
            lons.append(np.minimum((cells.edges[0] - west) % 360 + west, east))
            lats.append(np.clip(cells.edges[1], south, north))
    step = min([360.0, *(cells.spacing / _SAMPLES_ACROSS for cells in grids if not cells.edges)])
    step = max(step, np.sqrt((east - west) * (north - south) / _MOST_SAMPLES))
    return _refined(np.concatenate(lons), step), _refined(np.concatenate(lats), step)


def _refined(edges: Floats, step: float) -> Floats:
    edges = np.unique(edges)
    parts = np.r_[0, np.cumsum(np.ceil(np.diff(edges) / step))]
    return np.interp(np.arange(parts[-1] + 1), parts, edges)


def _owners(cells: Cells, lon: Floats, lat: Floats, area: Floats) -> Ints:
    """The cell of each point of the lattice, or -1."""
    if cells.edges:
        lons, lats = cells.edges
        column = np.searchsorted(lons, (lon - lons[0]) % 360 + lons[0], "right") - 1
        row = np.searchsorted(lats, lat, "right")[:, None] - 1
        inside = (column < len(lons) - 1) & (row >= 0) & (row < len(lats) - 1)
        return np.where(inside, row * (len(lons) - 1) + column, -1).ravel()
    stencil = cells.locate(np.tile(lon, len(lat)), np.repeat(lat, len(lon)))
    # Borders do not lie halfway between points whose areas are quadrature weights, as on the
    # cubed sphere. So each point's claim grows or shrinks until its cell has the stated area.
    claim, each = np.ones(len(cells)), np.arange(len(area))
    for _ in range(5):
        owners = stencil.nodes[each, (stencil.weights * claim[stencil.nodes]).argmax(axis=1)]
        held = np.bincount(owners[stencil.found], area[stencil.found], len(cells))
        claim *= np.where(held > 0, np.clip(cells.area / np.maximum(held, 1e-30), 0.5, 2), 1)
        if not cells.is_global or area.sum() < 0.999 * 4 * np.pi:
            break
    return np.where(stencil.found, owners, -1)
