import tracemalloc

import numpy as np
import pytest
from scipy.spatial import KDTree

from opsda.grids.sphere import unit_vectors
from opsda.ingest.fields.as_observations import read_gridded
from opsda.ingest.fields.sample_points import even_points, read_points
from opsda.ingest.fields.settings import GriddedSettings
from opsda.obs.observations import Variable
from opsda.physics import EARTH_RADIUS, GRAVITY, saturation_humidity
from opsda.support.errors import InputError
from opsda.support.settings import resolve
from support import fields
from support.fields import LAT, LON, atmosphere, grib, joined, sections, smooth, spin, write_netcdf


@pytest.fixture
def sample(tmp_path):
    def call(content, **settings):
        path = tmp_path / "analysis"
        if isinstance(content, bytes):
            path.write_bytes(content)
        else:
            write_netcdf(path, content)
        return read_gridded(path, GriddedSettings(**settings), tmp_path)

    return call


def only(reading, variable):
    return reading.observations[reading.observations.variable == variable]


def test_defaults_give_each_level_with_the_stated_errors(sample):
    reading = sample(grib(smooth, level=500) + grib(smooth, level=850, step=6))
    o = reading.observations
    assert len(o) == 2 * 2040
    assert o.value == pytest.approx(smooth(o.lon, o.lat), abs=0.04)
    assert set(zip(o.pressure, o.time.astype(str), o.error, o.platform, strict=True)) == {
        (50000, "2020-03-01T12:00:00", 1, "gridded"),
        (85000, "2020-03-01T18:00:00", 1, "gridded"),
    }
    assert (reading.format, reading.skipped, reading.damage) == ("GRIB2", {}, [])


def test_u_and_v_from_one_message_are_right_at_the_poles(sample, tmp_path):
    (tmp_path / "points.csv").write_text("lat,lon\n90,17\n89,200\n-90,100\n3,-3\n")
    grid = fields.global_grid(LAT[1:] + 2.5)
    u = grib(lambda *at: spin(*at)[0], grid=grid, shortName="u")
    v = sections(grib(lambda *at: spin(*at)[1], grid=grid, shortName="v"))
    both = joined(u, b"".join(v[n] for n in range(4, 8)))
    reading = sample(both, points="points.csv", wind_error=3.0)
    east, north = only(reading, Variable.EASTWARD_WIND), only(reading, Variable.NORTHWARD_WIND)
    assert east.lat.tolist() == [90, 89, -90, 3]
    np.testing.assert_allclose([east.value, north.value], spin(east.lon, east.lat), atol=0.05)
    assert set(reading.observations.error) == {3}


def test_chosen_levels_are_interpolated_but_never_extrapolated(sample):
    reading = sample(atmosphere("t"), levels_hpa=[600, 500, 5])
    o = reading.observations
    assert set(o.pressure) == {60000, 50000}
    assert o.value == pytest.approx(fields.temperature(o.pressure), abs=0.04)
    assert "temperature at 5 hPa: the file has no values around it" in reading.skipped


def test_surface_pressure_has_its_height_and_nothing_lies_under_it(sample):
    reading = sample(atmosphere("t sp orog msl"))
    surface, air = only(reading, Variable.SURFACE_PRESSURE), only(reading, Variable.TEMPERATURE)
    assert surface.height.max() > 2800
    wanted = fields.pressure_at(surface.lat, GRAVITY * surface.height)
    assert surface.value == pytest.approx(wanted, abs=8)
    ground = dict(zip(surface.station, surface.value, strict=True))
    assert (air.pressure <= [ground[station] for station in air.station]).all()
    assert len(air) + reading.skipped["values below the analysis's ground"] == 9 * len(surface)


def test_sea_level_pressure_serves_only_where_heights_are_unknown(sample):
    reading = sample(atmosphere("sp msl"))
    o = reading.observations
    assert set(o.height) == {0}
    assert o.value == pytest.approx(fields.pressure_at(o.lat, 0), abs=8)
    assert any("add the orography" in reason for reason in reading.skipped)


def test_humidity_from_relative_humidity(sample):
    o = sample(atmosphere("t r"), variables="specific_humidity", levels_hpa=850).observations
    saturated = saturation_humidity(fields.temperature(85000), 85000)
    assert o.value == pytest.approx(np.full(2040, saturated / 2), rel=0.01)
    assert o.error == pytest.approx(np.full(2040, saturated / 5))


