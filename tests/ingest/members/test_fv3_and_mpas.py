"""A real restart of FV3, and a simulated state on a real mesh of MPAS."""

import shutil

import netCDF4
import numpy as np
import pytest

from opsda.grids.sphere import east_north, lon_lat, unit_vectors
from opsda.ingest.members.fv3.grid import standard_corners
from opsda.ingest.members.member_files import MemberFiles
from opsda.ingest.members.settings import FileSettings
from opsda.support.errors import InputError
from opsda.support.times import parse_time
from support.members import analyse, fv3_members, mpas_member, put, read

WHEN = "2016-08-01T00:30"
TIME = parse_time(WHEN)


def tiles(folder, name, kind="fv_core"):
    return np.array([read(folder / f"{kind}.res.tile{n}.nc", name)[0] for n in range(1, 7)])


def spin(lon, lat):
    """The east and north of a rotation at 10 m/s about a tilted axis."""
    wind = 10 * np.cross([0.6, 0, 0.8], unit_vectors(lon, lat))
    return [np.vecdot(wind, axis)[..., None, None] for axis in east_north(lon, lat)]


def test_the_lowest_wind_is_the_models_own_on_every_tile(data):
    folder = data / "models/fv3-c12"
    files = MemberFiles.like(folder, TIME, FileSettings())
    state = files.read(folder, TIME)
    assert not files.adapter.warnings
    for ours, theirs in ("eastward_wind", "u_srf"), ("northward_wind", "v_srf"):
        error = state[ours][:, -1].reshape(6, 12, 12) - tiles(folder, theirs, "fv_srf_wnd")
        assert np.sqrt((error**2).mean((1, 2))).max() < 0.8
        # The file's wind has the last step's surface drag unsmoothed, which is small at sea.
        assert np.sqrt((error[tiles(folder, "phis") < 200] ** 2).mean()) < 0.3
    lon, lat = np.random.default_rng(0).uniform((-180, -90), (180, 90), (3000, 2)).T
    found = files.domain.grid.locate(lon, lat).interpolate(files.domain.grid.vectors)
    assert np.abs(found - unit_vectors(lon, lat)).max() < 0.01


def test_a_wind_increment_reaches_the_edges_and_shared_ones_stay_equal(data, tmp_path):
    folder, out = data / "models/fv3-c12", tmp_path / "out"
    files = MemberFiles.like(folder, TIME, FileSettings())
    state, grid = files.read_all([folder], TIME), files.domain.grid
    for name, step in zip(
        ("eastward_wind", "northward_wind"), spin(grid.lon, grid.lat), strict=True
    ):
        state[name][...] += step
    files.write(folder, out, state, 0)
    again = files.read_all([out], TIME)
    for name in "eastward_wind", "northward_wind":
        np.testing.assert_allclose(again[name], state[name], atol=0.3)
    u, v = tiles(out, "u"), tiles(out, "v")
    for odd in 0, 2, 4:  # FV3's tiles 1, 3 and 5
        even, third, fourth = ((odd + n) % 6 for n in (1, 2, 3))
        assert (v[odd, ..., -1] == v[even, ..., 0]).all()
        assert (u[odd, :, -1] == -v[third, :, ::-1, 0]).all()
        assert (u[even, :, -1] == u[third, :, 0]).all()
        assert (v[even, ..., -1] == -u[fourth, :, 0, ::-1]).all()
    step = tiles(out, "u_srf", "fv_srf_wnd") - tiles(folder, "u_srf", "fv_srf_wnd")
    np.testing.assert_allclose(step.ravel(), spin(grid.lon, grid.lat)[0].ravel(), atol=0.3)
    with netCDF4.Dataset(out / "fv_core.res.tile1.nc") as file:
        assert ("checksum" in file["u"].ncattrs(), "checksum" in file["T"].ncattrs()) == (
            False,
            True,
        )


def test_one_observation_gives_the_closed_form_and_hydrostatic_heights(data, tmp_path, command):
    folders = fv3_members(data, tmp_path)
    before, core = folders[1], folders[1] / "fv_core.res.nc"
    written = analyse(command, folders, WHEN, [])[1][1]
    assert all((written / p.name).read_bytes() == p.read_bytes() for p in before.iterdir())

    a, b = read(core, "ak")[0], read(core, "bk")[0]
    at = 0, 50, 6, 6  # above the levels that follow the ground closely
    surface = a[0] + tiles(before, "delp").sum(1)
    lon, lat = lon_lat(standard_corners(12)[0, 6:8, 6:8].sum((0, 1)))
    pressure = (a + b * surface[0, 6, 6])[50:52].mean()
    row = lon, lat, pressure, "temperature", tiles(before, "T")[at] + 2, 1
    outcome = analyse(command, folders, WHEN, [row])[0]
    assert outcome.status == 0, outcome.err
    warming = tiles(written, "T") - tiles(before, "T")
    assert warming[at] == pytest.approx(1, abs=0.01)
    heavier = tiles(written, "delp") - tiles(before, "delp")
    np.testing.assert_allclose(heavier[0, :, 6, 6], 100 * np.diff(b), rtol=0.01, atol=1e-9)

    def imbalance(folder):
        below = a[0] + tiles(folder, "delp").cumsum(1)
        virtual = tiles(folder, "T") * (1 + 0.6077 * tiles(folder, "sphum", "fv_tracer"))
        return tiles(folder, "DZ") / virtual / np.log(below / (below - tiles(folder, "delp")))

    np.testing.assert_allclose(imbalance(written), imbalance(before), rtol=1e-7)


