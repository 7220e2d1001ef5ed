"""The full physics: its budgets, each process against a known answer, and whole forecasts."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from opsda.cycle.start.first_ensemble import first_ensemble
from opsda.grids.cubed_sphere import CubedSphere
from opsda.grids.sphere import lon_lat
from opsda.models.interface import Forcing
from opsda.models.primitive.blocks import Packer
from opsda.models.primitive.dynamics import Dynamics
from opsda.models.primitive.elements import Elements
from opsda.models.primitive.levels import interfaces, standard_levels
from opsda.models.primitive.model import PrimitiveModel
from opsda.models.primitive.physics.scheme import FullPhysics, Row
from opsda.models.primitive.physics.sites import sea_at, site_table, typical_sea
from opsda.models.primitive.physics.sun import sun_vector, sunlight
from opsda.models.primitive.physics.tuning import Tuning
from opsda.models.primitive.ripples import RippleFilter
from opsda.physics import CP_DRY, GRAVITY, LATENT_HEAT, saturation_humidity
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble, without_diagnosed
from opsda.state.surface import Surface
from opsda.support._processor import instruction_sets
from opsda.support.errors import InputError
from opsda.support.times import HOUR
from support.primitive import after, global_mean, mountain

NOON = datetime(2021, 3, 20, 12, tzinfo=UTC)
GRID = CubedSphere(2)


def world(levels=14, *, land=0.0, sea=300.0, ice=0.0, hills=0.0, wetness=0.5):
    arrays = (np.full(len(GRID), 1.0) * each for each in (land, hills, wetness, sea, ice))
    return Domain(GRID, standard_levels(levels), np.zeros(len(GRID)), Surface(*arrays, NOON))


def air(domain, warmth=298.0, lapse=0.19, relative=0.5, wind=5.0, ground=None):
    """Like columns everywhere. A `lapse` of 0.19 is 6.5 K/km. Arrays give several members."""
    surface = np.full((len(GRID), 1, np.broadcast(warmth, lapse, relative, wind).size), 1e5)
    pressure = domain.levels.pressure(surface)
    temperature = np.maximum(warmth * (pressure / 1e5) ** lapse, 205)
    fields = {
        "temperature": temperature,
        "eastward_wind": wind + 0 * pressure,
        "northward_wind": 0 * pressure,
        "specific_humidity": np.where(
            pressure > 1.5e4, relative * saturation_humidity(temperature, pressure), 3e-6
        ),
        "surface_pressure": surface,
        "ground_temperature": 0 * surface + (warmth if ground is None else ground),
    }
    return Ensemble(NOON, {name: field.astype(np.float32) for name, field in fields.items()})


def stepped(domain, state, seconds=3600.0):
    """The state after the physics alone, and the ground's sums by `Row`, each (column, member)."""
    dynamics = Dynamics(Elements(domain.grid), domain.levels, domain.surface_geopotential, 1)
    packer = Packer(dynamics, len(domain.grid))
    physics = FullPhysics(domain, dynamics, packer)
    blocks, grounds = packer.pack(state), physics.pack(state)
    for block, ground in zip(blocks, grounds, strict=True):
        physics.advance(block, ground, state.time, seconds, 1)
    fields = packer.unpack(blocks, state.members)
    fields |= physics.unpack(blocks, grounds, state.time, state.members)
    sums = np.concatenate(grounds, axis=2)[..., : state.members].astype(float)
    return replace(state, fields=fields), sums.swapaxes(0, 1)


def integral(domain, state, values):
    a, b = interfaces(domain.levels)
    thickness = np.diff(a)[:, None] + np.diff(b)[:, None] * state["surface_pressure"]
    return (thickness * values).sum(1) / GRAVITY


def gain(domain, before, later, name):
    return integral(domain, before, later[name].astype(float) - before[name])


