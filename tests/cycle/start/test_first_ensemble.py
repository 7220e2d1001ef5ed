import shutil
from datetime import UTC, datetime

import numpy as np
import pytest

from opsda import CubedSphere, Mesh
from opsda.cycle.start.first_ensemble import first_ensemble
from opsda.cycle.store.states import read_state
from opsda.ingest.fields.files import open_fields
from opsda.models.primitive.levels import standard_levels
from opsda.operators.pressure_levels import to_pressure_levels
from opsda.physics import GRAVITY
from opsda.support.errors import InputError
from support import fields
from support.fields import LAT, TIME, atmosphere, write_netcdf

GRID, LEVELS = CubedSphere(4), standard_levels(12)


def make(*paths, grid=GRID, **options):
    defaults = {"members": 1, "seed": 1, "start": None, "perturbations": "balanced"}
    return first_ensemble(paths, grid, LEVELS, **defaults | options)


@pytest.fixture
def write(tmp_path):
    return lambda variables, name="analysis.nc": write_netcdf(tmp_path / name, variables)


def same(first, second):
    return all(np.array_equal(first[name], second[name]) for name in first.fields)


def spread(ensemble, name, rows=slice(None), level=slice(None)):
    return np.sqrt(np.mean(ensemble.spread()[name][rows, level] ** 2))


def assert_closed_form(domain, ensemble, pascals=40):
    surface = ensemble["surface_pressure"]
    wanted = fields.pressure_at(GRID.lat, domain.surface_geopotential)
    np.testing.assert_allclose(surface[:, 0, 0], wanted, atol=pascals)
    air = fields.temperature(LEVELS.pressure(surface))
    np.testing.assert_allclose(ensemble["temperature"][:, 1:], air[:, 1:], atol=0.3)


@pytest.mark.parametrize("names", ["z", "sp orog", "msl"])
def test_a_regional_model_with_its_own_orography(write, names):
    mesh = Mesh.from_points(*np.meshgrid(np.arange(0, 40, 5.0), np.arange(30, 60, 5.0)))
    ground, path = GRAVITY * 20 * mesh.lon, write(atmosphere(f"t u v q {names}"))
    domain, ensemble, _ = make(path, grid=mesh, surface_geopotential=ground, members=3)
    np.testing.assert_array_equal(domain.surface_geopotential, ground)
    surface = ensemble.mean()["surface_pressure"][:, 0, 0]
    np.testing.assert_allclose(surface, fields.pressure_at(mesh.lat, ground), atol=40)
    with pytest.raises(InputError, match="need a global mesh"):
        make(path, grid=mesh, surface_geopotential=ground, perturbations="climatological")


@pytest.mark.parametrize(
    ("names", "note"),
    [
        ("z", "derived from the geopotential"),
        ("sp", "moved from the orography"),
        ("msl", "derived from sea-level pressure"),
        ("", "by geostrophic balance"),
    ],
)
def test_each_way_to_the_surface_pressure_gives_the_closed_form(write, names, note):
    domain, ensemble, notes = make(write(atmosphere(f"t u v q orog {names}")))
    assert domain.surface_geopotential.max() > 2700 * GRAVITY
    assert_closed_form(domain, ensemble)
    assert ensemble.time == TIME
    assert any(note in line for line in notes)


def test_surface_pressure_is_moved_to_the_orography_of_another_file(write):
    other = atmosphere("orog")
    other["orog"][1][:] = np.roll(other["orog"][1], 30, axis=1)
    domain, ensemble, _ = make(write(atmosphere("t u v q sp orog")), write(other, "mountains.nc"))
    assert GRID.lon[domain.surface_geopotential.argmax()] == pytest.approx(240, abs=10)
    assert_closed_form(domain, ensemble)


@pytest.mark.parametrize("perturbations", ["balanced", "climatological"])
def test_hybrid_levels(write, perturbations):
    variables, b = atmosphere("sp orog"), np.geomspace(0.01, 0.99, 25)
    air = fields.temperature(b[:, None, None] * variables["sp"][1])
    variables |= {"hyam": (("lev",), 0 * b, {}), "hybm": (("lev",), b, {})}
    variables |= {n: (("lev", "lat", "lon"), air * (n == "T"), {}) for n in "TUVQ"}
    options = {"members": 2, "perturbations": perturbations, "amplitude": 0.0}
    domain, ensemble, _ = make(write(variables), **options)
    if perturbations == "balanced":
        assert_closed_form(domain, ensemble)
    wanted = fields.pressure_at(GRID.lat, domain.surface_geopotential)
    np.testing.assert_allclose(ensemble["surface_pressure"][:, 0, 1], wanted, atol=120)


