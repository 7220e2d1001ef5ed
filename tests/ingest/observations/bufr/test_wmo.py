import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opsda.ingest.observations.bufr.read import read_bufr
from opsda.ingest.observations.derive import standard_pressure
from opsda.obs.observations import QC
from opsda.support.errors import InputError
from support.bufr import assert_same, frame, of
from support.bufr_wmo import WHEN_AND_WHERE, encode, synop

SURFACE = 2**17
LEVEL = [4086, 8042, 7004, 10009, 5015, 6015, 12101, 11001, 11002]


def read(*messages):
    reading = read_bufr(b"".join(messages))
    assert reading.damage == []
    return reading.observations


def soundings(counts, values, level=LEVEL, **options):
    descriptors = [301001, *WHEN_AND_WHERE, 7030, 7007, 100000 + 1000 * len(level), 31001, *level]
    header = {"inputDelayedDescriptorReplicationFactor": counts}
    return encode(descriptors, 2, values, header=header, **options)


def test_editions_two_to_four_agree():
    second = bytearray(synop(edition=3))
    second[7], second[12] = 2, 0  # edition 2 has no sub-centre
    for message in (bytes(second), synop(edition=3)):
        assert_same(read(message), read(synop()))
    assert read(synop()).value.tolist() == [290]


@pytest.mark.parametrize(
    ("direction", "speed", "u", "v", "qc"),
    [
        (360, 10, 0, -10, QC.OK),
        (90, 10, -10, 0, QC.OK),
        (210, 10, 5, 75**0.5, QC.OK),
        (0, 0, 0, 0, QC.OK),
        ([None], 0, 0, 0, QC.OK),
        (0, 2, 0, -2, QC.PROVIDER_MARK),  # variable
    ],
)
def test_wind(direction, speed, u, v, qc):
    found = read(synop(windDirection=direction, windSpeed=speed))[1:]
    assert found.value == pytest.approx([u, v], abs=1e-9)
    assert set(found.qc) == {qc}


def test_half_a_wind_is_counted():
    reading = read_bufr(synop(windSpeed=3) + synop(windDirection=30))
    assert (len(reading.observations), list(reading.skipped.values())) == (2, [2])


def test_humidity_from_dew_point_or_relative_humidity():
    # Water's vapour pressure is 1228 Pa at 10 °C, and 2339 Pa at 20 °C.
    air = {"nonCoordinatePressure": 90000, "airTemperature": 293.15, "relativeHumidity": 50}
    found = of(read(synop(**air, dewpointTemperature=283.15), synop(**air)), "specific_humidity")
    vapour = np.array([1228, 2339 / 2])
    assert found.value == pytest.approx(0.622 * vapour / (90000 - 0.378 * vapour), rel=2e-3)


@pytest.mark.parametrize(
    ("own", "ground", "barometer", "expected"),
    [
        (95000, 500, 510, (95000, 510)),
        (95000, 500, None, (95000, 500)),
        (None, 500, 510, (101000, 0)),
        (95000, None, None, (101000, 0)),
    ],
)
def test_sea_level_pressure_only_where_it_is_all_there_is(own, ground, barometer, expected):
    message = synop(
        nonCoordinatePressure=[own],
        pressureReducedToMeanSeaLevel=101000,
        heightOfStationGroundAboveMeanSeaLevel=[ground],
        heightOfBarometerAboveMeanSeaLevel=[barometer],
    )
    pressure, temperature = (of(read(message), v) for v in ("surface_pressure", "temperature"))
    assert list(zip(pressure.value, pressure.height, strict=True)) == [expected]
    np.testing.assert_equal(temperature.pressure, [own or np.nan])
    np.testing.assert_equal(temperature.height, [ground or np.nan])


def test_the_thermometer_over_the_grass_is_not_the_screen():
    def message(heights, temperatures):
        key = "heightOfSensorAboveLocalGroundOrDeckOfMarinePlatform"
        values = {key: heights, "airTemperature": temperatures}
        return encode([*WHEN_AND_WHERE, 7032, 12101, 7032, 12101], 0, values)

    cases = [([2, 0.05], [280, 270]), ([0.05, 2], [270, 281]), ([2, 0.05], [None, 270])]
    assert read(*(message(*case) for case in cases)).value.tolist() == [280, 281]


