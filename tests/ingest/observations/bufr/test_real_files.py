"""Each real file against an independent decoder: NCEPLIBS-bufr, or ecCodes by key."""

import json

import numpy as np
import pytest

from opsda import physics
from opsda.ingest.observations.bufr.read import is_bufr, read_bufr
from opsda.obs.observations import Variable
from support.bufr import load, of

PREPBUFR = [f"prepqm89{time}.gz" for time in ("010106", "010112", "010118", "010200")]
PREPBUFR += ["ADPUPA.prepbufr"]
AT_REJECTED_PRESSURES = {  # their own mark is good, but their level's PQM is 10
    ("ADPUPA.prepbufr", "120", "TOB"): 92,
    ("ADPUPA.prepbufr", "120", "QOB"): 41,
}
DUMP = "gdas.t12z.adpupa_nc002001.tm00.bufr_d"
WMO = {  # the platform, and the station of the first report
    "temp.bufr": ("sonde", "71907"),
    "temp_hires.bufr": ("sonde", "10954"),
    "temp-gts2.bufr": ("sonde", "17030"),
    "IUSK73_AMMC_040000.bufr": ("sonde", "94461"),
    "IUSD40_OKLI.bufr": ("sonde", "11520"),
    "pilo_91.bufr": ("pilot", "72201"),
    "perf_synop.bufr": ("land", "40340"),
    "obs_3day.bufr": ("land", "03894"),
    "dwd_synop_20210516.bufr": ("land", "10033"),
    "ship_11.bufr": ("ship", "WYM9567"),
    "gts-buoy1.bufr": ("buoy", "62082"),
    "perf_aircraft.bufr": ("aircraft", "EU6349"),
    "aircraft_mrar_compressed.bufr": ("aircraft", "M87670b"),
    "ncep.352.bufr": ("satwind", "473"),
    "cmwn_87.bufr": ("satwind", "514"),
}
OCCULTATIONS = ["rado_250.bufr", "gnssro_kompsat5_20180415_00Z.bufr"]  # see their own tests


def read(data, folder, name):
    content = load(data / folder / name)
    assert is_bufr(content[: 2**16])
    reading = read_bufr(content)
    assert reading.damage == []
    return reading, json.loads((data / "expected" / folder / f"{name}.json").read_text())


def assert_totals(values, expected):
    assert len(values) == expected["count"]
    assert values.sum() == pytest.approx(expected["sum"], abs=0.01)


def speeds(found):
    return np.hypot(of(found, "eastward_wind").value, of(found, "northward_wind").value)


def test_no_real_file_is_left_out(data):
    """A listed file that is gone fails. A new one is only named: the folder is not ours."""
    listed = {*PREPBUFR, DUMP, *WMO, *OCCULTATIONS}
    present = {path.name for folder in ("prepbufr", "bufr") for path in (data / folder).iterdir()}
    assert listed <= present
    if present - listed:
        pytest.skip(f"no test reads {', '.join(sorted(present - listed))} yet")


@pytest.mark.parametrize("name", PREPBUFR)
def test_prepbufr(data, name):
    reading, expected = read(data, "prepbufr", name)
    found = reading.observations
    assert reading.format == "PrepBUFR"
    assert set(found.report_type.tolist()) == set(map(int, expected["report_types"]))
    for report_type, totals in expected["report_types"].items():
        these = found[found.report_type == int(report_type)]
        for mnemonic, (rows, factor, offset) in {
            "TOB": (these[these.variable <= Variable.VIRTUAL_TEMPERATURE], 1, -273.15),
            "QOB": (of(these, "specific_humidity"), 1e6, 0),
            "UOB": (of(these, "eastward_wind"), 1, 0),
            "VOB": (of(these, "northward_wind"), 1, 0),
        }.items():
            assert_totals(rows.value * factor + offset, totals[mnemonic])
            spoiled = AT_REJECTED_PRESSURES.get((name, report_type, mnemonic), 0)
            assert rows.ok.sum() == totals[mnemonic]["qm_0_2"] - spoiled
        ground = of(these, "surface_pressure")
        if 180 <= int(report_type) < 200:
            assert_totals(ground.value / 100, totals["POB"])
            assert_totals(ground.height, totals["ZOB"])
            assert ground.ok.sum() == totals["POB"]["qm_0_2"]
        else:
            assert len(ground) <= (totals["reports"] if report_type == "120" else 0)
    assert len(of(found, "virtual_temperature")) == expected["virtual_temperatures_TPC_8"]
    with_error = found[~np.isnan(found.error)]
    for mnemonic, variables in {"POE": [5], "TOE": [0, 1], "QOE": [4], "WOE": [2]}.items():
        count = np.isin(with_error.variable, variables).sum()
        assert count == expected["observation_errors_present"][mnemonic]
    assert not found.restricted.any()


