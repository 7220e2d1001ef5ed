"""Conservative remapping between any two grids, with sparse weights that can be kept on disk."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile
from zlib import error as ZlibError

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from opsda.grids.remap_cells import Cells, overlaps
from opsda.support import files
from opsda.support.arrays import Floats
from opsda.support.errors import OpsdaError

FORMAT = 1
LEAST_COVER = 0.9
"""A target cell has no value unless the source covers this share of it."""
_TOLERANCE = 1e-12
_BRIDGE = 1e-3


def conservative_weights(source: Cells, target: Cells, cache: Path | None = None) -> Any:
    """Computes sparse weights (target, source). None is negative, and a row sums to one or none.

    Between global grids, the integral with each grid's own `area` is kept to round-off.
    `cache` is a folder. It only saves time, so a damaged or read-only one is no error.
    """
    if cache is None:
        return _weights(source, target)
    path = cache / f"{source.key}-{target.key}-v{FORMAT}.npz"
    with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile, ZlibError):
        return sparse.load_npz(path)
    weights = _weights(source, target)
    own = cache / f".{path.name}-{os.getpid()}"  # another process may be making the same
    with suppress(OpsdaError, OSError):
        with files.atomic(own) as temporary, temporary.open("wb") as file:
            sparse.save_npz(file, weights, compressed=False)
        own.replace(path)
    return weights


def _weights(source: Cells, target: Cells) -> Any:
    fine, coarse = sorted((source, target), key=lambda cells: cells.spacing)
    shared, *found = overlaps(fine, coarse)
    whole = found[fine is not target]
    if source.is_global and target.is_global and not (source.edges and target.edges):
        area = coarse.area * fine.area.sum() / coarse.area.sum()
        shared = _balanced(shared + _bridges(fine, coarse), fine.area, area)
        whole = target.area
    shared = sparse.csr_array(shared if fine is target else shared.T)
    covered = shared.sum(axis=1)
    enough = (covered > 0) & (covered >= LEAST_COVER * whole)
    weights = sparse.diags_array(enough / np.where(enough, covered, 1)) @ shared
    weights.eliminate_zeros()
    return weights


def _bridges(fine: Cells, coarse: Cells) -> Any:
    """Faint links between near cells. They reach the cells too small for the lattice to hit."""

    def links(points: Cells, around: Cells) -> Any:
        stencil = around.locate(points.lon, points.lat)
        area = np.minimum(points.area[:, None], around.area[stencil.nodes])
        places = np.repeat(np.arange(len(points)), 4), stencil.nodes.ravel()
        entries = (_BRIDGE * area * (stencil.weights + 0.01) * stencil.found[:, None]).ravel()
        return sparse.csr_array((entries, places), shape=(len(points), len(around)))

    return links(fine, coarse) + links(coarse, fine).T


def _balanced(shared: Any, rows: Floats, columns: Floats) -> Any:
    """Scales the rows and columns until they have these sums.

    Taking turns (Sinkhorn) removes local misfits at once, and wide ones only as diffusion does.
    So each round ends with a Newton step for the logarithms of the column factors.
    """
    shared = sparse.csr_array(shared)
    counts, per_area = np.diff(shared.indptr), 1 / np.where(rows > 0, rows, np.inf)

    def rescale(factors: Floats) -> Floats:
        shared.data *= factors[shared.indices]
        shared.data *= np.repeat(rows / np.maximum(shared.sum(axis=1), 1e-300), counts)
        return np.maximum(shared.sum(axis=0), 1e-300)

    sums = rescale(np.ones(len(columns)))
    for _ in range(60):
        for _ in range(5):
            sums = rescale(columns / sums)
        if np.abs(sums - columns).sum() < _TOLERANCE * columns.sum():
            return shared
        slope = sparse.diags_array(sums * (1 + 1e-10)) - shared.T @ (shared * per_area[:, None])
        jacobi = sparse.diags_array(1 / slope.diagonal())
        step, _ = cg(slope, columns - sums, rtol=1e-3, maxiter=2000, M=jacobi)
        sums = rescale(np.exp(step / max(1, np.abs(step[shared.indices] - step.mean()).max() / 4)))
    raise OpsdaError(
        f"cannot remap between grids of {len(rows):,} and {len(columns):,} points: "
        "their cells' areas do not fit their positions"
    )
