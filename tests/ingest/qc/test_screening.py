from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opsda.ingest.qc.thinning import boxes
from opsda.obs.observations import QC, Observations, Variable
from opsda.operators.window import window
from support.atmosphere import TIME, observations
from support.bufr import assert_same
from support.reading import reasons, screen

NAN, OTHER = np.nan, Variable.OTHER
SCREEN, WINDOW = screen(), window(TIME, timedelta(hours=6))


def usual(variable=0, **columns):
    return observations(variable, **{"value": 250, "pressure": 5e4, "station": "03772"} | columns)


def prepared(*parts, screen=SCREEN):
    return screen.prepare_in_place(Observations.concatenate(parts), WINDOW)


def scattered(count, variable=0, **columns):
    random = np.random.default_rng(count)
    place = {"lon": random.uniform(0, 360, count), "lat": random.uniform(-60, 60, count)}
    return usual(variable, station=np.arange(count).astype(str), error=1, **place | columns)


def around(mean, spread):
    """Two members with exactly this mean and spread."""
    return np.asarray(mean, float)[:, None] + spread * np.array([-1, 1]) / np.sqrt(2)


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({}, "ok"),
        ({"qc": QC.PROVIDER_MARK, "value": 999}, "provider_mark"),
        ({"value": NAN}, "not_finite"),
        ({"value": 20}, "physical_range"),
        ({"variable": 4, "value": -1e-4}, "physical_range"),
        ({"error": 0}, "physical_range"),
        ({"lat": 90.1}, "position"),
        ({"lat": -90.00000000000001}, "ok"),
        ({"lon": NAN}, "position"),
        ({"time": "NaT"}, "position"),
        ({"pressure": NAN}, "position"),
        ({"pressure": NAN, "height": 5000}, "ok"),
        ({"pressure": NAN, "platform": "ship"}, "ok"),
        ({"time": "2011-07-25T09:00:01"}, "window"),
        ({"variable": OTHER, "name": "tb_1", "pressure": NAN, "error": 1}, "ok"),
        ({"variable": OTHER, "name": "no2", "value": 1e16, "error": 2e15}, "ok"),
        ({"variable": OTHER, "name": "tb_1"}, "no_error"),
    ],
)
def test_each_reason(columns, reason):
    assert reasons(prepared(usual(**columns))) == [reason]


def test_an_impossible_wind_takes_its_other_component_along():
    found = prepared(usual([2, 3, 0, 2], value=[300, 5, 250, 5], pressure=[5e4] * 3 + [4e4]))
    assert reasons(found) == ["physical_range", "physical_range", "ok", "ok"]


@pytest.mark.parametrize(
    ("first", "second", "kept"),
    [
        ({}, {}, [True, False]),
        ({}, {"revision": 1, "value": 251}, [False, True]),
        ({"qc": QC.PROVIDER_MARK}, {}, [False, True]),
        ({"lon": -10}, {"lon": 350.004, "station": "3772"}, [True, False]),
        ({"station": ""}, {}, [False, True]),
        # WMO's, with the balloon's drift, and NCEP's, made virtual and placed at the launch.
        ({"lon": 21, "time": "2011-07-25T05:20"}, {"report_type": 120, "variable": 1}, [0, 1]),
        ({}, {"hofx": [[250, 251]]}, [False, True]),
        ({}, {"pressure": 4.9e4}, [True, True]),
        ({}, {"station": "03773"}, [True, True]),
        ({}, {"time": "2011-07-25T08"}, [True, True]),
        ({"platform": "ship", "station": "SHIP"}, {"platform": "ship", "lon": 20.1}, [1, 1]),
    ],
)
def test_duplicates(first, second, kept):
    found = prepared(usual(**first), usual(**second))
    assert found.ok.tolist() == kept
    assert set(reasons(found)) <= {"ok", "duplicate", "provider_mark"}


def test_channels_and_instruments_are_not_each_others_duplicates_or_surplus():
    found = prepared(
        usual(
            OTHER,
            name=["tb_1", "tb_2", "tb_1", "tb_1", "tb_1"],
            platform=["a", "a", "b", "a", "a"],
            lon=[20, 20, 20, 20, 20.01],
            pressure=NAN,
            error=1,
            station="",
        )
    )
    found, _ = SCREEN.against_background(found, around(found.value, 1), TIME)
    assert reasons(found)[1:4] == ["ok", "ok", "duplicate"]
    assert sorted(reasons(found[::4])) == ["ok", "thinned"]


@given(st.integers(0, 2**32))
def test_the_order_of_rows_and_a_second_copy_change_nothing(seed):
    def any_of(*choices):
        return random.choice(choices, 60)

    def screened(found):
        found = SCREEN.prepare(found, WINDOW)
        return SCREEN.against_background(found, around(np.full(len(found), 155), 1), TIME)[0]

    random = np.random.default_rng(seed)
    found = usual(
        any_of(0, 1, 2, 3),
        value=any_of(154, 155, 159, 300, NAN),
        lon=any_of(20, 20.001, 20.3),
        pressure=any_of(5e4, 4.99e4),
        station=any_of("", "A", "B"),
        platform=any_of("sonde", "aircraft"),
        revision=any_of(0, 1),
    )
    once = screened(found)
    assert_same(screened(found[random.permutation(60)]), once)
    twice = screened(Observations.concatenate([found, found]))
    assert_same(twice[twice.ok], once[once.ok])