@pytest.mark.parametrize("name", PREPBUFR)
def test_prepbufr_samples(data, name):
    reading, expected = read(data, "prepbufr", name)
    found = reading.observations
    for sample in expected["samples"]:
        header = sample["header"]
        these = found[(found.station == header["SID"]) & (found.report_type == header["TYP"])]
        assert np.hypot(these.lon - header["XOB"], these.lat - header["YOB"]).min() < 0.02
        for cells in sample["levels"]:
            given = dict(zip(sample["columns"], cells, strict=True))
            by_height = np.isnan(these.pressure) & (these.height == given.get("ZOB"))
            here = these[np.isclose(these.pressure, 100 * given["POB"]) | by_height]
            if given["TOB"] is not None:
                rows = of(here, "virtual_temperature" if given["TPC"] == 8 else "temperature")
                assert np.isclose(rows.value, given["TOB"] + 273.15).any()
            if given["UOB"] is not None:
                assert np.isclose(of(here, "eastward_wind").value, given["UOB"]).any()


def test_dump(data):
    reading, expected = read(data, "prepbufr", DUMP)
    found = reading.observations
    assert_totals(of(found, "temperature").value, expected["values"]["TMDB"])
    assert_totals(speeds(found), expected["values"]["WSPD"])
    assert_totals(dew_points(of(found, "specific_humidity")), expected["values"]["TMDP"])
    ground = of(found, "surface_pressure")
    assert (ground.value.tolist(), ground.height.tolist()) == ([97000], [24])
    assert set(
        zip(found.station, found.platform, found.lat, found.time.astype(str), strict=True)
    ) == {("89664", "sonde", -77.85, "2020-11-01T12:00:00")}
    assert not np.isnan(np.fmax(found.pressure, found.height)).any()


def dew_points(humidity):
    """Bolton's equation 11."""
    q = humidity.value
    log = np.log(q * humidity.pressure / (physics.EPSILON + (1 - physics.EPSILON) * q) / 611.2)
    return 273.15 + 243.5 * log / (17.67 - log)


@pytest.mark.parametrize("name", WMO)
def test_wmo(data, name):
    reading, expected = read(data, "bufr", name)
    found, sample, (platform, station) = reading.observations, expected["sample"], WMO[name]
    assert (reading.format, set(found.platform)) == ("WMO BUFR", {platform})
    temperatures = expected["air_temperature_K"]
    if name.startswith("dwd"):  # its later temperatures are those 5 cm above the grass
        temperatures = expected["first_occurrence"]["airTemperature"]
    assert_totals(of(found, "temperature").value, temperatures)
    assert_totals(speeds(found), expected["wind_speed_m_s"])
    assert found.station[0] == station
    drift = 0.01 * (name == "IUSD40_OKLI.bufr")  # by ecCodes, of the first level with a value
    assert found.lat[0] == pytest.approx(sample["latitude"] + drift, abs=1e-3)
    assert found.lon[0] == pytest.approx(sample["longitude"] + drift, abs=1e-3)
    assert str(found.time.min().astype("datetime64[m]")) == expected["time_range"][0]
    if platform == "satwind":
        assert_totals(of(found, "eastward_wind").pressure, expected["values"]["pressure"])
    if platform == "sonde":
        assert len(of(found, "surface_pressure")) == expected["subsets"]
        dew = expected["values"]["dewpointTemperature"]
        assert len(of(found, "specific_humidity")) == dew["count"]
        assert dew_points(of(found, "specific_humidity")).mean() == pytest.approx(dew["mean"], 1e-4)
    if platform in ("land", "buoy"):
        reduced = expected["values"]["pressureReducedToMeanSeaLevel"]
        assert_totals(of(found, "sea_level_pressure").value, reduced)
        ground = of(found, "surface_pressure")
        own = expected["values"]["nonCoordinatePressure"]["count"]
        assert 0.97 * own <= (ground.height != 0).sum() <= own <= len(ground)
