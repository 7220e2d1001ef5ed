"""What the names, marks and types of another system's IODA file mean."""

import numpy as np
import pytest

from support.reading import located, read, reasons, screen, write_jedi

NAN = np.nan


@pytest.fixture
def parse(tmp_path):
    return lambda variables: read(write_jedi(tmp_path / "obs.nc", located(2) | variables))


SONDE = {"MetaData/pressure": [5e4, 4e4], "ObsValue/airTemperature": [250.0, 240.0]}


@pytest.mark.parametrize(
    "mark",
    [
        {"QualityMarker/temperature": [2, 14]},
        {"QualityMarker/pressure": [2, 14]},
        {"PreQC/airTemperature": [2, 2], "QualityMarker/airTemperature": [1, 9]},
        {"PreQC/airTemperature": [1.0, NAN], "PreQC/temperature": [9, 9]},
        {"PreUseFlag/airTemperature": [0, 100]},
    ],
    ids=range(5),
)
def test_each_kind_of_mark(parse, mark):
    assert reasons(parse(SONDE | mark).observations) == ["ok", "provider_mark"]


def test_what_is_not_read_is_named(parse):
    more = {"ObsValue/seaSurfaceTemperature": [290, NAN], "ObsValue/pressure": [1.0, 2.0]}
    more |= {"ObsValue/windDirection": [90.0, 90.0]}
    skipped = parse(SONDE | more).skipped
    assert {why.partition(":")[0]: count for why, count in skipped.items()} == {
        "values of seaSurfaceTemperature": 1,
        "values of pressure": 2,
        "values of wind direction": 2,
    }


def test_a_temperature_that_ncep_has_made_virtual(parse):
    found = parse(SONDE | {"MetaData/temperatureEventCode": [8, 1]}).observations
    assert found.labels.tolist() == ["virtual_temperature", "temperature"]


def test_a_wind_whose_type_measures_height_is_placed_by_it(parse):
    wind = {"ObsValue/windEastward": [5.0, 5.0], "ObsType/windEastward": [221, 220]}
    found = parse(
        wind | {"MetaData/pressure": [3e4] * 2, "MetaData/height": [9e3] * 2}
    ).observations
    np.testing.assert_array_equal(found.pressure, [NAN, 3e4])


def test_a_surface_file_with_undeclared_marks(parse):
    variables = {
        "MetaData/stationElevation": [1000.0, 9999.0],
        "MetaData/height": [2.0, 2.0],
        "ObsValue/airTemperatureAt2M": [280.0, -999.0],
        "ObsValue/pressureReducedToMeanSeaLevel": ([1010.0, 1e11], "hPa"),
        "ObsValue/altimeterSetting": [101325.0, NAN],
    }
    found = parse(variables).observations
    assert found.labels.tolist() == ["temperature", "sea_level_pressure", "surface_pressure"]
    assert found.value == pytest.approx([280, 101000, 89875], rel=1e-4)
    assert (found.height.tolist(), set(found.platform)) == ([1000, 0, 1000], {"land"})
    assert found.metadata["station_height"][1] == 1000


def test_a_stated_flight_level_needs_no_warning(parse):
    reading = parse({"MetaData/flightLevel": [11e3, 0], "ObsValue/airTemperature": [220.0, 280.0]})
    assert reading.observations.pressure == pytest.approx([22632, 101325], abs=1)
    assert reading.notes == []


def test_nceps_policy_on_land_stations_can_be_lifted(parse):
    variables = {"ObsValue/airTemperatureAt2M": [280.0] * 2, "PreQC/airTemperatureAt2M": [15, 13]}
    found = parse(variables).observations
    assert reasons(screen().prepare_in_place(found, None)) == ["provider_mark"] * 2
    assert reasons(screen(assimilate_land_air=True).prepare_in_place(found, None)) == [
        "ok",
        "provider_mark",
    ]


def test_winds_from_satellites(parse):
    variables = {"ObsValue/windEastward": [5.0] * 2, "MetaData/pressure": [5e4, 101300]}
    variables |= {"ObsType/windEastward": [245, 290], "MetaData/qiWithoutForecast": [40.0, 40.0]}
    found = parse(variables).observations
    assert reasons(found) == ["provider_mark", "ok"]
    np.testing.assert_array_equal([found.pressure[1], found.height[1]], [NAN, 10])


@pytest.mark.parametrize(("error", "kept"), [(4e-4, 4e-4), (6e-6, NAN), (3e-3, NAN)])
def test_an_occultations_errors_flags_and_satellite(parse, error, kept):
    variables = {"ObsValue/bendingAngle": [0.02, 0.01], "ObsError/bendingAngle": [error] * 2}
    variables |= {
        "MetaData/qualityFlags": [2**13, 2**15],
        "MetaData/satelliteIdentifier": [825] * 2,
    }
    found = parse(variables).observations
    np.testing.assert_array_equal(found.error, [kept] * 2)
    assert (reasons(found), set(found.station)) == (["ok", "provider_mark"], {"825"})
