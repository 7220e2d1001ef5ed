"""The baroclinic jets of Jablonowski and Williamson (2006): steady, but unstable."""

from datetime import UTC, datetime

import numpy as np

from opsda.grids.cubed_sphere import CubedSphere
from opsda.grids.sphere import arc, unit_vectors
from opsda.models.primitive.levels import STANDARD_PRESSURE, standard_levels
from opsda.physics import EARTH_RADIUS, GRAVITY, R_DRY, ROTATION_RATE
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats

_JET_SPEED = 35.0
_JET_LEVEL = 0.252
_TROPOPAUSE = 0.2
_LAPSE_RATE = 0.005


def baroclinic_state(
    ne: int,
    levels: int,
    *,
    perturbed: bool = True,
    time: datetime = datetime(2000, 1, 1, tzinfo=UTC),
) -> tuple[Domain, Ensemble]:
    """Returns the domain and the simulated jets of Jablonowski and Williamson's test.

    One dry member. If `perturbed`, a bump of 1 m/s at 20°E, 40°N sets off a wave.
    """
    grid, hybrid = CubedSphere(ne), standard_levels(levels)
    lat, eta = np.radians(grid.lat)[:, None], hybrid.a / STANDARD_PRESSURE + hybrid.b
    wind = _jet(eta) * np.sin(2 * lat) ** 2
    if perturbed:
        distance = arc(unit_vectors(grid.lon, grid.lat), unit_vectors(20, 40))
        wind += np.exp(-((10 * distance[:, None]) ** 2))
    fields = {
        "temperature": _temperature(lat, eta),
        "eastward_wind": wind,
        "northward_wind": np.zeros_like(wind),
        "specific_humidity": np.zeros_like(wind),
        "surface_pressure": np.full_like(lat, STANDARD_PRESSURE),
    }
    curvature, rotation = _latitude_terms(lat[:, 0])
    surface_jet = _jet(np.array(1.0))
    domain = Domain(grid, hybrid, surface_jet * (curvature * surface_jet + rotation))
    return domain, Ensemble(time, {n: f[..., None].astype(np.float32) for n, f in fields.items()})


def _phase(eta: Floats) -> Floats:
    return (eta - _JET_LEVEL) * np.pi / 2


def _jet(eta: Floats) -> Floats:
    return _JET_SPEED * np.cos(_phase(eta)) ** 1.5


def _latitude_terms(lat: Floats) -> tuple[Floats, Floats]:
    """The two brackets of their equations 6 and 7."""
    sine, cosine = np.sin(lat), np.cos(lat)
    curvature = 10 / 63 - 2 * sine**6 * (cosine**2 + 1 / 3)
    rotation = (8 / 5 * cosine**3 * (sine**2 + 2 / 3) - np.pi / 4) * EARTH_RADIUS * ROTATION_RATE
    return curvature, rotation


def _temperature(lat: Floats, eta: Floats) -> Floats:
    mean = 288 * eta ** (R_DRY * _LAPSE_RATE / GRAVITY)
    mean += 4.8e5 * np.maximum(_TROPOPAUSE - eta, 0) ** 5
    curvature, rotation = _latitude_terms(lat)
    shear = 0.75 * np.pi * _JET_SPEED * np.sin(_phase(eta)) * np.sqrt(np.cos(_phase(eta)))
    return mean + eta * shear / R_DRY * (2 * curvature * _jet(eta) + rotation)
