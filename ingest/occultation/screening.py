"""The quality control of radio occultations that needs no model, their errors and thinning."""

from dataclasses import replace

import numpy as np

from opsda.grids.sphere import unit_vectors
from opsda.ingest.grouping import distinct, group_key, run_starts
from opsda.ingest.occultation.settings import OccultationSettings
from opsda.ingest.qc.thinning import boxes
from opsda.obs.observations import QC, Observations, Variable
from opsda.occultation.geometry import RADIUS, is_occultation, level_height, number_column
from opsda.occultation.operators import STEEPEST_GRADIENT
from opsda.operators.own import Operators
from opsda.physics import EARTH_RADIUS
from opsda.support.arrays import Floats, Ints, Mask

_LEAST_ERROR = {Variable.BENDING_ANGLE: 3e-6, Variable.REFRACTIVITY: 0.02}  # rad, and N units
_DURATION = 600  # s; no occultation lasts longer
_WIDEST, _BOX = 1000e3, 300.0  # m over which a tangent point may drift, and km
_MOST_BENDING = 5000.0  # m; a ray passes closer than this to its impact height
_HIGHEST_DUCT, _THINNEST_LAYER = 8000.0, 20.0  # m


def own_quantities(observations: Observations, operators: Operators) -> Observations:
    """Makes a refractivity or bending angle the user's own quantity, if it has an own operator.

    None of the rules for occultations then applies to it, and its unit is the user's affair.
    """
    o = observations
    for variable in _LEAST_ERROR:
        if variable.label in operators and (rows := o.variable == variable).any():
            codes = np.where(rows, Variable.OTHER, o.variable).astype(np.uint8)
            o = replace(o, variable=codes, name=np.where(rows, variable.label, o.name))
    return o


def check_geometry(observations: Observations) -> Observations:
    """Rejects values that cannot be placed, and gives an impact height where no height fits."""
    o = observations
    if not (rows := is_occultation(o) & ~o.has_hofx).any():
        return o
    height = level_height(o)
    o = o.reject(rows & np.isnan(height), QC.POSITION)
    # JEDI's converter puts the impact parameter there, if the profile has no refractivity.
    stated = np.abs(o.height - height) < _MOST_BENDING
    return replace(o, height=np.where(rows & ~stated & ~np.isnan(height), height, o.height))


def absolute_errors(observations: Observations, share: Floats, rows: Mask) -> Floats:
    """The errors of these rows, from the table's share of each value."""
    error = share[rows] * np.abs(observations.value[rows])
    for variable, least in _LEAST_ERROR.items():
        error[(observations.variable[rows] == variable) & (error < least)] = least
    return error


def under_ducts(observations: Observations) -> Mask:
    """Finds the values under a layer in which a profile's own refractivity falls too fast."""
    under = np.zeros(len(observations), bool)
    rows = np.flatnonzero(is_occultation(observations) & observations.ok)
    if not (observations.variable[rows] == Variable.REFRACTIVITY).any():
        return under
    o = observations[rows]
    profile = profiles(o)
    low = np.flatnonzero((o.variable == Variable.REFRACTIVITY) & (o.height < _HIGHEST_DUCT))
    low = low[np.lexsort([o.value[low], o.height[low], profile[low]])]
    depth, fall = np.diff(o.height[low]), -np.diff(o.value[low])
    steep = (np.diff(profile[low]) == 0) & (depth >= _THINNEST_LAYER)
    tops = low[1:][steep & (fall > STEEPEST_GRADIENT * depth)]
    ceiling, impact_ceiling = np.full((2, profile.max() + 1), -np.inf)
    np.maximum.at(ceiling, profile[tops], o.height[tops])
    np.maximum.at(
        impact_ceiling, profile[tops], o.height[tops] + 1e-6 * EARTH_RADIUS * o.value[tops]
    )
    is_bending = o.variable == Variable.BENDING_ANGLE
    under[rows] = level_height(o) < np.where(is_bending, impact_ceiling[profile], ceiling[profile])
    return under


def not_chosen(observations: Observations, settings: OccultationSettings) -> Mask:
    """Finds the values that are only compared, so that no profile is assimilated both ways.

    A profile that lacks the chosen quantity altogether is assimilated by the other.
    """
    rows = is_occultation(observations)
    if settings.use == "off":
        return rows & ~observations.has_hofx
    chosen = observations.variable == Variable[settings.use.upper()]
    spare = rows & ~chosen
    if spare.any():
        profile = profiles(observations[rows])
        spare[rows] &= np.isin(profile, profile[chosen[rows]])
    return spare


def find_surplus_levels(observations: Observations, depth: float) -> Mask:
    """Finds the accepted values that lose to another in their layer of their profile."""
    surplus = np.zeros(len(observations), bool)
    rows = np.flatnonzero(is_occultation(observations) & observations.ok)
    rows = rows[np.isfinite(level_height(observations)[rows])] if len(rows) else rows
    if len(rows):
        o = observations[rows]
        layer, share = np.divmod(level_height(o) / depth, 1)
        group = group_key(profiles(o), o.variable, layer.astype(np.int64))
        order = np.lexsort([o.value, o.lon, o.lat, np.abs(share - 0.5), group])
        surplus[rows[order]] = ~run_starts(group[order])
    return surplus


def profiles(occultations: Observations) -> Ints:
    """Numbers the profile of each value, from 0.

    A profile has one satellite, time and radius of curvature. Where those leave values together
    that lie far apart, as in a table without them, their positions decide.
    """
    o = occultations
    number = distinct(group_key(o.platform, o.station, o.time.astype(np.int64) // _DURATION))[1]
    radius = number_column(o, RADIUS)
    partial = np.bincount(number, np.isnan(radius))[number] > 0
    number = distinct(group_key(number, np.where(partial, 0, radius)))[1]
    lon, lat = np.nan_to_num(o.lon, posinf=0, neginf=0), np.nan_to_num(o.lat).clip(-90, 90)
    place = EARTH_RADIUS * unit_vectors(lon, lat)
    size = np.bincount(number)
    centre = np.column_stack([np.bincount(number, axis) / size for axis in place.T])
    far = np.linalg.norm(place - centre[number], axis=1) > _WIDEST / 2
    if far.any():
        scattered = np.bincount(number, far)[number] > 0
        number = distinct(group_key(number, np.where(scattered, boxes(lon, lat, _BOX)[0], 0)))[1]
    return number