def test_values_missing_under_the_ground_are_continued(write):
    variables = atmosphere("t u v q z orog", np.r_[fields.HPA[:5], 400:1001:25])
    buried = variables["z"][1] < GRAVITY * variables["orog"][1]
    for name in "tuvqz":
        variables[name][1][buried] = np.nan
    domain, ensemble, notes = make(write(variables))
    wanted = fields.pressure_at(GRID.lat, domain.surface_geopotential)
    np.testing.assert_allclose(ensemble["surface_pressure"][:, 0, 0], wanted, atol=40)
    assert any("missing below the ground" in note for note in notes)


def test_a_sea_floor_is_not_orography(write):
    variables = atmosphere("t u v z orog")
    variables["orog"][1][variables["orog"][1] < 100] = -4000
    assert make(write(variables))[0].surface_geopotential.min() > -100 * GRAVITY


def test_files_in_any_order_twice_or_copied_give_the_same_bits(write, tmp_path):
    paths = [write(atmosphere(name), f"{name}.nc") for name in ("t", "u", "v", "z", "orog")]
    whole = write(atmosphere("t u v z orog"))
    wanted = make(whole, members=4)[1]
    assert same(make(*paths, members=4)[1], wanted)
    assert same(make(*paths[::-1], paths[0], members=4)[1], wanted)
    assert same(make(whole, shutil.copy(whole, tmp_path / "copy.nc"), members=4)[1], wanted)
    assert not same(make(whole, members=4, seed=2)[1], wanted)


def test_balanced_members_are_centred_on_the_state_and_of_the_stated_size(write):
    path = write(atmosphere("t u v z r orog"))
    state, ensemble = make(path)[1], make(path, members=20)[1]
    for name, mean in ensemble.mean().fields.items():
        np.testing.assert_allclose(mean, state[name], atol=2e-6 * state[name].max() + 1e-6)
    assert 0.8 < spread(ensemble, "temperature") < 1.2
    assert 2 < spread(ensemble, "eastward_wind") < 3
    assert ensemble.spread()["temperature"].min() > 0.15
    assert ensemble["specific_humidity"].min() >= 0
    assert all(f.dtype == np.float32 and f.flags.c_contiguous for f in ensemble.fields.values())
    doubled = make(path, members=20, amplitude=2.0)[1]
    assert spread(doubled, "temperature") == pytest.approx(2 * spread(ensemble, "temperature"))


@pytest.mark.parametrize("hours", [(12, 12, 12), (12, 6, 0)], ids=["files", "times"])
def test_several_states_become_members(write, hours):
    paths = []
    for warming, hour in enumerate(hours):
        variables = atmosphere("t u v z orog")
        variables["t"][1][:] += warming
        variables["time"] = ((), hour, variables["time"][2])
        paths.append(write(variables, f"{warming}.nc"))
    ensemble = make(*paths, members=9)[1]
    warming = ensemble["temperature"][:, 3] - ensemble["temperature"][:, 3, :1]
    np.testing.assert_allclose(warming[:, :3].mean(axis=0), [0, 1, 2], atol=1e-3)
    np.testing.assert_allclose(warming.mean(axis=1), 1, atol=0.01)
    assert warming[:, 3:].std(axis=0).min() > 0.3
    assert same(make(*paths, members=2)[1], ensemble.take([0, 1]))


def spoil(name, index, value):
    def change(variables):
        variables[name][1][index] = value

    return change


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda v: v.pop("orog"), "no orography"),
        (lambda v: v.pop("v"), "no northward_wind"),
        (lambda v: v.pop("time"), "no date.*cycle.start"),
        (lambda v: v.update(lat=(("lat",), LAT / 3, {})), "only a region"),
        (lambda v: v.update(atmosphere(hpa=[500, 850])), r"too few levels of temperature \(2, 850"),
        (lambda v: v.update(t=(*v["t"][:2], {"units": "degC"})), "temperature .* is impossible"),
        (lambda v: v.update(z=(*v["z"][:2], {"units": "m"})), "geopotential .* is impossible"),
        (lambda v: v.update(z=(v["z"][0], v["z"][1] / GRAVITY, v["z"][2])), "does not fit"),
        (spoil("t", (2, 3, 4), np.nan), "100 hPa is missing .* latitude 75, longitude 20"),
        (spoil("u", (7, 3, 4), np.inf), "eastward_wind at 850 hPa is missing .* above the ground"),
        (spoil("orog", (3, 4), np.nan), "surface_geopotential .* is missing"),
        (spoil("orog", ..., 5500), "cannot be orography"),
        (spoil("v", ..., np.nan), r"empty, there are too few levels of wind \(0"),
        (spoil("t", slice(1, None), np.nan), r"too few levels of temperature \(1"),
    ],
)
def test_unfit_analyses_are_refused(write, change, words):
    variables = atmosphere("t u v z orog")
    change(variables)
    with pytest.raises(InputError, match=rf"analysis\.nc: .*{words}"):
        make(write(variables))


