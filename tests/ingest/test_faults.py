"""Faults that users of other systems have met, followed from the file to the solver's door.

Those that arise in decoding are tested for each reader: see test_prepbufr, test_wmo, test_framing,
test_dart and test_grib.
"""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opsda.ingest.observations.ioda.write import write_ioda
from opsda.ingest.observations.tables.write import write_csv
from opsda.obs.observations import Observations, Variable
from opsda.operators.conventional import Operator
from opsda.operators.window import window, window_number
from opsda.support.times import to_datetime64
from support.atmosphere import TIME, flat_domain, noisy_ensemble, observations
from support.bufr import Ncep, level, report
from support.bufr_wmo import WHEN_AND_WHERE, encode
from support.reading import located, read, screen, write_jedi

DOMAIN, SCREEN = flat_domain(), screen()
ENSEMBLE = noisy_ensemble(DOMAIN)


def virtual_in(kind, path):
    """A virtual temperature of 303.65 K at 900 hPa."""
    ours = observations([Variable.VIRTUAL_TEMPERATURE], value=303.65, pressure=9e4)
    if kind == "PrepBUFR":
        events = [{"TOB": 30.5, "TQM": 2, "TPC": 8}, {"TOB": 26.9, "TQM": 2, "TPC": 1}]
        path.write_bytes(Ncep().file("ADPUPA", report(PRSLEVEL=[level(900, T__EVENT=events)])))
    elif kind == "WMO BUFR":
        values = {"pressure": 9e4, "virtualTemperature": 303.65}
        path.write_bytes(
            encode([*WHEN_AND_WHERE, 7004, 202129, 201132, 12007, 201000, 202000], 2, values)
        )
    elif kind == "IODA":
        values = {"ObsValue/virtual_temperature": [303.65], "MetaData/air_pressure": [9e4]}
        write_jedi(path, located(1) | values)
    else:
        (write_csv if kind == "CSV" else write_ioda)(path, ours)
    return read(path).observations


@pytest.mark.parametrize("kind", ["PrepBUFR", "WMO BUFR", "IODA", "CSV", "feedback"])
def test_a_virtual_temperature_meets_the_models_virtual_temperature(tmp_path, kind):
    moist = ENSEMBLE.copy()
    moist["temperature"][:], moist["specific_humidity"][:] = 300, 0.02
    found = SCREEN.prepare(virtual_in(kind, tmp_path / "file"), None)
    found, predicted = Operator(DOMAIN, found).observe(moist)
    assert found.ok.tolist() == [True]
    assert np.abs(found.value - predicted).max() < 0.06  # it would be 3.6 K otherwise


@given(st.sampled_from([1, 3, 6, 12]), st.integers(-4, 4), st.integers(-1, 1))
def test_a_report_on_the_edge_of_a_window_is_used_exactly_once(hours, halves, seconds):
    interval = timedelta(hours=hours)
    time = to_datetime64(TIME + halves * interval / 2 + timedelta(seconds=seconds))
    found = observations([0], time=time, value=250, pressure=5e4)
    used = [
        n
        for n in range(-4, 5)
        if SCREEN.prepare(found, window(TIME + n * interval, interval)).ok[0]
    ]
    assert used == window_number(found.time, TIME, interval).tolist()


def test_a_station_with_a_mass_and_a_wind_report_in_two_formats_has_one_surface_pressure(tmp_path):
    mass, wind = (
        report(SID="06260", TYP=kind, ELV=0, XOB=10, YOB=50, PRSLEVEL=level(1000, **given))
        for kind, given in ((181, {"CAT": 0}), (281, {"temperature": None, "UOB": 1, "VOB": 1}))
    )
    flat = [each | each.pop("PRSLEVEL") for each in (mass, wind)]
    values = {"blockNumber": 6, "stationNumber": 260, "nonCoordinatePressure": 1e5}
    values |= {"year": 2020, "month": 11, "day": 1, "heightOfBarometerAboveMeanSeaLevel": 0}
    synop = encode([301001, *WHEN_AND_WHERE, 7031, 10004], 0, values)
    (tmp_path / "file").write_bytes(Ncep().file("ADPSFC", *flat) + synop)
    found = SCREEN.prepare(read(tmp_path / "file").observations, None)
    assert sorted(found.ok[found.variable == Variable.SURFACE_PRESSURE]) == [False, True]


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e308, -1e308, 0])
@pytest.mark.parametrize("column", ["lat", "lon", "pressure", "height", "value", "error", "hofx"])
def test_nothing_that_is_not_finite_reaches_the_solver(column, bad):
    values = np.tile([270, 270, 10, 0, 5e-3, 1e5, 1], 2)
    sound = observations(
        np.tile(list(Variable)[:7], 2),
        name=([""] * 6 + ["tb_1"]) * 2,
        value=values,
        error=np.maximum(values / 50, 1e-4),
        pressure=7e4,
        height=10,
        lon=np.arange(14) * 20,
        platform=["sonde"] * 7 + ["ship"] * 7,
        hofx=np.where(values == 1, 1.0, np.nan)[:, None] * np.ones(8),
    )
    broken = getattr(sound, column).copy()
    broken.T[3 if column == "hofx" else ...] = bad
    found = Observations.concatenate(
        [sound, replace(replace(sound, lat=-sound.lat), **{column: broken})]
    )
    unchecked = screen(background_check=0.0)
    with np.errstate(all="ignore"):
        found, predicted = Operator(DOMAIN, unchecked.prepare(found, None)).observe(ENSEMBLE)
        found, _ = unchecked.against_background(found, predicted, TIME)
    used = found[found.ok]
    assert (used.lat == 40).sum() >= 12
    departures = (used.value[:, None] - predicted[found.ok]) / used.error[:, None]
    assert np.isfinite([*(departures**2).ravel(), *used.lat, *used.lon]).all()
    assert np.isfinite(np.log(used.pressure[used.variable != Variable.OTHER])).all()
    assert not (used.pressure <= 0).any()
    assert not np.isinf(used.pressure).any()
