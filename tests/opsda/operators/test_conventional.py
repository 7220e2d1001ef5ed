import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import opsda
from opsda.grids.sphere import east_north
from opsda.obs.observations import QC, Variable
from opsda.operators.conventional import Operator
from opsda.state.domain import Domain
from support.atmosphere import LEVELS, flat_domain, noisy_ensemble, observations

DOMAIN = flat_domain(height=300)
ENSEMBLE = noisy_ensemble(DOMAIN)


def observe(variable, ensemble=ENSEMBLE, domain=DOMAIN, **columns):
    return Operator(domain, observations(variable, **columns)).observe(ensemble)


def profiles(lon, lat):
    stencil = DOMAIN.grid.locate(lon, lat)
    return {n: stencil.interpolate(f.astype(float))[0] for n, f in ENSEMBLE.fields.items()}


@given(st.floats(-180, 360), st.floats(-70, 70), st.floats(5e3, 9.7e4))
def test_each_member_is_interpolated_in_its_own_log_pressure(lon, lat, pressure):
    column = profiles(lon, lat)
    levels = np.log(LEVELS.pressure(column.pop("surface_pressure")))
    t, u, v, q = (
        np.array([np.interp(np.log(pressure), x, y) for x, y in zip(levels.T, f.T, strict=True)])
        for f in column.values()
    )
    seen, predicted = observe(np.arange(5), lon=lon, lat=lat, pressure=pressure)
    assert seen.ok.all()
    virtual = t * (1 + (461.5 / 287.05 - 1) * q)
    np.testing.assert_allclose(predicted, [t, virtual, u, v, q], rtol=1e-9, atol=1e-10)


def test_surface_pressure_is_carried_to_the_station():
    heights = np.array([300, 0, 750, 801, -201, np.nan])
    seen, predicted = observe(Variable.SURFACE_PRESSURE, height=heights, platform="land")
    column = profiles(20, 40)
    virtual = column["temperature"][-1] * (1 + 0.6077 * column["specific_humidity"][-1])
    rise = np.nan_to_num(heights - 300)[:, None]
    ratio = ((virtual - 0.005 * rise) / virtual) ** (9.80665 / (0.005 * 287.05))
    np.testing.assert_allclose(predicted, column["surface_pressure"] * ratio, atol=0.01, rtol=0)
    assert seen.qc.tolist() == [0, 0, 0, QC.STATION_HEIGHT, QC.STATION_HEIGHT, 0]


def test_a_ship_below_the_lowest_level_gets_a_lapse_rate():
    _, predicted = observe([Variable.TEMPERATURE, Variable.EASTWARD_WIND], platform="ship")
    column = profiles(20, 40)
    depth = 300 + 287.05 * 271 / 9.80665 * -np.log(0.98)
    np.testing.assert_allclose(predicted[0], column["temperature"][-1] + 0.005 * depth, atol=0.02)
    np.testing.assert_allclose(predicted[1], column["eastward_wind"][-1])


def test_what_lies_outside_the_model_is_rejected_and_has_no_prediction():
    seen, predicted = observe(Variable.TEMPERATURE, pressure=[4e3, 5e3, 9.9e4, 1.02e5, np.nan])
    assert seen.qc.tolist() == [QC.ABOVE_TOP, 0, 0, QC.BELOW_GROUND, QC.POSITION]
    np.testing.assert_array_equal(np.isfinite(predicted).all(1), seen.ok)

    mesh = opsda.Mesh.from_points(*np.meshgrid([10, 20, 30], [30, 50]))
    region = Domain(mesh, LEVELS, np.zeros(6))
    seen, predicted = observe(
        [0, 0, 5], noisy_ensemble(region), region, lon=[15, 90, 90], pressure=5e4
    )
    assert seen.qc.tolist() == [0, QC.OUTSIDE_MESH, QC.OUTSIDE_MESH]
    assert np.isnan(predicted[1:]).all()


def test_a_height_becomes_a_pressure_by_the_hypsometric_equation():
    isothermal = ENSEMBLE.copy()
    isothermal["temperature"][:], isothermal["specific_humidity"][:] = 250, 0
    isothermal["surface_pressure"][:] = 96000
    heights = np.array([100, 350, 5000, 15000, 40000])
    seen, _ = observe(Variable.EASTWARD_WIND, isothermal, height=heights, platform="pilot")
    expected = 96000 * np.exp(-(heights - 300) * 9.80665 / (287.05 * 250))
    np.testing.assert_allclose(seen.pressure, expected, rtol=1e-6)
    assert seen.qc.tolist() == [QC.BELOW_GROUND, 0, 0, 0, QC.ABOVE_TOP]


@pytest.mark.parametrize("lat", [90, 89, 85, -87, -90])
def test_a_wind_across_the_pole_keeps_its_speed_and_direction(lat):
    flow = np.array([20.0, -10, 0])
    ensemble = ENSEMBLE.copy()
    east, north = east_north(DOMAIN.grid.lon, DOMAIN.grid.lat)
    ensemble["eastward_wind"][:] = (east @ flow)[:, None, None]
    ensemble["northward_wind"][:] = (north @ flow)[:, None, None]
    for lon in 0, 77, 200:
        _, predicted = observe([2, 3], ensemble, lon=lon, lat=lat, pressure=5e4)
        np.testing.assert_allclose(predicted[:, 0], np.array(east_north(lon, lat)) @ flow, atol=0.3)
