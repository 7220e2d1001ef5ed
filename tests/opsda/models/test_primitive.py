"""The model as a whole. benchmarks/model_validation.py has the longer versions."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from opsda.cycle.start.first_ensemble import first_ensemble
from opsda.grids.cubed_sphere import CubedSphere
from opsda.grids.vertical import HybridLevels
from opsda.models.primitive.baroclinic import baroclinic_state
from opsda.models.primitive.levels import standard_levels
from opsda.models.primitive.model import PrimitiveModel
from opsda.physics import GRAVITY, R_DRY
from opsda.support._processor import instruction_sets
from opsda.support.errors import InputError
from opsda.support.times import HOUR
from support.primitive import (
    after,
    global_mean,
    jets_over_a_mountain,
    mountain,
    rms,
    with_increments,
)

ERA5 = ["era5-1959010200.nc", "orography-1deg.nc"]


def cold_start(data, files, ne, levels):
    paths = [data / "fields" / name for name in files]
    grid = CubedSphere(ne), standard_levels(levels)
    options = {"members": 8, "seed": 1, "start": None, "perturbations": "climatological"}
    return first_ensemble(paths, *grid, **options)[:2]


def assert_same_bits(first, second):
    assert first.time == second.time
    for name, field in first.fields.items():
        assert np.isfinite(field).all()
        assert np.array_equal(field, second[name]), name


def noise(domain, hourly):
    """The second difference of surface pressure over three hours, in Pa."""
    early, middle, late = (state["surface_pressure"] for state in hourly)
    return rms(domain, early - 2 * middle + late)


@pytest.fixture(scope="module")
def small():
    domain, start = jets_over_a_mountain(3, 6, members=19)
    return domain, with_increments(domain, start, 0.3), PrimitiveModel(domain)


def test_the_jets_stay_steady_and_a_bump_grows_into_a_wave():
    domain, start = baroclinic_state(6, 8, perturbed=False)
    start = start.take([0, 0])
    start["eastward_wind"][..., 1:] = baroclinic_state(6, 8)[1]["eastward_wind"]
    day_4, day_7 = after(PrimitiveModel(domain, forcing=False, balance=False), start, 96, 168)
    assert rms(domain, day_4["eastward_wind"] - start["eastward_wind"])[0] < 0.5
    assert np.abs(day_4["surface_pressure"][..., 0] - 1e5).max() < 100
    # Converged, the wave is 14 hPa deep on day 7. This grid resolves a part of it.
    wave = [np.diff(day["surface_pressure"]).min() for day in (day_4, day_7)]
    assert -1400 < wave[1] < min(-200, 2.5 * wave[0])


# Isothermal air is far from the reference atmosphere, so it needs a finer grid for the same error.
@pytest.mark.parametrize(("ne", "lapse", "fastest"), [(6, 0.005, 0.7), (9, 1e-6, 2)])
def test_air_at_rest_over_a_mountain_stays_near_rest(ne, lapse, fastest):
    domain, start = baroclinic_state(ne, 8)
    ground, exponent = mountain(domain.grid, 5000), R_DRY * lapse / GRAVITY
    start["eastward_wind"][:] = 0
    start["surface_pressure"].flat = 1e5 * (1 - lapse * ground / GRAVITY / 288) ** (1 / exponent)
    pressure = domain.levels.pressure(start["surface_pressure"])
    start["temperature"][:] = 288 * (pressure / 1e5) ** exponent
    domain = replace(domain, surface_geopotential=ground)
    (end,) = after(PrimitiveModel(domain, forcing=False, balance=False), start, 24)
    assert np.hypot(end["eastward_wind"], end["northward_wind"]).max() < fastest
    assert np.abs(end["surface_pressure"] - start["surface_pressure"]).max() < 100


def test_mass_is_conserved_through_balancing_and_forcing(small):
    domain, start, model = small
    (end,) = after(model, start, 48)
    assert rms(domain, end["surface_pressure"] - start["surface_pressure"]).min() > 100
    masses = (global_mean(domain, state["surface_pressure"]) for state in (start, end))
    assert_allclose(*masses, rtol=1e-7)


def test_huge_increments_are_survived_and_their_gravity_waves_removed():
    domain, start = jets_over_a_mountain(5, 12, members=4)
    start = with_increments(domain, start)
    *hourly, end = after(PrimitiveModel(domain), start, 3, 4, 5, 48)
    unbalanced = after(PrimitiveModel(domain, balance=False), start, 3, 4, 5)
    assert np.all(noise(domain, hourly) < 0.1 * noise(domain, unbalanced))
    assert np.abs(end["eastward_wind"]).max() < 80
    assert min(state["specific_humidity"].min() for state in (*hourly, end)) >= 0


def test_balancing_every_six_hours_leaves_the_weather_alone():
    domain, start = jets_over_a_mountain(4, 8)
    model = PrimitiveModel(domain)
    cycled, free = after(model, start, 48, 120)
    first = cycled
    for _ in range(12):
        (cycled,) = after(model, cycled, 6)
    wind, free_wind = cycled["northward_wind"], free["northward_wind"]
    assert rms(domain, wind) == pytest.approx(rms(domain, free_wind), rel=0.05)
    assert rms(domain, wind - free_wind) < 0.25 * rms(domain, first["northward_wind"] - free_wind)


@pytest.mark.parametrize("files", [ERA5, ["gfs-2011101100.grib2"]])
def test_a_real_state_over_real_mountains_runs_quietly(data, files):
    domain, start = cold_start(data, files, ne=5, levels=10)
    *hourly, end = after(PrimitiveModel(domain), start, 3, 4, 5, 24)
    assert noise(domain, hourly).max() < 40
    assert 175 < end["temperature"].min() < end["temperature"].max() < 320
    for name in "eastward_wind", "northward_wind", "specific_humidity":
        assert_allclose(rms(domain, end[name]), rms(domain, start[name]), rtol=0.25)


def test_cold_air_on_the_slopes_of_antarctica_does_not_run_away(data):
    domain, start = cold_start(data, ERA5, ne=2, levels=5)
    for state in after(PrimitiveModel(domain), start, *range(120, 1600, 120)):
        assert state["temperature"][:, -1].min() > 200


def test_a_member_depends_on_no_other_and_not_on_its_lane(small):
    _, start, model = small
    (together,) = after(model, start, 3)
    for members in [18], [5, 17, 0]:
        assert_same_bits(after(model, start.take(members), 3)[0], together.take(members))


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e30, 0])
def test_a_member_that_blows_up_harms_no_other(small, value):
    _, start, model = small
    start = start.take([0, 1])
    start["surface_pressure"][7, 0, 1] = value
    (end,) = after(model, start, 2)
    assert not np.isfinite(end["surface_pressure"][..., 1]).all()
    assert_same_bits(end.take([0]), after(model, start.take([0]), 2)[0])


@pytest.mark.parametrize("members", [2, 48], ids=["sharing a block", "a block each"])
def test_threads_do_not_change_the_bits(members):
    domain, start = jets_over_a_mountain(7, 6, members=members)
    start = with_increments(domain, start, 0.3)
    one, three = (after(PrimitiveModel(domain, threads=n), start, 2)[0] for n in (1, 3))
    assert_same_bits(one, three)


def test_other_times_and_other_forecasts_change_nothing(small):
    _, start, model = small
    kept = start.copy()
    hourly = model.forecast(start, [start.time + hour * HOUR for hour in (1, 2, 4)])
    next(hourly)["temperature"][:] = 0
    (direct,) = after(model, start, 4)
    assert_same_bits(list(hourly)[-1], direct)
    assert_same_bits(start, kept)


@pytest.mark.parametrize("name", instruction_sets()[:-1])
def test_every_vector_width_gives_the_same_forecast(small, monkeypatch, name):
    domain, start, widest = small
    monkeypatch.setenv("OPSDA_SIMD", name)
    ours, theirs = (after(model, start, 3)[0] for model in (PrimitiveModel(domain), widest))
    for field, values in theirs.fields.items():
        assert_allclose(ours[field], values, rtol=0, atol=1e-4 * np.abs(values).max())


def test_a_start_that_does_not_fit_is_refused(small):
    _, start, model = small
    dry = {name: field for name, field in start.fields.items() if name != "specific_humidity"}
    short = start.fields | {"temperature": start["temperature"][:, 1:]}
    for fields, message in (dry, "no specific_humidity"), (short, "temperature has the shape"):
        with pytest.raises(InputError, match=message):
            after(model, replace(start, fields=fields), 1)
    for offsets in [timedelta(minutes=90)], [2 * HOUR, HOUR], [-HOUR]:
        with pytest.raises(InputError, match="whole hours"):
            next(model.forecast(start, [start.time + offset for offset in offsets]))


def test_a_domain_that_does_not_fit_is_refused(small):
    domain, levels = small[0], small[0].levels
    upside_down = HybridLevels.from_interfaces(levels.a_interface[::-1], levels.b_interface[::-1])
    for change, message in [
        ({"grid": CubedSphere(1)}, "ne of 2 or more"),
        ({"levels": HybridLevels(levels.a, levels.b)}, "boundaries between levels"),
        ({"levels": upside_down}, "down to the ground"),
        ({"surface_geopotential": domain.surface_geopotential * np.nan}, "finite surface"),
    ]:
        with pytest.raises(InputError, match=message):
            PrimitiveModel(replace(domain, **change))
