"""Each real file against the values that other decoders gave."""

import json

import netCDF4
import numpy as np
import pytest

from opsda.ingest.fields.field import SURFACE, Level
from opsda.ingest.fields.files import open_fields
from opsda.ingest.fields.quantities import UNITS
from opsda.physics import EARTH_RADIUS, GRAVITY, ROTATION_RATE
from opsda.support.errors import InputError
from opsda.support.times import parse_time

FILES = [
    "era5-1959010200.nc",
    "era5-2007010112-packed.nc",
    "era5-2007010112.grib",
    "era5-members.grib",
    "erai-2005012300-t.nc",
    "erai-2005012300-u.nc",
    "erai-2005012300-v.nc",
    "gfs-2011101100.grib2",
    "ifs-10deg-8times.grib",
    "layout-alternate-rows.grib2",
    "layout-bitmap.grib",
    "layout-gaussian-hybrid.grib2",
    "layout-hpa-and-pa.grib2",
    "layout-hybrid.grib2",
    "layout-lambert.grib2",
    "layout-octahedral.grib2",
    "layout-reduced-gaussian.grib",
    "layout-south-to-north.grib",
    "orography-1deg.nc",
    "ne30np4-orography.nc",
    "ne30np4-t850.nc",
    "geos-c12.nc",
]
OURS = {
    "t": ("temperature", None),
    "T": ("temperature", None),
    "T850": ("temperature", Level.at_pressure(85000)),
    "2t": ("temperature", Level("height", 2)),
    "u": ("eastward_wind", None),
    "10u": ("eastward_wind", Level("height", 10)),
    "v": ("northward_wind", None),
    "z": ("geopotential", None),
    "gh": ("geopotential", None),
    "sp": ("surface_pressure", None),
    "lnsp": ("surface_pressure", SURFACE),
    "skt": ("ground_temperature", None),
    "LANDFRAC": ("land_fraction", None),
    "PHIS": ("surface_geopotential", None),
}


@pytest.fixture(scope="module")
def expected(data):
    content = json.loads((data / "expected" / "fields.json").read_text())
    return content["fields"] | content["meshes"]


def path_of(data, name):
    return next(path for path in (data / "fields" / name, data / "meshes" / name) if path.exists())


def find(file, stats):
    name, level = OURS.get(stats["name"], (stats["name"], None))
    if name == "northward_wind" and "lambert" in file.path.name:
        name = "y_wind"
    kind, value = stats.get("level_type", "surface"), stats.get("level", 0)
    if level:
        kind, value = level.kind, level.value
    elif kind.startswith("isobaric"):
        kind, value = "pressure", value * (100 if kind == "isobaricInhPa" else 1)
    (field,) = (
        field
        for field in file.fields
        if (field.name, field.level.kind, field.level.value) == (name, kind, value)
        and ("time" not in stats or field.time == parse_time(stats["time"]))
        and field.member == stats.get("member", field.member)
    )
    return field


def weights(data, grid, weighting):
    if "scrip" in weighting:
        with netCDF4.Dataset(data / "meshes" / "ne30np4-scrip.nc") as scrip:
            return scrip["grid_area"][:].data
    if weighting == "cell area":
        return grid.area
    return np.cos(np.radians(grid.lat)) if weighting == "cos(lat)" else np.ones(len(grid))


def test_no_file_is_left_out(expected):
    refused = {"layout-spectral.grib", "ne30np4-scrip.nc", "mpas-1920km.nc"}
    assert set(expected) == set(FILES) | refused


@pytest.mark.parametrize("name", FILES)
def test_values_times_and_counts(data, expected, name, capfd):
    wanted = expected[name]
    with open_fields(path_of(data, name)) as file:
        assert not file.skipped
        assert not file.damage
        times = {parse_time(time) for time in wanted.get("valid_times", [])}
        assert {field.time for field in file.fields} - {None} == times
        if "fields" in wanted:
            turned = sum(field.name in ("x_wind", "y_wind") for field in file.fields)
            assert len(file.fields) - turned == wanted["fields"]
            assert len(file.fields[0].grid) == wanted["points"]
            assert file.format == f"GRIB{wanted['edition']}"
        for stats in wanted["stats"]:
            field = find(file, stats)
            values = field.values() / (GRAVITY if stats["name"] == "gh" else 1)
            values = np.log(values) if stats["name"] == "lnsp" else values
            present = np.isfinite(values)
            assert (~present).sum() == stats["missing"]
            if present.any():
                weight = weights(data, field.grid, stats["weighting"])[present]
                ours = (
                    np.average(values[present], weights=weight),
                    *np.nanpercentile(values, [0, 100]),
                )
                assert ours == pytest.approx([stats[k] for k in ("mean", "min", "max")], rel=2e-7)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("layout-spectral.grib", "spherical harmonics; convert it .* `cdo sp2gp"),
        ("ne30np4-scrip.nc", "SCRIP mesh description"),
        ("mpas-1920km.nc", "MPAS mesh description"),
    ],
)
def test_what_cannot_be_used_is_named(data, name, words):
    with pytest.raises(InputError, match=f"{name}.*{words}"), open_fields(path_of(data, name)):
        pass


