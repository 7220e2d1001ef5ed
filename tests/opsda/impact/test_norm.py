from dataclasses import replace

import numpy as np
import pytest

from opsda.grids.vertical import HybridLevels
from opsda.impact.norm import Norm, error_change
from opsda.state.ensemble import Ensemble
from support.atmosphere import TIME, TYPICAL, flat_domain, noisy_ensemble

DOMAIN = flat_domain(3)
CALM = Ensemble(
    TIME,
    {
        n: np.full(f.shape, TYPICAL[n][0], float)
        for n, f in noisy_ensemble(DOMAIN, 1).fields.items()
    },
)


def energy(norm, state, domain=DOMAIN):
    return error_change(norm.weights(domain, CALM), state, CALM, CALM).after.sum()


def shifted(name, by):
    return Ensemble(TIME, CALM.fields | {name: CALM[name] + by})


@pytest.mark.parametrize(
    ("name", "by", "dry", "moist"),
    [
        ("eastward_wind", 2, 2, 2),
        ("northward_wind", -3, 4.5, 4.5),
        ("temperature", 1, 1.79393, 1.79393),
        ("surface_pressure", 100, 0.040187, 0.040187),
        ("specific_humidity", 1e-3, 0, 11.1096),
    ],
)
def test_a_uniform_error_has_the_energy_worked_out_by_hand(name, by, dry, moist):
    assert energy(Norm(), shifted(name, by)) == pytest.approx(dry, rel=1e-5)
    assert energy(Norm(moist=True), shifted(name, by)) == pytest.approx(moist, rel=1e-5)


def test_a_layer_counts_by_its_mass():
    sigma = replace(DOMAIN, levels=HybridLevels.from_interfaces(np.zeros(6), np.linspace(0, 1, 6)))
    layer = Norm(layer=(250e2, 550e2))
    assert energy(layer, shifted("eastward_wind", 2), sigma) == pytest.approx(2 * 0.3)
    assert energy(layer, shifted("surface_pressure", 100), sigma) == 0


def test_a_field_of_pressure_takes_the_place_of_the_levels():
    pressure = np.broadcast_to(np.array([1, 2, 3, 4, 9])[:, None] * 1e4, CALM["temperature"].shape)
    weights = Norm().weights(DOMAIN, Ensemble(TIME, CALM.fields | {"pressure": pressure}))
    np.testing.assert_allclose(weights["eastward_wind"].sum(0), [0.15, 0.1, 0.1, 0.3, 0.35])


def test_targets_add_up_to_the_whole():
    state = noisy_ensemble(DOMAIN, 1)
    parts = [
        Norm(region=(*latitudes, *longitudes), layer=layer)
        for latitudes in [(-90, 11.1), (11.1, 90)]
        for longitudes in [(-33.3, 101.1), (101.1, 326.7)]
        for layer in [(0, 432e2), (432e2, 1200e2)]
    ]
    assert all(energy(norm, state) > 0 for norm in parts)
    assert sum(energy(norm, state) for norm in parts) == pytest.approx(energy(Norm(), state))