def assert_budgets_close(domain, before):
    later, sums = stepped(domain, before)
    water = gain(domain, before, later, "specific_humidity")
    assert_allclose(water, sums[Row.EVAPORATION] - sums[Row.PRECIPITATION], atol=1e-4)
    squares = [
        s["eastward_wind"].astype(float) ** 2 + s["northward_wind"] ** 2 for s in (before, later)
    ]
    solid = site_table(domain, domain.surface, before.time, 0)["solid"][:, None]
    slab = (later["ground_temperature"] - before["ground_temperature"])[:, 0]
    stored = (
        CP_DRY * gain(domain, before, later, "temperature")
        + LATENT_HEAT * water
        + integral(domain, before, squares[1] - squares[0]) / 2
        + solid * Tuning().ground_capacity * slab
    )
    received = sums[Row.SUNLIGHT_ABSORBED] - sums[Row.INFRARED_LOST] - sums[Row.HEAT_TO_SEA]
    assert_allclose(stored / 3600, received / 3600, atol=0.5)  # W/m²
    assert (sums[Row.PRECIPITATION] >= 0).all()


@cache
def real_state(data, ne, levels):
    paths = [data / "fields" / name for name in ("era5-1959010200.nc", "orography-1deg.nc")]
    options = {"members": 1, "seed": 1, "start": None, "perturbations": "balanced"}
    grid = CubedSphere(ne), standard_levels(levels)
    return first_ensemble(paths, *grid, **options, with_surface=True)[:2]


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([2, 3, 8, 14, 40]))
def test_water_and_energy_balance_in_any_column(seed, levels):
    draw, count = np.random.default_rng(seed).uniform, len(GRID)
    land, ice = (draw(-0.5, 1.5, count).clip(0, 1) for _ in "li")
    domain = world(levels, land=land, ice=ice, sea=draw(272, 304, count), hills=draw(0, 900, count))
    ranges = (240, 310), (0.05, 0.3), (0, 1.2), (-40, 40)
    state = air(domain, *(draw(*each, 4) for each in ranges))
    state["ground_temperature"][:] += draw(-15, 15, (count, 1, 1))
    state["northward_wind"][:] = draw(-15, 15, state["northward_wind"].shape)
    assert_budgets_close(domain, state)


def test_water_and_energy_balance_in_real_weather(data):
    assert_budgets_close(*real_state(data, 5, 14))


@pytest.mark.parametrize(
    ("time", "lon", "lat", "flux"),
    [
        ((2021, 6, 21, 12), 0.5, 23.44, 1318),
        ((2021, 11, 3, 18), 265.9, -15.3, 1383),  # the sundial is 16.4 minutes fast
        ((1959, 1, 2, 0), 180.9, -23.0, 1407),
    ],
)
def test_the_sun_stands_where_the_almanac_has_it(time, lon, lat, flux):
    direction, found = sun_vector(datetime(*time, tzinfo=UTC))
    assert_allclose(lon_lat(direction), (lon, lat), atol=0.1)
    assert found == pytest.approx(flux, abs=1)
    grid = CubedSphere(4)
    mean = np.average(
        sunlight(grid.vectors, datetime(*time, tzinfo=UTC), 3600)[0], weights=grid.area
    )
    assert mean == pytest.approx(flux / 4, rel=0.003)


def test_air_as_warm_as_its_surface_sends_a_black_bodys_infrared_to_space():
    domain = world(sea=280.0)
    state = air(domain, 280.0, lapse=0.0, relative=np.array([0.0, 0.3, 0.95]))
    lost = stepped(domain, state, 0.01)[1][Row.INFRARED_LOST] / 0.01
    assert_allclose(lost, 5.670374e-8 * 280**4, rtol=1e-3)


def test_clear_tropical_air_radiates_as_is_measured_and_clouds_shade_and_shelter():
    domain = world()
    sums = stepped(domain, air(domain, 300.0, 0.15, np.array([0.4, 0.95])), 1.0)[1]
    clear, cloudy = sums[Row.INFRARED_LOST][0]
    assert 275 < clear < 320
    assert cloudy < clear - 50
    incoming = sunlight(GRID.vectors, NOON, 1)[0]
    clear, cloudy = 1 - sums[Row.SUNLIGHT_ABSORBED][incoming.argmax()] / incoming.max()
    assert 0.05 < clear < 0.11
    assert 0.3 < cloudy < 0.6
    assert not sums[Row.SUNLIGHT_ABSORBED][incoming == 0].any()


