"""Elements that change the meaning, time, place or quality of the values that we read."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opsda.ingest.observations.bufr.read import read_bufr
from opsda.ingest.qc.screening import Screen
from opsda.ingest.qc.settings import QCSettings
from opsda.ingest.settings import ObservationSettings
from support.bufr import Ncep, level, of, report
from support.bufr_wmo import WHEN_AND_WHERE, encode, synop

WIND = {"windDirection": 90, "windSpeed": 5}
AIR = {"airTemperature": 280, "dewpointTemperature": 275, **WIND}
MEASURED = [12101, 12103, 11001, 11002]
REPLICATED = "inputDelayedDescriptorReplicationFactor"


def read(content):
    reading = read_bufr(content)
    assert reading.damage == []
    return reading.observations


def marked(found):
    """T, q, u, v, p and s for the variables that are marked."""
    return "".join("T?uvqp?s"[code] for code in found.variable[~found.ok])


@pytest.mark.parametrize(
    ("descriptors", "values", "reason"),
    [
        ([4024, 8023], {"timePeriod": -24, "firstOrderStatistics": 4}, "statistics"),
        ([4025, 8023], {"timePeriod": -10, "firstOrderStatistics": 4}, None),
        ([4025, 8023], {"timePeriod": -10, "firstOrderStatistics": 2}, "statistics"),
        ([4023, 8023], {}, "statistics"),
        ([8021, 4024], {"timeSignificance": 2, "timePeriod": -12}, "statistics"),
        ([8021, 4025], {"timeSignificance": 2, "timePeriod": -10}, None),
        ([8024], {"differenceStatistics": 11}, "statistics"),
        ([8092], {"measurementUncertaintyExpression": 0}, "statistics"),
        ([8021], {"timeSignificance": 4}, "forecasts"),
        ([8021], {"timeSignificance": 16}, "forecasts"),
        ([8016], {"changeQualifierOfATrendTypeForecastOrAnAerodromeForecast": 1}, "forecasts"),
        ([8039], {}, "forecasts"),
        ([1030], {}, "forecasts"),
    ],
)
def test_what_is_no_observation_is_skipped(descriptors, values, reason):
    message = encode([*WHEN_AND_WHERE, *descriptors, 12101], 0, values | {"airTemperature": 280})
    reading = read_bufr(message)
    assert [what[: len(reason)] for what in reading.skipped] == ([reason] if reason else [])
    assert len(reading.observations) == (0 if reason else 1)


@given(st.lists(st.sampled_from([None, 2, 4]), min_size=2, max_size=5), st.booleans())
def test_each_report_of_a_message_has_its_own_qualifiers(statistics, compressed):
    count = len(statistics)
    values = {"firstOrderStatistics": statistics, "timePeriod": [-10] * count}
    values |= {"airTemperature": [270 + n for n in range(count)]}
    values |= {"icaoLocationIndicator": [f"ZZZ{n}" for n in range(count)]}
    descriptors = [1063, *WHEN_AND_WHERE, 4025, 8023, 12101]
    found = read(encode(descriptors, 0, values, subsets=count, compressed=compressed))
    expected = {f"ZZZ{n}": 270 + n for n, each in enumerate(statistics) if each != 2}
    assert dict(zip(found.station, found.value, strict=True)) == expected


@pytest.mark.parametrize(
    ("meanings", "hour"), [([26, 25], 9), ([25, 26], 3), ([None, 26], 3), ([26, None], 9)]
)
def test_the_time_of_the_report_and_not_of_its_position(meanings, hour):
    values = {"timeSignificance": meanings, "hour": [3, 9], "airTemperature": 280}
    values |= {"#2#year": 2021, "#2#month": 5, "#2#day": 16, "#2#minute": 0}
    found = read(encode([8021, *WHEN_AND_WHERE, 8021, 301011, 301012, 12101], 1, values))
    assert found.time.astype(str).tolist() == [f"2021-05-16T0{hour}:00:00"]


@pytest.mark.parametrize("levels", [1, 2])
@pytest.mark.parametrize("own_lat", [None, 51])
def test_a_profilers_time_and_place(levels, own_lat):
    values = {"hour": [11, 12], "#2#year": 2021, "#2#month": 5, "#2#day": 16, "#2#minute": 0}
    values |= {"latitude": [50, *[own_lat] * levels], "longitude": [10] * (levels + 1)}
    values |= {"height": [900] * levels, "u": [1] * levels, "v": [2] * levels}
    values["qualityInformation"] = [0, 1] * levels  # the second is that of the vertical wind
    found = read(encode([309021], 2, values, header={REPLICATED: [levels]}))
    assert (set(found.lat), len(found), marked(found)) == ({own_lat or 50}, 2 * levels, "")
    assert set(found.time.astype(str)) == {"2021-05-16T12:00:00"}


@pytest.mark.parametrize(
    ("descriptors", "values", "expected"),
    [
        ([12101, 33003, 12103, 11001, 11002], {"qualityInformation": 2}, "T"),
        ([12101, 33003, 12103, 11001, 11002], {"qualityInformation": 1}, ""),
        ([12101, 12103, 33035, 11001, 11002], {"qualityControl": 3}, "q"),
        ([12101, 12103, 33035, 11001, 11002], {"qualityControl": 5}, ""),
        ([*MEASURED, 33007], {"percentConfidence": 10}, "uv"),
        ([*MEASURED, 33007], {"percentConfidence": 70}, ""),
        ([*MEASURED, 20001, 33002], {"qualityInformation": 1}, ""),
        ([*MEASURED, 1015, 33002], {"qualityInformation": 1}, "Tquv"),
        ([33002, *MEASURED], {"qualityInformation": 1}, "Tquv"),  # it follows the flight level
        ([33020, *MEASURED], {"qualityControlIndicationOfFollowingValue": 3}, "T"),
        ([12101, 33021, *MEASURED[1:]], {"qualityOfFollowingValue": 1}, "q"),
        ([*MEASURED, 33026], {"moistureQuality": 5}, "q"),
        ([*MEASURED, 33026], {"moistureQuality": 0}, ""),
        ([*MEASURED, 13002], {"mixingRatio": 0}, "q"),
        ([*MEASURED, 33005], {"qualityInformationAwsData": 2**27 + 2**26}, "Tuv"),
        ([33023, *MEASURED], {"qualityOfBuoyLocation": 2}, "Tquv"),
        ([25034, *MEASURED], {"windProfilerQualityControlTestResults": 8}, "uv"),
        ([8004, *MEASURED], {"phaseOfAircraftFlight": 2}, "uv"),
        ([8009, *MEASURED], {"detailedPhaseOfFlight": 12}, "uv"),
    ],
)
def test_quality_elements(descriptors, values, expected):
    message = encode([*WHEN_AND_WHERE, 7010, *descriptors], 4, AIR | values | {"flightLevel": 900})
    assert marked(read(message)) == expected


@pytest.mark.parametrize(
    ("meaning", "good", "bad"),
    [(1, 0, 1), (2, 1, 2), (5, 7, 1), (5, 2, 4), (6, 2, 3), (7, 70, 30), (8, 3, 1), (9, 0, 1)],
)
@pytest.mark.parametrize(("key", "expected"), [("airTemperature", "T"), ("pressure", "Tquv")])
def test_each_significance_of_an_associated_field(meaning, good, bad, key, expected):
    def message(field):
        values = AIR | {"pressure": 5e4, f"{key}->associatedField": field}
        values["pressure->associatedField->associatedFieldSignificance"] = meaning
        return encode([*WHEN_AND_WHERE, 204008, 31021, 7004, *MEASURED, 204000], 2, values)

    assert (marked(read(message(good))), marked(read(message(bad)))) == ("", expected)


@pytest.mark.parametrize(
    ("picked", "expected"), [(0, "Tquv"), (1, ""), (2, "T"), (3, "q"), (5, "uv")]
)
def test_a_bitmap_picks_the_value_that_is_judged(picked, expected):
    """A doubtful height, the second element, is no loss where the pressure gives the level."""
    bitmap = {"inputDataPresentIndicator": [int(n != picked) for n in range(6)]}
    key = ("pressure", "nonCoordinateGeopotentialHeight", *AIR)[picked]
    values = AIR | {"pressure": 5e4, "nonCoordinateGeopotentialHeight": 5500}
    values[f"{key}->percentConfidence"] = 20
    judged = [7004, 10009, *MEASURED, 222000, 101006, 31031, 33007]
    assert marked(read(encode([*WHEN_AND_WHERE, *judged], 2, values, header=bitmap))) == expected


@pytest.mark.parametrize(
    ("applications", "indices", "used"),
    [([6, 5, 7, 3], [95, 60, 99, 99], 60), ([7, 6, 5, 3], [4, 90, None, 1], 90)],
)
def test_the_best_quality_index_of_a_satellite_wind_counts(applications, indices, used):
    values = {"standardGeneratingApplication": applications, "percentConfidence": indices}
    values |= {"#1#pressure": 3e4, **WIND}
    found = read(encode([310077], 5, values, header={REPLICATED: [0] * 4}))
    assert found.metadata["percentConfidence"].tolist() == [used] * 2
    assert marked(found) == ("uv" if used < 80 else "")


@pytest.mark.parametrize(
    ("own", "reduced", "ground", "barometer", "expected"),
    [
        (95000, 101000, 500, 2, (95000, 500, "")),  # the height above the ground
        (95000, None, 500, 2, (95000, 500, "")),
        (95000, 101000, 0, 510, (95000, 510, "")),
        (95000, 101000, 0, 0, (101000, 0, "")),
        (95000, 101000, 100, 100, (95000, 100, "ps")),
        (102000, 101000, -80, -79, (102000, -79, "")),
    ],
)
def test_heights_that_the_pressures_contradict(own, reduced, ground, barometer, expected):
    found = read(
        synop(
            nonCoordinatePressure=own,
            pressureReducedToMeanSeaLevel=[reduced],
            heightOfStationGroundAboveMeanSeaLevel=ground,
            heightOfBarometerAboveMeanSeaLevel=barometer,
        )
    )
    pressure = of(found, "surface_pressure")
    assert (*pressure.value, *pressure.height, marked(found)) == expected
    assert of(found, "sea_level_pressure").value.tolist() == ([reduced] if reduced else [])


@pytest.mark.parametrize(("barometer", "expected"), [(30, (101000, 30)), (90, (101360, 0))])
def test_a_ships_barometer(barometer, expected):
    values = {"nonCoordinatePressure": 101000, "pressureReducedToMeanSeaLevel": 101360}
    values["heightOfBarometerAboveMeanSeaLevel"] = barometer
    found = of(read(encode([*WHEN_AND_WHERE, 7031, 10004, 10051], 1, values)), "surface_pressure")
    assert (*found.value, *found.height) == expected


@pytest.mark.parametrize(("pressure", "expected"), [(54020, np.nan), (55500, 55500)])
def test_a_pilots_pressure_from_the_standard_atmosphere_is_dropped(pressure, expected):
    values = WIND | {"pressure": pressure, "geopotentialHeight": 5000}
    found = read(encode([*WHEN_AND_WHERE, 7004, 7009, 11001, 11002], 2, values))
    np.testing.assert_equal((found.pressure[0], found.height[0]), (expected, 5000))


@pytest.mark.parametrize(
    ("descriptors", "values", "name"),
    [
        ([1062], {"shortIcaoLocationIndicator": "ZZZZ"}, "ZZZZ"),
        ([1101, 1102], {"stateIdentifier": 616, "nationalStationNumber": 4711}, "616-4711"),
        ([1103], {"imoNumber": 9000001}, "IMO9000001"),
        ([1075], {"tideStationIdentification": "TIDE1"}, "TIDE1"),
    ],
)
def test_identifiers(descriptors, values, name):
    message = encode([*descriptors, *WHEN_AND_WHERE, 12101], 0, values | {"airTemperature": 280})
    assert read(message).station.tolist() == [name]


def test_a_corrected_metar_is_a_revision():
    values = {"productStatus": 1, "airTemperature": 280}
    assert read(encode([8079, *WHEN_AND_WHERE, 12101], 0, values)).revision.tolist() == [1]


@pytest.mark.parametrize(
    ("descriptor", "key", "figures"),
    [(8004, "phaseOfAircraftFlight", [3, 5, 6, 2]), (8009, "detailedPhaseOfFlight", [0, 9, 13, 2])],
)
def test_phase_of_flight(descriptor, key, figures):
    values = {key: figures, "airTemperature": [250] * 4}
    found = read(encode([*WHEN_AND_WHERE, descriptor, 12101], 4, values, subsets=4))
    assert found.metadata["phaseOfFlight"].tolist() == ["level", "ascent", "descent", ""]


@pytest.mark.parametrize("edition", [3, 4])
def test_the_table_that_fits_the_length_goes_before_a_nearer_one(edition):
    """Version 14 widened element 014028. A message in the old width claims a future version."""
    descriptors = [*WHEN_AND_WHERE, *[14028] * 8, 12101]
    header = {"masterTablesVersionNumber": 13}
    message = bytearray(
        encode(descriptors, 0, {"airTemperature": 281}, header=header, edition=edition)
    )
    message[21 if edition == 4 else 18] = 99
    reading = read_bufr(bytes(message) * 2)
    assert reading.observations.value.tolist() == [281, 281]
    assert "version 13 fits the length and was used (2 of its messages)" in reading.notes[0]


MARK = ("CODE TABLE", 0, 0, 5)
NCEP = Ncep(
    dict.fromkeys(("ZQM", "PMQ", "PMIN", "POAF"), MARK)
    | {"PMO": ("MB", 1, 0, 14), "QIFN": ("PERCENT", 0, 0, 8)},
    {
        "PROFLR": "HEADR PRSLEVEL ZQM",
        "ADPSFC": "HEADR PRSLEVEL PMO PMQ PMIN",
        "AIRCAR": "HEADR PRSLEVEL POAF",
        "SATWND": "HEADR PRSLEVEL QIFN",
    },
)
NCEP_WIND = {"UOB": 1, "VOB": 2, "WQM": 2}


@pytest.mark.parametrize(
    ("kind", "values", "expected"),
    [
        ("AIRCAR", {"TYP": 133, "PQM": 14}, "Tuv"),
        ("AIRCAR", {"TYP": 133, "PQM": 3}, ""),
        ("PROFLR", {"TYP": 223, "PQM": 15, "ZOB": 5000, "ZQM": 2}, ""),
        ("PROFLR", {"TYP": 223, "ZOB": 5000, "ZQM": 14}, "Tuv"),
        ("ADPSFC", {"TYP": 181, "PQM": 14, "QOB": 900, "QQM": 2}, "pq"),
        ("SATWND", {"TYP": 253, "T__EVENT": [], "QIFN": 79}, "uv"),
        ("SATWND", {"TYP": 253, "T__EVENT": [], "QIFN": 80}, ""),
    ],
)
def test_prepbufr_marks(kind, values, expected):
    assert marked(read(NCEP.file(kind, report(**level(**NCEP_WIND) | values)))) == expected


@pytest.mark.parametrize(
    ("marks", "withheld"), [([9, 2], 1), ([15], 1), ([14], 0), ([9, 14], 0), ([9, 3], 0), ([2], 0)]
)
def test_nceps_policy_is_told_from_a_verdict(marks, withheld):
    events = [{"TOB": 10, "TQM": mark} for mark in marks]
    found = read(NCEP.file("ADPSFC", report(TYP=181, **level(T__EVENT=events, PQM=9))))
    assert (found.metadata.get("withheld", np.zeros(2)) == 1).tolist() == [False, withheld]
    assert found.ok.tolist() == [False, marks == [2]]
    screen = Screen(ObservationSettings(assimilate_land_air=True), QCSettings(), Path())
    assert screen.prepare_in_place(found, None).ok.tolist() == [False, withheld or marks == [2]]


def test_prepbufr_sea_level_pressure_and_phase():
    reports = [report(TYP=181, PMO=1013.2, PMQ=2, PMIN=n, **level(840)) for n in (None, 0, 1)]
    found = of(read(NCEP.file("ADPSFC", *reports)), "sea_level_pressure")
    assert (found.value.tolist(), found.height.tolist()) == ([101320] * 2, [0] * 2)
    assert found.metadata["station_height"].tolist() == [1611] * 2
    flights = [report(TYP=133, POAF=code, **level()) for code in (3, 5, 6, None)]
    phase = read(NCEP.file("AIRCAR", *flights)).metadata["phaseOfFlight"]
    assert phase.tolist() == ["level", "ascent", "descent", ""]


def dump(kind, mnemonics, **values):
    numbers = ["YEAR", "MNTH", "DAYS", "HOUR", "CLAT", "CLON", "WDIR", "WSPD", "PRLC"]
    elements = dict.fromkeys([*numbers, *mnemonics.split()], ("NUMERIC", 0, 0, 18))
    sequences = {kind: " ".join([*numbers, mnemonics])}
    usual = dict(zip(numbers, (2021, 5, 16, 12, 50, 10, 90, 5, 30000), strict=True))
    return read(Ncep(elements, sequences).file(kind, usual | values))


@pytest.mark.parametrize(
    ("kind", "values", "expected"),
    [
        ("NC005030", {"GNAPS": 5, "PCCF": 40}, "uv"),
        ("NC005030", {"GNAPS": 7, "PCCF": 40}, ""),
        ("NC005030", {"SWQM": 14}, "uv"),
        ("NC004004", {"ROLQ": 1}, "uv"),
        ("NC002005", {"QMPR": 14}, "uv"),
        ("NC002016", {"QMRK": 1}, "uv"),
    ],
)
def test_marks_in_dumps(kind, values, expected):
    assert marked(dump(kind, " ".join(values), **values)) == expected


def test_a_dumped_satellite_winds_time_and_name():
    found = dump("NC005030", "LTDS SAID", LTDS=3600, SAID=270)
    assert (str(found.time[0]), found.station[0]) == ("2021-05-16T12:00:00", "270")
