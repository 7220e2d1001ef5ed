from dataclasses import replace

import numpy as np
import pytest

from opsda.obs.observations import QC, Variable
from opsda.operators.conventional import Operator
from support.atmosphere import LEVELS, flat_domain, noisy_ensemble, observations


def standard_atmosphere(domain, height):
    ensemble = noisy_ensemble(domain, 2)
    ensemble["surface_pressure"][:] = 101325 * (1 - 0.0065 * height / 288.15) ** 5.25588
    pressure = LEVELS.pressure(ensemble["surface_pressure"])
    ensemble["temperature"][:] = 288.15 * (pressure / 101325) ** 0.190263
    ensemble["specific_humidity"][:] = 0
    return ensemble


@pytest.mark.parametrize(
    ("ground", "reason"), [(0, QC.OK), (900, QC.OK), (1600, QC.STATION_HEIGHT)]
)
@pytest.mark.parametrize("platform", ["land", "unknown"])
def test_the_standard_atmosphere_has_its_sea_level_pressure(ground, reason, platform):
    domain = flat_domain(height=ground)
    ensemble = standard_atmosphere(domain, ground)
    columns = {"pressure": 103e3, "value": 103e3, "height": 0, "platform": platform}
    operator = Operator(domain, observations(Variable.SEA_LEVEL_PRESSURE, **columns))
    seen, predicted = operator.observe(ensemble)
    assert seen.qc.tolist() == [reason]
    np.testing.assert_allclose(predicted, 101325, atol=10)
    np.testing.assert_allclose(operator(ensemble).pressure, ensemble["surface_pressure"][0, 0, 0])


def test_stations_meet_the_models_own_screen_level_and_sondes_do_not():
    domain = flat_domain(height=300)
    plain = noisy_ensemble(domain, 2)
    own = {
        "temperature_2m": 290,
        "specific_humidity_2m": 0.01,
        "eastward_wind_10m": 3,
        "northward_wind_10m": -4,
    }
    fields = {name: np.full((len(domain.grid), 1, 2), value, "f4") for name, value in own.items()}
    ensemble = replace(plain, fields=plain.fields | fields)
    station = Operator(domain, observations(np.arange(5), platform="land", height=500))
    expected = [288.7, 288.7 * (1 + 0.608 * 0.01), 3, -4, 0.01]
    np.testing.assert_allclose(station.observe(ensemble)[1][:, 0], expected, rtol=1e-5)
    sonde = Operator(domain, observations(np.arange(5), pressure=9e4))
    np.testing.assert_array_equal(sonde(ensemble).values, sonde(plain).values)
