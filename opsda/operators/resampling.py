"""Carrying whole fields from one set of points to another, with winds as vectors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from opsda.grids.mesh import Mesh, Stencil
from opsda.grids.sphere import lon_lat
from opsda.support.arrays import Floats

# A point on a grid line must not turn missing through a neighbour whose weight is round-off.
_ROUND_OFF = 1e-9
_MOST_SAMPLES = 4_000_000


class Source(Protocol):
    """A mesh, or the grid of a field file."""

    @property
    def lon(self) -> Floats:
        """Each point's longitude, in degrees."""

    @property
    def lat(self) -> Floats:
        """Each point's latitude, in degrees."""

    def __len__(self) -> int: ...
    def locate(self, lon: ArrayLike, lat: ArrayLike) -> Stencil:
        """Finds the points around each place, with their weights."""


@dataclass(frozen=True, eq=False)
class Resampling:
    """A weighted mean of source points for each target point. Outside the source it is NaN."""

    source: Source
    lon: Floats
    lat: Floats
    weights: Any
    """Sparse (target, source)."""

    @classmethod
    def bilinear(cls, source: Source, lon: Floats, lat: Floats) -> Self:
        """Makes one that interpolates between the points around each place."""
        stencil = source.locate(lon, lat)
        kept = stencil.weights > _ROUND_OFF
        entries = stencil.weights[kept], (np.nonzero(kept)[0], stencil.nodes[kept])
        weights = sparse.csr_array(entries, shape=(len(kept), len(source)))
        return cls(source, lon, lat, _normalised(weights))

    @classmethod
    def averaging(cls, source: Source, target: Mesh) -> Self:
        """The mean over each column's area: the nearest quarter of each cell around it."""
        wanted = np.ceil(np.sqrt(len(source) / len(target)))
        side = int(max(1, min(wanted, np.sqrt(_MOST_SAMPLES / 4 / len(target.cells)))))
        x, y = (np.indices((side, side)).reshape(2, -1) + 0.5) / (2 * side)
        blend = np.stack([(1 - x) * (1 - y), x * (1 - y), x * y, (1 - x) * y], axis=-1)
        total = sparse.csr_array((len(target), len(source)))
        for corner in range(4):
            cells = np.roll(target.cells, -corner, axis=1)
            corners = target.vectors[cells]
            diagonals = corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]
            area = np.linalg.norm(np.cross(*diagonals), axis=-1)
            points = np.einsum("sk,ckx->csx", blend, corners).reshape(-1, 3)
            owners = np.repeat(cells[:, 0], side**2), np.arange(len(points))
            gather = sparse.csr_array(
                (np.repeat(area, side**2), owners), shape=(len(target), len(points))
            )
            total += gather @ cls.bilinear(source, *lon_lat(points)).weights
        return cls(source, target.lon, target.lat, _normalised(total))

    def scalar(self, field: Floats, *, skip_missing: bool = False) -> Floats:
        """(source, ...) -> (target, ...). A missing value spreads, unless it is to be skipped."""
        return _apply(self.weights, self.weights, field, skip_missing)

    def wind(self, u: Floats, v: Floats, *, skip_missing: bool = False) -> tuple[Floats, Floats]:
        """Eastward and northward components, right also where those directions turn quickly."""
        wind = _apply(self._turning_weights, self.weights, u + 1j * v, skip_missing)
        return wind.real, wind.imag

    @cached_property
    def _turning_weights(self) -> Any:
        """Weights for u + iv, which include its parallel transport along the great circle."""
        pairs = self.weights.tocoo()
        start, end = np.radians(self.source.lat[pairs.col]), np.radians(self.lat[pairs.row])
        apart = np.radians(self.lon[pairs.row] - self.source.lon[pairs.col])
        angle = np.arctan2(
            -np.sin(apart) * (np.sin(start) + np.sin(end)),
            np.cos(apart) * (1 + np.sin(start) * np.sin(end)) + np.cos(start) * np.cos(end),
        )
        return sparse.csr_array((pairs.data * np.exp(1j * angle), pairs.coords), shape=pairs.shape)


def _normalised(weights: Any) -> Any:
    weights.sort_indices()
    weights.data /= np.repeat(weights.sum(axis=1), np.diff(weights.indptr))
    return weights


def _apply(matrix: Any, weights: Any, field: Any, skip_missing: bool) -> Any:
    rows = field.reshape(len(field), -1)
    missing = np.nan * (1 + 1j) if np.iscomplexobj(rows) else np.nan
    if skip_missing and not (present := np.isfinite(rows)).all():
        share = weights @ present.astype(np.float64)
        result = matrix @ np.where(present, rows, 0) / np.where(share > 0, share, 1)
        result[share == 0] = missing
    else:
        result = matrix @ rows
        result[np.diff(matrix.indptr) == 0] = missing
    return result.reshape(len(result), *field.shape[1:])
