"""The checks that set one value of a report against another."""

from dataclasses import replace

import numpy as np
import pytest

from opsda.obs.observations import QC, Observations, Variable
from support.atmosphere import observations
from support.reading import reasons, screen

NAN = np.nan


def screened(found, departure=0, **settings):
    checks = screen(**settings)
    found = checks.prepare_in_place(found, None)
    predicted = (found.value - departure)[:, None] + np.array([-1e-4, 1e-4])
    return reasons(checks.against_background(found, predicted)[0])


def report(**columns):
    usual = {"value": [99e3, 101e3], "height": [170, 0], "platform": "land", "station": "10384"}
    return observations([5, Variable.SEA_LEVEL_PRESSURE], **usual | columns)


@pytest.mark.parametrize(
    ("columns", "with_fallback", "without"),
    [
        ({}, "ok duplicate", "ok duplicate"),
        ({"station": ""}, "ok duplicate", "ok duplicate"),
        ({"station": ["A", "B"], "lon": [0, 9]}, "ok ok", "ok ok"),
        ({"qc": [11, 0]}, "provider_mark ok", "provider_mark duplicate"),
        ({"qc": [105, 0]}, "station_height duplicate", "station_height duplicate"),
        ({"height": [NAN, 0]}, "station_height ok", "station_height ok"),
        ({"value": [NAN, 60e3]}, "not_finite physical_range", "not_finite physical_range"),
        ({"value": [NAN, 1e5], "station_height": 1600}, *["not_finite station_height"] * 2),
    ],
)
def test_one_pressure_of_a_report_is_assimilated(columns, with_fallback, without):
    assert screened(report(**columns), thinning=False) == with_fallback.split()
    assert screened(report(**columns), thinning=False, sea_level_fallback=False) == without.split()


def test_sea_level_pressure_stands_in_where_a_wrong_height_spoils_the_station_pressure():
    assert screened(report(), np.array([900, 0])) == ["background_check", "ok"]


def test_a_station_pressure_wins_its_box_from_a_neighbours_sea_level_pressure():
    assert screened(report(station=["B", "A"])) == ["ok", "thinned"]


def test_only_marks_of_policy_are_lifted():
    found = observations(0, value=280, platform="land", qc=11, lon=[0, 9], withheld=[1, NAN])
    assert screened(found) == ["provider_mark"] * 2
    assert screened(found, assimilate_land_air=True) == ["ok", "provider_mark"]


def sounding(tropopause_hpa, top_hpa=10, **columns):
    """6.5 K/km up to the tropopause, and isothermal above it."""
    pressure = 100.0 * np.array([850, 500, 400, 300, 250, 200, 150, 100, 70, 10])
    temperature = 288 * (np.maximum(pressure, 100 * tropopause_hpa) / 101325) ** 0.190263
    warmth = observations(0, pressure=pressure, value=temperature, **columns)
    humidity = replace(warmth, variable=np.full(10, 4, np.uint8), value=np.full(10, 1e-5))
    return Observations.concatenate([warmth[pressure >= 100 * top_hpa], humidity])


@pytest.mark.parametrize(
    ("tropopause", "top", "lat", "highest_used"),
    [
        (300, 10, 10, 300),
        (150, 10, 70, 150),
        (100, 10, 0, 100),
        (200, 500, 80, 300),
        (200, 900, 0, 100),
    ],
)
def test_humidity_is_used_up_to_the_tropopause(tropopause, top, lat, highest_used):
    neighbour = sounding(400, station="B", lon=60)
    own = sounding(tropopause, top, station="A", lat=lat)
    found = screen().prepare_in_place(Observations.concatenate([own, neighbour]), None)[: len(own)]
    above = (found.variable == 4) & (found.pressure < 100 * highest_used)
    np.testing.assert_array_equal(found.qc, np.where(above, QC.ABOVE_TROPOPAUSE, QC.OK))
