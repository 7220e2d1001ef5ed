"""A simulated atmosphere with closed forms, and small GRIB and NetCDF files that hold it."""

from datetime import UTC, datetime

import eccodes
import netCDF4
import numpy as np

from opsda import CubedSphere
from opsda.ingest.fields.files import open_fields
from opsda.models.primitive.levels import standard_levels
from opsda.physics import EARTH_RADIUS, GRAVITY, R_DRY, ROTATION_RATE
from opsda.state.domain import Domain
from opsda.state.ensemble import ATMOSPHERE, Ensemble

TIME = datetime(2020, 3, 1, 12, tzinfo=UTC)
LAT, LON = np.arange(90, -91, -5.0), np.arange(0, 360, 5.0)
HPA = np.array([10, 50, 100, 200, 300, 500, 700, 850, 1000.0])
KAPPA = R_DRY * 0.003 / GRAVITY
SPEED = 20.0


def smooth(lon, lat):
    """Differs between any two mirror images of a grid."""
    lam, phi = np.radians(lon), np.radians(lat)
    return 250 + 20 * np.sin(phi) + 10 * np.cos(phi) * np.cos(lam - 0.7)


def spin(lon, lat):
    """A rigid rotation about an axis through the equator, which blows across both poles."""
    lam, phi = np.broadcast_arrays(np.radians(lon), np.radians(lat))
    return SPEED * np.sin(phi) * np.cos(lam), -SPEED * np.sin(lam)


def temperature(pressure):
    return 285 * (pressure / 1e5) ** KAPPA


def geopotential(lat, pressure):
    """Hydrostatic, and geostrophic for u = SPEED · cos(lat)."""
    tilt = ROTATION_RATE * EARTH_RADIUS * SPEED / 4 * (1 / 3 - np.sin(np.radians(lat)) ** 2)
    return 95 * GRAVITY + tilt + R_DRY / KAPPA * (285 - temperature(pressure))


def pressure_at(lat, phi):
    return 1e5 * (1 - (phi - geopotential(lat, 1e5)) * KAPPA / (R_DRY * 285)) ** (1 / KAPPA)


def orography(lon, lat):
    return 3000 * GRAVITY * np.exp(-(((lon - 90) / 35) ** 2) - ((lat - 30) / 20) ** 2)


def atmosphere(names="t u v z", hpa=HPA):
    """Variables for `write_netcdf`."""
    p, lat, lon = np.meshgrid(100 * np.asarray(hpa), LAT, LON, indexing="ij")
    aloft, flat = ("level", "lat", "lon"), ("lat", "lon")
    ground = orography(lon[0], lat[0])
    known = {
        "t": (aloft, temperature(p), {"units": "K"}),
        "u": (aloft, SPEED / 4 * np.cos(np.radians(lat)), {"units": "m s-1"}),
        "v": (aloft, 0 * p, {"units": "m s-1"}),
        "z": (aloft, geopotential(lat, p), {"units": "m2 s-2"}),
        "q": (aloft, 0 * p, {"units": "kg kg-1"}),
        "r": (aloft, 50 + 0 * p, {"units": "%"}),
        "orog": (flat, ground / GRAVITY, {"units": "m"}),
        "sp": (flat, pressure_at(lat[0], ground), {"units": "Pa"}),
        "msl": (flat, pressure_at(lat[0], 0), {"units": "Pa"}),
    }
    return {
        "level": (("level",), hpa, {"units": "hPa"}),
        "lat": (("lat",), LAT, {"units": "degrees_north"}),
        "lon": (("lon",), LON, {"units": "degrees_east"}),
        "time": ((), 12.0, {"units": "hours since 2020-03-01"}),
    } | {name: known[name] for name in names.split()}


def write_netcdf(path, variables, format="NETCDF3_64BIT_OFFSET"):
    """`variables` is {name: (dimensions, values, attributes)}."""
    with netCDF4.Dataset(path, "w", format=format) as file:
        for name, (dimensions, values, attributes) in variables.items():
            for dimension, size in zip(dimensions, np.shape(values), strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            variable = file.createVariable(name, "f8", dimensions)
            variable.setncatts(attributes)
            variable[...] = values
    return path


def global_grid(lat=LAT, lon=LON):
    return {
        "Ni": len(lon),
        "Nj": len(lat),
        "latitudeOfFirstGridPointInDegrees": float(lat[0]),
        "latitudeOfLastGridPointInDegrees": float(lat[-1]),
        "longitudeOfFirstGridPointInDegrees": float(lon[0]),
        "longitudeOfLastGridPointInDegrees": float(lon[-1]),
        "iDirectionIncrementInDegrees": abs(float(lon[1] - lon[0])),
        "jDirectionIncrementInDegrees": abs(float(lat[1] - lat[0])),
    }


def grib(values, sample="regular_ll_pl_grib2", grid=None, **keys):
    """One message. `values` may be a function of the positions that ecCodes gives the points."""
    handle = eccodes.codes_grib_new_from_samples(sample)
    grid = global_grid() if grid is None else grid
    for key, value in (grid | {"dataDate": 20200301, "dataTime": 1200} | keys).items():
        (eccodes.codes_set_array if np.ndim(value) else eccodes.codes_set)(handle, key, value)
    if callable(values):
        count = (
            grid["Ni"] * grid["Nj"] if "Ni" in grid else eccodes.codes_get_size(handle, "values")
        )
        eccodes.codes_set_values(handle, np.zeros(count))
        values = values(*(eccodes.codes_get_array(handle, k) for k in ("longitudes", "latitudes")))
    if np.isnan(values).any():
        eccodes.codes_set(handle, "bitmapPresent", 1)
    eccodes.codes_set(handle, "bitsPerValue", keys.get("bitsPerValue", 24))
    eccodes.codes_set_values(handle, np.nan_to_num(np.ravel(values), nan=9999))
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def sections(message):
    """Those of an edition 2 message, by number."""
    found, position = {}, 16
    while position < len(message) - 4:
        length = int.from_bytes(message[position : position + 4])
        found[message[position + 4]] = message[position : position + length]
        position += length
    return found


def joined(first, extra):
    """An edition 2 message with more sections at its end."""
    body = first[16:-4] + extra
    return first[:8] + (len(body) + 20).to_bytes(8) + body + b"7777"


def read_all(path):
    """The file, and each field with its values."""
    with open_fields(path) as file:
        return file, [(field, field.values()) for field in file.fields]


def model_state(ne=4, members=3):
    """The atmosphere on a model's grid and levels, with `spin` as its wind, in equal members."""
    grid, levels = CubedSphere(ne), standard_levels(20)
    ground = orography(grid.lon, grid.lat)
    surface = np.repeat(pressure_at(grid.lat, ground)[:, None, None], members, axis=-1)
    pressure = levels.pressure(surface)
    u, v = (wind[:, None, None] + 0 * pressure for wind in spin(grid.lon, grid.lat))
    values = temperature(pressure), u, v, 0 * pressure, surface
    state = {name: x.astype(np.float32) for name, x in zip(ATMOSPHERE, values, strict=True)}
    return Domain(grid, levels, ground), Ensemble(TIME, state)