def test_the_sea_evaporates_and_brakes_with_the_measured_bulk_coefficients():
    """Large and Pond give 1.2e-3 for both, at 10 m in neutral air and a wind of 10 m/s."""
    domain = world(sea=288.0)
    state = air(domain, 288.0, relative=0.7, wind=12.0)
    later, sums = stepped(domain, state, 10.0)
    wind, humidity = later["eastward_wind_10m"][0, 0, 0], later["specific_humidity_2m"][0, 0, 0]
    stress = -gain(domain, state, later, "eastward_wind")[0, 0] / 10
    deficit = 0.98 * saturation_humidity(288.0, 1e5) - humidity
    assert 9 < wind < 11
    assert 1.1e-3 < stress / (1.2 * wind**2) < 1.7e-3
    assert 1.0e-3 < sums[Row.EVAPORATION][0, 0] / 10 / (1.2 * wind * deficit) < 2e-3


def test_only_unstable_air_that_is_humid_rains_and_its_heat_goes_aloft():
    domain = world()
    state = air(domain, 300.0, np.array([0.19, 0.19, 0.08]), np.array([0.85, 0.3, 0.75]))
    later, sums = stepped(domain, state)
    humid, dry, stable = sums[Row.PRECIPITATION][0]
    assert humid > 0.5  # mm in the hour
    assert max(dry, stable) < 0.01
    assert (later["temperature"] - state["temperature"])[0, 6:9, 0].min() > 0.3


def test_land_warms_by_day_and_cools_by_night_while_ice_stops_at_melting():
    noon, night = GRID.vectors[:, 0].argmax(), GRID.vectors[:, 0].argmin()
    desert, wet, ice = world(land=1, wetness=0.03), world(land=1, wetness=1), world(ice=1, sea=271)
    on_desert, on_wet = (stepped(d, air(d, relative=0.3))[0] for d in (desert, wet))
    assert on_desert["ground_temperature"][noon] > on_desert["temperature_2m"][noon] > 299
    assert on_desert["ground_temperature"][night] < on_desert["temperature_2m"][night] < 298
    assert on_wet["specific_humidity"][noon, -1] > on_desert["specific_humidity"][noon, -1] + 2e-4
    melting = stepped(ice, air(ice, 283.0, wind=15.0, ground=273.0))[0]
    assert melting["ground_temperature"][noon] == pytest.approx(273.15)


def test_mountains_brake_the_wind_near_the_ground_and_where_their_waves_break():
    flat, hilly = world(land=1), world(land=1, hills=500)
    state = air(flat, wind=15.0)
    braking = stepped(flat, state)[0]["eastward_wind"] - stepped(hilly, state)[0]["eastward_wind"]
    assert braking[0, -3:].min() > 0.05
    assert braking[0, :3].max() > 0.01
    assert abs(braking[0, 5:8]).max() < 1e-3


def test_the_sea_keeps_its_anomaly_and_follows_the_seasons():
    lat, later = GRID.lat, NOON + timedelta(days=150)
    warmth, ice = typical_sea(lat, NOON)
    surface = replace(world().surface, sea_temperature=warmth + 1, sea_ice=ice)
    assert_allclose(sea_at(surface, lat, NOON + timedelta(days=3652.425))[0], warmth + 1)
    change = sea_at(surface, lat, later)[0] - (warmth + 1)
    assert change[(lat > 30) & (lat < 50)].min() > 4
    assert change[(lat < -30) & (lat > -50)].max() < -2


def test_ripples_of_surface_pressure_go_while_weather_and_mass_stay():
    grid = CubedSphere(5)
    elements, ground = Elements(grid), np.zeros(len(grid))
    weather = 2000 * np.sin(4 * grid.vectors[:, 0])
    ripples = 300 * (np.bincount(elements.columns.ravel()) > 2)  # at the elements' corners
    block = (1e5 + np.c_[weather, ripples][:, None]).astype(np.float32)
    mass = grid.area @ block[:, 0]
    for _ in range(12):
        RippleFilter(elements, ground).apply(block, 1)
    assert abs(block[:, 0, 0] - 1e5 - weather).max() < 20
    assert np.ptp(block[:, 0, 1]) < 60
    assert_allclose(grid.area @ block[:, 0], mass, rtol=1e-7)


