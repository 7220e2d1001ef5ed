from datetime import timedelta

import eccodes
import netCDF4
import numpy as np
import pytest

from opsda.cycle.products.product import write_product
from opsda.physics import GRAVITY
from opsda.support.errors import InputError, OpsdaError
from support import fields
from support.fields import TIME, model_state, read_all

PRESSURES = [50000, 85000, 10.5]


@pytest.fixture(scope="module")
def state():
    domain, ensemble = model_state(ne=6)
    ensemble["temperature"][:] += [-2, 0, 2]
    for name in ("eastward_wind", "northward_wind"):
        ensemble[name][:] *= [0.5, 1, 1.5]
    return domain, ensemble


def write(stem, state, **options):
    defaults = {
        "analysis_time": TIME - timedelta(hours=30),
        "pressures": PRESSURES,
        "resolution_degrees": 10,
        "formats": ["netcdf", "grib2"],
    }
    return write_product(stem, *state, **defaults | options)


@pytest.mark.parametrize("format", ["netcdf", "grib2"])
def test_our_reader_gets_the_closed_forms_back(tmp_path, state, format):
    (path,) = write(tmp_path / "f.030", state, formats=[format])
    assert path.name == {"netcdf": "f.030.nc", "grib2": "f.030.grib2"}[format]
    file, read = read_all(path)
    assert (len(read), file.skipped, file.assumptions) == (2 * (5 * 3 + 1), {}, set())
    assert {(f.reference_time, f.time) for f, _ in read} == {(TIME - timedelta(hours=30), TIME)}
    found = {(f.name, f.statistic, f.level.value): values for f, values in read}
    lon, lat = read[0][0].grid.lon, read[0][0].grid.lat
    u, v = fields.spin(lon, lat)
    for name, statistic, wanted, tolerance in [
        ("temperature", "mean", fields.temperature(5e4), 0.02),
        ("temperature", "spread", 2, 1e-3),
        ("eastward_wind", "mean", u, 0.05),
        ("northward_wind", "mean", v, 0.05),
        ("northward_wind", "spread", abs(v) / 2, 0.03),
        ("specific_humidity", "mean", 0, 0),
        ("geopotential", "mean", fields.geopotential(lat, 5e4), 2 * GRAVITY),
    ]:
        np.testing.assert_allclose(found[name, statistic, 5e4], wanted, atol=tolerance)
    surface, buried = (
        found["surface_pressure", "mean", 0],
        np.isnan(found["temperature", "mean", 85000]),
    )
    assert buried[surface < 85000].all()
    assert not buried[surface > 90000].any()
    assert np.isnan(found["temperature", "mean", 10.5]).all()


def test_spread_is_taken_on_pressure_levels(tmp_path):
    domain, ensemble = model_state()
    ensemble["surface_pressure"][:] += [-3000, 0, 3000]
    ensemble["temperature"][:] = fields.temperature(
        domain.levels.pressure(ensemble["surface_pressure"])
    )
    assert ensemble.spread()["temperature"][:, 11].min() > 0.4
    with netCDF4.Dataset(write(tmp_path / "p", (domain, ensemble))[0]) as file:
        assert file["temperature_spread"][0, 1].max() < 0.02


def test_grib_keys_are_those_of_ensemble_products(tmp_path, state):
    (path,) = write(tmp_path / "p", state, formats=["grib2"], pressures=[85000])
    keys = ["shortName", "typeOfLevel", "derivedForecast:i", "productDefinitionTemplateNumber:i"]
    found, counts = set(), set()
    with path.open("rb") as file:
        while handle := eccodes.codes_grib_new_from_file(file):
            get = {"i": eccodes.codes_get_long, "": eccodes.codes_get_string}
            found.add(tuple(get[k.partition(":")[2]](handle, k.partition(":")[0]) for k in keys))
            counts.add(eccodes.codes_get(handle, "numberOfForecastsInEnsemble"))
            assert eccodes.codes_get(handle, "validityDate") == 20200301
            assert (eccodes.codes_get(handle, "numberOfMissing") > 0) == (len(found) <= 10)
            eccodes.codes_release(handle)
    names = [(name, "isobaricInhPa") for name in ("t", "u", "v", "q", "gh")] + [("sp", "surface")]
    assert found == {(*name, derived, 2) for name in names for derived in (0, 4)}
    assert counts == {3}


def test_netcdf_says_what_it_is(tmp_path, state):
    with netCDF4.Dataset(write(tmp_path / "p", state)[0]) as file:
        assert (file.Conventions, file.opsda_format_version) == ("CF-1.8", 1)
        assert file["temperature"].dimensions == ("time", "pressure", "lat", "lon")
        assert file["pressure"][:].tolist() == [85000, 50000, 10.5]
        assert file["temperature"][0, 2].mask.all()


def test_one_member_has_no_spread_and_minutes_are_kept(tmp_path, state):
    start = TIME - timedelta(minutes=90)
    for path in write(tmp_path / "p", (state[0], state[1].take([0])), analysis_time=start):
        labels = {(f.statistic, f.reference_time, f.time) for f, _ in read_all(path)[1]}
        assert labels == {("mean", start, TIME)}


def test_the_same_input_gives_the_same_bytes(tmp_path, state):
    first = write(tmp_path / "a", state)
    second = write(tmp_path / "b", state, pressures=PRESSURES[::-1])
    assert [path.read_bytes() for path in first] == [path.read_bytes() for path in second]
    assert sorted(tmp_path.iterdir()) == sorted(first + second)


@pytest.mark.parametrize("resolution", [7, 0, -1, 1e-4, 180])
def test_a_resolution_that_does_not_fit_is_refused(tmp_path, state, resolution):
    with pytest.raises(InputError, match="divide 180"):
        write(tmp_path / "p", state, resolution_degrees=resolution)


def test_a_place_that_cannot_be_written_is_named(tmp_path, state):
    (tmp_path / "file").touch()
    with pytest.raises(OpsdaError, match=r"p\.nc: cannot write"):
        write(tmp_path / "file" / "p", state)
