from dataclasses import replace
from datetime import timedelta

import cfgrib
import eccodes
import netCDF4
import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from opsda.cycle.products.fields import product_records
from opsda.cycle.products.grid import product_axes
from opsda.cycle.products.product import ProductMaker, percentiles_of
from opsda.cycle.products.series import write_files
from opsda.cycle.products.thresholds import Threshold
from opsda.cycle.settings.products import NEW_RUN, ProductSettings
from opsda.grids.mesh import Mesh
from opsda.parallel.decomposition import Decomposition
from opsda.physics import GRAVITY, saturation_humidity
from opsda.state.fields import Field
from opsda.support.errors import InputError, OpsdaError
from support import fields
from support.fields import TIME, model_state, read_all

START = TIME - timedelta(hours=30)
EVERYTHING = NEW_RUN | {
    "pressures_hpa": [1000, 500],
    "resolution_degrees": 30,
    "members": True,
    "percentiles": [25, 50],
    "thresholds": ["precipitation > 2.5 mm", "precipitation > 1", "temperature at 500 hPa < -20 C"],
}


@pytest.fixture(scope="module")
def state():
    domain, ensemble = model_state(ne=6)
    ensemble["temperature"][:] += [-2, 0, 2]
    for name in ("eastward_wind", "northward_wind"):
        ensemble[name][:] *= [0.5, 1, 1.5]
    return domain, ensemble


@pytest.fixture(scope="module")
def everything(state, tmp_path_factory):
    """The folder of a product with rain, two tracers, a soil field, and all that can be asked."""
    domain, ensemble = state
    flat, deep = (np.ones_like(ensemble[name]) for name in ("surface_pressure", "temperature"))
    more = {
        "precipitation": flat * [0, 2, 4],
        "ozone": deep * [1e-6, 2e-6, 3e-6],
        "dust/PM2.5": deep * 7,
        "soil": np.hstack([flat, 2 * flat]),
    }
    records = {"ozone": Field("ozone", "kg/kg", "mass_fraction_of_ozone_in_air")}
    ensemble = replace(ensemble, fields=ensemble.fields | more, records=records)
    return write(tmp_path_factory.mktemp("all") / "p", (domain, ensemble), **EVERYTHING)[0].parent


def write(stem, state, start=START, **options):
    domain, ensemble = state
    wanted = ProductSettings(
        **{"pressures_hpa": [500, 850, 0.105], "resolution_degrees": 10} | options
    )
    events = [Threshold.parse(text, product_records(*state)) for text in wanted.thresholds]
    product = ProductMaker(Decomposition(domain, None), wanted)(ensemble, start, events)
    write_files(stem, product, wanted.formats)
    return [stem.with_name(stem.name + {"netcdf": ".nc"}.get(f, ".grib2")) for f in wanted.formats]


def messages(path, *keys):
    """These keys of each message, as ecCodes gives them. A key's type may follow a colon."""
    with path.open("rb") as file:
        while handle := eccodes.codes_grib_new_from_file(file):
            get = {"i": eccodes.codes_get_long, "v": eccodes.codes_get_array, "": eccodes.codes_get}
            yield tuple(get[k.partition(":")[2]](handle, k.partition(":")[0]) for k in keys)
            eccodes.codes_release(handle)


@pytest.mark.parametrize("format", ["netcdf", "grib2"])
def test_our_reader_gets_the_closed_forms_back(tmp_path, state, format):
    (path,) = write(tmp_path / "f.030", state, formats=[format])
    file, read = read_all(path)
    assert (len(read), file.skipped, file.assumptions) == (2 * (5 * 3 + 1), {}, set())
    assert {(f.reference_time, f.time) for f, _ in read} == {(START, TIME)}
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
    surface = found["surface_pressure", "mean", 0]
    buried = np.isnan(found["temperature", "mean", 85000])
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


def test_grib_keys_are_those_of_ensemble_products_from_no_centre(tmp_path, state):
    (path,) = write(tmp_path / "p", state, formats=["grib2"], pressures_hpa=[850])
    keys = "shortName", "typeOfLevel", "derivedForecast:i", "productDefinitionTemplateNumber:i"
    names = [(name, "isobaricInhPa") for name in ("t", "u", "v", "q", "gh")] + [("sp", "surface")]
    assert set(messages(path, *keys)) == {(*n, derived, 2) for n in names for derived in (0, 4)}
    assert set(messages(path, "numberOfForecastsInEnsemble", "validityDate")) == {(3, 20200301)}
    assert path.read_bytes()[21:23] == b"\xff\xff"  # octets 6 and 7 of section 1
    assert set(messages(path, "centre:i")) == {(65535,)}


