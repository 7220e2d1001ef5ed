import warnings
from datetime import UTC, datetime, timedelta
from itertools import permutations

import netCDF4
import numpy as np
import pyproj
import pytest

from opsda.ingest.fields.field import Level
from opsda.support.errors import InputError
from support.fields import LAT, LON, TIME, atmosphere, read_all, smooth, write_netcdf

FLAT = ("lat", "lon")
GRID = {name: atmosphere()[name] for name in FLAT}
MAP = smooth(LON, LAT[:, None])
HOURS = {"units": "hours since 2020-03-01 12:00"}


@pytest.fixture
def read(tmp_path):
    return lambda variables: read_all(write_netcdf(tmp_path / "any name", variables))


def stacked(*sizes):
    """The map, raised by 1 for each field in order."""
    return MAP + np.arange(np.prod(sizes)).reshape(*sizes, 1, 1)


def offset(field, values):
    difference = values - smooth(field.grid.lon, field.grid.lat)
    assert np.ptp(difference) < 1e-9
    return round(difference[0])


@pytest.mark.parametrize("order", list(permutations(range(4)))[::3])
def test_any_order_of_dimensions(read, order):
    names = np.array(["time", "level", *FLAT])[list(order)]
    _, fields = read(
        GRID
        | {"time": (("time",), [0, 6], HOURS), "level": (("level",), [850, 500], {"units": "mb"})}
        | {"t": (tuple(names), stacked(2, 2).transpose(order), {"units": "K"})}
    )
    found = {(f.time.hour, f.level.value): offset(f, values) for f, values in fields}
    assert found == {(12, 85000): 0, (12, 50000): 1, (18, 85000): 2, (18, 50000): 3}


@pytest.mark.parametrize(
    ("lon", "is_global"),
    [
        (LON - 180, True),
        (np.arange(0, 361, 5.0), True),
        (LON[::-1] + 2.5, True),
        (np.array([340, 350, 0, 10.0]), False),
        (np.array([170, 180, -170.0]), False),
    ],
)
def test_any_longitude_convention(read, lon, is_global):
    variables = {"lon": (("lon",), lon, {}), "t": (FLAT, smooth(lon, LAT[:, None]), {})}
    _, [(field, values)] = read(GRID | variables)
    assert offset(field, values) == 0
    assert field.grid.is_global == is_global
    assert field.grid.locate([lon[1] + 1, lon[1] + 90], 0).found.tolist() == [True, is_global]


def test_era5_as_delivered_since_2024(read):
    _, fields = read(
        {"latitude": (("latitude",), LAT, {}), "longitude": (("longitude",), LON, {})}
        | {"valid_time": (("valid_time",), [TIME.timestamp()], {"units": "seconds since 1970-1-1"})}
        | {"pressure_level": (("pressure_level",), [500], {"units": "hPa"}), "number": ((), 3, {})}
        | {
            "t": (
                ("valid_time", "pressure_level", "latitude", "longitude"),
                stacked(1, 1),
                {"coordinates": "number expver", "units": "K"},
            )
        }
    )
    assert [(f.time, f.level.value, f.member) for f, _ in fields] == [(TIME, 50000, 3)]


def test_era5_with_two_versions_is_merged(read):
    values = stacked(2, 2)
    values[0, 1] = values[1, 0] = np.nan
    _, fields = read(
        GRID
        | {"time": (("time",), [0, 6], HOURS), "expver": (("expver",), [1, 5], {})}
        | {"t": (("time", "expver", *FLAT), values, {})}
    )
    assert [offset(*pair) for pair in fields] == [0, 3]