def test_members_give_the_expected_persistence_scores(data, expected):
    wanted = expected["era5-members.grib"]
    with open_fields(data / "fields" / "era5-members.grib") as file:
        assert {field.member for field in file.fields} == set(range(wanted["members"]))
        first, *later = (
            f for f in file.fields if (f.name, f.level.value, f.member) == ("temperature", 5e4, 0)
        )
        weight = np.cos(np.radians(first.grid.lat))
        scores = [np.average((first.values() - f.values()) ** 2, weights=weight) for f in later]
    assert np.sqrt(scores) == pytest.approx([x["rmsd"] for x in wanted["persistence"]["t500"]])


def test_grib_and_netcdf_twins_have_equal_grids_and_close_values(data):
    with (
        open_fields(data / "fields" / "era5-2007010112.grib") as grib,
        open_fields(data / "fields" / "era5-2007010112-packed.nc") as netcdf,
    ):
        assert grib.fields[0].grid == netcdf.fields[0].grid
        assert np.abs(grib.fields[0].values() - netcdf.fields[0].values()).max() < 0.001


def test_alternate_rows_are_put_right(data):
    with open_fields(data / "fields" / "layout-alternate-rows.grib2") as file:
        rows = file.fields[0].values().reshape(file.fields[0].grid.shape)
    # With every second row reversed, neighbouring rows would differ more than rows two apart.
    assert np.abs(rows[1:] - rows[:-1]).mean() < 0.8 * np.abs(rows[2:] - rows[:-2]).mean()


@pytest.mark.parametrize("name", ["orography-1deg.nc", "geos-c12.nc", "gfs-2011101100.grib2"])
def test_tibet_is_high_and_the_pacific_is_not(data, name):
    with open_fields(path_of(data, name)) as file:
        field = next(field for field in file.fields if field.name == "surface_geopotential")
        heights = field.grid.locate([88, -150], [33, 33]).interpolate(field.values()) / GRAVITY
    assert heights[0] > 3000
    assert abs(heights[1]) < 10


def test_geos_areas_and_gaps(data, expected):
    with open_fields(data / "meshes" / "geos-c12.nc") as file:
        assert file.fields[0].grid.area.sum() == pytest.approx(expected["geos-c12.nc"]["area_sum"])
        assert sum(np.isnan(field.values()).sum() for field in file.fields) == 1119


def test_turned_lambert_winds_follow_the_height_contours(data):
    with open_fields(data / "fields" / "layout-lambert.grib2") as file:
        at = {f.name: f for f in file.fields if f.level.value == 5e4 and f.name in UNITS}
        grid, phi = at["geopotential"].grid, at["geopotential"].values()
        lon, lat = grid.lon, grid.lat
        turned, stored = (
            at[u].values() + 1j * at[v].values()
            for u, v in (("eastward_wind", "northward_wind"), ("x_wind", "y_wind"))
        )

    def slope(east, north):
        ahead, behind = (grid.locate(lon + s * east, lat + s * north) for s in (1, -1))
        return (ahead.interpolate(phi) - behind.interpolate(phi)) / (EARTH_RADIUS * np.radians(2))

    coriolis = 2 * ROTATION_RATE * np.sin(np.radians(lat))
    geostrophic = (1j * slope(1, 0) / np.cos(np.radians(lat)) - slope(0, 1)) / coriolis
    west = (lon < 235) & (lat > 30)
    assert abs(np.angle(np.nansum((turned * geostrophic.conj())[west]), deg=True)) < 3
    assert abs(np.angle(np.nansum((stored * geostrophic.conj())[west]), deg=True)) > 12
