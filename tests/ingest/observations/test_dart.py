import json

import numpy as np
import pytest

from opsda.support.errors import InputError
from support.reading import read, reasons

TYPES = ["RADIOSONDE_TEMPERATURE", "LAND_SFC_ALTIMETER", "SAT_U_WIND_COMPONENT", "DOPPLER_RADIAL"]


def record(number, kind, value, level=50000, coordinate=2, mark=1, extra=""):
    return (
        f" OBS {number}\n 0.0\n {value}\n {mark}\n 7\n -1 -1 -1\nobdef\nloc3d\n"
        f" {np.pi} {-np.pi / 2} {level} {coordinate}\nkind\n {kind}\n{extra} 21600 149954\n 4.0D0\n"
    )


def sequence(folder, *records, count=None, copy="NCEP BUFR observation"):
    types = "".join(f" {code} {name}\n" for code, name in enumerate(TYPES, 1))
    (path := folder / "obs_seq.out").write_text(
        f" obs_sequence\nobs_kind_definitions\n {len(TYPES)}\n{types} num_copies: 2 num_qc: 2\n"
        f" num_obs: {count or len(records)} max_num_obs: 9\ntruth\n{copy}\nNCEP QC index\n"
        f"DART quality control\n first: 1 last: 2\n{''.join(records)}"
    )
    return read(path)


def test_values_places_errors_and_marks(tmp_path):
    reading = sequence(
        tmp_path,
        record(1, 1, 250.5),
        record(2, 4, 3, extra="platform\nloc3d\n 1 1 1 3\n"),
        record(3, 2, 1013.25, level=1000, coordinate=-1),
        record(4, 3, 9, level=8000, coordinate=3, mark=15),
        record(5, 1, 250, level=7, coordinate=1),
    )
    found = reading.observations
    assert found.labels.tolist() == ["temperature", "surface_pressure", "eastward_wind"]
    assert found.platform.tolist() == ["sonde", "land", "satwind"]
    assert found.value == pytest.approx([250.5, 89875, 9], rel=5e-4)  # the standard atmosphere's
    assert found.error.tolist() == [2, 200, 2]
    np.testing.assert_array_equal(found.height, [np.nan, 1000, 8000])
    assert (found.lon[0], found.lat[0], str(found.time[0])) == (180, -90, "2011-07-25T06:00:00")
    assert reasons(found) == ["ok", "ok", "provider_mark"]
    assert (reading.damage, sum(reading.skipped.values())) == ([], 2)


@pytest.mark.parametrize("kept", range(2, 13))
def test_a_damaged_observation_costs_only_itself(tmp_path, kept):
    cut = "".join(record(2, 1, 251).splitlines(keepends=True)[:kept])
    reading = sequence(tmp_path, record(1, 1, 250), cut, record(3, 1, 252))
    assert reading.observations.value.tolist() == [250, 252]
    assert reading.damage == ["line 28: the observation is damaged or cut short"]


def test_a_file_cut_short_or_without_values_says_so(tmp_path):
    assert "1 of the 5 observations" in sequence(tmp_path, record(1, 1, 250), count=5).damage[0]
    with pytest.raises(InputError, match="no copy named 'observation'"):
        sequence(tmp_path, record(1, 1, 250), copy="prior")


def test_the_real_file(data):
    reading = read(data / "other/obs_seq.final.ascii.medium")
    expected = json.loads((data / "expected/other/obs_seq.final.ascii.medium.json").read_text())
    found, types = reading.observations, expected["types"]
    assert (len(found), reading.skipped, reading.warnings) == (expected["observations"], {}, [])
    endings = {0: "TEMPERATURE", 2: "U_WIND_COMPONENT", 3: "V_WIND_COMPONENT", 4: "HUMIDITY"}
    endings[8] = "REFRACTIVITY"
    for variable, ending in endings.items():
        totals = [each for name, each in types.items() if name.endswith(ending)]
        values = found.value[found.variable == variable]
        assert len(values) == sum(each["count"] for each in totals)
        assert values.sum() == pytest.approx(sum(each["sum"] for each in totals), abs=1e-5)
    assert expected["time_range"][0] <= str(found.time.min()) <= expected["time_range"][1]


def test_humidities_are_converted_and_an_excess_phase_is_no_refractivity(tmp_path, monkeypatch):
    names = ["AIREP_TEMPERATURE", "AIREP_RELATIVE_HUMIDITY", "GPSRO_REFRACTIVITY", "SYNOP_SLP"]
    monkeypatch.setitem(globals(), "TYPES", names)
    reading = sequence(
        tmp_path,
        record(1, 1, 293.15, level=1e5),
        record(2, 2, 0.5, level=1e5),
        record(3, 3, 90, 9000, 3, extra="gpsroref 1\n 0 0 0 0 0 0 GPSREF\n"),
        record(4, 3, 90, 9000, 3, extra="gpsroref 2\n 1 1 1 0 0 0 GPSEXC\n"),
        record(5, 4, 101000, 300, -1),
    )
    found = reading.observations
    assert found.labels.tolist()[1:] == ["specific_humidity", "refractivity", "sea_level_pressure"]
    assert found.value[1] == pytest.approx(7.3e-3, rel=0.01)  # half of 23.4 hPa, at 1000 hPa
    assert (found.height[3], found.metadata["station_height"][3]) == (0, 300)
    assert sum(reading.skipped.values()) == 1
