"""Fields without a unit, a real date or a grid description, and those of the surface."""

import eccodes
import netCDF4
import numpy as np
import pytest

from opsda.ingest.fields.as_observations import read_gridded, redated
from opsda.ingest.fields.field import SURFACE
from opsda.ingest.fields.files import open_fields
from opsda.ingest.fields.settings import GriddedSettings
from opsda.support.errors import InputError
from opsda.support.times import parse_time
from support.members import put


def one_field(path, name, value, **attributes):
    with netCDF4.Dataset(path, "w") as file:
        put(file, "lat", ["lat"], [-30.0, 30])
        put(file, "lon", ["lon"], [0.0, 120, 240])
        put(file, name, ["lat", "lon"], np.full((2, 3), float(value)), **attributes)
    return path


@pytest.mark.parametrize(
    ("stored", "value", "attributes", "name", "expected", "assumed"),
    [
        ("ps", 1000, {}, "surface_pressure", 1e5, "hPa"),
        ("ps", 1e5, {}, "surface_pressure", 1e5, "Pa"),
        ("slp", 101, {"long_name": "pressure [kPa]"}, "sea_level_pressure", 101e3, "kPa"),
        ("t2m", 15, {}, "temperature", 288.15, "degC"),
        ("u10", 3600, {"long_name": "wind (kt)"}, "eastward_wind", 1852, "kt"),
        ("q", 8, {}, "specific_humidity", 8e-3, "g/kg"),
        ("rh", 0.8, {}, "relative_humidity", 0.8, "1"),
        ("sftlf", 100, {}, "land_fraction", 1, "%"),
        ("sdor", 80, {"units": "~"}, "subgrid_height", 80, "m"),
        ("siconc", 0.5, {"units": "(0 - 1)"}, "sea_ice_fraction", 0.5, ""),
        ("tos", 20, {"units": "degC"}, "sea_surface_temperature", 293.15, ""),
        ("vo", 1e-5, {"units": "s**-1"}, "vorticity", 1e-5, ""),
        ("q", 25, {"standard_name": "humidity_mixing_ratio"}, "specific_humidity", 1 / 41, "g/kg"),
        ("t", 280, {"standard_name": "dew_point_temperature", "units": "K"}, "t", 280, ""),
        ("T", 5, {"description": "perturbation potential temperature", "units": "K"}, "T", 5, ""),
    ],
)
def test_names_and_units(tmp_path, stored, value, attributes, name, expected, assumed):
    with open_fields(one_field(tmp_path / "a.nc", stored, value, **attributes)) as file:
        [field] = file.fields
        assert (field.name, field.values()[0]) == (name, pytest.approx(expected))
        note = f"{stored} has no unit, and is taken to be in {assumed}"
        assert file.assumptions == ({note} if assumed else set())


def test_hectopascals_without_a_unit_bury_no_level(data):
    reading = read_gridded(data.parent / "cases/fields/hpa-no-units.nc", GriddedSettings(), data)
    assert len(reading.observations) == 4080
    assert reading.notes == ["ps has no unit, and is taken to be in hPa"]


def test_a_calendar_of_its_own_is_named_and_can_be_replaced(data):
    reading = read_gridded(data.parent / "cases/fields/year-2.nc", GriddedSettings(), data)
    assert "a model's own calendar, from the year 2" in reading.notes[0]
    moved = redated(reading.observations, parse_time("2020010106"))
    assert (moved.time == np.datetime64("2020-01-01T06")).all()


def message(sample, **keys):
    handle = eccodes.codes_grib_new_from_samples(sample)
    values = keys.pop("values", None)
    eccodes.codes_set_key_vals(handle, keys)
    if values is not None:
        eccodes.codes_set_values(handle, values)
    return bytearray(eccodes.codes_get_message(handle))


@pytest.mark.parametrize("edition", [1, 2])
def test_the_surface_in_grib(tmp_path, edition):
    names = {34: "sea_surface_temperature", 31: "sea_ice_fraction", 172: "land_fraction"}
    names |= {160: "subgrid_height", 138: "vorticity"}
    messages = (message(f"regular_ll_sfc_grib{edition}", paramId=number) for number in names)
    (tmp_path / "a.grib").write_bytes(b"".join(messages))
    with open_fields(tmp_path / "a.grib") as file:
        assert [(f.name, f.level) for f in file.fields] == [(n, SURFACE) for n in names.values()]


def predefined(path, number, count):
    """The values count the points. The grid description is cut out."""
    whole = message("regular_ll_sfc_grib1", centre=7, Ni=count, Nj=1, values=np.arange(count) * 1.0)
    start = 8 + int.from_bytes(whole[8:11])
    del whole[start : start + int.from_bytes(whole[start : start + 3])]
    whole[4:7], whole[14], whole[15] = len(whole).to_bytes(3), number, 0
    path.write_bytes(whole)
    return path


@pytest.mark.parametrize(
    ("number", "count", "points"),
    [
        (21, 1333, {(0, 0): 0, (180, 0): 36, (5, 2.5): 38, (90, 90): 1332}),
        (22, 1333, {(-180, 0): 0, (0, 0): 36}),
        (23, 1333, {(90, -90): 0, (0, -87.5): 1, (180, 0): 1332}),
        (25, 1297, {(355, 0): 71, (0, 5): 72, (10, 90): 1296}),
        (64, 4096, {(-180, -88): 1, (0, 0): 4095}),
    ],
)
def test_grids_for_international_exchange(tmp_path, number, count, points):
    with open_fields(predefined(tmp_path / "a.grib", number, count)) as file:
        [field] = file.fields
        found = field.grid.locate(*zip(*points, strict=True)).interpolate(field.values())
    np.testing.assert_allclose(found, list(points.values()), atol=0.1)


def test_a_centres_own_numbered_grid_is_named_and_not_called_damaged(tmp_path):
    with pytest.raises(InputError, match="predefined grid number 2 of centre kwbc") as error:
        open_fields(predefined(tmp_path / "a.grib", 2, 10512)).__enter__()
    assert "damaged" not in str(error.value)


def test_a_model_of_its_own_is_sampled_at_chosen_points(data, tmp_path):
    (tmp_path / "points.csv").write_text("lat,lon\n30,87\n0,0\n")
    settings = GriddedSettings(points="points.csv", variables=["temperature"], levels_hpa=[300.0])
    found = read_gridded(data / "models/wrf/tibet.nc", settings, tmp_path).observations
    assert found.lat.tolist() == [30] * 4
    assert (np.abs(found.value - 247) < 5).all()  # and not T, which is 300 K under theta
