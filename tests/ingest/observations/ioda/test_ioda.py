import json

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opsda import feedback_table
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.ingest.observations.ioda.write import write_ioda
from opsda.obs.observations import QC, Observations, Variable
from opsda.support.errors import InputError
from support.atmosphere import observations
from support.bufr import assert_same, of
from support.reading import located, read, reasons, write_jedi

NAN = np.nan
MIXED = observations(
    [0, 2, 3, Variable.OTHER, 5],
    name=["", "", "", "ozone", ""],
    value=[250, 5, -5, 1e-7, 99000],
    pressure=[5e4, 5e4, 5e4, NAN, 99000],
    time=["2011-07-25T06"] * 4 + ["NaT"],
    station="Zürich",
    qc=[0, 0, 0, 0, QC.POSITION],
    restricted=[True] * 4 + [False],
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("ioda") / "obs.nc"


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.integers(0, 40), st.sampled_from([0, 3]))
def test_what_is_written_reads_back(path, seed, size, members):
    def any_of(*choices):
        return random.choice(choices, size)

    random = np.random.default_rng(seed)
    variable, hofx = any_of(*Variable), random.normal(size=(size, members * bool(size)))
    hofx[1::2] = NAN
    found = observations(
        variable,
        name=np.where(
            variable == Variable.OTHER,
            any_of("tb_2", "tb_10", "tb", "tb_07", "airTemperature_0", "temperature"),
            "",
        ),
        value=any_of(1 / 3, NAN, np.inf, -7),
        pressure=any_of(5e4, NAN),
        station=any_of("", "é"),
        qc=any_of(*QC),
        revision=any_of(0, 2),
        hofx=hofx,
    )
    ombg = any_of(0.1, NAN)
    write_ioda(path, found, {"ombg": ombg})
    back, groups = read_feedback(path)
    assert_same(back, found)
    assert list(groups) == ["ombg"]
    np.testing.assert_array_equal(groups["ombg"], ombg)


def test_the_layout_is_jedis(path):
    write_ioda(path, MIXED, {"ombg": np.arange(5.0)})
    with netCDF4.Dataset(path) as file:
        assert file["ObsValue/airTemperature"][:].tolist() == [250, None, None]
        assert file["ObsValue/ozone"][:].tolist() == [None, 1e-7, None]
        assert file["ombg/windNorthward"][:].tolist() == [2, None, None]
        assert file["EffectiveQC/stationPressure"][:].tolist() == [None, None, 13]
        assert file["MetaData/dateTime"][:].tolist() == [1311573600, 1311573600, None]
        assert file["MetaData/restrictionFlag"][:].tolist() == [1, 1, 0]


def test_a_feedback_file_opens_in_xarray(path):
    xarray = pytest.importorskip("xarray")
    write_ioda(path, MIXED, {"ombg": np.arange(5.0)})
    with xarray.open_datatree(path) as tree:
        times = tree["MetaData/dateTime"].values.astype("datetime64[h]").astype(str)
        assert times.tolist() == ["2011-07-25T06", "2011-07-25T06", "NaT"]
        assert tree["MetaData/stationIdentification"].values[0] == "Zürich"
        np.testing.assert_array_equal(tree["ombg/windEastward"].sel(Location=[0, 1]), [1, NAN])


def test_a_feedback_file_becomes_a_table(path):
    pandas = pytest.importorskip("pandas")
    write_ioda(path, MIXED, {"ombg": np.arange(5.0)})
    table = feedback_table(str(path))
    assert table.query("variable == 'ozone'")[["value", "ombg"]].values.tolist() == [[1e-7, 3]]
    assert table.qc.tolist() == ["ok"] * 4 + ["position"]
    assert table.time[0] == pandas.Timestamp("2011-07-25T06Z")
    assert list(Observations.concatenate([]).to_pandas()) == list(table)[:-1]
    assert observations([0], hofx=[[1, 2]]).to_pandas().hofx0_2.tolist() == [2]


def test_a_newer_format_is_refused(path):
    write_ioda(path, MIXED, attributes={"opsda_feedback_version": 99})
    with pytest.raises(InputError, match=r"obs\.nc: has feedback format 99"):
        read(path)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_old_and_new_names(path, version):
    t, p, station = ("air_temperature", "air_pressure", "station_id")
    variables = located(3)
    if version == 3:
        t, p, station = "airTemperature", "pressure", "stationIdentification"
    else:
        del variables["MetaData/dateTime"]
        variables["MetaData/datetime"] = ["2011-07-25T06:00:00Z"] * 3
    variables |= {f"MetaData/{p}": ([500.0] * 3, "hPa"), f"MetaData/{station}": ["A", "B", "C"]}
    variables |= {f"ObsValue/{t}": [250, NAN, 260], f"ObsError/{t}": [1, 1, 1e9]}
    variables |= {f"PreQC/{t}": [2, 2, 9], f"ObsType/{t}": [120, 120, 131]}
    expected = observations(
        0,
        lon=[20, 40],
        pressure=5e4,
        value=[250, 260],
        error=[1, NAN],
        station=["A", "C"],
        platform=["sonde", "aircraft"],
        report_type=[120, 131],
        qc=[QC.OK, QC.PROVIDER_MARK],
    )
    assert_same(read(write_jedi(path, variables, flat=version == 1)).observations, expected)


