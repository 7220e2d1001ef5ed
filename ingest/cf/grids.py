"""The horizontal grid of a NetCDF variable."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from opsda.ingest.cf.units import factor, plain
from opsda.ingest.cf.variables import Dataset, Variable, attribute, candidates, numbers
from opsda.ingest.fields.field import UnusableError
from opsda.ingest.fields.grids import MAX_POINTS, Grid, LatLonGrid, PointGrid, reorder
from opsda.support.arrays import Floats

_NAMES = {
    "latitude": r"(x|nav_|grid_center_|c)?lat(itude)?s?(_?\d|cell)?",
    "longitude": r"(x|nav_|grid_center_|c)?lon(g|gitude)?s?(_?\d|cell)?",
}
_UNITS = {"latitude": r"degrees?n(orth)?", "longitude": r"degrees?e(ast)?"}
_MAP_AXES = {
    "x": ("projection_x_coordinate", "grid_longitude"),
    "y": ("projection_y_coordinate", "grid_latitude"),
}


@dataclass(frozen=True, eq=False)
class NetcdfGrid:
    """A grid, and how a variable's values lie on it."""

    grid: Grid
    dimensions: tuple[str, ...]
    arrange: Callable[[Floats], Floats]
    """Values along `dimensions` -> values in the grid's order."""


class NetcdfGrids:
    """The grids of one file, each worked out once."""

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset
        self._known: dict[tuple[str, str], NetcdfGrid] = {}

    def of(self, variable: Variable) -> NetcdfGrid | None:
        """Finds a variable's horizontal grid, if it lies on one."""
        others = [other for other in candidates(self.dataset, variable) if other.dimensions]
        mapping = self.dataset.variables.get(attribute(variable, "grid_mapping"))
        x, y = (_map_axis(others, names) for names in _MAP_AXES.values())
        if mapping is None or x is None or y is None:
            mapping, x, y = None, _position(others, "longitude"), _position(others, "latitude")
        if x is None or y is None:
            return None
        if (x.name, y.name) not in self._known:
            try:
                self._known[x.name, y.name] = self._read(x, y, mapping)
            except ValueError as error:
                raise UnusableError(f"on a grid with {error}") from None
        return self._known[x.name, y.name]

    def _read(self, x: Variable, y: Variable, mapping: Variable | None) -> NetcdfGrid:
        dimensions = tuple(dict.fromkeys(y.dimensions + x.dimensions))
        points = np.prod([float(len(self.dataset.dimensions[name])) for name in dimensions])
        if points > MAX_POINTS:
            raise ValueError(f"{points:,.0f} points, over the limit of {MAX_POINTS:,}")
        if mapping is not None:
            return _projected(x, y, mapping)
        lon, lat = degrees(x), degrees(y)
        if not (np.isfinite(lon).all() and (np.abs(lat) <= 90.001).all()):
            raise ValueError(f"{x.name} or {y.name} missing, or not a position in degrees")
        if x.dimensions == y.dimensions:
            grid = PointGrid(lon.ravel() % 360, lat.ravel(), self._corners(x, y))
            return NetcdfGrid(grid, dimensions, np.ravel)
        if lon.ndim > 1 or lat.ndim > 1:
            raise ValueError(f"{x.name} and {y.name} of different shapes")
        regular, rows, columns = LatLonGrid.arrange(lat, lon)
        return NetcdfGrid(regular, dimensions, lambda values: reorder(values, rows, columns))

    def _corners(self, x: Variable, y: Variable) -> tuple[Floats, Floats] | None:
        outlines = []
        for axis in (x, y):
            bounds = self.dataset.variables.get(attribute(axis, "bounds") or f"corner_{axis.name}")
            if bounds is None:
                return None
            corners = degrees(axis, numbers(bounds))
            if corners.shape[:-1] != axis.shape:
                # GEOS gives the lattice of corners, one longer than the cells each way.
                if corners.shape != (*axis.shape[:-2], *(n + 1 for n in axis.shape[-2:])):
                    return None
                low, high = corners[..., :-1, :], corners[..., 1:, :]
                corners = np.stack([low[..., :-1], low[..., 1:], high[..., 1:], high[..., :-1]], -1)
            outlines.append(corners.reshape(axis.size, -1))
        return (outlines[0], outlines[1]) if np.isfinite(outlines).all() else None


def is_position(variable: Variable, axis: str) -> bool:
    """Says whether a variable holds the "latitude" or the "longitude"."""
    return bool(
        attribute(variable, "standard_name") == axis
        or re.fullmatch(_UNITS[axis], plain(attribute(variable, "units")))
        or re.fullmatch(_NAMES[axis], variable.name.lower())
    )


def _position(others: list[Variable], axis: str) -> Variable | None:
    # The most dimensions win: GEOS has false one-dimensional axes beside the true positions.
    matches = [other for other in others if is_position(other, axis)]
    return max(matches, key=lambda other: other.ndim, default=None)


def _map_axis(others: list[Variable], names: tuple[str, ...]) -> Variable | None:
    return next((x for x in others if x.ndim == 1 and attribute(x, "standard_name") in names), None)


def degrees(variable: Variable, values: Floats | None = None) -> Floats:
    """Gives a position's values, or others in its unit, in degrees."""
    units = attribute(variable, "units").lower()
    values = numbers(variable) if values is None else values
    # MPAS gives radians without saying so.
    in_radians = units.startswith("rad") or (not units and variable.name.endswith("Cell"))
    return np.degrees(values) if in_radians else values


def _projected(x: Variable, y: Variable, mapping: Variable) -> NetcdfGrid:
    from opsda.ingest.fields.projected import ProjectedGrid, Projection

    projection = Projection({name: mapping.getncattr(name) for name in mapping.ncattrs()})
    xs, ys = (numbers(axis) * (factor(attribute(axis, "units"), "m") or 1) for axis in (x, y))
    grid = ProjectedGrid(projection, np.sort(xs), np.sort(ys))
    rows, columns = np.argsort(ys), np.argsort(xs)
    return NetcdfGrid(
        grid, y.dimensions + x.dimensions, lambda values: reorder(values, rows, columns)
    )
