"""A land run's stored ensembles: CF NetCDF on (y, x, depth, member), with the soil's bounds."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import netCDF4
import numpy as np
from pyproj import CRS

from opsda.cycle.store.states import FORMAT, open_stored, stored_time
from opsda.cycle.store.stored_domain import put
from opsda.land.grid import LandGrid, Soil
from opsda.land.model import FIELD
from opsda.state.ensemble import Ensemble
from opsda.support import netcdf


@contextmanager
def _create(path: Path, time: datetime, title: str) -> Iterator[netCDF4.Dataset]:
    with netcdf.create(path, title) as file:
        file.opsda_format = np.int32(FORMAT)
        hours = np.array(time.timestamp() / 3600)
        put(file, "time", (), hours, standard_name="time", units="hours since 1970-01-01 00:00:00")
        yield file


@contextmanager
def create_on_cells(
    path: Path, soil: Soil, time: datetime, title: str
) -> Iterator[netCDF4.Dataset]:
    """Starts the file of a carried state, whose columns are the cells of land."""
    with _create(path, time, title) as file:
        file.createDimension("ncol", len(soil.grid))
        lon, lat = soil.grid.lon_lat
        put(file, "lon", ("ncol",), lon, standard_name="longitude", units="degrees_east")
        put(file, "lat", ("ncol",), lat, standard_name="latitude", units="degrees_north")
        yield file
        for variable in file.variables.values():
            if "mesh" in variable.ncattrs():  # the cells form none
                variable.delncattr("mesh")
                variable.delncattr("location")
                variable.long_name = f"{variable.name} inflation, in each layer"


def is_on_cells(file: netCDF4.Dataset, soil: Soil) -> bool:
    """Tells whether a carried state's file is for these cells and layers."""
    sizes = len(file.dimensions["ncol"]), len(file.dimensions["point"])
    return sizes == soil.upper.shape and np.allclose(
        [file["lon"][:], file["lat"][:]], soil.grid.lon_lat, rtol=0, atol=1e-4
    )


def write_land(path: Path, soil: Soil, ensemble: Ensemble, title: str) -> None:
    """Writes a land ensemble. A single state has no member axis, and so is a member file."""
    grid, member = soil.grid, ("member",) * (ensemble.members > 1)
    sizes = {"y": len(grid.y), "x": len(grid.x), "depth": len(grid.thickness), "side": 2}
    with _create(path, ensemble.time, title) as file:
        for name, size in (sizes | dict.fromkeys(member, ensemble.members)).items():
            file.createDimension(name, size)
        put(file, "crs", (), np.array(0, np.int32), **grid.crs.to_cf())
        described = {axis.get("axis"): axis for axis in grid.crs.cs_to_cf()}
        for name, centres in ("x", grid.x), ("y", grid.y):
            put(file, name, (name,), centres, **described.get(name.upper(), {}))
        bounds = np.column_stack([grid.depths[:-1], grid.depths[1:]])
        depth = {"standard_name": "depth", "units": "m", "positive": "down", "bounds": "layers"}
        put(file, "depth", ("depth",), bounds.mean(axis=1), **depth)
        put(file, "layers", ("depth", "side"), bounds)
        for name, values, more in (
            ("residual_moisture", soil.lower, ()),
            ("porosity", soil.upper, ()),
            (FIELD, ensemble[FIELD], member),
        ):
            dimensions = "y", "x", "depth", *more
            variable = file.createVariable(name, values.dtype, dimensions, fill_value=np.nan)
            variable.setncatts({"long_name": name.replace("_", " "), "units": "m3 m-3"})
            variable.setncatts({"grid_mapping": "crs", "coordinates": "time"})
            variable[...] = grid.to_map(values).reshape(variable.shape)


def read_land(path: Path) -> tuple[Soil, Ensemble]:
    """Reads what `write_land` wrote."""
    with open_stored(path) as file:
        upper, bounds = file["porosity"][:], file["layers"][:]
        is_land = np.isfinite(upper[..., 0])
        crs, depths = CRS.from_wkt(file["crs"].crs_wkt), np.append(bounds[:, 0], bounds[-1, 1])
        grid = LandGrid(crs, file["x"][:], file["y"][:], depths, is_land)
        soil = Soil(grid, file["residual_moisture"][:][is_land], upper[is_land])
        moisture = file[FIELD][:][is_land].reshape(*soil.upper.shape, -1)
        time = stored_time(file)
    return soil, Ensemble(time, {FIELD: moisture})
