"""WRF's files, real and simulated, against wrf-python, PROJ and the model's own equations."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import opsda
from opsda.ingest.members.datasets import DatasetMembers
from opsda.ingest.members.member_files import MemberFiles
from opsda.ingest.members.settings import FileSettings
from opsda.operators.conventional import Operator
from opsda.support.times import parse_time
from support import wrf
from support.members import analyse, read
from support.mpi import mpiexec, needs_mpi

WHEN, NOON = "2020-01-01T06:00", "2005-08-28T12:00"
TIME = parse_time(WHEN)
CENTRE = 3, 7, 8


def sounding(v, at=CENTRE, innovation=2):
    """With a spread of 1 and this error, the mean moves by half of the innovation."""
    place = v["XLONG"][at[1:]], v["XLAT"][at[1:]], (v["P"] + v["PB"])[at]
    return [(*place, "temperature", wrf.temperature(v)[at] + innovation, 1)]


def test_h_of_katrina_is_wrf_pythons(data):
    path, time = data / "models/wrf/katrina.nc", parse_time(NOON)
    theirs = wrf.load(data / "models/wrf/katrina-diagnostics.nc")
    files = MemberFiles.like(path, time, FileSettings())
    state = files.read_all([path], time)
    assert "WRF cannot restart" in files.adapter.warnings[0]
    ours = state["pressure"][:, ::-1, 0].T.reshape(14, 48, 48)
    np.testing.assert_allclose(ours, theirs["p"], rtol=0, atol=0.01)
    k, j, i = np.random.default_rng(0).integers(1, (13, 47, 47), (200, 3)).T
    place = {
        "lon": theirs["lon"][j, i],
        "lat": theirs["lat"][j, i],
        "pressure": theirs["p"][k, j, i],
    }
    winds = zip(("eastward_wind", "northward_wind"), theirs["uvmet"], strict=True)
    for name, field in ("temperature", theirs["tk"]), *winds:
        seen = opsda.Observations.from_columns(time=NOON, variable=name, value=0.0, **place)
        found = Operator(files.domain, seen)(state).values[:, 0]
        np.testing.assert_allclose(found, field[k, j, i], rtol=0, atol=0.01)
    np.testing.assert_allclose(state["northward_wind_10m"].ravel(), theirs["uvmet10"][1].ravel())


@pytest.mark.parametrize(
    ("attributes", "centre"),
    [
        (wrf.LAMBERT, (-60, 45)),
        (wrf.LAMBERT | {"TRUELAT2": 30.0, "STAND_LON": 140.0}, (180, 35)),
        (wrf.LAMBERT | {"TRUELAT1": -10.0, "TRUELAT2": -40.0}, (-60, 0)),
        ({"MAP_PROJ": 2, "TRUELAT1": 60.0, "STAND_LON": 0.0}, (120, 70)),
        ({"MAP_PROJ": 2, "TRUELAT1": -71.0, "STAND_LON": 180.0}, (-70, -65)),
        ({"MAP_PROJ": 3}, (100, 10)),
        ({"MAP_PROJ": 6, "STAND_LON": 10.0}, (50, 50)),
    ],
)
def test_winds_far_from_the_meridian_are_turned_both_ways(tmp_path, attributes, centre):
    made = [wrf.state(attributes=attributes, centre=centre, member=shift) for shift in (0, 1)]
    first, second = (wrf.write(tmp_path / f"{n}", v, attributes) for n, v in enumerate(made))
    files = MemberFiles.like(first, TIME, FileSettings(boundary_width=0))
    state = files.read_all([first, second], TIME)
    for name, expected in ("eastward_wind", 10), ("northward_wind", 5), ("eastward_wind_10m", 5):
        np.testing.assert_allclose(state[name][..., 0], expected, atol=0.01)
    # Given the second's state, the first becomes the second in each of the model's variables.
    files.write(first, tmp_path / "out", state, 1)
    written = wrf.load(tmp_path / "out")
    near = {"U": 0.02, "V": 0.02, "U10": 0.01, "T": 0.01, "THM": 0.01, "QVAPOR": 1e-8, "T2": 1e-4}
    for name, tolerance in (near | {"MU": 10, "P": 6, "PH": 10, "PSFC": 0.02}).items():
        np.testing.assert_allclose(written[name], made[1][name], rtol=0, atol=tolerance)


@pytest.mark.parametrize("restart", [False, True])
def test_one_observation_gives_the_closed_form_in_the_models_balance(tmp_path, command, restart):
    paths, v = wrf.members(tmp_path, restart=restart), wrf.state()
    spread = wrf.temperature(wrf.state(member=1)) - wrf.temperature(v)
    extra = "--set=files.extra_positive=QCLOUD", "--set=files.extra=W"
    outcome, written = analyse(command, paths, WHEN, sounding(v), *extra)
    assert outcome.status == 0, outcome.err
    # At one pressure, the members differ by what they do on one level, less its displacement.
    after, before = wrf.load(written[1]), wrf.load(paths[1])
    shift = (wrf.temperature(after) - wrf.temperature(before))[CENTRE] / spread[CENTRE]
    assert shift == pytest.approx(1, abs=0.02)
    expected, inside = wrf.state(member=shift), (..., slice(6, -6), slice(6, -6))
    near = {"U": 0.01, "V": 0.01, "THM": 0.01, "T": 0.01, "MU": 0.5, "P": 0.5, "PH": 3, "T2": 0.01}
    for name, tolerance in (near | {"QCLOUD": 1e-6, "PSFC": 0.5}).items():
        np.testing.assert_allclose(after[name][inside], expected[name][inside], 0, tolerance)
        assert (after[name][..., 0, :] == before[name][..., 0, :]).all()
    assert after["W"][CENTRE] == pytest.approx(shift / 10, rel=0.01)
    np.testing.assert_allclose(after["MU"][7, :6] / after["MU"][7, 5], np.arange(6) / 5, atol=0.01)
    np.testing.assert_allclose(wrf.diagnosed_pressure(after), after["P"] + after["PB"], atol=0.5)
    if restart:
        assert (after["THM_1"] == after["THM"]).all()
        np.testing.assert_allclose(after["AL"] + 1, wrf.inverse_density(after), rtol=1e-5)


def test_a_real_file_keeps_its_balance_and_its_other_times(data, tmp_path, command):
    steps = {"T": 1, "QVAPOR": 1e-4, "PSFC": 100}
    paths, when = wrf.perturbed(data / "models/wrf/tibet.nc", tmp_path, steps), "2005-09-21T03:00"
    before = wrf.load(paths[1], 1)
    rows = sounding(before, (5, 4, 5), 3)
    outcome, written = analyse(command, paths, when, rows, "--set=files.boundary_width=0")
    assert outcome.status == 0, outcome.err
    after = wrf.load(written[1], 1)
    step = {name: after[name] - before[name] for name in after}
    spread = wrf.temperature(wrf.load(paths[2], 1)) - wrf.temperature(before)
    shift = 3 * spread[5, 4, 5] / (spread[5, 4, 5] ** 2 + 1)
    warming = wrf.temperature(after) - wrf.temperature(before)
    np.testing.assert_allclose(warming, shift * spread, rtol=0.01)
    np.testing.assert_allclose(step["PSFC"], 100 * shift, rtol=0.01)
    weights = [
        (-v["DNW"][:, None, None] * (1 + v["QVAPOR"])).sum(0) * (v["MU"] + v["MUB"])
        for v in (before, after)
    ]
    np.testing.assert_allclose(weights[1] - weights[0], step["PSFC"], atol=0.1)
    diagnosed = wrf.diagnosed_pressure(after) - wrf.diagnosed_pressure(before)
    np.testing.assert_allclose(diagnosed, step["P"], atol=2.5)
    assert (read(written[1], "T")[[0, 2, 3]] == read(paths[1], "T")[[0, 2, 3]]).all()


def test_a_moving_nest_without_mu_is_analysed_with_two_warnings(data, tmp_path, command):
    paths = wrf.perturbed(data / "models/wrf/katrina.nc", tmp_path, {"T": 1})
    before = wrf.load(paths[1])
    outcome, written = analyse(command, paths, NOON, sounding(before, (5, 24, 24)))
    assert "WRF cannot restart" in outcome.err
    assert "the domain lies elsewhere at 2005-08-28T15:00:00Z" in outcome.err
    after = wrf.load(written[1])
    depths = [np.diff(v["PH"] + v["PHB"], axis=0) / wrf.temperature(v) for v in (before, after)]
    np.testing.assert_allclose(*depths, rtol=2e-5)
    assert (after["T"] - before["T"])[5, 24, 24] == pytest.approx(1, abs=0.01)
    written = analyse(command, paths, NOON, [])[1]
    assert written[0].read_bytes() == paths[0].read_bytes()


@pytest.mark.parametrize(
    ("start", "restart"),
    [(wrf.DATE, False), ("2020-01-01_00:00:00", False), ("2020-01-01_00:00:00", True)],
)
def test_the_boundary_starts_from_the_analysis_and_ends_as_before(
    tmp_path, command, start, restart
):
    paths, last = wrf.members(tmp_path, restart=restart), wrf.state(member=3)
    wrf.write_boundary(tmp_path / "wrfbdy_d01", wrf.state(member=-2), last, start)
    outcome, written = analyse(command, paths, WHEN, sounding(wrf.state()))
    assert outcome.status == 0, outcome.err
    path = tmp_path / "out/wrfbdy_d01.003"
    boundary, elapsed = wrf.load(path), 6 * 3600 * restart
    assert read(path, "Times").tobytes().decode() == (start if restart else wrf.DATE)
    for seconds, v in (elapsed, wrf.load(written[2])), (elapsed + 12 * 3600, last):
        for (name, side), rows in wrf.coupled(v).items():
            found = boundary[f"{name}_B{side}"] + seconds * boundary[f"{name}_BT{side}"]
            np.testing.assert_allclose(found, rows, rtol=0, atol=1e-5 * np.abs(rows).max())


def test_with_no_observation_members_and_boundaries_keep_their_bytes(tmp_path, command):
    paths = wrf.members(tmp_path)
    for number, path in enumerate(list(paths), 1):
        own = tmp_path / f"wrfbdy_d01.{number:03}"
        paths.append(wrf.write_boundary(own, wrf.load(path), wrf.state(member=3)))
    assert analyse(command, paths[:3], WHEN, [])[0].status == 0
    for path in paths:
        assert (tmp_path / "out" / path.name).read_bytes() == path.read_bytes()


def test_increments_and_xarray_agree_with_the_written_members(tmp_path, command):
    paths, rows = wrf.members(tmp_path), sounding(wrf.state())
    written = analyse(command, paths, WHEN, rows)[1]
    before, after = wrf.load(paths[0]), wrf.load(written[0])
    steps = wrf.load(analyse(command, paths, WHEN, rows, "--increments")[1][0])
    assert "PB" not in steps
    for name in "U", "V", "THM", "PH", "MU", "QVAPOR":
        assert steps[name].any()
        np.testing.assert_allclose(steps[name], after[name] - before[name], rtol=1e-6)
    dataset = xr.concat([xr.load_dataset(path) for path in paths], "member", data_vars="all")
    source = DatasetMembers.of(dataset.transpose(..., "bottom_top"), TIME, FileSettings())
    result = source.holding(source.read(TIME).take([2, 1, 2]))
    np.testing.assert_allclose(result.THM[0, 0, 7, 8], dataset.THM[2, 0, :, 7, 8], atol=0.01)


def _attribute(**attributes):
    return lambda path: wrf.write(path, wrf.state(), wrf.LAMBERT | attributes)


def _missing(path):
    with netCDF4.Dataset(path, "r+") as file:
        file["QVAPOR"][0, 2, 3, 4] = np.ma.masked


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (_attribute(MAP_PROJ=203), "has the unknown map projection MAP_PROJ = 203"),
        (lambda p: wrf.write(p, wrf.state(centre=(-61, 45))), "is on another grid than"),
        (lambda p: wrf.write(p, wrf.state((8, 15, 18))), "has another shape than"),
        (lambda p: wrf.write(p, wrf.state(), date="2020-01-01_07:00:00"), "is dated 2020-01-01T07"),
        (lambda p: wrf.write_boundary(p, wrf.state(), wrf.state()), "is no state of WRF"),
        (_missing, "QVAPOR is NaN, infinite or missing at bottom_top 2, south_north 3"),
    ],
)
def test_a_member_that_does_not_belong_is_named(tmp_path, command, spoil, message):
    paths = wrf.members(tmp_path)
    spoil(paths[1])
    outcome = analyse(command, paths, WHEN, [])[0]
    assert (outcome.status, f"wrfinput_d01.002: {message}" in outcome.err) == (2, True), outcome.err
    assert not (tmp_path / "out").exists()


@needs_mpi
def test_two_ranks_write_the_same_bytes(tmp_path, command):
    paths = wrf.members(tmp_path)
    wrf.write_boundary(tmp_path / "wrfbdy_d01", wrf.state(), wrf.state(member=3))
    analyse(command, paths, WHEN, sounding(wrf.state()))
    alone = (tmp_path / "out").rename(tmp_path / "alone")
    done = analyse(lambda *words: mpiexec(2, *words), paths, WHEN, sounding(wrf.state()))[0]
    assert done.returncode == 0, done.stderr
    for name in "wrfinput_d01.001", "wrfinput_d01.003", "wrfbdy_d01.003":
        assert (tmp_path / "out" / name).read_bytes() == (alone / name).read_bytes()
