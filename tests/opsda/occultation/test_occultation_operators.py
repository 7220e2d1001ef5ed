"""The operators against a numerical Abel integral, and against a real file's own retrieval."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opsda.obs.observations import QC
from opsda.operators.conventional import Operator
from opsda.support._processor import instruction_sets
from support.bufr import messages_of
from support.occultation import (
    KOMPSAT,
    RADIUS,
    UNDULATION,
    atmosphere,
    by_key,
    own_retrieval,
    profile,
)

HEIGHTS = np.arange(3000.0, 31000, 1370)


def observe(domain, ensemble, observations):
    return Operator(domain, observations).observe(ensemble)


def levels(count, top=1e-3):
    return np.geomspace(top, 1, count)


def exact(lat, temperature, humidity=lambda log_p: 0 * log_p, ground=0.0):
    """Height, pressure and refractivity every 10 m, from functions of ln(p / 1000 hPa)."""
    log_p = -np.linspace(0, 22, 16000)
    t, q, p = temperature(log_p), humidity(log_p), 1000 * np.exp(log_p)
    scale = 287.05 * t * (1 + 0.6077 * q)
    layers = -np.diff(log_p) * (scale[1:] + scale[:-1]) / 2
    geopotential = 9.80665 * ground + np.append(0, np.cumsum(layers))
    cosine = np.cos(np.radians(2 * lat))  # the Smithsonian tables' gravity, and its gradient
    gravity = 9.80616 * (1 - 0.0026373 * cosine + 0.0000059 * cosine**2)
    radius = 2 * gravity / (3.085462e-6 + 2.27e-9 * cosine)
    height = radius * geopotential / (gravity * radius - geopotential)
    return height, 100 * p, 77.6 * p / t + 3.73e5 * p * q / (0.622 + 0.378 * q) / t**2


def abel(height, refractivity, impact_heights):
    """With ln n linear in x over each 10 m, the integral is a sum of inverse hyperbolic cosines."""
    x = (1 + 1e-6 * refractivity) * (RADIUS + UNDULATION + height)
    slope = np.diff(np.log1p(1e-6 * refractivity)) / np.diff(x)
    a = RADIUS + UNDULATION + impact_heights[:, None]
    return -2 * a[:, 0] * (slope * np.diff(np.arccosh(np.maximum(x / a, 1)))).sum(axis=1)


@pytest.mark.parametrize("simd", instruction_sets())
@pytest.mark.parametrize(
    ("count", "top", "lat", "kelvin"),
    [(20, 1e-3, 0, 250), (60, 1e-4, 80, 290), (14, 5e-3, -45, 220)],
)
def test_an_isothermal_atmosphere(monkeypatch, simd, count, top, lat, kelvin):
    monkeypatch.setenv("OPSDA_SIMD", simd)
    state = atmosphere(levels(count, top), [kelvin] * count, ground=300)
    height, pressure, refractivity = exact(lat, lambda log_p: 0 * log_p + kelvin, ground=300)
    seen, angles = observe(*state, profile("bending_angle", HEIGHTS, lat=lat))
    assert angles[:, 0] == pytest.approx(abel(height, refractivity, HEIGHTS), rel=1e-3)
    impact = height + 1e-6 * refractivity * (RADIUS + height)
    assert seen.pressure == pytest.approx(np.interp(HEIGHTS, impact, pressure), rel=1e-3)
    seen, values = observe(*state, profile("refractivity", HEIGHTS, lat=lat))
    assert values[:, 0] == pytest.approx(np.interp(HEIGHTS, height, refractivity), rel=1e-4)
    assert seen.pressure == pytest.approx(np.interp(HEIGHTS, height, pressure), rel=1e-4)


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.integers(1, 35), st.sampled_from([np.float32, np.float64]))
def test_each_member_has_its_own_moist_atmosphere(seed, members, dtype):
    random, sigma = np.random.default_rng(seed), levels(30)
    log_p = np.log(sigma)
    temperature = np.maximum(290 + 45 * log_p, 215)[:, None] + random.normal(0, 1, (30, members))
    humidity = np.outer(0.006 * sigma**3 + 3e-6, random.uniform(0.5, 1.5, members))
    state = atmosphere(sigma, temperature, humidity, dtype=dtype)
    member = random.integers(members)
    height, _, refractivity = exact(
        45,
        lambda at: np.interp(at, log_p, temperature[:, member]),
        lambda at: np.exp(np.interp(at, log_p, np.log(humidity[:, member]))),
    )
    values = observe(*state, profile("refractivity", HEIGHTS))[1][:, member]
    assert values == pytest.approx(np.interp(HEIGHTS, height, refractivity), rel=3e-4)
    angles = observe(*state, profile("bending_angle", HEIGHTS))[1]
    assert angles[:, member] == pytest.approx(abel(height, refractivity, HEIGHTS), rel=5e-3)
    alone = observe(state[0], state[1].take([member]), profile("bending_angle", HEIGHTS))[1]
    assert alone[:, 0] == pytest.approx(angles[:, member], rel=1e-6)


def test_pressure_as_a_field_and_levels_under_the_ground():
    sigma = np.append(levels(40), [1.1, 1.2, 1.3])
    domain, ensemble = atmosphere(sigma, np.maximum(280 + 45 * np.log(sigma), 215), surface=98e3)
    pressure = np.broadcast_to(1e5 * sigma[:, None], ensemble["temperature"].shape).copy()
    ensemble = replace(ensemble, fields=ensemble.fields | {"pressure": pressure})
    height, at, refractivity = exact(45, lambda log_p: np.maximum(280 + 45 * log_p, 215))
    height -= np.interp(-98e3, -at, height)
    seen, values = observe(domain, ensemble, profile("refractivity", [-100, 100, 5000]))
    assert seen.qc.tolist() == [QC.BELOW_GROUND, QC.OK, QC.OK]
    assert values[1:, 0] == pytest.approx(np.interp([100, 5000], height, refractivity), rel=1e-4)


def test_the_ground_and_the_top():
    state = atmosphere(levels(20, 0.01), [250] * 20, ground=1000)  # the top is near 35 km
    seen, values = observe(*state, profile("bending_angle", [2000, 3500, 28e3, 32e3, 37e3]))
    assert seen.qc.tolist() == [QC.BELOW_GROUND, QC.OK, QC.OK, QC.ABOVE_TOP, QC.ABOVE_TOP]
    assert np.isnan(values[:, 0]).tolist() == [True, False, False, False, True]
    assert (np.diff(seen.pressure) < 0).all()
    seen, _ = observe(*state, profile("refractivity", [900, 1100, 32e3, 36e3]))
    assert seen.qc.tolist() == [QC.BELOW_GROUND, QC.OK, QC.OK, QC.ABOVE_TOP]
    seen, _ = observe(*state, profile("bending_angle", [9000], radius=np.nan))
    assert seen.qc.tolist() == [QC.POSITION]


@pytest.mark.parametrize(
    ("variable", "heights"), [("refractivity", [500, 2000]), ("bending_angle", [2700, 4000])]
)
def test_values_under_a_duct_in_any_member(variable, heights):
    sigma = np.append(levels(20)[:-1], np.linspace(0.75, 1, 11))
    humidity = np.column_stack([0.012 * sigma**2, np.where(sigma > 0.86, 0.012, 0.001)])
    domain, ensemble = atmosphere(sigma, np.full((30, 2), 295), humidity)
    seen, values = observe(domain, ensemble, profile(variable, heights))
    assert seen.qc.tolist() == [QC.SUPER_REFRACTION, QC.OK]
    assert np.isfinite(values).all()
    assert observe(domain, ensemble.take([0]), profile(variable, heights))[0].ok.all()


def test_a_real_files_retrieval_gives_back_its_measurements(data):
    errors = {"refractivity": [], "bending_angle": []}
    for message in messages_of((data / "bufr" / KOMPSAT).read_bytes())[3::3]:
        state, measured = own_retrieval(by_key(message))
        for variable, observations in measured.items():
            errors[variable] += [*observe(*state, observations)[1][:, 0] / observations.value - 1]
    assert min(map(len, errors.values())) > 800
    assert np.sqrt(np.mean(np.square(errors["refractivity"]))) < 1e-3
    assert np.sqrt(np.mean(np.square(errors["bending_angle"]))) < 5e-3
