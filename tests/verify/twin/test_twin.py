from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opsda.obs.observations import Variable
from opsda.operators.window import window_number
from opsda.physics import GRAVITY, R_DRY
from opsda.state.ensemble import ATMOSPHERE, Ensemble
from opsda.support.times import HOUR, to_datetime64
from opsda.verify.twin.errors import global_rms
from opsda.verify.twin.geography import earth, is_land
from opsda.verify.twin.nature import nature_run, regrid
from opsda.verify.twin.network import EVERYTHING, Network
from opsda.verify.twin.weather import jets, spin_up

START = datetime(2011, 7, 25, tzinfo=UTC)
DOMAIN = earth(2, 6)


class Warming:
    """Isothermal and calm: 250 K at the start, and 10 K warmer each hour."""

    def forecast(self, start, times):
        for time in times:
            fields = {name: np.zeros_like(field) for name, field in start.fields.items()}
            fields["temperature"] += 250 + 10 * ((time - start.time) / HOUR)
            yield Ensemble(time, fields | {"surface_pressure": start["surface_pressure"]})


def test_known_places_are_land_and_sea():
    lon, lat = np.transpose(
        [(2, 47), (262, 39), (135, -25), (0, -90), (-30, 30), (180, 0), (0, 90)]
    )
    assert is_land(lon, lat).tolist() == [True] * 4 + [False] * 3


@settings(max_examples=10)
@given(st.integers(1, 12), st.integers(0, 23), st.integers(0, 99))
def test_every_report_is_in_its_window(hours, hour, seed):
    time = START + hour * HOUR
    plan = Network(EVERYTHING, 0.05, seed).plan(time, hours * HOUR)
    assert not window_number(plan.time, time, hours * HOUR).any()


def test_the_network_is_denser_in_the_north_on_land_and_at_noon():
    noon, evening, midnight = (Network(["sonde"]).plan(START + n * HOUR) for n in (12, 18, 24))
    assert len(set(noon.station)) == 600
    assert len(set(evening.station)) == 72
    assert (noon.lat > 0).mean() > 0.75
    assert is_land(noon.lon, noon.lat).mean() > 0.8
    np.testing.assert_array_equal(noon.lon, midnight.lon)


def test_a_value_is_the_truth_of_its_own_hour_plus_the_stated_error():
    network = Network(["aircraft"], density=4)
    (window,) = nature_run(Warming(), DOMAIN, jets(DOMAIN, START), network, 1)
    o = window.observations
    hours = (o.time - to_datetime64(START)) / np.timedelta64(1, "h")
    assert set(hours) == {4, 5, 6, 7, 8, 9}
    assert (window.truth["temperature"] == 310).all()
    error = (o.value - (o.variable == Variable.TEMPERATURE) * (250 + 10 * hours)) / o.error
    assert error.mean() == pytest.approx(0, abs=0.05)
    assert error.std() == pytest.approx(1, abs=0.03)
    assert set(o.error.round(6)) == {1.0, 3.6}


def resting(domain):
    """Dry and hydrostatic, cooling by 5 K/km from 288 K and 1000 hPa, under a wind of ln p."""
    exponent = R_DRY * 0.005 / GRAVITY
    height = domain.surface_geopotential[:, None, None] / GRAVITY
    surface = 1e5 * (1 - 0.005 * height / 288) ** (1 / exponent)
    pressure = domain.levels.pressure(surface)
    wind = 10 * np.log(1e5 / pressure) * np.cos(np.radians(domain.grid.lat))[:, None, None]
    fields = 288 * (pressure / 1e5) ** exponent, wind, 0 * wind, 0 * wind, surface
    return Ensemble(START, dict(zip(ATMOSPHERE, fields, strict=True)))


def test_regridding_onto_other_mountains_gives_the_closed_form():
    fine = earth(8, 20)
    moved, own = regrid(fine, resting(fine), DOMAIN), resting(DOMAIN)
    # Interpolation that ignored the ground would miss the surface pressure by 1000 Pa.
    for name, limit in ("temperature", 0.2), ("eastward_wind", 0.1), ("surface_pressure", 30):
        assert global_rms(DOMAIN, moved[name] - own[name]) < limit


def test_global_rms_weighs_by_area_and_mass():
    sine = np.sin(np.radians(DOMAIN.grid.lat))[:, None, None]
    assert global_rms(DOMAIN, sine) == pytest.approx(3**-0.5, rel=1e-3)
    lowest = np.zeros((len(DOMAIN.grid), 6, 1))
    lowest[:, -1] = 1
    edges = DOMAIN.levels.a_interface + 1e5 * DOMAIN.levels.b_interface
    assert global_rms(DOMAIN, lowest) ** 2 == pytest.approx((1e5 - edges[-2]) / (1e5 - edges[0]))


def test_no_member_is_the_truth_or_another_member():
    truth, ensemble = spin_up(DOMAIN, START, members=18, days=1, threads=1)
    assert (truth.members, ensemble.members, set(ensemble.fields)) == (1, 18, set(ATMOSPHERE))
    states = np.concatenate([truth["temperature"], ensemble["temperature"]], -1).reshape(-1, 19)
    distance = np.sqrt(((states[:, :, None] - states[:, None]) ** 2).mean(0))
    assert distance[np.triu_indices(19, 1)].min() > 0.5
