"""The buddy check keeps weather, and rejects errors."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opsda.cycle.settings import OfflineSettings, Settings
from opsda.obs.observations import QC, Observations, Variable
from opsda.support.settings import resolve
from support.atmosphere import observations
from support.reading import screen

SCREEN = screen(thinning=False)
LEVELS = 100.0 * np.array([850, 700, 500, 400, 300, 200, 100])


def checked(found, departure, spread, screen=SCREEN, shared_spread=0.0):
    """With 40 members, whose anomalies are independent apart from `shared_spread`."""
    random = np.random.default_rng(0)
    anomaly = random.normal(0, spread, (len(found), 40)) + random.normal(0, shared_spread, 40)
    anomaly -= anomaly.mean(axis=1, keepdims=True)
    return screen.against_background(found, (found.value - departure)[:, None] + anomaly)


def ships(count=20, seed=0, **columns):
    """Ships within 600 km of a low that the background misses by 25 hPa."""
    random = np.random.default_rng(seed)
    x, y = random.uniform(-420, 420, (2, count))
    usual = {"lon": -30 + x / 71, "lat": 50 + y / 111, "station": np.arange(count) + 1}
    found = observations(
        5, value=97e3, error=130, height=0, **usual | {"platform": "ship"} | columns
    )
    return found, -2500 * np.exp(-(x**2 + y**2) / (2 * 450**2)) + random.normal(0, 130, count)


def sondes(count=80, width=(360, 120), platform="sonde"):
    random = np.random.default_rng(1)
    lon, lat = (np.repeat(random.uniform(-w / 2, w / 2, count), len(LEVELS)) for w in width)
    station, pressure = np.repeat(np.arange(count) + 1, len(LEVELS)), np.tile(LEVELS, count)
    place = {"lon": lon, "lat": lat, "pressure": pressure}
    return observations(0, value=250, error=1, station=station, platform=platform, **place)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from(["named", "SHIP"]))
def test_ships_that_agree_on_a_deep_low_are_kept(seed, names):
    found, departure = ships(seed=seed, **({} if names == "named" else {"station": names}))
    assert checked(found, departure, 100)[0].ok.all()
    assert not checked(found, departure, 100, screen(buddy_check=False))[0].ok.any()


@pytest.mark.parametrize("wrong", [-5500, 1500])
def test_an_error_within_a_storm_is_rejected(wrong):
    found, departure = ships()
    departure[3] = wrong
    assert np.flatnonzero(~checked(found, departure, 100)[0].ok).tolist() == [3]


@pytest.mark.parametrize("faulty", [1, 2, 4])
def test_errors_among_ships_that_fit_are_rejected(faulty):
    found, _ = ships(40)
    departure = np.where(np.arange(40) < faulty, -1000.0, 0)
    np.testing.assert_array_equal(checked(found, departure, 100)[0].ok, departure == 0)


@pytest.mark.parametrize("name", ["DBLK", "SHIP"])
def test_a_ship_is_no_witness_to_its_own_reports(name):
    hours = np.arange(6)
    found, _ = ships(6, station=name, lon=-30 + 0.4 * hours, lat=50)
    found = replace(found, time=found.time + (hours - 2) * np.timedelta64(1, "h"))
    assert not checked(found, np.full(6, -1500), 100)[0].ok.any()


def test_one_satellites_winds_do_not_confirm_each_other():
    found = replace(ships(platform="satwind")[0], variable=np.full(20, 2, np.uint8))
    found = replace(found, value=np.full(20, 30.0), error=np.full(20, 3.0), pressure=found.value)
    assert not checked(found, np.full(20, 20.0), 1)[0].ok.any()
    aircraft = replace(found, platform=np.full(20, "aircraft"))
    assert checked(aircraft, np.full(20, 20.0), 1)[0].ok.all()


@pytest.mark.parametrize("width", [(360, 120), (8, 8)], ids=["global", "regional"])
@pytest.mark.parametrize(("spread", "shared"), [(0.7, 0.1), (5, 0.8)], ids=["cycling", "cold"])
def test_the_only_platform_is_rejected_when_it_goes_bad(width, spread, shared):
    found = sondes(width=width)
    weather = np.random.default_rng(2).normal(0, np.hypot(spread, 1), len(found))
    sound, warnings = checked(found, weather, spread, shared_spread=shared)
    assert sound.ok.mean() > 0.98
    assert not warnings
    faulty, warnings = checked(found, weather + 10, spread, shared_spread=shared)
    assert (faulty.qc == QC.BACKGROUND_CHECK).all()
    assert ["of sonde" in text and "+10." in text.replace("+9.", "+10.") for text in warnings] == [
        1
    ]


def test_a_smaller_offset_of_the_only_platform_does_not_widen_the_check():
    found = sondes(300)
    departure = 4.3 + np.random.default_rng(2).normal(0, 1, len(found))
    plain = checked(found, departure, 0.5)[0]
    assert not plain.ok[departure > 3.8].any()


def test_an_offset_that_two_platforms_share_is_the_backgrounds():
    found = Observations.concatenate([sondes(), sondes(platform="aircraft")])
    departure = 10 + np.random.default_rng(2).normal(0, 1, len(found))
    found, warnings = checked(found, departure, 0.7)
    assert found.ok.all()
    assert ["collapsed" in text for text in warnings] == [True]


def test_a_collapsed_spread_does_not_lock_the_only_platform_out():
    found = sondes()
    departure = np.random.default_rng(2).normal(0, 8, len(found))
    assert checked(found, departure, 0.01)[0].ok.mean() > 0.98


def test_a_start_from_the_other_season_is_not_taken_for_a_fault():
    found = sondes(200)
    found = replace(found, lat=np.where(np.abs(found.lon) < 110, np.abs(found.lat), found.lat))
    departure = 18 * np.sin(np.radians(found.lat))
    assert checked(found, departure, 7, shared_spread=0.8)[0].ok.mean() > 0.95


def test_sea_level_and_station_pressures_are_each_others_witnesses():
    found, departure = ships(3)
    found = replace(found, variable=np.array([5, 5, Variable.SEA_LEVEL_PRESSURE], np.uint8))
    assert checked(found, departure, 100)[0].ok.all()


@pytest.mark.parametrize("name", ["qc.buddy_check=true", "qc.sea_level_fallback=true"])
def test_a_run_without_the_settings_keeps_the_plain_checks(name):
    assert resolve(Settings, {}, "test").qc != resolve(Settings, {}, "test", [name]).qc
    assert resolve(OfflineSettings, {}, "test").qc.model_dump()[name[3:].split("=")[0]]
