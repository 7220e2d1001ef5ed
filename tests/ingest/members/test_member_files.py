"""The [files] mapping: whatever the layout, the same state is read, and written back in place."""

from itertools import permutations

import netCDF4
import numpy as np
import pytest

from opsda.ingest.members.member_files import MemberFiles
from opsda.ingest.members.settings import FileSettings
from opsda.state.ensemble import Ensemble
from opsda.support.errors import InputError
from support.atmosphere import TIME, TYPICAL
from support.members import put, read

LON, LAT = np.arange(0.0, 360, 60), np.array([60.0, 20, -20, -60])
A, B = np.array([8e3, 12e3, 2e3]), np.array([0.05, 0.4, 0.95])
RANDOM = np.random.default_rng(0)
STATE = {
    name: RANDOM.normal(*typical, (4, 6, 1 if name == "surface_pressure" else 3))
    for name, typical in TYPICAL.items()
}
GROUND = RANDOM.uniform(0, 900, (4, 6))
CMIP = dict(zip(STATE, ("ta", "ua", "va", "hus", "ps"), strict=True))


def lat_lon_file(path, names=CMIP, order=("lev", "lat", "lon"), up=False):
    """Open, and still without levels."""
    file = netCDF4.Dataset(path, "w")
    put(file, "lon", ["lon"], LON, units="degrees_east")
    put(file, "lat", ["lat"], LAT, units="degrees_north")
    put(file, "orog", ["lat", "lon"], GROUND, units="m")
    for name, stored in names.items():
        values = STATE[name][..., :: -1 if up else 1]
        values = values.transpose([("lat", "lon", "lev").index(axis) for axis in order])
        axes = [axis for axis in order if axis != "lev" or name != "surface_pressure"]
        put(file, stored, ["time", *axes], values.squeeze()[None])
    return file


def sigma(file, values=B):
    put(file, "lev", ["lev"], values, standard_name="atmosphere_sigma_coordinate")


def like(path, **settings):
    return MemberFiles.like(path, TIME, FileSettings(**{"preset": "cf"} | settings))


@pytest.mark.parametrize("up", [False, True])
@pytest.mark.parametrize("order", list(permutations(("lev", "lat", "lon"))))
def test_any_order_of_dimensions_and_levels(tmp_path, order, up):
    with lat_lon_file(tmp_path / "a.nc", order=order, up=up) as file:
        sigma(file, B[::-1] if up else B)
    files = like(tmp_path / "a.nc")
    state, grid = files.read(tmp_path / "a.nc", TIME), files.domain.grid
    rows, columns = ((60 - grid.lat) / 40).astype(int), (grid.lon / 60).astype(int)
    np.testing.assert_array_equal(files.domain.levels.b, B)
    np.testing.assert_allclose(files.domain.surface_geopotential, 9.80665 * GROUND[rows, columns])
    for name in STATE:
        np.testing.assert_array_equal(state[name], STATE[name][rows, columns])
    doubled = Ensemble(TIME, {name: 2 * field[..., None] for name, field in state.items()})
    files.write(tmp_path / "a.nc", tmp_path / "b.nc", doubled, 0)
    for stored in CMIP.values():
        before, after = (read(tmp_path / name, stored) for name in ("a.nc", "b.nc"))
        np.testing.assert_array_equal(after, 2 * before)


def terms(text, **variables):
    def add(file):
        put(file, "lev", ["lev"], A / 1e5 + B, formula_terms=text)
        for name, values in variables.items():
            put(file, name, ["lev"] * np.ndim(values), values)

    return add


def interfaces(file):
    put(file, "ak", ["edge"], [20.0, 140, 100, -60], units="hPa")
    put(file, "bk", ["edge"], [0, 0.1, 0.7, 1.2])


def named(file):
    for name, values in ("x", A / 5e4), ("y", B), ("z", 5e4):
        put(file, name, ["lev"] * np.ndim(values), values)


@pytest.mark.parametrize(
    ("add", "settings", "a", "b"),
    [
        (terms("ap: ap b: b ps: ps", ap=A, b=B), {}, A, B),
        (terms("a: a b: b p0: p0 ps: ps", a=A / 1e5, b=B, p0=1e5), {}, A, B),
        (terms("sigma: s ps: ps ptop: top", s=B, top=5e3), {}, 5e3 * (1 - B), B),
        (lambda f: put(f, "lev", ["lev"], [200, 500, 850], units="hPa"), {}, [2e4, 5e4, 85e3], 0),
        (lambda f: put(f, "s", ["lev"], B), {"level": "s"}, 0, B),
        (interfaces, {"hybrid_a": "ak", "hybrid_b": "bk"}, A, B),
        (named, {"hybrid_a": "x", "hybrid_b": "y", "reference_pressure": "z"}, A, B),
    ],
)
def test_each_kind_of_level(tmp_path, add, settings, a, b):
    with lat_lon_file(tmp_path / "a.nc") as file:
        add(file)
    levels = like(tmp_path / "a.nc", **settings).domain.levels
    np.testing.assert_allclose(levels.a, a)
    np.testing.assert_allclose(levels.b, b)


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda f: put(f, "lev", ["lev"], [1, 2, 3]), "lev is neither sigma"),
        (lambda f: put(f, "lev", ["lev"], B * 1e3, units="hPa", long_name="hybrid"), "neither"),
        (terms("a: lev b: b orog: orog", b=B), "neither"),
        (terms("ap: ap b: b ps: ps", b=B), "has no variable ap"),
        (lambda f: None, "has no variable lev for its levels"),
    ],
)
def test_levels_are_not_guessed(tmp_path, add, message):
    with lat_lon_file(tmp_path / "a.nc") as file:
        add(file)
        if "orog" in getattr(file.variables.get("lev"), "formula_terms", ""):
            file["lev"][:] = [9e3, 5e3, 20]
    with pytest.raises(InputError, match=message):
        like(tmp_path / "a.nc")