def test_the_real_file_agrees_with_its_values_and_with_its_bufr_twin(data):
    name = "gdas.t12z.adpupa_bufr_nc002001.tm00.nc"
    found = read(data / "other" / name).observations
    expected = json.loads((data / "expected/other" / f"{name}.json").read_text())["ObsValue"]
    speed = np.hypot(of(found, "eastward_wind").value, of(found, "northward_wind").value)
    for key, values in ("airTemperature", of(found, "temperature").value), ("windSpeed", speed):
        assert len(values) == expected[key]["count"]
        assert values.sum() == pytest.approx(expected[key]["sum"], abs=0.01)
    twin = read(data / "prepbufr/gdas.t12z.adpupa_nc002001.tm00.bufr_d").observations
    for variable in "specific_humidity", "eastward_wind":
        ours, theirs = (np.sort(of(each, variable).value) for each in (found, twin))
        np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-9)
    assert set(found.platform) == {"sonde"}


def radiances(members=range(1, 12), **more):
    value = np.array([[210, 220.0], [211, NAN], [212, 222]])
    variables = located(3) | {"ObsValue/brightnessTemperature": value}
    variables |= {f"hofx0_{n}/brightnessTemperature": value + n for n in members}
    variables |= {"hofx1_1/brightnessTemperature": 0 * value}  # of JEDI's own analysis
    return variables | {"ObsError/brightnessTemperature": [0.3, 0.4]} | more


def test_channels_come_with_each_members_hofx_in_the_order_of_their_numbers(path):
    variables = radiances() | {
        "MetaData/pressure": ([NAN, 2e4], "Pa"),
        "EffectiveQC0/brightnessTemperature": [[0, 0], [1, 0], [0, 19]],
        "EffectiveError0/brightnessTemperature": [[0.5, NAN]] * 3,
    }
    write_jedi(path, variables, [7, 9], sensorCommonName="AMSU-A", platformCommonName="NOAA-19")
    found = read(path, members=11).observations
    assert found.labels.tolist() == [f"brightnessTemperature_{n}" for n in (7, 9, 7, 7, 9)]
    assert found.lon.tolist() == [20, 20, 30, 40, 40]
    np.testing.assert_array_equal(found.hofx, found.value[:, None] + np.arange(1, 12))
    np.testing.assert_array_equal(found.pressure, [NAN, 2e4, NAN, NAN, 2e4])
    assert found.error.tolist() == [0.5, 0.4, 0.5, 0.5, 0.4]
    assert reasons(found) == ["ok", "ok", "monitored", "ok", "provider_mark"]
    assert set(found.platform) == {"amsua_noaa19"}


def test_channels_are_written_as_one_variable(path):
    found = read(write_jedi(path, radiances([1, 2]), [7, 9])).observations
    write_ioda(path, found)
    with netCDF4.Dataset(path, "a") as file:
        assert file["MetaData/sensorChannelNumber"][:].tolist() == [7, 9, 7, 7, 9]
        assert file["hofx0_2/brightnessTemperature"][:].tolist() == [212, 222, 213, 214, 224]
        file.delncattr("opsda_feedback_version")  # as if another program had written it
    assert_same(read(path).observations, found)


def test_hofx_that_does_not_fit_is_refused(path):
    with pytest.raises(InputError, match=r"obs\.nc: has H\(x\) for 11 members, but .* has 30"):
        read(write_jedi(path, radiances(), [7, 9]), members=30)
    with pytest.raises(InputError, match="has the group hofx0_3 but no hofx0_2"):
        read(write_jedi(path, radiances([1, 3]), [7, 9]))
    with pytest.raises(InputError, match="hofx0_2 lacks brightnessTemperature"):
        read(write_jedi(path, radiances([1]) | {"hofx0_2/x": [1, 2, 3]}, [7, 9]))


def test_a_quantity_without_hofx_needs_an_operator(path):
    write_jedi(path, radiances([]), [7, 9])
    with pytest.raises(InputError, match="only brightnessTemperature; other quantities need"):
        read(path)
    for name in "brightnessTemperature", "brightnessTemperature_9":
        assert read(path, operators={name: "m:f"}).observations.hofx.shape == (5, 0)


def test_hofx_stays_with_the_quantity_that_it_is_of(path):
    values = {"airTemperature": 280.0, "virtualTemperature": 281.0, "windSpeed": 5.0}
    variables = located(1) | {f"ObsValue/{name}": [value] for name, value in values.items()}
    variables |= {"ObsValue/windDirection": [90.0]}
    variables |= {f"hofx0_{n}/{k}": [values[k] + n] for n in (1, 2) for k in list(values)[1:]}
    found = read(write_jedi(path, variables)).observations
    assert found.labels.tolist() == ["windSpeed", "virtual_temperature"]
    assert found.hofx.tolist() == [[6, 7], [282, 283]]


def test_hofx_may_be_added_to_a_file_of_ours(path):
    write_ioda(path, MIXED)
    with netCDF4.Dataset(path, "a") as file:
        for n in 1, 2:
            file.createVariable(f"hofx0_{n}/airTemperature", "f4", ("Location",))[0] = 250 + n
    found = read(path, members=2).observations
    assert found.hofx[0].tolist() == [251, 252]
    assert found.has_hofx.tolist() == [True] + [False] * 4
