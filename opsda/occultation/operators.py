"""H for radio occultation: the one-dimensional bending angle, and local refractivity.

Each value meets the model's column at its own tangent point. Between levels, temperature and
ln q are linear in ln p. Above the top level, the air has that level's temperature.
"""

import numpy as np

from opsda.grids.mesh import Stencil
from opsda.obs.observations import QC, Observations
from opsda.occultation.geometry import geoid_radius, gravity_and_radius, impact_height
from opsda.operators.checked import checked_fields
from opsda.operators.prediction import Prediction
from opsda.physics import GRAVITY
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.state.fields import Role
from opsda.support import simd
from opsda.support.arrays import Floats, Ints

STEEPEST_GRADIENT = 0.157 / 2
"""N units per metre. Rays are trapped where refractivity falls twice as fast."""
_CLEARANCE = 2.0
"""A ray must pass at this many times the top level's pressure, about 4.5 km under it."""
_MARGIN = 500.0
"""Metres beyond the levels within which H is still given. The levels move through the window."""
# The depth of a sublayer, in ln p. In dense air, refractivity is furthest from exponential in x.
_DENSE_AIR, _DENSE_SUBLAYER, _THIN_SUBLAYER = 25_000.0, 0.04, 0.12
_MOST_SUBLAYERS = 16


def predict_bending_angle(
    domain: Domain, ensemble: Ensemble, observations: Observations, stencil: Stencil
) -> Prediction:
    """Computes each member's bending angle, and the pressure at the ray's tangent point."""
    height, radius = impact_height(observations), geoid_radius(observations)
    return _predict(domain, ensemble, observations.lat, stencil, height, radius)


def predict_refractivity(
    domain: Domain, ensemble: Ensemble, observations: Observations, stencil: Stencil
) -> Prediction:
    """Computes each member's refractivity, and the pressure, at a geometric height."""
    return _predict(domain, ensemble, observations.lat, stencil, observations.height, None)


def sublayers(domain: Domain) -> Ints:
    """The number of parts in which the bending of each layer is summed, from the top down."""
    pressure = np.maximum(domain.levels.a + 1e5 * domain.levels.b, 1e-3)
    depth = np.where(pressure[1:] > _DENSE_AIR, _DENSE_SUBLAYER, _THIN_SUBLAYER)
    parts = np.ceil(np.abs(np.diff(np.log(pressure))) / depth)
    return np.nan_to_num(parts).clip(1, _MOST_SUBLAYERS).astype(np.int32)


def _predict(
    domain: Domain,
    ensemble: Ensemble,
    lat: Floats,
    stencil: Stencil,
    height: Floats,
    radius: Floats | None,
) -> Prediction:
    """With the `radius` of sea level, `height` is an impact height and H a bending angle."""
    fields = checked_fields(domain, ensemble)
    ground = stencil.interpolate(domain.surface_geopotential) / GRAVITY
    sea_level = np.zeros(len(lat)) if radius is None else radius
    sites = np.column_stack([height, sea_level, ground, *gravity_and_radius(lat)])
    values, found = np.empty((len(lat), ensemble.members)), np.empty((len(lat), 5))
    simd.load("opsda.occultation._kernel").predict(
        fields["temperature"],
        fields["specific_humidity"],
        fields[Role.SURFACE_PRESSURE],
        fields.get(Role.PRESSURE, np.empty((0, 1, 1), fields["temperature"].dtype)),
        np.ascontiguousarray(domain.levels.a, float),
        np.ascontiguousarray(domain.levels.b, float),
        sublayers(domain),
        np.ascontiguousarray(stencil.nodes),
        np.ascontiguousarray(stencil.weights),
        sites,
        radius is not None,
        values,
        found,
    )
    pressure, top, below, above, steepest = found.T
    values[~np.isfinite(height) | (np.maximum(below, above) > _MARGIN)] = np.nan
    reasons = {
        QC.POSITION: ~np.isfinite(height),
        QC.BELOW_GROUND: below > 0,
        QC.ABOVE_TOP: (above > 0) | ((pressure < _CLEARANCE * top) & (radius is not None)),
    }
    reasons[QC.SUPER_REFRACTION] = steepest > STEEPEST_GRADIENT
    rejected = np.select(list(reasons.values()), list(reasons), QC.OK).astype(np.uint8)
    return Prediction(values, np.where(np.isfinite(height), pressure, np.nan), rejected)