@pytest.mark.parametrize("by", ["settings", "standard names"])
def test_other_names_and_units(tmp_path, by):
    names = {"temperature": "a", "eastward_wind": "b", "northward_wind": "c"}
    names |= {"specific_humidity": "d", "surface_pressure": "e"}
    with lat_lon_file(tmp_path / "a.nc", names) as file:
        sigma(file)
        for name, units, factor, offset in ("a", "degC", 1, -273.15), ("e", "hPa", 0.01, 0):
            file[name][:] = file[name][:] * factor + offset
            file[name].units = units
        standard = "air_temperature", *list(STATE)[1:4], "surface_air_pressure"
        for name, text in zip("abcde", standard, strict=True) if by != "settings" else ():
            file[name].standard_name = text
        put(file, "tas", ["lat", "lon"], GROUND, standard_name="air_temperature")
        for old, new in ("orog", "h"), ("lon", "x"), ("lat", "y"):
            put(
                file,
                new,
                file[old].dimensions,
                file[old][:],
                **{"units": "m"} if new == "h" else {},
            )
        file["lon"][:] += 1
        file.renameDimension("time", "step")
    own = {"surface_geopotential": "h", "longitude": "x", "latitude": "y", "time": "step"}
    files = like(tmp_path / "a.nc", **own, **names if by == "settings" else {})
    assert files.domain.grid.lon[1] == 60
    ensemble = files.read_all([tmp_path / "a.nc"], TIME)
    for name in STATE:
        np.testing.assert_allclose(ensemble[name].ravel(), STATE[name].ravel())
    ensemble["surface_pressure"][0] += 100
    files.write(tmp_path / "a.nc", tmp_path / "b.nc", ensemble, 0)
    change = (read(tmp_path / "b.nc", "e") - read(tmp_path / "a.nc", "e")).ravel()
    assert (change[0], np.count_nonzero(change)) == (pytest.approx(1), 1)


def test_a_pressure_field_and_extra_variables_are_analysed(tmp_path, command):
    paths, step = [tmp_path / f"m{n}.nc" for n in range(3)], np.array([-1.0, 0, 1])
    for path, x in zip(paths, step, strict=True):
        with lat_lon_file(path, up=True) as file:
            axes, shape = file["ta"].dimensions, file["ta"].shape
            pressure = np.broadcast_to([[[9e4]], [[5e4]], [[2e4]]], shape).copy()
            pressure[..., 1, 0] = 6e4, 3e4, 1e4  # so that the mean levels would be wrong here
            put(file, "p", axes, pressure)
            file["ta"][:] = np.broadcast_to([[[280.0]], [[250]], [[220]]], shape) + x
            for name in "ozone", "cloud", "rain":
                put(file, name, axes, np.full(shape, 1 + x))
            put(file, "skin", axes[2:], np.full((4, 6), 290 + x))
    (tmp_path / "obs.csv").write_text(
        "time,lat,lon,pressure,variable,value,error\n2011-07-25T06,20,0,30000,temperature,246,1\n"
        "2011-07-25T06,20,180,90000,temperature,282,1\n"
    )
    settings = "preset=cf", "pressure=p", "extra=[ozone,skin]", "extra_positive=cloud"
    outcome = command(
        *("analyse", *paths, "--observations", tmp_path / "obs.csv", "--time", "2011072506"),
        *("--output", tmp_path / "out", *(f"--set=files.{text}" for text in settings)),
    )
    assert outcome.status == 0, outcome.err
    ta, ozone, cloud, rain, skin = (
        np.stack([read(tmp_path / "out" / path.name, name) for path in paths])
        for name in ("ta", "ozone", "cloud", "rain", "skin")
    )
    # Equal variances, so half of the innovation.
    assert ta[:, 0, 1, 1, 0].mean() == pytest.approx(248)
    assert ozone[:, 0, 1, 1, 0].mean() == pytest.approx(-1)
    assert (cloud[:, 0, 1, 1, 0] == 0).all()
    assert (rain[0] == 0).all()
    assert 290.8 < skin[:, 1, 3].mean() < 291
    assert skin[:, 1, 0].mean() == pytest.approx(290)