@pytest.mark.parametrize("has_valid_time", [False, True])
def test_forecasts_by_start_and_step(read, has_valid_time):
    valid = {"valid_time": (("time", "step"), [[0, 6], [24, 30]], HOURS)}
    _, fields = read(
        GRID
        | {"time": (("time",), [0, 24], HOURS | {"standard_name": "forecast_reference_time"})}
        | {"step": (("step",), [0, 6], {"units": "hours"})}
        | {"t": (("time", "step", *FLAT), stacked(2, 2), {})}
        | (valid if has_valid_time else {})
    )
    hours = [
        [(t - TIME) / timedelta(hours=1) for t in (f.reference_time, f.time)] for f, _ in fields
    ]
    assert hours == [[0, 0], [0, 6], [24, 24], [24, 30]]


def test_a_model_calendar_keeps_its_dates(read):
    time = ((), 365 + 59, {"units": "days since 2019-01-01", "calendar": "noleap"})
    _, [(field, _)] = read(GRID | {"time": time, "t": (FLAT, MAP, {})})
    assert field.time == datetime(2020, 3, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("name", "units", "ours", "value"),
    [
        ("air", "degC", "temperature", 275.15),
        ("hgt", "m", "surface_geopotential", 19.6133),
        ("shum", "g/kg", "specific_humidity", 0.002),
        ("rhum", "%", "relative_humidity", 0.02),
        ("pres", "millibars", "surface_pressure", 200),
        ("uwnd", "knots", "eastward_wind", 1.028889),
        ("whatever", "furlongs", "whatever", 2),
    ],
)
def test_names_and_units(read, name, units, ours, value):
    _, [(field, values)] = read(GRID | {name: (FLAT, 0 * MAP + 2, {"units": units})})
    assert (field.name, values[0]) == (ours, pytest.approx(value))


def test_potential_temperature_is_not_temperature(read):
    attributes = {"units": "K", "long_name": "perturbation potential temperature"}
    assert read(GRID | {"T": (FLAT, MAP, attributes)})[1][0][0].name == "T"


@pytest.mark.parametrize(
    "vertical",
    [
        {
            "hyam": (("lev",), [0.1, 0.05], {}),
            "hybm": (("lev",), [0, 0.5], {}),
            "P0": ((), 1e5, {}),
        },
        {
            "lev": (
                ("lev",),
                [100, 550],
                {"units": "hPa", "formula_terms": "a: A b: B p0: P ps: S"},
            ),
            "A": (("lev",), [0.1, 0.05], {}),
            "B": (("lev",), [0, 0.5], {}),
            "P": ((), 1000, {"units": "hPa"}),
        },
        {
            "lev": (("lev",), [2, 3], {"formula_terms": "ap: hyam b: hybm ps: aps"}),
            "hyam": (("nhym",), [10, 1e4, 5e3], {"units": "Pa"}),
            "hybm": (("nhym",), [0, 0, 0.5], {}),
        },
        {
            "lev": (("lev",), [0, 0.5], {"formula_terms": "sigma: lev ps: ps ptop: top"}),
            "top": ((), 1e4, {}),
        },
    ],
    ids=["CAM", "CF", "CDO", "sigma"],
)
def test_hybrid_levels(read, vertical):
    _, fields = read(GRID | vertical | {"T": (("lev", *FLAT), stacked(2), {})})
    levels = [(f.level.kind, round(f.level.a), f.level.b) for f, _ in fields]
    assert levels == [("hybrid", 10000, 0), ("hybrid", 5000, 0.5)]


def test_a_level_without_units_is_noted(read):
    variables = {"plev": (("plev",), [85000, 70.0], {}), "t": (("plev", *FLAT), stacked(2), {})}
    file, fields = read(GRID | variables)
    assert fields[1][0].level == Level.at_pressure(np.float32(0.7) * 100.0)
    assert "plev has no unit, and is taken to be in Pa" in file.assumptions


