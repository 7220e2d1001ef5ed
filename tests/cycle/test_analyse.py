"""opsda analyse, through the command."""

import shutil

import netCDF4
import numpy as np
import pytest

from opsda.cycle.store.states import NAMES
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.obs.observations import QC
from opsda.state.ensemble import Ensemble
from opsda.support.times import HOUR, iso, stamp
from support.atmosphere import LEVELS, TIME, flat_domain, noisy_ensemble
from support.members import put, read, regional_domain, write_member, write_members
from support.mpi import mpiexec, needs_mpi

HEADER = "time,lat,lon,pressure,height,variable,value,error,platform\n"
DOMAIN = flat_domain(3)
COLUMN = int(np.argmax(DOMAIN.grid.vectors @ [0.7, 0.3, 0.6]))
LON, LAT = DOMAIN.grid.lon[COLUMN], DOMAIN.grid.lat[COLUMN]
PLAIN = "--set=qc.background_check=0", "--set=localization.horizontal_km=900"


@pytest.fixture
def analyse(tmp_path, command):
    def call(members, rows, *options, output="out"):
        (tmp_path / "obs.csv").write_text(HEADER + "".join(f"{row}\n" for row in rows))
        given = "--observations", tmp_path / "obs.csv", "--output", tmp_path / output
        return command("analyse", *members, "--time", stamp(TIME), *given, *options)

    return call


def row(variable, value, error, pressure=52000, time=TIME, lon=LON, lat=LAT):
    if variable == "surface_pressure":
        return f"{iso(time)},{lat},{lon},,0,{variable},{value},{error},ship"
    return f"{iso(time)},{lat},{lon},{pressure},,{variable},{value},{error},sonde"


def stacked(folder, paths, stored):
    """(column, level, member), as the files have it."""
    values = [read(folder / path.name, stored)[0].T for path in paths]
    return np.stack(values, -1).reshape(len(values[0]), -1, len(paths)).astype(float)


def gaspari_cohn(distance, sigma):
    r = distance / (np.sqrt(10 / 3) * sigma)
    inner = np.polyval([-1 / 4, 1 / 2, 5 / 8, -5 / 3, 0, 1], r)
    outer = np.polyval([1 / 12, -1 / 2, 5 / 8, 5 / 3, -5, 4], r) - 2 / (3 * np.maximum(r, 1))
    return np.where(r < 1, inner, np.where(r < 2, outer, 0))


def at_pressure(ensemble, field):
    """H at 520 hPa over COLUMN: linear in ln p, on each member's own levels."""
    surface = ensemble["surface_pressure"][COLUMN, 0].astype(float)
    levels = np.log(LEVELS.a[:, None] + LEVELS.b[:, None] * surface)
    pairs = zip(levels.T, field[COLUMN].T, strict=True)
    return np.array([np.interp(np.log(52000), *pair) for pair in pairs])


def closed_form(ensemble, name, predicted, innovation, error, pressure):
    """The mean increment from one observation whose error variance localization divides."""
    surface = ensemble["surface_pressure"].mean(-1, dtype=float)
    levels = surface if name == "surface_pressure" else LEVELS.a + LEVELS.b * surface
    distance = 6371.2 * np.arccos(np.clip(DOMAIN.grid.vectors @ DOMAIN.grid.vectors[COLUMN], -1, 1))
    weight = gaspari_cohn(distance, 900)[:, None]
    weight = weight * gaspari_cohn(np.abs(np.log(levels / pressure)), 0.2)
    anomalies = ensemble[name] - ensemble[name].mean(-1, keepdims=True, dtype=float)
    covariance = anomalies @ (predicted - predicted.mean()) / (len(predicted) - 1)
    return weight * covariance * innovation / (weight * predicted.var(ddof=1) + error**2)


@pytest.mark.parametrize("variable", [*NAMES, "virtual_temperature"])
def test_one_observation_gives_the_closed_form(tmp_path, analyse, variable):
    ensemble, paths = write_members(tmp_path, DOMAIN, 6, dtype=np.float64)
    if variable == "surface_pressure":
        predicted = ensemble[variable][COLUMN, 0]
    elif variable == "virtual_temperature":
        t, q = (at_pressure(ensemble, ensemble[n]) for n in ("temperature", "specific_humidity"))
        predicted = t * (1 + 0.608 * q)
    else:
        predicted = at_pressure(ensemble, ensemble[variable])
    error = predicted.std()
    outcome = analyse(paths, [row(variable, predicted.mean() + 2 * error, error)], *PLAIN)
    assert outcome.status == 0, outcome.err
    pressure = predicted.mean() if variable == "surface_pressure" else 52000
    for name, stored in NAMES.items():
        expected = closed_form(ensemble, name, predicted, 2 * error, error, pressure)
        found = (stacked(tmp_path / "out", paths, stored) - ensemble[name]).mean(-1)
        np.testing.assert_allclose(found, expected, atol=2e-3 * ensemble[name].std())
    assert (stacked(tmp_path / "out", paths, "T") != ensemble["temperature"]).any()


