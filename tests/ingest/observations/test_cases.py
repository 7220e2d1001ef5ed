"""Made-up IODA and text files, each with a fault that a real file has had."""

import numpy as np
import pytest

from opsda.support.errors import InputError
from support.reading import read, reasons, screen

NAN = np.nan


@pytest.fixture
def cases(data):
    if not (data.parent / "cases").is_dir():
        pytest.skip("needs the folder of cases")
    return data.parent / "cases"


def values(found, station=None):
    rows = found if station is None else found[found.station == station]
    return dict(zip(rows.labels.tolist(), rows.value.tolist(), strict=True))


def marked(found):
    rows = found[np.array(reasons(found)) == "provider_mark"]
    return set(zip(rows.labels.tolist(), rows.lat.tolist(), strict=True))


def test_marks_under_the_name_of_a_kind_of_quantity(cases):
    found = read(cases / "ioda/mark-wind-moisture.nc").observations
    assert marked(found) == {
        (v, 10) for v in ("eastward_wind", "northward_wind", "specific_humidity")
    }
    assert marked(read(cases / "ioda/mark-pressure.nc").observations) == {("surface_pressure", 10)}
    found = read(cases / "ioda/error-wind.nc").observations
    assert found.error == pytest.approx([1.1] * 4)
    assert found.pressure[~found.ok].tolist() == [40000] * 2


def test_surface_reports_without_a_type(cases):
    found = read(cases / "ioda/station-pressure-name.nc").observations
    assert values(found) == {"temperature": 303, "surface_pressure": 101050}
    assert found.height.tolist() == [20, 20]
    found = read(cases / "ioda/surface-no-type.nc").observations
    assert (found.platform.tolist(), found.height.tolist()) == (["land"] * 2, [20, 0])


def test_an_aircrafts_height_is_a_flight_level(cases):
    reading = read(cases / "ioda/flight-level.nc")
    assert reading.observations.pressure == pytest.approx([30742], abs=2)  # ICAO's table, at 9000 m
    assert "flight levels" in reading.notes[0]


def test_hectopascals_in_place_of_pascals(cases):
    reading = read(cases / "ioda/error-in-hpa.nc")
    assert (screen().prepare(reading.observations, None).error >= 50).all()
    assert "1.1 looks like hPa" in reading.notes[0]
    reading = read(cases / "ioda/hpa-labelled-pa.nc")
    assert reasons(reading.observations) == ["position"] * 2
    assert "850 looks like hPa" in reading.notes[0]


@pytest.mark.parametrize(
    ("name", "pressure"),
    [("wide", {"surface_pressure": 96320}), ("us", {"sea_level_pressure": 101320})],
)
def test_a_row_for_each_report(cases, name, pressure):
    reading = read(cases / f"text/station-{name}.csv")
    air = {"temperature": 287.35, "eastward_wind": 3.56, "northward_wind": 2.06}
    expected = air | {"specific_humidity": 8.5e-3} | pressure
    assert values(reading.observations, "LSZH") == pytest.approx(expected, rel=3e-3)
    assert (len(reading.observations), reading.warnings) == (5, [])


def test_a_row_for_each_measurement(cases):
    reading = read(cases / "text/station-long.csv")
    found = reading.observations
    assert values(found, "A")["specific_humidity"] == pytest.approx(8.5e-3, rel=3e-3)
    assert values(found, "B") == pytest.approx(
        {"temperature": 287.15, "surface_pressure": 96512}, abs=0.2
    )
    assert values(found, "C")["eastward_wind"] == pytest.approx(4.4704)
    assert reading.warnings == []


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("date-hour", "12:00"),
        ("hhmm", "00:05 00:15 00:20 01:15 23:15"),
        ("zone-and-unit", "06:00"),
    ],
)
def test_times(cases, name, times):
    found = read(cases / f"text/{name}.csv").observations
    assert [str(time)[11:16] for time in found.time] == times.split()
    assert found.value[0] == pytest.approx(10.29 if name == "zone-and-unit" else 260, abs=0.01)


def test_the_usual_marks_are_missing_values(cases):
    found = screen().prepare_in_place(read(cases / "text/missing-marks.csv").observations, None)
    used = found[found.ok & (found.station != "E")]
    assert used.station.tolist() == ["D", "F"]
    np.testing.assert_array_equal([used.pressure, used.height], [[NAN, 50000], [5500, NAN]])
    assert 0.3 < used.error[1] < 3
    assert np.isnan(found.height[found.station == "E"]).all()


def test_a_land_stations_pressure_needs_a_height(cases):
    found = screen().prepare_in_place(read(cases / "text/no-height.csv").observations, None)
    assert reasons(found) == ["station_height", "ok", "station_height"]


def test_a_stray_quote_costs_its_row(cases):
    reading = read(cases / "text/stray-quote.csv")
    assert len(reading.observations) == 198
    assert reading.damage == ["line 7: a quotation mark is not closed"]


@pytest.mark.parametrize("line", [0, 1])
def test_a_pattern_and_a_spreadsheets_number_in_a_reject_list(cases, tmp_path, line):
    (tmp_path / "list").write_text((cases / "text/reject-list.txt").read_text().split()[line])
    found = read(cases / "text/reject-list.csv").observations
    found = screen(tmp_path, reject_list="list").prepare_in_place(found, None)
    assert reasons(found) == ["ok", "reject_list", "ok"]


def test_darts_types_marks_and_last_line(cases):
    reading = read(cases / "text/types.obs_seq")
    found = reading.observations
    assert found.platform.tolist() == ["aircraft", "land", "sonde", "scatterometer"]
    assert (found.value.tolist(), found.ok.all()) == ([220, 99000, 250, 5], True)
    assert list(reading.skipped) == ["values of PILOT_PRESSURE: no operator for them"]
    assert read(cases / "text/no-final-newline.obs_seq").observations.value.tolist() == [255]


def test_little_r_and_radar(cases):
    found = values(read(cases / "text/obs.little_r").observations)
    air = {"temperature": 288.35, "eastward_wind": 3.55, "northward_wind": 2.05}
    assert found == pytest.approx(
        air | {"specific_humidity": 6.76e-3, "surface_pressure": 99800}, 1e-3
    )
    beam = read(cases / "text/radar.csv", operators={"radial_velocity": "m:f"}).observations
    assert (beam.metadata["azimuth"][0], beam.metadata["elevation"][0]) == (45, 0.5)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("text/synop.txt", "is SYNOP text.*synop2bufr"),
        ("text/metar.txt", "is METAR text; decode it"),
        ("ioda/huge-dimension.nc", "400,000,000 entries, past the limit"),
    ],
)
def test_what_is_refused_by_name(cases, name, message):
    with pytest.raises(InputError, match=message):
        read(cases / name)