def test_boxes_have_nearly_the_area_asked_for():
    random = np.random.default_rng(0)
    lat = np.degrees(np.arcsin(random.uniform(-1, 1, 400_000)))
    counts = np.unique(
        boxes(random.uniform(-180, 360 - 180, len(lat)), lat, 2000)[0], return_counts=True
    )[1]
    assert 5.1e8 * counts / len(lat) == pytest.approx(np.full(len(counts), 2000**2), rel=0.1)


def test_thinning_keeps_one_whole_wind_per_box_and_prefers_the_analysis_time():
    random = np.random.default_rng(0)
    lon, lat = np.repeat(random.uniform(0, 3, (2, 600)), 2, axis=1)
    time = np.repeat(np.tile(["2011-07-25T07", "2011-07-25T06"], 300), 2)
    found = prepared(usual([2, 3] * 600, value=5, lon=lon, lat=lat, time=time, platform="satwind"))
    kept = found[SCREEN.against_background(found, around(found.value, 1), TIME)[0].ok]
    assert kept.variable.tolist() == [2, 3] * len(set(boxes(lon, lat, 100)[0]))
    assert kept.lon[::2].tolist() == kept.lon[1::2].tolist()
    assert set(kept.time.astype(str)) == {"2011-07-25T06:00:00"}
    for settings, count in ({"thinning": False}, 1200), ({"thinning_km": 5000.0}, 2):
        thinned, _ = screen(**settings).against_background(found, around(found.value, 1), TIME)
        assert thinned.ok.sum() == count


@pytest.mark.parametrize("depth", [0.05, 0.2])
def test_a_dense_sounding_keeps_a_level_per_layer_and_the_standard_levels(depth):
    found = prepared(usual(pressure=np.arange(1e5, 9999, -50)))
    found, _ = screen(thinning_lnp=depth).against_background(found, around(found.value, 1), TIME)
    assert abs(found.ok.sum() - np.log(10) / depth) <= 2
    assert {5e4, 3e4, 1e4} <= set(found.pressure[found.ok])


@pytest.mark.parametrize(("factor", "passed"), [(3.0, 2), (2.0, 1), (0.0, 4)])
def test_the_background_check_counts_spread_and_error(factor, passed):
    found = replace(scattered(4), error=np.full(4, 3.0))
    mean = 250 + np.array([9.9, -14.9, 15.1, -99])
    found, _ = screen(background_check=factor).against_background(found, around(mean, 4))
    assert reasons(found) == ["ok"] * passed + ["background_check"] * (4 - passed)


def test_a_collapsed_spread_does_not_lock_good_data_out():
    found = scattered(600, platform=["sonde", "aircraft"] * 300)
    mean = 250 + np.random.default_rng(1).normal(0, 8, 600)
    mean[0] = 330
    found, warnings = screen(thinning=False).against_background(found, around(mean, 0.01))
    assert found.ok.mean() > 0.98
    assert found.qc[0] == QC.BACKGROUND_CHECK
    assert ["collapsed" in text for text in warnings] == [True]


def test_one_faulty_platform_is_rejected_with_a_warning_even_if_it_is_the_largest():
    faulty = np.arange(600) >= 100
    found = scattered(600, platform=np.where(faulty, "aircraft", "sonde"))
    found, warnings = screen(thinning=False).against_background(found, around(250 + 9 * faulty, 1))
    np.testing.assert_array_equal(found.ok, ~faulty)
    assert ["100% of the 500 temperature values of aircraft" in w for w in warnings] == [True]


def test_a_biased_channel_is_rejected_under_its_own_name():
    found = scattered(200, OTHER, name=["tb_1", "tb_2"] * 100, platform="amsua")
    found, warnings = screen(thinning=False).against_background(found, around([250, 259] * 100, 1))
    assert found.ok.tolist() == [True, False] * 100
    assert ["100% of the 100 tb_2 values of amsua" in text for text in warnings] == [True]


@pytest.mark.parametrize(
    ("settings", "monitored"),
    [
        ({}, [0, 0, 1, 0]),
        ({"assimilate_land_air": True}, [0, 0, 0, 0]),
        ({"monitor": ["Sonde"]}, [1, 0, 1, 0]),
        ({"monitor": ["all"]}, [1, 1, 1, 1]),
        ({"monitor_stations": [1]}, [0, 1, 1, 0]),
    ],
)
def test_monitoring(settings, monitored):
    found = scattered(4, [0, 0, 0, 5], platform=["sonde", "ship", "land", "land"])
    found, _ = screen(**settings).against_background(found, around(found.value, 1))
    assert found.qc.tolist() == monitored