def test_dated_names_a_tracer_and_a_missing_tile(data, tmp_path, command):
    folders = fv3_members(data, tmp_path)
    for path in [path for folder in folders for path in folder.iterdir()]:
        path.rename(path.with_name(f"20160801.003000.{path.name}"))
    files = MemberFiles.like(folders[0], TIME, FileSettings(extra_positive=["o3mr"]))
    state = files.read_all(folders[:1], TIME)
    state["o3mr"][...] *= 2
    files.write_increment(folders[0], tmp_path / "step", state, 0)
    step, old = (
        read(f / "20160801.003000.fv_tracer.res.tile4.nc", "o3mr")
        for f in (tmp_path / "step", folders[0])
    )
    np.testing.assert_allclose(step, old.clip(-old), rtol=1e-12)
    (folders[2] / "20160801.003000.fv_tracer.res.tile5.nc").unlink()
    outcome = analyse(command, folders, WHEN, [])[0]
    assert "mem3: lacks 20160801.003000.fv_tracer.res.tile5.nc" in outcome.err
    assert (outcome.status, (tmp_path / "out").exists()) == (2, False)


def test_a_regional_tile_is_read_from_its_grid_file(data, tmp_path):
    folder = tmp_path / "member"
    folder.mkdir()
    for path in (data / "models/fv3-c12").iterdir():
        if "tile" not in path.name or "tile1" in path.name:
            shutil.copyfile(path, folder / path.name)
    with pytest.raises(InputError, match=r"lacks fv_core\.res\.tile2\.nc"):
        MemberFiles.like(folder, TIME, FileSettings())
    with netCDF4.Dataset(tmp_path / "C12_grid.tile7.nc", "w") as file:
        for name, values in zip("xy", lon_lat(standard_corners(24)[0]), strict=True):
            put(file, name, ["nyp", "nxp"], np.pad(values, 6, "edge"))
    files = MemberFiles.like(folder, TIME, FileSettings(grid=[str(tmp_path / "C12_grid.tile7.nc")]))
    whole = MemberFiles.like(data / "models/fv3-c12", TIME, FileSettings())
    theirs = whole.read(data / "models/fv3-c12", TIME)["eastward_wind"][:144]
    np.testing.assert_allclose(files.read(folder, TIME)["eastward_wind"], theirs, atol=1e-9)
    assert files.taper.reshape(12, 12)[6, :6].tolist() == [0, 0.2, 0.4, 0.6, 0.8, 1]


def test_mountains_in_the_wrong_place_are_warned_of(data, tmp_path):
    folder = shutil.copytree(data / "models/fv3-c12", tmp_path / "m", copy_function=shutil.copyfile)
    shutil.copyfile(folder / "fv_core.res.tile4.nc", folder / "fv_core.res.tile2.nc")
    [warning] = MemberFiles.like(folder, TIME, FileSettings()).adapter.warnings
    assert "its mountains are not where Earth's are" in warning


def test_mpas_is_read_and_one_member_becomes_another(data, tmp_path):
    first, second = (mpas_member(data, tmp_path / f"m{n}.nc", n) for n in (0, 1))
    files = MemberFiles.like(first, TIME, FileSettings())
    state, grid = files.read_all([first, second], TIME), files.domain.grid
    np.testing.assert_allclose(state["temperature"] - [270, 271], 0, atol=1e-9)
    np.testing.assert_allclose(state["surface_pressure"] - [1e5, 100100], 0, atol=0.5)
    for name, wind in zip(
        ("eastward_wind", "northward_wind"), spin(grid.lon, grid.lat), strict=True
    ):
        np.testing.assert_allclose(state[name] - wind * [1, 2], 0, atol=0.35)
    files.write(first, tmp_path / "out.nc", state, 1)
    for name, tolerance in ("theta", 1e-3), ("rho", 1e-6), ("qv", 1e-12), ("u", 0.4):
        np.testing.assert_allclose(
            read(tmp_path / "out.nc", name), read(second, name), 0, tolerance
        )


def test_mpas_with_no_observation_and_with_one(data, tmp_path, command):
    paths = [mpas_member(data, tmp_path / f"m{n}.nc", n) for n in (-1, 0, 1)]
    written = analyse(command, paths, WHEN, [])[1]
    assert written[0].read_bytes() == paths[0].read_bytes()
    lon, lat = (np.degrees(read(paths[0], name)[40]) for name in ("lonCell", "latCell"))
    outcome = analyse(command, paths, WHEN, [(lon, lat, 7e4, "temperature", 272, 1)])[0]
    assert outcome.status == 0, outcome.err
    for name in "theta", "rho":  # half of the innovation is one spread
        np.testing.assert_allclose(read(written[1], name)[0, 40], read(paths[2], name)[0, 40], 1e-5)