@pytest.mark.filterwarnings("ignore:In a future version of xarray")
def test_cfgrib_sees_every_message_and_so_the_spread(everything):
    assert len(list(everything.glob("*.grib2"))) == 3 * 4 + 3
    for path in everything / "p.grib2", *everything.glob("p_soil*"), *everything.glob("p_prob*"):
        written = sorted(values.sum() for (values,) in messages(path, "values:v"))
        datasets = cfgrib.open_datasets(path, backend_kwargs={"indexpath": ""})
        sums = [v.sum(["latitude", "longitude"]) for d in datasets for v in d.data_vars.values()]
        seen = np.sort(np.concatenate([np.ravel(each) for each in sums]))
        np.testing.assert_allclose(seen, written, rtol=1e-5, atol=1e-3, err_msg=path.name)


def test_grib_names_the_new_fields_and_accumulates_rain_from_the_start(everything):
    found = set(messages(everything / "p.grib2", "shortName", "typeOfLevel", "level"))
    assert {name for name, kind, _ in found if kind == "isobaricInhPa"} == {
        *("t", "u", "v", "q", "gh", "r", "vo", "ws", "o3")
    }
    assert {(name, level) for name, kind, level in found if kind != "isobaricInhPa"} == {
        *((name, 0) for name in ("sp", "prmsl", "tp", "orog")),
        *(("2t", 2), ("10u", 10), ("10v", 10), ("10si", 10)),
    }
    keys = "productDefinitionTemplateNumber", "stepRange", "validityDate", "validityTime"
    for name, templates in {"": (2, 12), "_members": (1, 11), "_percentile_25": (6, 10)}.items():
        assert set(messages(everything / f"p{name}.grib2", *keys)) == {
            (template, steps, 20200301, 100 * TIME.hour)
            for template, steps in zip(templates, ("30", "0-30"), strict=True)
        }
    (rain,) = everything.glob("*above_2p5.grib2")
    limit = "probabilityType", "scaledValueOfUpperLimit", "scaleFactorOfUpperLimit"
    assert list(messages(rain, keys[0], *limit, "max")) == [(9, 1, 25, 1, pytest.approx(100 / 3))]
    (frost,) = everything.glob("*below_253p15.grib2")
    limit = "probabilityType", "scaledValueOfLowerLimit", "scaleFactorOfLowerLimit"
    assert list(messages(frost, keys[0], *limit, "level")) == [(5, 0, 25315, 2, 500)]


def test_statistics_are_those_that_xarray_takes_of_the_members(everything):
    product, members = (xarray.load_dataset(everything / n) for n in ("p.nc", "p_members.nc"))
    assert {"ozone", "dust_PM2_5", "soil", "vorticity", "temperature_2m"} <= set(members)
    for name, each in members.items():
        close = {"rtol": 1e-4, "atol": 1e-6 * float(abs(each).max()), "err_msg": name}
        assert each.notnull().all()
        np.testing.assert_allclose(product[name], each.mean("realization"), **close)
        np.testing.assert_allclose(
            product[f"{name}_spread"], each.std("realization", ddof=1), **close
        )
        quantiles = each.quantile([0.25, 0.5], "realization")
        np.testing.assert_allclose(product[f"{name}_percentiles"], quantiles, **close)
    cold = (members["temperature"].sel(pressure=5e4) < 253.15).mean("realization")
    np.testing.assert_allclose(product["probability_of_temperature_500hPa_below_253p15"], cold)
    np.testing.assert_allclose(product["probability_of_precipitation_above_1"], 2 / 3)
    assert product["soil"].mean(["time", "lat", "lon"]).values.tolist() == [1, 2]


def test_our_reader_takes_no_percentile_or_probability_for_a_state(everything):
    for path in everything / "p.nc", *everything.glob("p_p*.grib2"):
        states = [f for f, _ in read_all(path)[1] if f.name == "temperature" and f.is_state]
        assert len(states) == (3 if path.suffix == ".nc" else 0)


def test_derived_fields_have_their_closed_forms(tmp_path):
    domain, ensemble = model_state(ne=6)
    pressure = domain.levels.pressure(ensemble["surface_pressure"])
    ensemble["specific_humidity"][:] = saturation_humidity(ensemble["temperature"], pressure)
    ensemble["eastward_wind"][:] = 20 * np.cos(np.radians(domain.grid.lat))[:, None, None]
    ensemble["northward_wind"][:] = 0
    (path,) = write(tmp_path / "p", (domain, ensemble), formats=["netcdf"], **NEW_RUN)
    found = xarray.load_dataset(path).sel(pressure=5e4).squeeze("time")
    lat = np.radians(found["lat"]).broadcast_like(found["vorticity"])
    np.testing.assert_allclose(found["relative_humidity"], 1, atol=1e-4)
    np.testing.assert_allclose(found["vorticity"], 40 * np.sin(lat) / 6.371e6, atol=5e-8)
    np.testing.assert_allclose(found["wind_speed"], 20 * np.cos(lat), atol=0.1)
    highest = domain.surface_geopotential.max() / GRAVITY
    assert 0.8 * highest < found["orography"].max() <= highest


