"""What a member says of itself, its units, names and dates, is followed or refused."""

import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr

from opsda.ingest.members.datasets import DatasetMembers
from opsda.ingest.members.land import LandFiles
from opsda.ingest.members.member_files import MemberFiles
from opsda.ingest.members.settings import FileSettings
from opsda.support.errors import InputError
from opsda.support.times import parse_time
from support.atmosphere import TIME
from support.members import put, read, regional_domain, write_members

NOON = parse_time("2005082812")
CONVERTED = FileSettings(pressure="PRES", surface_geopotential="HGT")


@pytest.fixture
def cases(data):
    if not (folder := data.parent / "cases" / "members").exists():
        pytest.skip("the cases are not there")
    return folder


@pytest.fixture
def members(tmp_path):
    return write_members(tmp_path, regional_domain(), 3)


def edit(path, name, **attributes):
    with netCDF4.Dataset(path, "r+") as file:
        file[name].setncatts(attributes)


def test_a_wind_in_kilometres_an_hour_is_converted_both_ways(members, tmp_path):
    ensemble, (path, *_) = members
    edit(path, "U", units="km/h")
    files = MemberFiles.like(path, TIME, FileSettings())
    state = files.read_all([path], TIME)
    expected = ensemble["eastward_wind"][..., :1] / 3.6
    np.testing.assert_allclose(state["eastward_wind"], expected, rtol=1e-6)
    state["eastward_wind"][...] += 1
    files.write(path, tmp_path / "out.nc", state, 0)
    np.testing.assert_allclose(read(tmp_path / "out.nc", "U") - read(path, "U"), 3.6, rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "attributes", "message"),
    [
        ("U", {"units": "Beaufort"}, "U is in the unknown unit 'Beaufort'"),
        ("Q", {"units": "ppmv"}, "Q is in the unknown unit"),
        ("PHIS", {"units": "Pa"}, "PHIS is in the unknown unit"),
        ("T", {"standard_name": "air_potential_temperature"}, "T says that it is air_potential"),
        ("T", {"standard_name": "virtual_temperature"}, "cannot serve as temperature"),
        ("T", {"long_name": "Potential temperature"}, "cannot serve as temperature"),
        ("Q", {"standard_name": "relative_humidity"}, "cannot serve as specific_humidity"),
        ("U", {"standard_name": "northward_wind"}, "cannot serve as eastward_wind"),
        ("PS", {"standard_name": "air_pressure_at_mean_sea_level"}, "cannot serve"),
        ("U", {"standard_name": "x_wind"}, "U follows the grid's axes"),
    ],
)
def test_another_unit_or_meaning_is_refused(members, name, attributes, message):
    edit(members[1][0], name, **attributes)
    with pytest.raises(InputError, match=message):
        MemberFiles.like(members[1][0], TIME, FileSettings()).read(members[1][0], TIME)


def test_grid_winds_and_a_mixing_ratio_are_converted(cases, tmp_path):
    path = shutil.copyfile(cases / "wrong-meaning" / "m1.nc", tmp_path / "m1.nc")
    with netCDF4.Dataset(path, "r+") as file:  # x now points 30° north of east, at the equator
        y, x = np.mgrid[:24, :24] / 20
        file["XLONG"][0], file["XLAT"][0] = x * 0.75**0.5 - y / 2, x / 2 + y * 0.75**0.5
        file["U"][:], file["V"][:], file["Q"][:] = 10, 0, 0.025
    files = MemberFiles.like(path, NOON, CONVERTED)
    state = files.read_all([path], NOON)
    np.testing.assert_allclose(state["eastward_wind"], 8.66, atol=0.01)
    np.testing.assert_allclose(state["northward_wind"], 5, atol=0.01)
    np.testing.assert_allclose(state["specific_humidity"], 0.025 / 1.025, rtol=1e-6)
    state["northward_wind"][...] += 2
    state["specific_humidity"][...] = 0.02
    files.write(path, tmp_path / "out.nc", state, 0)
    for name, expected in ("U", 11), ("V", 3**0.5), ("Q", 0.02 / 0.98):
        np.testing.assert_allclose(read(tmp_path / "out.nc", name), expected, rtol=1e-3)


