import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opsda.operators import pressure_levels
from opsda.operators.near_surface import near_surface_fields
from opsda.operators.pressure_levels import Bracket, to_pressure_levels
from opsda.physics import GRAVITY, R_DRY, VIRTUAL
from support.atmosphere import flat_domain, noisy_ensemble
from support.fields import geopotential, model_state, temperature


@given(st.integers(2, 40), st.integers(0, 99))
def test_interpolation_agrees_with_numpy(levels, seed):
    random = np.random.default_rng(seed)
    ln_p, field = np.sort(random.random((3, levels, 2)), axis=1), random.random((3, levels, 2))
    wanted = random.uniform(-0.1, 1.1, (3, 7, 2))
    ours = Bracket.find(ln_p, wanted).interpolate(field)
    for c, k in np.ndindex(3, 2):
        assert ours[c, :, k] == pytest.approx(
            np.interp(*(x[c, :, k] for x in (wanted, ln_p, field)))
        )


def test_closed_form_atmosphere_over_a_mountain(monkeypatch):
    monkeypatch.setattr(pressure_levels, "_BLOCK", 5000)
    domain, ensemble = model_state()
    pressures = np.array([50000, 100000, 85000, 10000, 50.0])
    result = to_pressure_levels(domain, ensemble, list(pressures))
    p = pressures[:, None]
    outside = (p > ensemble["surface_pressure"]) | (p < 100)
    assert 0 < outside[:, 2].mean() < 0.2
    wanted = {
        "temperature": (temperature(p), 0.35),
        "geopotential_height": (geopotential(domain.grid.lat[:, None, None], p) / GRAVITY, 1.5),
    }
    for name, (values, tolerance) in wanted.items():
        np.testing.assert_allclose(result[name], np.where(outside, np.nan, values), atol=tolerance)
    assert result["temperature"].dtype == np.float32
    assert result["surface_pressure"] is ensemble["surface_pressure"]


def test_moist_air_is_thicker():
    domain, ensemble = model_state()
    ensemble["temperature"][:], ensemble["specific_humidity"][:] = 250, 0.01
    height = to_pressure_levels(domain, ensemble, [2e4, 4e4])["geopotential_height"]
    wanted = R_DRY * 250 * (1 + 0.01 * VIRTUAL) * np.log(2) / GRAVITY
    np.testing.assert_allclose(height[:, 0] - height[:, 1], wanted, atol=0.01)


def standard_atmosphere(height):
    """Over ground of this height, with its temperature and pressure as functions of height."""
    domain = flat_domain(1, height)
    ensemble = noisy_ensemble(domain, 2, dtype=np.float64)
    ensemble["surface_pressure"][:] = 101325 * (1 - 0.0065 * height / 288.15) ** 5.25588
    pressure = domain.levels.pressure(ensemble["surface_pressure"])
    ensemble["temperature"][:] = 288.15 * (pressure / 101325) ** (1 / 5.25588)
    ensemble["specific_humidity"][:] = 0
    return domain, ensemble


def test_filling_under_the_ground_continues_the_standard_atmosphere():
    domain, ensemble = standard_atmosphere(3000)
    assert np.isnan(to_pressure_levels(domain, ensemble, [85e3])["temperature"]).all()
    filled = to_pressure_levels(domain, ensemble, [85e3, 1e5, 10], fill=True)
    np.testing.assert_allclose(filled["temperature"][0, :, 0], [278.68, 287.43, np.nan], atol=0.02)
    np.testing.assert_allclose(filled["geopotential_height"][0, :2, 0], [1457.3, 110.9], atol=0.5)
    np.testing.assert_allclose(filled["eastward_wind"][:, 1], ensemble["eastward_wind"][:, -1])


def test_near_the_ground_wind_and_temperature_follow_the_logarithmic_law():
    domain, ensemble = standard_atmosphere(0)
    assert near_surface_fields(domain, ensemble)["temperature_2m"] == pytest.approx(
        288.14, abs=0.01
    )
    height = 170.1  # of 0.98 of the surface pressure
    ensemble.fields["ground_temperature"] = np.full_like(ensemble["surface_pressure"], 280)
    for land, roughness in (0, 2e-4), (1, 0.1):
        found = near_surface_fields(domain, ensemble, np.full(len(domain.grid), land))
        share = found["eastward_wind_10m"] / ensemble["eastward_wind"][:, -1:]
        assert share == pytest.approx(np.log(10 / roughness) / np.log(height / roughness), abs=2e-3)
        share = np.log(20 / roughness) / np.log(10 * height / roughness)
        assert found["temperature_2m"] == pytest.approx(280 + share * 8.68, abs=0.03)
