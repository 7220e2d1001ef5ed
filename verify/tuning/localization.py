"""How far the background's errors reach, and the localization that suits that reach.

Different stations share the background's error and not their own, so the covariance of their O−B
against distance is the background's (Hollingsworth and Lönnberg 1986).
"""

import numpy as np
import pandas as pd

from opsda.grids.sphere import unit_vectors
from opsda.ingest.grouping import distinct
from opsda.obs.observations import Observations
from opsda.physics import EARTH_RADIUS
from opsda.support.arrays import Floats

EDGES = np.geomspace(5e3, 4e6, 30)
"""Of the classes of distance, in m."""
_MOST_GROUPS, _MOST_VALUES = 16, 600
_SURE = 6.0  # standard errors


def covariances(values: pd.DataFrame, o: Observations) -> dict[str, Floats]:
    """Sums over pairs of one cycle's `errors.normalised` values, by quantity, as (3, class).

    The sums are of the products of the departures, of their squares, and of the spreads' products.
    """
    values = values[values["used"]]
    values = values.assign(variable=o.variables()[1][values["row"]])
    groups = values.groupby(["quantity", "variable", "pressure"])
    station, found = distinct(o.station)[1], dict[str, Floats]()
    for key in groups.size().nlargest(_MOST_GROUPS).index:
        own = groups.get_group(key)
        own = own.iloc[:: -(-len(own) // _MOST_VALUES)]
        rows, (first, second) = own["row"].to_numpy(), np.triu_indices(len(own), 1)
        points = unit_vectors(o.lon[rows], o.lat[rows])
        distance = EARTH_RADIUS * np.arccos((points @ points.T)[first, second].clip(-1, 1))
        others = (station[rows[first]] != station[rows[second]]) | (o.station[rows] == "")[first]
        near = others & (distance > EDGES[0]) & (distance < EDGES[-1])
        first, second, bins = first[near], second[near], np.searchsorted(EDGES, distance[near]) - 1
        departure = (own["ombg"] - own["ombg"].mean()).to_numpy()
        spread = own["BackgroundSpread"].to_numpy()
        product = departure[first] * departure[second]
        terms = product, product**2, spread[first] * spread[second]
        sums = np.array([np.bincount(bins, term, len(EDGES) - 1) for term in terms])
        found[key[0]] = found.get(key[0], 0) + sums
    return found


def correlation_length(sums: Floats) -> float:
    """Fits exp(−r²/2L²) to `covariances`, and gives L in m, or NaN if they do not settle it."""
    filled = (sums[1] > 0) & (sums[2] > 0)
    product, square, spreads = sums[:, filled]
    distance = np.sqrt(EDGES[1:] * EDGES[:-1])[filled]
    if len(distance) < 4:
        return np.nan
    covariance, weight = product / spreads, spreads**2 / square
    lengths = np.geomspace(max(distance[0] / 2, EDGES[0]), EDGES[-1] / 2, 200)
    shapes = np.exp(-((distance / lengths[:, None]) ** 2) / 2)
    # How many standard errors each curve's fitted height is from zero. The best fit has the most.
    certainty = shapes @ (weight * covariance) / np.sqrt(shapes**2 @ weight)
    best = int(certainty.argmax())
    return lengths[best] if certainty[best] > _SURE and 0 < best < len(lengths) - 1 else np.nan


def suited_width(length: float, members: int) -> float:
    """Gives the σ of the localization for errors of this correlation length.

    A covariance from K members has the least error if it is weighted by ρ²/(ρ² + (1 + ρ²)/(K − 1)),
    where ρ is the true correlation. σ is the distance at which that falls to exp(−1/2).
    """
    weight = np.exp(-0.5)
    inverse_square = (members - 1) * (1 - weight) / weight - 1
    return float(length * np.sqrt(np.log(inverse_square))) if inverse_square > 1 else np.nan