@given(
    arrays(
        float,
        st.tuples(st.just(3), st.integers(1, 9)),
        elements=st.floats(-99, 99) | st.just(np.nan),
    )
)
def test_percentiles_are_numpy_s(members):
    wanted = [0, 10, 50, 67, 100]
    expected = np.percentile(members, wanted, axis=-1)
    np.testing.assert_allclose(percentiles_of(members, wanted), expected, atol=1e-9)


def test_levels_under_the_ground_are_filled_only_on_request(tmp_path, state):
    for wanted in ProductSettings(), ProductSettings(below_ground="filled"):
        product = ProductMaker(Decomposition(state[0], None), wanted)(state[1], START)
        is_whole = all(np.isfinite(field.mean[0]).all() for field in product.fields)
        assert is_whole == (wanted.below_ground == "filled")


def test_netcdf_says_what_it_is(tmp_path, state):
    with netCDF4.Dataset(write(tmp_path / "p", state)[0]) as file:
        assert (file.Conventions, file.opsda_format_version) == ("CF-1.8", 1)
        assert file["temperature"].dimensions == ("time", "pressure", "lat", "lon")
        assert file["specific_humidity"].units == "kg kg-1"
        assert file["pressure"][:].tolist() == [85000, 50000, 10.5]
        assert file["temperature"][0, 2].mask.all()


def test_one_member_has_no_spread_and_minutes_are_kept(tmp_path, state):
    start = TIME - timedelta(minutes=90)
    for path in write(tmp_path / "p", (state[0], state[1].take([0])), start):
        labels = {(f.statistic, f.reference_time, f.time) for f, _ in read_all(path)[1]}
        assert labels == {("mean", start, TIME)}


def test_the_same_input_gives_the_same_bytes(tmp_path, state):
    first = write(tmp_path / "a", state)
    second = write(tmp_path / "b", state, pressures_hpa=[0.105, 850, 500])
    assert [path.read_bytes() for path in first] == [path.read_bytes() for path in second]
    assert sorted(tmp_path.iterdir()) == sorted(first + second)


def test_a_place_that_cannot_be_written_is_named(tmp_path, state):
    (tmp_path / "file").touch()
    with pytest.raises(OpsdaError, match=r"p\.nc: cannot write"):
        write(tmp_path / "file" / "p", state)


@pytest.mark.parametrize("west", [-91.3, -0.4, 179.6])
def test_a_region_is_covered_at_its_own_resolution(tmp_path, west):
    lon, lat = np.meshgrid(west + 0.03 * np.arange(30), 10 + 0.03 * np.arange(20))
    domain, ensemble = model_state()
    mesh = Mesh.from_points(lon, lat)
    region = replace(domain, grid=mesh, surface_geopotential=np.zeros(len(mesh)))
    state = {name: field[[0] * len(mesh)] for name, field in ensemble.fields.items()}
    state["surface_pressure"][:] = (1e5 + 100 * (lon.ravel() - west))[:, None, None]
    for path in write(
        tmp_path / "p", (region, replace(ensemble, fields=state)), resolution_degrees=None
    ):
        field, values = next(x for x in read_all(path)[1] if x[0].name == "surface_pressure")
        assert len(mesh) <= len(values) < 1.2 * len(mesh)
        inside, east = np.isfinite(values), (field.grid.lon - west + 180) % 360 - 180
        assert inside.mean() > 0.75
        np.testing.assert_allclose(values[inside], 1e5 + 100 * east[inside], atol=0.05)


def test_a_polar_region_reaches_the_pole_and_a_grid_too_fine_is_refused():
    x, y = np.meshgrid(*[np.linspace(-10, 10, 20)] * 2)
    mesh = Mesh.from_points(np.degrees(np.arctan2(y, x)), 90 - np.hypot(x, y))
    lon, lat = product_axes(mesh)
    assert (len(lon), lat[0], lat[-1]) == (360, 90, 75)
    with pytest.raises(InputError, match=r"products\.resolution_degrees: 0\.001° gives"):
        product_axes(mesh, 0.001)
