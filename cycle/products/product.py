"""An ensemble's mean and spread on pressure levels and a latitude–longitude grid, for others."""

from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from opsda.cycle.products.formats import QUANTITIES, Product, write_grib2, write_netcdf
from opsda.grids.mesh import Mesh
from opsda.operators.pressure_levels import to_pressure_levels
from opsda.operators.resampling import Resampling
from opsda.parallel import communicator
from opsda.parallel.decomposition import Decomposition, assemble
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats
from opsda.support.errors import InputError
from opsda.support.files import atomic

_WRITERS = {"netcdf": (".nc", write_netcdf), "grib2": (".grib2", write_grib2)}
_BLOCK = 2**21  # the members' values that are held on the product's grid at once


def write_product(
    stem: Path,
    domain: Domain,
    ensemble: Ensemble,
    *,
    analysis_time: datetime,
    pressures: Sequence[float],
    resolution_degrees: float,
    formats: Sequence[Literal["netcdf", "grib2"]],
    decomposition: Decomposition | None = None,
) -> list[Path]:
    """Writes `stem`.nc, `stem`.grib2 or both. Pressures are in Pa. One member has no spread.

    With a `decomposition`, each rank calls it with its own columns, and rank 0 writes.
    """
    if not formats:
        return []
    if not len(pressures) or min(pressures) <= 0:
        raise InputError("a product needs at least one pressure level, and each above zero")
    levels = sorted(set(pressures), reverse=True)
    lon, lat = axes(resolution_degrees)
    on_levels = to_pressure_levels(domain, ensemble, levels)
    if decomposition and communicator.size() > 1:
        statistics = _shared_statistics(decomposition, on_levels, lon, lat)
    else:
        statistics = _statistics(_resampling(domain.grid, resolution_degrees), on_levels)
    if communicator.rank():
        return []
    fields = {key: field.reshape(-1, len(lat), len(lon)) for key, field in statistics.items()}
    product = Product(analysis_time, ensemble.time, ensemble.members, levels, lat, lon, fields)
    paths = []
    for suffix, write in (_WRITERS[name] for name in dict.fromkeys(formats)):
        paths.append(stem.with_name(stem.name + suffix))
        with atomic(paths[-1]) as temporary:
            write(temporary, product)
    return paths


def axes(resolution_degrees: float) -> tuple[Floats, Floats]:
    """Longitudes from 0 eastward, and latitudes from the north pole to the south pole."""
    rows = round(180 / resolution_degrees) if 0.05 <= resolution_degrees <= 90 else 0
    if abs(rows * resolution_degrees - 180) > 1e-3:
        raise InputError(
            f"a product's resolution of {resolution_degrees:g}° must be from 0.05° to 90° "
            "and divide 180°, as 0.5, 1, 1.5 and 2.5 do"
        )
    return np.arange(2 * rows) * 180 / rows, 90 - np.arange(rows + 1) * 180 / rows


@lru_cache(maxsize=2)
def _resampling(grid: Mesh, resolution_degrees: float) -> Resampling:
    lon, lat = np.meshgrid(*axes(resolution_degrees))
    return Resampling.bilinear(grid, lon.ravel(), lat.ravel())


def _shared_statistics(
    decomposition: Decomposition, part: Ensemble, lon: Floats, lat: Floats
) -> dict[tuple[str, str], Floats]:
    lon, lat = (x.ravel() for x in np.meshgrid(lon, lat))
    rows = decomposition.rows_by_rank(lon, lat)[communicator.rank()]
    own = np.append(rows, 0)  # one to spare, since a rank may have no point
    statistics = _statistics(
        Resampling.bilinear(decomposition.domain.grid, lon[own], lat[own]), part
    )
    return {key: assemble(communicator.gather((rows, x.T[:-1]))).T for key, x in statistics.items()}


def _statistics(resampling: Resampling, ensemble: Ensemble) -> dict[tuple[str, str], Floats]:
    """(level, point) by quantity and statistic. Each member is interpolated first."""
    parts: dict[tuple[str, str], list[Floats]] = {}

    def add(name: str, members: Floats) -> None:
        mean = members.mean(axis=-1, keepdims=True)
        parts.setdefault((name, "mean"), []).append(mean[..., 0].T.astype(np.float32))
        if ensemble.members > 1:
            anomaly = members - mean
            variance = np.einsum("plk,plk->lp", anomaly, anomaly) / (ensemble.members - 1)
            parts.setdefault((name, "spread"), []).append(np.sqrt(variance).astype(np.float32))

    step = max(1, _BLOCK // (len(resampling.lon) * ensemble.members))
    for name in (name for name in QUANTITIES if name in ensemble.fields):
        for start in range(0, ensemble[name].shape[1], step):
            block = np.s_[:, start : start + step]
            if name == "eastward_wind":
                u, v = resampling.wind(ensemble[name][block], ensemble["northward_wind"][block])
                add(name, u)
                add("northward_wind", v)
            elif name != "northward_wind":
                add(name, resampling.scalar(ensemble[name][block]))
    return {key: np.concatenate(blocks) for key, blocks in parts.items()}