@pytest.mark.parametrize("time_name", [None, "XTIME", "Time"])
def test_the_record_is_found_by_a_time_that_is_no_coordinate(cases, time_name):
    path, settings = (
        cases / "wrf-four-times/m1.nc",
        CONVERTED.model_copy(update={"time": time_name}),
    )
    for record, time in (0, NOON), (2, parse_time("2005082818")):
        state = MemberFiles.like(path, time, settings).read(path, time)
        assert (state["surface_pressure"].ravel() == read(path, "PS")[record].ravel()).all()
    with pytest.raises(InputError, match="none of them is 2005-08-29T12"):
        MemberFiles.like(path, parse_time("2005082912"), settings)


def test_a_stale_member_is_refused(cases, command, tmp_path):
    folder = cases / "one-stale"
    outcome = command(
        *("analyse", *sorted(folder.glob("*.nc")), "--observations", folder / "simulated.csv"),
        *("--time", "2020010106", "--output", tmp_path / "out"),
    )
    assert outcome.status == 2
    assert "003.nc: is dated 2020-01-01T00:00:00Z, 6h older than the other" in outcome.err
    assert not (tmp_path / "out").exists()


def test_a_land_file_at_five_in_single_precision(tmp_path):
    with netCDF4.Dataset(tmp_path / "land.nc", "w") as file:
        put(file, "time", ["time"], np.float32([4 / 24, 5 / 24]), units="days since 2020-01-01")
        put(file, "soil", ["time", "y", "x"], np.zeros((2, 2, 2)))
    assert LandFiles("soil").time(tmp_path / "land.nc") == parse_time("2020010105")


@pytest.mark.parametrize("decoded", [True, False])
def test_a_dataset_is_read_and_rebuilt_as_its_files_are(members, decoded):
    ensemble, paths = members
    for path in paths:
        edit(path, "PS", units="Pa", comment="kept")
    parts = [xr.load_dataset(path, decode_times=decoded) for path in paths]
    dataset = xr.concat(parts, "member", data_vars=["T", "U", "V", "Q", "PS", "TS"])
    dataset = dataset.transpose("ncol", "member", ...)
    given = dataset.copy(deep=True)
    source = DatasetMembers.of(dataset, TIME, FileSettings(extra_positive=["TS"]))
    state = source.read(TIME)
    assert source.times == [TIME]
    assert state.records["TS"].lower == 0
    for name, field in ensemble.fields.items():
        np.testing.assert_array_equal(state[name], field)
    xr.testing.assert_identical(source.holding(state), given)
    state["surface_pressure"][5, 0, 1] += 64
    result = source.holding(state)
    xr.testing.assert_identical(dataset, given)
    assert (result.PS.dtype, result.PS.dims) == (np.float32, given.PS.dims)
    given["PS"][5, 1] += 64
    xr.testing.assert_identical(result, given)


def test_increments_alone_add_up_to_the_analysis(members, tmp_path):
    ensemble, paths = members
    files = MemberFiles.like(paths[0], TIME, FileSettings())
    files.write_increment(paths[0], tmp_path / "step.nc", ensemble, 1)
    with netCDF4.Dataset(tmp_path / "step.nc") as file:
        assert set(file.variables) == {"time", "lat", "lon", "T", "U", "V", "Q", "PS"}
    for name in "T", "PS":
        step = read(paths[1], name) - read(paths[0], name)
        np.testing.assert_array_equal(read(tmp_path / "step.nc", name), step)


def test_any_regional_model_can_ask_for_a_taper(members, tmp_path):
    ensemble, paths = members
    files = MemberFiles.like(paths[0], TIME, FileSettings(boundary_width=2))
    state = ensemble.take([0])
    state["surface_pressure"][...] += 100
    files.write(paths[0], tmp_path / "out.nc", state, 0)
    step = (read(tmp_path / "out.nc", "PS") - read(paths[0], "PS")).reshape(7, 9)
    np.testing.assert_allclose(step[:, 4], [0, 50, 100, 100, 100, 50, 0], atol=0.01)
    np.testing.assert_allclose(step[3], [0, 50, *[100] * 5, 50, 0], atol=0.01)


