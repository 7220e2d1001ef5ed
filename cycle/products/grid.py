"""The latitude–longitude grid of a product: the globe, or the box around a regional model."""

import numpy as np

from opsda.grids.cubed_sphere import CubedSphere
from opsda.grids.mesh import Mesh
from opsda.grids.remap_cells import extent
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

MAX_POINTS = 3600 * 1801
_GLOBE = -180, 180, -90, 90
_ROUND_STEPS = np.outer([0.001, 0.01, 0.1, 1], [1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 9]).ravel()


def product_axes(mesh: Mesh, resolution_degrees: float | None = None) -> tuple[Floats, Floats]:
    """Longitudes eastward and latitudes southward, at whole multiples of the resolution.

    A global grid starts at 0° and the North Pole. Without a resolution it has the mesh's.
    """
    west, east, south, north = box = covered_box(mesh)
    step = resolution_degrees or _spacing(mesh, box == _GLOBE)
    rows = round(180 / step)
    columns = np.arange(2 * rows) if east - west == 360 else _multiples(west, east, step)
    from_pole = _multiples(90 - north, 90 - south, step)
    if len(columns) * len(from_pole) > MAX_POINTS:
        raise InputError(
            f"products.resolution_degrees: {step:g}° gives {len(columns) * len(from_pole):,} "
            f"points on this domain, and the most is {MAX_POINTS:,}"
        )
    return columns * 180 / rows, 90 - from_pole * 180 / rows


def covered_box(mesh: Mesh) -> tuple[float, float, float, float]:
    """West, east, south and north of the mesh. West is within ±180°, and east is larger."""
    west, east, south, north = extent(mesh.lon, mesh.lat)
    if east - west < 360:
        shift = 360 * (west >= 180)
        return west - shift, east - shift, south, north
    if mesh.area.sum() > 0.9 * 4 * np.pi:
        return _GLOBE
    has_south_pole, has_north_pole = mesh.locate([0, 0], [-90, 90]).found
    south = -90 if has_south_pole else float(mesh.lat.min())
    return west, east, south, 90 if has_north_pole else float(mesh.lat.max())


def _multiples(low: float, high: float, step: float) -> Floats:
    return np.arange(np.floor(low / step + 1e-3), np.ceil(high / step - 1e-3) + 1)


def _spacing(mesh: Mesh, is_global: bool) -> float:
    """Degrees between the mesh's columns, as a divisor of 180."""
    if isinstance(mesh, CubedSphere):
        return 30 / mesh.ne
    if is_global:
        return 180 / int(np.clip(round(np.pi / np.sqrt(mesh.area.mean())), 6, 1800))
    spacing = np.degrees(np.sqrt(np.median(mesh.area)))
    return float(_ROUND_STEPS[max(np.searchsorted(_ROUND_STEPS, 1.02 * spacing) - 1, 0)])