def test_flight_levels_follow_the_standard_atmosphere():
    published = {0: 101325, 5000: 54019.9, 11000: 22632.1, 20000: 5474.89, 32000: 868.02}
    assert standard_pressure(np.array([*published])) == pytest.approx([*published.values()], 1e-5)
    values = {"flightLevel": 11000, "airTemperature": 220, "aircraftFlightNumber": "XY123"}
    found = read(encode([1006, *WHEN_AND_WHERE, 7010, 12101], 4, values))
    assert found.pressure == pytest.approx([22632], abs=1)
    assert (found.platform[0], found.station[0]) == ("aircraft", "XY123")


def test_each_level_of_an_aircraft_profile_has_its_own_place():
    values = {"latitude": [50, 51, 52], "longitude": [1, 2, 3], "flightLevel": [0, 5000]}
    values |= {"airTemperature": [280, 250], "windDirection": [90, 90], "windSpeed": [3, 4]}
    values |= {"aircraftRollAngleQuality": [1, 0]}
    header = {"inputDelayedDescriptorReplicationFactor": [2]}
    found = of(read(encode([311009], 4, values, header=header)), "eastward_wind")
    assert (found.lat.tolist(), found.lon.tolist()) == ([51, 52], [2, 3])
    assert found.pressure == pytest.approx([101325, 54020], abs=1)
    assert found.qc.tolist() == [QC.PROVIDER_MARK, QC.OK]


@given(st.lists(st.integers(0, 4), min_size=2, max_size=4).filter(lambda counts: sum(counts) > 1))
def test_the_levels_of_several_soundings_stay_apart(counts):
    owners = np.repeat(np.arange(len(counts)), counts)
    pressures = [90000 - 1000 * n for n in range(len(owners))]
    values = {"blockNumber": [10] * len(counts), "stationNumber": list(range(len(counts)))}
    values |= {"latitude": list(range(len(counts))), "height": [99] * len(counts)}
    values |= {"pressure": pressures, "airTemperature": [p / 400 for p in pressures]}
    found = read(soundings(counts, values, subsets=len(counts)))
    assert found.station.tolist() == [f"1000{owner}" for owner in owners]
    assert (found.lat.tolist(), found.pressure.tolist()) == (owners.tolist(), pressures)
    assert found.value == pytest.approx(found.pressure / 400)
    assert np.isnan(found.height).all()  # the height of release is that of no level


def test_drift_across_midnight_the_date_line_and_the_pole():
    values = {"hour": 23, "minute": 30, "latitude": 89.5, "longitude": 179.5}
    values |= {"timePeriod": [0, 3600, 4000], "pressure": [9e4, 5e4, 1e4]}
    values |= {"latitudeDisplacement": [0, -1, 1], "longitudeDisplacement": [0, 1, 0]}
    found = read(soundings([3], values | {"airTemperature": [250] * 3}))
    assert found.lat == pytest.approx([89.5, 88.5, 89.5])
    assert found.lon == pytest.approx([179.5, -179.5, -0.5])
    assert found.time[1] == np.datetime64("2021-05-17T00:30")


@pytest.mark.parametrize(("temperature", "expected"), [(280, [95000]), (None, [])])
def test_a_sounding_gives_one_surface_pressure_and_a_wind_report_none(temperature, expected):
    values = {"extendedVerticalSoundingSignificance": [2**16, SURFACE, SURFACE, None]}
    values |= {"pressure": [1e5, 95000, 95000, 5e4], "airTemperature": [None, temperature] * 2}
    values |= {"windDirection": [90] * 4, "windSpeed": [1] * 4}
    values |= {"heightOfStationGroundAboveMeanSeaLevel": 480}
    found = of(read(soundings([4], values)), "surface_pressure")
    assert (found.value.tolist(), found.height.tolist()) == (expected, [480] * len(expected))


def test_pilot_winds_by_height():
    values = {"geopotentialHeight": [500, 900], "windDirection": [90, 90], "windSpeed": [1, 2]}
    found = of(read(soundings([2], values, [7009, 11001, 11002])), "eastward_wind")
    assert (found.height.tolist(), set(found.platform)) == ([500, 900], {"pilot"})
    assert np.isnan(found.pressure).all()