def cam_fv(path, diagnosed):
    lat, lon, air = np.linspace(-90, 90, 7), np.arange(0.0, 360, 45), ["lev", "lat", "lon"]
    with netCDF4.Dataset(path, "w") as file:
        for name, values in (
            ("lat", lat),
            ("lon", lon),
            ("slat", lat[1:] - 15),
            ("slon", lon - 22.5),
        ):
            put(file, name, [name], values)
        put(file, "hyam", ["lev"], [0.1, 0.0])
        put(file, "hybm", ["lev"], [0.15, 0.75])
        put(file, "P0", [], 1e5)
        for name, value in ("PS", 1e5), ("PSDRY", 0.99e5), ("PHIS", 0.0):
            put(file, name, air[1:], np.full((7, 8), value))
        for name in "TQUV" if diagnosed else "TQ":
            put(file, name, air, np.full((2, 7, 8), {"T": 280.0, "Q": 0.01}.get(name, 0.0)))
        put(file, "US", ["lev", "slat", "lon"], np.zeros((2, 6, 8)) + lat[1:, None] - 15)
        put(file, "VS", ["lev", "lat", "slon"], np.zeros((2, 7, 8)) + lon / 10 - 2.25)
    return path


@pytest.mark.parametrize("diagnosed", [True, False])
def test_the_increment_reaches_what_cam_starts_from(tmp_path, diagnosed):
    path, out = cam_fv(tmp_path / "a.nc", diagnosed), tmp_path / "b.nc"
    files = MemberFiles.like(path, TIME, FileSettings())
    state, column = files.read_all([path], TIME), 4 * 8 + 2  # 30°N 90°E
    winds = state["eastward_wind"][column, 0], state["northward_wind"][column, 0]
    assert np.ravel(winds).tolist() == ([0, 0] if diagnosed else [30, 9])
    for name, step in ("eastward_wind", 2), ("northward_wind", 4), ("specific_humidity", 1e-3):
        state[name][column, 1] += step
    files.write(path, out, state, 0)
    us, vs, dry = (read(out, name) - read(path, name) for name in ("US", "VS", "PSDRY"))
    assert (us[1, 3:5, 2].tolist(), np.count_nonzero(us)) == ([1, 1], 2)
    assert (vs[1, 4, 2:4].tolist(), np.count_nonzero(vs)) == ([2, 2], 2)
    assert (dry[4, 2], np.count_nonzero(dry)) == (pytest.approx(-50), 1)
    assert not diagnosed or read(out, "U")[1, 4, 2] == 2


def test_dry_surface_pressure_is_not_taken_for_the_true_one(tmp_path):
    with netCDF4.Dataset(cam_fv(tmp_path / "a.nc", True), "r+") as file:
        file.renameVariable("PS", "other")
    for settings in FileSettings(), FileSettings(surface_pressure="PSDRY"):
        with pytest.raises(InputError, match="PSDRY is the weight of dry air alone"):
            MemberFiles.like(tmp_path / "a.nc", TIME, settings)


def test_every_variable_can_be_named(members):
    ensemble, (path, *_) = members
    with netCDF4.Dataset(path, "r+") as file:
        for name in "U", "V", "Q", "lon", "lat", "hyam", "hybm", "P0", "time":
            put(file, f"my_{name}", file[name].dimensions, file[name][...], **file[name].__dict__)
            file[name][...] = 0
        put(file, "sigma", ["lev"], np.linspace(0.1, 0.9, 5))
    named = FileSettings(
        eastward_wind="my_U",
        northward_wind="my_V",
        specific_humidity="my_Q",
        longitude="my_lon",
        latitude="my_lat",
        time="my_time",
        hybrid_a="my_hyam",
        hybrid_b="my_hybm",
        reference_pressure="my_P0",
    )
    files = MemberFiles.like(path, TIME, named)
    assert (files.domain.difference(regional_domain()), files.date(path, TIME)) == (None, TIME)
    for name, values in files.read(path, TIME).items():
        np.testing.assert_array_equal(values, ensemble[name][..., 0])
    sigma = FileSettings(level="sigma", longitude="my_lon", latitude="my_lat")
    assert MemberFiles.like(path, TIME, sigma).domain.levels.b[0] == 0.1