@pytest.mark.parametrize("rows", [[], [row("temperature", 270, 1, time=TIME + 9 * HOUR)]])
@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_64BIT_OFFSET"])
def test_no_observations_leave_the_files_bit_for_bit(tmp_path, analyse, rows, form):
    paths = write_members(tmp_path, DOMAIN, 3, form=form)[1]
    with netCDF4.Dataset(paths[0], "r+") as file:
        file["Q"][0, 0, :9] = -1e-9
    outcome = analyse(paths, rows, "--set=inflation.factor=1.5", "--set=inflation.additive=1")
    assert (outcome.status, "no observation was assimilated" in outcome.err) == (0, True)
    for path in paths:
        assert (tmp_path / "out" / path.name).read_bytes() == path.read_bytes()
    assert np.isnan(read_feedback(tmp_path / "out/feedback.nc")[1]["ombg"]).all()


def scattered(count=200):
    places = np.random.default_rng(0).uniform((0, -80, 2e4), (360, 80, 9e4), (count, 3))
    return [row("temperature", 270.5, 1, p, lon=lon, lat=lat) for lon, lat, p in places]


def test_threads_agree_and_all_else_is_untouched(tmp_path, analyse):
    paths = write_members(tmp_path, DOMAIN, 5)[1]
    for path in paths:
        with netCDF4.Dataset(path, "r+") as file:
            put(file.createGroup("physics"), "seed", ["word"], np.arange(4), note="kept")
    before = [path.read_bytes() for path in paths]
    for threads in 1, 2:
        options = f"--set=analysis.threads={threads}"
        assert analyse(paths, scattered(), options, output=f"t{threads}").status == 0
    assert [path.read_bytes() for path in paths] == before
    for name in *(path.name for path in paths), "feedback.nc":
        assert (tmp_path / "t1" / name).read_bytes() == (tmp_path / "t2" / name).read_bytes()
    with netCDF4.Dataset(paths[2]) as old, netCDF4.Dataset(tmp_path / "t1/m3.nc") as new:
        assert (str(old), str(old["physics/seed"])) == (str(new), str(new["physics/seed"]))
        for name in old.variables:
            assert str(old[name]) == str(new[name])
            assert np.array_equal(old[name][...], new[name][...]) == (name not in NAMES.values())


def edit(change):
    def damage(path):
        with netCDF4.Dataset(path, "r+") as file:
            change(file)

    return damage


def assign(name, index, value):
    return edit(lambda file: file[name].__setitem__(index, value))


def other_shape(path):
    write_member(path, domain := flat_domain(2), [noisy_ensemble(domain, 1)], 0)


DAMAGE = {
    "no such file": lambda path: path.unlink(),
    "empty": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-900]),
    "not a NetCDF file": lambda path: path.write_text("time,lat,lon\n" * 99),
    "T is NaN, infinite or missing at ncol 7, lev 2": assign("T", (0, 2, 7), np.nan),
    "U is NaN, infinite or missing": assign("U", (0, 2, 7), np.ma.masked),
    "has another shape than": other_shape,
    "has no variable Q": edit(lambda file: file.renameVariable("Q", "q")),
    "PS runs from 1000 to 1000": assign("PS", ..., 1000),
    "differ in their levels": assign("hybm", 2, 0.45),
    "differ in lat and lon": assign("lat", 5, 1.234),
    "is packed": edit(lambda file: file["V"].setncattr("scale_factor", 0.1)),
}


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    return write_members(tmp_path_factory.mktemp("members"), DOMAIN, 3, form="NETCDF3_CLASSIC")[1]


@pytest.fixture
def paths(originals, tmp_path):
    return [shutil.copy(path, tmp_path / path.name) for path in originals]


@pytest.mark.parametrize(
    ("message", "member"), [*((text, 2) for text in DAMAGE), *((text, 0) for text in [*DAMAGE][:5])]
)
def test_a_bad_member_is_named_and_nothing_is_harmed(tmp_path, analyse, paths, message, member):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/m1.nc").write_text("an earlier analysis")
    DAMAGE[message](paths[member])
    outcome = analyse(paths, scattered(5))
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert paths[member].name in outcome.err
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["an earlier analysis"]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--set=localization.horizontal=1", "did you mean horizontal_km?"),
        ("--set=model.ne=3", "unknown setting model.ne"),
        ("--set=analysis.max_iterations=2", "needs a model to run again"),
        ("--set=files.extra=CLDLIQ", "has no variable CLDLIQ"),
        ("--set=files.extra=T", "T is named twice"),
        ("--settings=none.toml", "none.toml: no such file"),
        ("--observations=none.csv", "none.csv: no such file"),
        ("--hourly={name}.{time}.nc", "no file has a time"),
        ("--hourly={time}.nc", "tell the members apart"),
        ("--hourly={hour}.nc", "{hour} is not one of"),
    ],
)
def test_bad_options_are_refused(tmp_path, analyse, paths, option, message):
    outcome = analyse(paths, [], option)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert not (tmp_path / "out").exists()


def test_members_are_never_overwritten_or_mixed_up(analyse, paths):
    assert "would be overwritten" in analyse(paths, [], output=".").err
    assert "the same name" in analyse([*paths, paths[0]], []).err
    assert "needs two files" in analyse(paths[:1], []).err
    assert "in the order of their numbers" in analyse(paths[::-1], [], "--hourly={member}").err