@pytest.mark.parametrize("levels", [[], [700]])
def test_hybrid_levels_follow_the_surface_pressure(sample, levels):
    variables, b = atmosphere("sp"), np.linspace(0.3, 1, 15)
    air = fields.temperature(b[:, None, None] * variables["sp"][1])
    variables |= {"hyam": (("lev",), 0 * b, {}), "hybm": (("lev",), b, {})}
    o = sample(variables | {"T": (("lev", "lat", "lon"), air, {})}, levels_hpa=levels).observations
    assert len(o) > 2000 * (len(levels) or 15)
    assert o.value == pytest.approx(fields.temperature(o.pressure), abs=0.02)


def test_a_region_may_cross_the_date_line(sample):
    everywhere = sample(grib(smooth)).observations
    o = sample(grib(smooth), region=[-60, -20, 150, -80]).observations
    inside = (abs(everywhere.lat + 40) <= 20) & (abs(everywhere.lon - 215) <= 65)
    assert o.station.tolist() == everywhere.station[inside].tolist()
    with pytest.raises(InputError, match="region holds no sample point"):
        sample(grib(smooth), region=[0, 0.01, 0, 0.01])


def test_gaps_are_counted_and_further_members_named(sample):
    holed = np.where(LON < 90, np.nan, smooth(LON, LAT[:, None]))
    members = (grib(holed + n, productDefinitionTemplateNumber=1, number=n) for n in (2, 1))
    reading = sample(b"".join(members))
    o = reading.observations
    assert o.value == pytest.approx(smooth(o.lon, o.lat) + 1, abs=0.04)
    assert len(o) + reading.skipped["values that are missing in the file"] == 2040
    assert any("further members" in reason for reason in reading.skipped)


def test_a_grid_between_the_points_says_so(sample):
    tiny = fields.global_grid(np.array([10.01, 10]), np.array([20, 20.01]))
    reading = sample(grib(smooth, grid=tiny))
    assert len(reading.observations) == 0
    assert reading.skipped == {"sample points outside the file's grid": 2040}


def test_damage_is_reported_and_the_rest_is_read(sample):
    reading = sample(grib(smooth, level=500)[:900] + grib(smooth, level=850))
    assert set(reading.observations.pressure) == {85000}
    assert len(reading.damage) == 1


def test_too_many_values_are_refused(sample):
    with pytest.raises(InputError, match=r"over the limit.*raise spacing_km"):
        sample(atmosphere("t u v"), spacing_km=25.0)


def test_memory_holds_the_result_not_the_file(sample):
    grid = fields.global_grid(np.arange(90, -91, -1.0), np.arange(360.0))
    content = b"".join(grib(np.zeros(181 * 360), grid=grid, level=n) for n in range(1, 61))
    tracemalloc.start()
    count = len(sample(content, spacing_km=5000.0).observations)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 60 * 20
    assert peak < 10 * 8 * 181 * 360


def test_even_points_have_the_spacing_asked_for():
    points = unit_vectors(*even_points(4e5))
    nearest = KDTree(points).query(points, 2)[0][:, 1] * EARTH_RADIUS
    assert 3.4e5 < nearest.min() <= nearest.max() < 4.2e5


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon\n1.5,-2\n",
        'My points\n\nName;Longitude;LATITUDE\r\n"a;b";-2;1,5\r\n;;\r\n',
        "# lat lon of buoys\nlat \t lon\n  1.5   358\n",
        "name,lat,lon\na,1.5,-2\nTotal,1.5,-2\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_points_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "p").write_bytes(text.encode(encoding))
    assert np.array(read_points(tmp_path / "p")).tolist() == [[358], [1.5]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,2\n", "no header"),
        ("lat,lon\n", "no points"),
        ("lat,lon\n1,2\n95,2\n", "line 3: lat is '95'"),
        ("lat,lon\n1\n", "line 2: lon is ''"),
        ("lat,lon\nnan,1\n", "line 2: lat is 'nan'"),
        ("lat,lon\n1,5,2,5\n", "line 2: has more values than the header"),
    ],
)
def test_bad_points_are_refused(tmp_path, text, words):
    (tmp_path / "p").write_text(text)
    with pytest.raises(InputError, match=words):
        read_points(tmp_path / "p")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"points": "a.csv", "spacing_km": 100}, "either points or spacing_km"),
        ({"region": [20, 10, 0, 30]}, "south, north, west, east"),
        ({"levels_hpa": [50000]}, "1100"),
    ],
)
def test_settings_that_cannot_be_followed_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        resolve(GriddedSettings, settings, "opsda.toml")
