"""The mesh, levels, orography, land and sea in a stored file. They come back bit for bit."""

from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

import netCDF4
import numpy as np

from opsda.grids.cubed_sphere import CubedSphere
from opsda.grids.mesh import Mesh
from opsda.grids.vertical import HybridLevels
from opsda.state.domain import Domain
from opsda.state.surface import Surface

ON_MESH = {"coordinates": "time lat lon", "mesh": "mesh", "location": "node"}
"""The attributes of a variable on the columns."""
_P0 = 1e5
_SURFACE = {
    "land": ("LANDFRAC", "1", "share of the column that is land"),
    "subgrid_height": ("SGH", "m", "standard deviation of the height within the column"),
    "wetness": ("WETNESS", "1", "how freely the land evaporates"),
    "sea_temperature": ("SST", "K", "temperature of the sea at sea_time"),
    "sea_ice": ("ICEFRAC", "1", "share of the sea that is frozen at sea_time"),
}
"""The variable, unit and description of each array of a `Surface`."""

_cubed_sphere = lru_cache(maxsize=2)(CubedSphere)


def put_domain(file: netCDF4.Dataset, domain: Domain) -> None:
    """Writes the domain into an open file."""
    _put_mesh(file, domain.grid)
    ground = np.asarray(domain.surface_geopotential)
    name = "surface_geopotential"
    put(file, "PHIS", ("ncol",), ground, standard_name=name, units="m2/s2", **ON_MESH)
    _put_levels(file, domain.levels)
    if domain.surface:
        file.sea_time = domain.surface.sea_time.astimezone(UTC).isoformat()
        for key, (name, unit, text) in _SURFACE.items():
            values = getattr(domain.surface, key)
            put(file, name, ("ncol",), values, long_name=text, units=unit, **ON_MESH)


def get_domain(file: netCDF4.Dataset) -> Domain:
    """Reads the domain that `put_domain` wrote."""
    grid: Mesh
    if "ne" in file.ncattrs():
        grid = _cubed_sphere(int(file.ne))
    else:
        cells = file["cells"][:]
        cells[:, 3] = np.where(cells[:, 3] < 0, cells[:, 2], cells[:, 3])
        grid = Mesh(file["lon"][:], file["lat"][:], cells, file["area"][:])
    names = [name for name in ("hyam_pa", "hybm", "hyai_pa", "hybi") if name in file.variables]
    levels, surface = HybridLevels(*(file[name][:] for name in names)), None
    if "sea_time" in file.ncattrs():
        arrays = {key: file[name][:] for key, (name, _, _) in _SURFACE.items()}
        surface = Surface(**arrays, sea_time=datetime.fromisoformat(file.sea_time))
    return Domain(grid, levels, file["PHIS"][:], surface)


def _put_mesh(file: netCDF4.Dataset, grid: Mesh) -> None:
    if isinstance(grid, CubedSphere):
        file.setncatts({"ne": np.int32(grid.ne), "np": np.int32(4)})
    for name, size in ("ncol", len(grid)), ("cell", len(grid.cells)), ("corner", 4):
        file.createDimension(name, size)
    put(file, "lat", ("ncol",), grid.lat, standard_name="latitude", units="degrees_north")
    put(file, "lon", ("ncol",), grid.lon, standard_name="longitude", units="degrees_east")
    put(file, "area", ("ncol",), grid.area, long_name="area of each column", units="sr", **ON_MESH)
    put(
        file,
        "mesh",
        (),
        np.array(0, np.int32),
        long_name="the columns, as the nodes of a mesh",
        cf_role="mesh_topology",
        topology_dimension=np.int32(2),
        node_coordinates="lon lat",
        face_node_connectivity="cells",
    )
    corners = grid.cells.copy()
    corners[corners[:, 3] == corners[:, 2], 3] = -1
    # Deflated, the cells add little even to a file of one state.
    cells = file.createVariable(
        "cells", np.int32, ("cell", "corner"), compression="zlib", complevel=1, fill_value=-1
    )
    cells.long_name = "the columns around each cell, anticlockwise"
    cells.setncatts({"cf_role": "face_node_connectivity", "start_index": np.int32(0)})
    cells[:] = corners


def _put_levels(file: netCDF4.Dataset, levels: HybridLevels) -> None:
    name = "reference_air_pressure_for_atmosphere_vertical_coordinate"
    put(file, "P0", (), np.array(_P0), standard_name=name, units="Pa")
    for name, kind, given_a, given_b in (
        ("lev", "m", levels.a, levels.b),
        ("ilev", "i", levels.a_interface, levels.b_interface),
    ):
        if given_a is None or given_b is None:
            continue
        a, b = np.asarray(given_a, float), np.asarray(given_b, float)
        file.createDimension(name, len(a))
        put(file, f"hya{kind}", (name,), a / _P0, long_name="hybrid A coefficient", units="1")
        put(file, f"hya{kind}_pa", (name,), a, long_name="hybrid A coefficient · P0", units="Pa")
        put(file, f"hyb{kind}", (name,), b, long_name="hybrid B coefficient", units="1")
        text = "hybrid level, A + B"
        put(file, name, (name,), a / _P0 + b, long_name=text, positive="down", units="1")
    file["lev"].axis = "Z"


def put(
    file: netCDF4.Dataset, name: str, dimensions: tuple[str, ...], values: Any, **attributes: Any
) -> None:
    """Writes one variable with its attributes."""
    variable = file.createVariable(name, values.dtype, dimensions, fill_value=False)
    variable.setncatts(attributes)
    if values.size:
        variable[...] = values.reshape(variable.shape)
