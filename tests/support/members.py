"""Member files, as other models write them."""

import shutil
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


def analyse(command, members, time, rows, *more):
    """Runs opsda analyse on (lon, lat, pressure, variable, value, error), with no localization to
    speak of, and gives the outcome and the members that it wrote."""
    folder = members[0].parent
    lines = [f"{time},{','.join(map(str, row))}" for row in rows]
    header = "time,lon,lat,pressure,variable,value,error"
    (folder / "obs.csv").write_text(
        "\n".join([header, *lines, "1999-01-01T00:00,0,0,5e4,temperature,250,1"])
    )
    wide = "localization.horizontal_km=20000", "localization.vertical_lnp=100", "inflation.factor=1"
    wide += ("analysis.threads=1",)
    outcome = command(
        *("analyse", *members, "--observations", folder / "obs.csv", "--time", time),
        *("--output", folder / "out", *(f"--set={text}" for text in wide), *more),
    )
    return outcome, [folder / "out" / member.name for member in members]


def fv3_members(data, folder):
    """Simulated: the real restart, with -1, 0 and 1 K, and as many hPa, added everywhere."""
    source, members = data / "models/fv3-c12", [folder / f"mem{n}" for n in (1, 2, 3)]
    layers = np.diff(read(source / "fv_core.res.nc", "bk")[0])[:, None, None]
    for shift, member in enumerate(members, -1):
        shutil.copytree(source, member, copy_function=shutil.copyfile).chmod(0o755)
        for path in member.glob("fv_core.res.tile*"):
            with netCDF4.Dataset(path, "r+") as file:
                file["T"][:] += shift
                file["delp"][:] += 100 * shift * layers
    return members


def mpas_member(data, path, shift):
    """Simulated, on the real mesh: isothermal air that turns about a tilted axis."""
    shutil.copyfile(data / "meshes/mpas-1920km.nc", path)
    heights = np.linspace(0, 3, 13) ** 2 * 1e3 + np.zeros((162, 1))
    temperature, vapour = 270.0 + shift, 0.003 + 0.001 * shift
    moist = temperature * (1 + 461.6 / 287 * vapour)
    rise = (heights[:, 1:] + heights[:, :-1]) / 2
    pressure = (1e5 + 100 * shift) * np.exp(-9.80616 * rise * (1 + vapour) / (287 * moist))
    with netCDF4.Dataset(path, "r+") as file:
        edges, corners = (
            np.stack([file[f"{x}{at}"][:] for x in "xyz"], 1) for at in ("Edge", "Vertex")
        )
        # An edge's first vertex lies to the right of the wind across it.
        along = np.diff(corners[file["verticesOnEdge"][:] - 1], axis=1)[:, 0]
        normal = np.cross(along, edges) / np.linalg.norm(along, axis=1)[:, None]
        across = 10 * (1 + shift) * np.vecdot(np.cross([0.6, 0, 0.8], edges), normal)
        cells = ["Time", "nCells", "nVertLevels"]
        stamp = np.frombuffer(b"2016-08-01_00:30:00".ljust(64), "S1")
        put(file, "xtime", ["Time", "StrLen"], stamp[None])
        put(file, "zgrid", ["nCells", "nVertLevelsP1"], heights)
        put(file, "theta", cells, [temperature * (1e5 / pressure) ** (2 / 7)])
        put(file, "rho", cells, [pressure / (287 * moist)])
        put(file, "qv", cells, [vapour + 0 * rise])
        put(file, "u", ["Time", "nEdges", "nVertLevels"], [np.outer(across, np.ones(12))])
    return path
