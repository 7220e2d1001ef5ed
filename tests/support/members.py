"""Member files, as other models write them."""

from datetime import UTC, datetime

import netCDF4
import numpy as np

import opsda
from opsda.cycle.store.states import NAMES
from opsda.state.domain import Domain
from support.atmosphere import LEVELS, TIME, noisy_ensemble

START = datetime(2011, 7, 25, tzinfo=UTC)


def regional_domain():
    mesh = opsda.Mesh.from_points(*np.meshgrid(np.arange(0.0, 41, 5), np.arange(30.0, 61, 5)))
    return Domain(mesh, LEVELS, np.zeros(len(mesh)))


def put(file, name, dimensions, values, **attributes):
    values = np.asarray(values)
    for dimension, size in zip(dimensions, values.shape, strict=True):
        if dimension not in file.dimensions:
            file.createDimension(dimension, None if dimension == "time" else size)
    variable = file.createVariable(name, values.dtype, dimensions)
    variable.setncatts(attributes)
    variable[...] = values


def write_member(path, domain, states, member, form="NETCDF4"):
    """CAM-SE's layout, with a record for each ensemble in `states`, and TS, which is not ours."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.case = "a test"
        days = [(state.time - START).total_seconds() / 86400 for state in states]
        put(file, "time", ["time"], days, units="days since 2011-07-25", calendar="noleap")
        put(file, "lat", ["ncol"], domain.grid.lat, units="degrees_north")
        put(file, "lon", ["ncol"], domain.grid.lon, units="degrees_east")
        put(file, "hyam", ["lev"], domain.levels.a / 1e5)
        put(file, "hybm", ["lev"], domain.levels.b)
        put(file, "P0", [], 1e5, units="Pa")
        put(file, "PHIS", ["ncol"], domain.surface_geopotential)
        put(file, "TS", ["ncol"], np.full(len(domain.grid), 280.0 + member))
        for name, stored in NAMES.items():
            values = np.stack([state[name][..., member].T for state in states])
            if stored == "PS":
                put(file, stored, ["time", "ncol"], values[:, 0])
            else:
                put(file, stored, ["time", "lev", "ncol"], values)
    return path


def write_members(folder, domain, members, time=TIME, dtype=np.float32, form="NETCDF4"):
    """A noisy ensemble, and its files."""
    ensemble = noisy_ensemble(domain, members, dtype=dtype)
    ensemble = type(ensemble)(time, ensemble.fields)
    paths = [folder / f"m{member + 1}.nc" for member in range(members)]
    return ensemble, [write_member(p, domain, [ensemble], n, form) for n, p in enumerate(paths)]


def read(path, name):
    with netCDF4.Dataset(path) as file:
        return np.asarray(file[name][...])