def test_a_truncated_grib_file_is_refused(tmp_path):
    (tmp_path / "cut.grib").write_bytes((2 * fields.grib(fields.smooth))[:-9])
    with pytest.raises(InputError, match=r"cut\.grib: the message at byte .* is cut short"):
        make(tmp_path / "cut.grib")


def test_gfs_keeps_its_pressure_at_sea_and_its_own_heights(data):
    path, grid = data / "fields" / "gfs-2011101100.grib2", CubedSphere(12)
    domain, ensemble, _ = make(path, grid=grid)
    with open_fields(path) as file:
        stencil = file.fields[0].grid.locate(grid.lon, grid.lat)
        wanted = [("surface_pressure", 0), ("surface_geopotential", 0), ("geopotential", 5e4)]
        surface, ground, phi = (
            stencil.interpolate(f.values())
            for key in wanted
            for f in file.fields
            if (f.name, f.level.value) == key
        )
    sea = (abs(ground) < 5) & (abs(domain.surface_geopotential) < 5)
    assert abs(ensemble["surface_pressure"][:, 0, 0] - surface)[sea].max() < 30
    height = to_pressure_levels(domain, ensemble, [5e4])["geopotential_height"][:, 0, 0]
    assert np.sqrt(np.mean((height - phi / GRAVITY) ** 2)) < 6


@pytest.mark.parametrize(
    ("day", "kind", "is_advised"),
    [(2, "balanced", False), (9, "balanced", True), (9, "climatological", False)],
)
def test_a_first_guess_from_another_day_is_pointed_to_the_cold_start(data, day, kind, is_advised):
    files = data / "fields/era5-1959010200.nc", data / "fields/orography-1deg.nc"
    notes = make(*files, start=datetime(1959, 1, day, 6, tzinfo=UTC), perturbations=kind)[2]
    assert any("--preset cold-start" in note for note in notes) == is_advised


def test_cold_start_spans_another_january(data):
    folder, start = data / "fields", datetime(1989, 1, 1, tzinfo=UTC)
    options = {"members": 20, "start": start, "perturbations": "climatological"}
    mountains = folder / "orography-1deg.nc"
    _, ensemble, notes = make(folder / "era5-1959010200.nc", mountains, **options)
    assert ensemble.time == start
    assert "the analysis of 1959-01-02T00:00:00Z stands in for 1989-01-01T00:00:00Z" in notes
    mass = np.average(ensemble["surface_pressure"][:, 0], axis=0, weights=GRID.area)
    assert mass == pytest.approx(np.full(20, 98550), abs=200)

    other = make(*folder.glob("erai-*.nc"), mountains)[1]
    for name in ("temperature", "eastward_wind"):
        error = other[name] - ensemble.mean()[name]
        for rows in (abs(GRID.lat) < 20, GRID.lat > 30, GRID.lat < -30):
            for level in (1, 5, 9):
                size = np.sqrt(np.mean(error[rows, level] ** 2))
                assert 0.4 < spread(ensemble, name, rows, level) / size < 2


def test_one_time_of_a_series_can_be_the_whole_start(write, tmp_path, command):
    paths = []
    for day in 0, 3:
        variables = atmosphere("t u v z orog") | {
            "time": ((), day, {"units": "days since 2021-01-01"})
        }
        dimensions, values, *rest = variables["u"]
        paths.append(write(variables | {"u": (dimensions, values + 10 * day, *rest)}, f"{day}.nc"))
    small = "model.ne=2", "model.levels=5", "ensemble.members=2", "cycle.start=2021010100"
    winds = {}
    for name, more in ("both", ()), ("first", ("ensemble.other_times=false",)):
        given = (f"--set={text}" for text in (*small, *more))
        outcome = command("init", tmp_path / name, "--from", *paths, *given)
        assert ("not the weather of 2021-01-01" in outcome.out) == (name == "both"), outcome.err
        winds[name] = read_state(tmp_path / name / "cycles/2021010100/analysis.nc")[1][
            "eastward_wind"
        ]
    assert (winds["both"].mean() - winds["first"].mean()) == pytest.approx(15, abs=0.5)