@pytest.mark.parametrize("layout", ["records", "files", "history"])
def test_an_observation_meets_the_background_of_its_hour(tmp_path, analyse, layout):
    states = {
        hour: Ensemble(TIME + hour * HOUR, noisy_ensemble(DOMAIN, 4, seed=hour + 3).fields)
        for hour in (0, -2, 1)
    }
    paths = [tmp_path / f"m{number}.nc" for number in range(1, 5)]
    for n, path in enumerate(paths):
        write_member(path, DOMAIN, list(states.values())[: 3 if layout == "records" else 1], n)
        write_member(tmp_path / f"h{n + 1:02}.nc", DOMAIN, list(states.values()), n)
        for state in states[-2], states[1]:
            write_member(tmp_path / f"{path.stem}.{state.time:%H}.nc", DOMAIN, [state], n)
    options = {
        "records": [],
        "files": ["--hourly={folder}/{name}.{time:%H}.nc"],
        "history": ["--hourly={folder}/h{member:02}.nc"],
    }[layout]
    predicted = at_pressure(states[-2], states[-2]["temperature"])
    rows = [row("temperature", predicted.mean() + 2, 1, time=TIME - 2.7 * HOUR)]
    outcome = analyse(paths, rows, *PLAIN, *options)
    assert (outcome.status, "at -2, +0, +1 h" in outcome.out) == (0, True), outcome.err
    expected = closed_form(states[0], "eastward_wind", predicted, 2, 1, 52000)
    found = (stacked(tmp_path / "out", paths, "U") - states[0]["eastward_wind"]).mean(-1)
    np.testing.assert_allclose(found, expected, atol=2e-3)
    assert np.abs(expected).max() > 0.3
    np.testing.assert_array_equal(read(tmp_path / "out/m1.nc", "U")[1:], read(paths[0], "U")[1:])


def test_an_observation_outside_a_regional_mesh_is_rejected_as_such(tmp_path, analyse):
    paths = write_members(tmp_path, regional_domain(), 3)[1]
    # The second is within the columns' convex hull, and the last is opposite the region.
    places = (20, 45), (20, 60.8), (41, 45), (200, -45)
    rows = [row("temperature", 270, 1, lon=lon, lat=lat) for lon, lat in places]
    assert analyse(paths, rows).status == 0
    found = read_feedback(tmp_path / "out/feedback.nc")[0]
    assert dict(zip(found.lat.round(1), found.qc, strict=True)).keys() == {45, 60.8, -45}
    assert sorted(found.qc) == [QC.OK, *[QC.OUTSIDE_MESH] * 3]


def test_inflation_is_carried_from_one_analysis_to_the_next(tmp_path, analyse, paths):
    (tmp_path / "filter.toml").write_text("[inflation]\nadaptive_sd = 0.3\n")
    assert analyse(paths, scattered(), "--settings", tmp_path / "filter.toml").status == 0
    first = tmp_path / "out/inflation.nc"
    assert analyse(paths, scattered(), "--inflation", first, output="next").status == 0
    assert np.ptp(read(first, "next")) > 0
    np.testing.assert_allclose(read(tmp_path / "next/inflation.nc", "used"), read(first, "next"))


@needs_mpi
def test_ranks_give_the_same_files_and_name_a_bad_member(tmp_path, analyse, paths):
    assert analyse(paths, scattered()).status == 0
    given = "--observations", tmp_path / "obs.csv", "--time", stamp(TIME)
    done = mpiexec(2, "analyse", *paths, *given, "--output", tmp_path / "two")
    assert done.returncode == 0, done.stderr
    for name in *(path.name for path in paths), "feedback.nc":
        assert (tmp_path / "two" / name).read_bytes() == (tmp_path / "out" / name).read_bytes()
    DAMAGE["truncated"](paths[2])
    done = mpiexec(2, "analyse", *paths, *given, "--output", tmp_path / "bad")
    assert (done.returncode, "m3.nc: the NetCDF file is truncated" in done.stderr) == (2, True)
    assert not (tmp_path / "bad").exists()


def test_doubtful_units_are_named(tmp_path, analyse):
    paths = write_members(tmp_path, DOMAIN, 3)[1]
    outcome = analyse(paths, [row("temperature", 270, 1), row("temperature", -8, 1, 60000)])
    assert outcome.status == 0
    assert "obs.csv: line 3: temperature -8 looks like" in outcome.err


@pytest.mark.parametrize("encoding", ["gbk", "utf-8"])
def test_stations_that_may_be_garbled_are_reported(tmp_path, analyse, encoding):
    paths, settings = write_members(tmp_path, DOMAIN, 3)[1], tmp_path / "settings.toml"
    settings.write_text('[observations]\nmonitor_stations = ["北京"]\n', encoding)
    outcome = analyse(paths, [row("temperature", 270, 1)], "--settings", settings)
    assert outcome.status == 0
    assert (f"{settings}: is not UTF-8" in outcome.err) == (encoding == "gbk")