@pytest.fixture(scope="module")
def varied():
    land = (GRID.vectors[:, 1] + 0.5).clip(0, 1)
    domain = world(6, land=land, hills=300 * land, sea=typical_sea(GRID.lat, NOON)[0])
    domain = replace(domain, surface_geopotential=mountain(GRID, 500))
    return domain, air(domain, np.linspace(270, 300, 19), relative=0.8)


def test_a_member_depends_on_no_other_member_thread_or_output_time(varied):
    domain, start = varied
    broken = start.copy()
    broken["temperature"][5, 2, 16] = np.nan
    *_, whole = after(PrimitiveModel(domain, physics="full", threads=2), broken, 0, 1, 3)
    (part,) = after(PrimitiveModel(domain, physics="full", threads=1), start.take([17, 2]), 3)
    assert part["precipitation"].max() > 0
    assert np.flatnonzero(~whole.plausible_members()).tolist() == [16]
    for name, field in part.fields.items():
        assert np.array_equal(field, whole[name][..., [17, 2]]), name


@pytest.mark.parametrize("name", instruction_sets()[:-1])
def test_every_vector_width_gives_the_same_forecast(varied, monkeypatch, name):
    domain, start = varied
    (widest,) = after(PrimitiveModel(domain, physics="full", threads=1), start, 2)
    monkeypatch.setenv("OPSDA_SIMD", name)
    (narrow,) = after(PrimitiveModel(domain, physics="full", threads=1), start, 2)
    for field in "temperature", "ground_temperature", "precipitation", "eastward_wind_10m":
        assert_allclose(narrow[field], widest[field], atol=0.02)


def test_the_state_holds_all_that_a_forecast_needs_to_go_on(varied):
    domain, start = varied
    model = PrimitiveModel(domain, physics="full", balance=False, threads=1)
    middle, end = after(model, start, 2, 4)
    (resumed,) = after(model, without_diagnosed(middle), 2)
    assert without_diagnosed(end).fields.keys() == start.fields.keys()
    assert_allclose(resumed["ground_temperature"], end["ground_temperature"], atol=0.01)
    fallen = middle["precipitation"] + resumed["precipitation"]
    assert_allclose(fallen, end["precipitation"], atol=0.01)


def test_a_forcing_reaches_the_ground(varied):
    domain, start = varied
    model, times = PrimitiveModel(domain, physics="full", balance=False, threads=1), [NOON + HOUR]
    warming = Ensemble(NOON, {"ground_temperature": np.full((len(GRID), 1, 1), 2.0)})
    (forced,) = model.forecast(start, times, Forcing(warming, NOON, NOON + 2 * HOUR))
    change = forced["ground_temperature"] - after(model, start, 1)[0]["ground_temperature"]
    assert 0.4 < change[domain.surface.land == 1].mean() < 1


def test_the_full_physics_needs_land_and_sea():
    with pytest.raises(InputError, match="needs a domain with land and sea"):
        PrimitiveModel(replace(world(), surface=None), physics="full")
    with pytest.raises(InputError, match='must be "full" or "simple"'):
        PrimitiveModel(world(), physics="Full")


def test_real_weather_gets_its_rain_and_its_tide_within_days(data):
    domain, start = real_state(data, 4, 10)
    states = after(PrimitiveModel(domain, physics="full", threads=1), start, *range(72, 121, 3))
    rain = (states[-1]["precipitation"] - states[0]["precipitation"]) / 2
    assert 2 < global_mean(domain, rain)[0] < 3.5
    tropics = abs(domain.grid.lat) < 15
    pressure = np.array([state["surface_pressure"][tropics, 0, 0] for state in states[1:]])
    local = np.array([[state.time.hour] for state in states[1:]]) + domain.grid.lon[tropics] / 15
    tide = 2 * ((pressure - pressure.mean(0)) * np.exp(2j * np.pi * local / 12)).mean()
    assert 80 < abs(tide) < 160
    assert 9 < np.angle(tide) / (2 * np.pi) * 12 % 12 < 11
