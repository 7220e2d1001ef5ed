import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import make_interp_spline

from opsda.grids.mesh import Mesh
from opsda.grids.vertical import HybridLevels
from opsda.operators.sea_level import (
    geopotential_under_ground,
    reduce_to_sea_level,
    sea_level_pressure,
)
from opsda.physics import GRAVITY
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from support.atmosphere import TIME


def state(lon, lat, height, **fields):
    """From fields of the shape (level, ...), top first."""
    levels = HybridLevels(*np.zeros((2, len(fields["pressure"]))))
    domain = Domain(Mesh.from_points(lon, lat), levels, GRAVITY * np.ravel(height))
    columns = {n: np.reshape(f, (-1, np.size(lon))).T[..., None] for n, f in fields.items()}
    return domain, Ensemble(TIME, columns)


@given(st.floats(-400, 5000))
def test_the_standard_atmosphere_reduces_to_its_own_pressure(height):
    temperature = 288.15 - 0.0065 * height
    pressure = 101325 * (temperature / 288.15) ** 5.25588
    reduced = reduce_to_sea_level(pressure, np.array(temperature), GRAVITY * height)
    assert reduced == pytest.approx(101325, abs=40)


@given(st.floats(0, 4000), st.floats(220, 320))
def test_heights_under_the_ground_reach_zero_at_sea_level_pressure(height, temperature):
    ground = np.array(temperature), np.array(GRAVITY * height)
    depth = np.log(reduce_to_sea_level(1.0, *ground))
    assert geopotential_under_ground(depth, *ground) / GRAVITY == pytest.approx(0, abs=2)


def test_a_hurricane_agrees_with_wrf_python(data):
    with (
        netCDF4.Dataset(data / "models/wrf/katrina.nc") as wrf,
        netCDF4.Dataset(data / "models/wrf/katrina-diagnostics.nc") as expected,
    ):
        domain, ensemble = state(
            *(wrf[name][0].data for name in ("XLONG", "XLAT", "HGT")),
            surface_pressure=wrf["PSFC"][0].data,
            pressure=expected["p"][::-1].data,
            temperature=expected["tk"][::-1].data,
            geopotential_height=expected["z"][::-1].data,
            specific_humidity=1 - 1 / (1 + wrf["QVAPOR"][0, ::-1].data),
        )
        error = sea_level_pressure(domain, ensemble).ravel() / 100 - expected["slp"][:].ravel()
    assert np.abs(error).max() < 0.5


def test_over_land_it_agrees_with_the_heights_that_era5_has_under_the_ground(data):
    """ERA5's sea level is where its heights, which go on under the ground, reach zero."""
    with netCDF4.Dataset(data / "fields/era5-1959010200.nc") as era5:
        lat, lon = (x.ravel() for x in np.meshgrid(era5["latitude"][:], era5["longitude"][:]))
        ln_p = np.log(100.0 * era5["level"][:].data)
        temperature = era5["temperature"][:].data.reshape(len(ln_p), -1)
        heights = era5["geopotential"][:].data.reshape(len(ln_p), -1) / GRAVITY
    with netCDF4.Dataset(data / "fields/orography-1deg.nc") as file:
        rows, columns = np.rint(lat + 90).astype(int), np.rint(lon).astype(int) % 360
        ground = file["PHIS"][:].data[rows, columns] / GRAVITY
    surface, expected = np.exp(
        [make_interp_spline(-z, ln_p, 1)([-h, 0]) for z, h in zip(heights.T, ground, strict=True)]
    ).T
    domain, ensemble = state(
        lon,
        lat,
        ground,
        surface_pressure=surface,
        pressure=np.outer(np.exp(ln_p), np.ones(len(lon))),
        temperature=temperature,
    )
    error = (sea_level_pressure(domain, ensemble).ravel() - expected) / 100
    assert np.sqrt(np.mean(error[(ground > 20) & (ground < 300)] ** 2)) < 0.3
    assert np.sqrt(np.mean(error[(ground > 300) & (ground < 1000)] ** 2)) < 1