@given(st.lists(st.sampled_from([None, 280.0, 280.01, 300.0]), min_size=2, max_size=6))
def test_a_missing_value_in_a_compressed_field_is_no_number(temperatures):
    def message(compressed):
        names = [f"SHIP{n}" for n in range(len(temperatures))]
        values = {"airTemperature": temperatures, "shipOrMobileLandStationIdentifier": names}
        descriptors = [1011, *WHEN_AND_WHERE, 12101, 10004]
        return encode(descriptors, 1, values, subsets=len(names), compressed=compressed)

    found = read(message(True))
    present = {f"SHIP{n}": t for n, t in enumerate(temperatures) if t}
    assert dict(zip(found.station, found.value, strict=True)) == pytest.approx(present)
    assert_same(found, read(message(False)))


def test_a_one_bit_count_of_one_is_no_missing_value():
    descriptors = [*WHEN_AND_WHERE, 101000, 31000, 12101]
    header = {"inputShortDelayedDescriptorReplicationFactor": [1, 0, 1]}
    message = encode(descriptors, 0, {"airTemperature": [280, None]}, subsets=3, header=header)
    assert read(message).value.tolist() == [280]


@pytest.mark.parametrize("redefined", [[], [203014, 7030, 203255]])
def test_associated_fields_and_redefined_references(redefined):
    def message(field):
        values = {"airTemperature": 280, "heightOfStationGroundAboveMeanSeaLevel": 12}
        values["airTemperature->associatedField"] = field
        values["airTemperature->associatedField->associatedFieldSignificance"] = 8
        descriptors = [*redefined, *WHEN_AND_WHERE, 7030, 204002, 31021, 12101, 204000]
        header = {"inputOverriddenReferenceValues": [-5000]} if redefined else {}
        return encode(descriptors, 0, values, header=header)

    found = read(message(0), message(1), message(3))
    assert (found.value.tolist(), found.height.tolist()) == ([280] * 3, [12] * 3)
    assert found.qc.tolist() == [QC.OK, QC.PROVIDER_MARK, QC.OK]


def test_a_long_replicated_sequence():
    values = {"pressure": [9e4, 8e4, 7e4], "airTemperature": [280, 270, 260]}
    found = read(soundings([2, 1], values, [7004, 101120, 20010, 12101], subsets=2))
    assert (found.pressure.tolist(), found.value.tolist()) == ([9e4, 8e4, 7e4], [280, 270, 260])


@pytest.mark.parametrize(
    ("issuer", "local", "name"), [(20000, "06260", "06260"), (276, "Q978", "0-276-0-Q978")]
)
def test_wigos_identifiers(issuer, local, name):
    values = {"wigosIdentifierSeries": 0, "wigosIssuerOfIdentifier": issuer, "wigosIssueNumber": 0}
    values |= {"wigosLocalIdentifierCharacter": local, "airTemperature": 280}
    assert (
        read(encode([301150, 301001, 1011, *WHEN_AND_WHERE, 12101], 0, values)).station[0] == name
    )


def test_a_bad_date_leaves_the_value_without_a_time():
    found = read(synop(month=2, day=30), synop(hour=[None]), synop(minute=[None]))
    assert np.isnat(found.time).tolist() == [True, True, False]


def test_other_categories_are_named():
    messages = [encode([*WHEN_AND_WHERE, 12101], category, {}) for category in (21, 21, 200)]
    skipped = read_bufr(b"".join(messages)).skipped
    assert skipped["satellite radiances (BUFR category 21): no operator for them"] == 2
    assert skipped.total() == 3


@pytest.mark.parametrize(
    ("descriptors", "cause"),
    [
        ([12101, 60250], "descriptor 060250 is not in ecCodes' tables"),
        ([12101, 360250], "descriptor 360250 is not in ecCodes' tables"),
        ([103255, 102255, 101255, 12101], "limit of 20000 descriptors"),
        ([100001 + 1000 * span for span in range(40, 0, -1)] + [12101], "nested deeper"),
        ([101000, 31002, 12101], "ecCodes cannot decode it"),
    ],
)
def test_what_cannot_be_decoded_is_named_without_noise(descriptors, cause, capfd):
    message = frame(descriptors, b"\x7f" * 8)
    with pytest.raises(InputError, match=cause):
        read_bufr(message)
    assert len(read_bufr(message + synop()).observations) == 1
    assert capfd.readouterr() == ("", "")