def test_a_grid_mapping_places_the_points_and_turns_the_wind(read):
    mapping = {
        "grid_mapping_name": "lambert_conformal_conic",
        "standard_parallel": 30.0,
        "longitude_of_central_meridian": 10.0,
        "latitude_of_projection_origin": 30.0,
        "earth_radius": 6371229.0,
    }
    x, y = np.arange(-2000, 2001, 200.0), np.arange(2000, -1, -200.0)
    lambert = pyproj.Proj("+proj=lcc +lat_1=30 +lat_0=30 +lon_0=10 +R=6371229")
    lon, lat = lambert(*np.meshgrid(1000 * x, 1000 * y), inverse=True)
    on_map = {"grid_mapping": "map"}
    _, fields = read(
        {"map": ((), 0, mapping), "t": (("y", "x"), smooth(lon, lat), on_map)}
        | {"x": (("x",), x, {"standard_name": "projection_x_coordinate", "units": "km"})}
        | {"y": (("y",), y, {"standard_name": "projection_y_coordinate", "units": "km"})}
        | {"u": (("y", "x"), 0 * lon, on_map | {"standard_name": "x_wind"})}
        | {"v": (("y", "x"), 0 * lon + 1, on_map | {"standard_name": "y_wind"})}
    )
    assert offset(*fields[0]) == 0
    field, eastward = next(pair for pair in fields if pair[0].name == "eastward_wind")
    from_centre = (field.grid.lon - 10 + 180) % 360 - 180
    assert eastward == pytest.approx(np.sin(np.radians(from_centre) / 2), abs=1e-6)


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"t": (FLAT, MAP, {"units": "Réaumur"})}, "unknown unit 'Réaumur'"),
        ({"t": (("band", *FLAT), stacked(2), {})}, "along band, which is not a level"),
        (
            {"level": (("level",), [1, 2, 3, 4], {}), "t": (("level", *FLAT), stacked(4), {})},
            "model levels without their coefficients",
        ),
        (
            {"time": ((), 1, {"units": "fortnights since then"}), "t": (FLAT, MAP, {})},
            "times that are not dates",
        ),
        ({"lat": (("lat",), LAT * 1000, {}), "t": (FLAT, MAP, {})}, "not a position in degrees"),
        ({"t": (("station",), [1, 2], {})}, "nothing has a latitude and longitude"),
    ],
)
def test_what_cannot_be_used_is_named(read, variables, words):
    with pytest.raises(InputError, match=f"any name.*{words}"):
        read(GRID | variables)


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
@pytest.mark.parametrize("kept", [10, 2000, -400])
def test_a_truncated_file_is_refused(tmp_path, format, kept, capfd):
    path = write_netcdf(tmp_path / "cut.nc", atmosphere("t"), format)
    assert len(read_all(path)[1]) == 9
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"cut\.nc: the NetCDF file is truncated"):
        read_all(path)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("kind", "attributes", "stored", "wanted"),
    [
        ("i2", {"scale_factor": 0.5, "add_offset": 200.0}, [2, -32767], [201, np.nan]),
        ("i2", {"add_offset": 300.0, "valid_range": [150.0, 350.0]}, [-50, 51], [250, np.nan]),
        ("i2", {"add_offset": 300.0, "valid_max": np.int16(50)}, [50, 51], [350, np.nan]),
        ("i1", {"_Unsigned": "true", "missing_value": np.int8(-1)}, [-2, -1], [254, np.nan]),
        ("f4", {"missing_value": 1e20}, [1e20, 3], [np.nan, 3]),
        ("f4", {"missing_value": "none"}, [np.inf, 3], [np.nan, 3]),
    ],
)
def test_packing_and_marks_for_missing_values(tmp_path, kind, attributes, stored, wanted):
    path = write_netcdf(tmp_path / "packed.nc", GRID)
    with netCDF4.Dataset(path, "a") as file, warnings.catch_warnings(action="ignore"):
        variable = file.createVariable("t", kind, FLAT)
        variable[:] = np.resize(stored, MAP.shape)
        variable.setncatts(attributes | {"units": "K"})
    np.testing.assert_array_equal(read_all(path)[1][0][1][:2], wanted)
