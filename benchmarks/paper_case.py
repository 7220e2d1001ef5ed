"""The analysis of Shin et al. (2016) as a workload: a simulated ensemble under a real network."""

import os
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import numpy as np

from opsda.grids.cubed_sphere import CubedSphere
from opsda.ingest.observations.read import read_observations
from opsda.ingest.qc.default_errors import DefaultErrors
from opsda.ingest.settings import ObservationSettings
from opsda.models.primitive.levels import standard_levels
from opsda.obs.observations import Observations
from opsda.operators.conventional import Operator
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.verify.twin.network import EVERYTHING, Network
from opsda.verify.twin.weather import jets

TIME = datetime(1989, 1, 1, 12, tzinfo=UTC)
DATA = Path(os.environ.get("OPSDA_DATA", Path(__file__).parents[2] / "shared" / "data"))
FILES = sorted(DATA.glob("prepbufr/prepqm890101*"))
NETWORK = "the places of the 1989 PrepBUFR reports" if FILES else "a simulated network"
_SPREAD = {"temperature": 1, "specific_humidity": 1e-5, "surface_pressure": 100}


@cache
def _network():
    if not FILES:
        return Network(platforms=EVERYTHING, density=1.0, seed=0).plan(TIME)
    readings = [read_observations(path, ObservationSettings(), Path()) for path in FILES]
    found = Observations.concatenate([reading.observations for reading in readings])
    return found[np.isfinite(found.lat + found.lon) & (found.pressure > 0)]


def observations(count):
    """Whole stations are dropped, or added some 50 km from real ones, until there are enough."""
    network, random, copies = _network(), np.random.default_rng(0), []
    _, site = np.unique(network.lon + 1j * network.lat, return_inverse=True)
    while (missing := count - len(network) * len(copies)) > 0:
        shift = random.normal(0, 0.5 * bool(copies), (2, site.max() + 1))[:, site]
        copy = replace(
            network, lon=network.lon + shift[0], lat=(network.lat + shift[1]).clip(-90, 90)
        )
        order = np.argsort(random.permutation(site.max() + 1)[site], kind="stable")
        copies.append(copy[order[:missing]])
    chosen = Observations.concatenate(copies)
    return DefaultErrors(None).fill(replace(chosen, qc=np.zeros(count, np.uint8)))


def workload(ne, count, levels=50, members=30):
    """The domain, ensemble, observations and H. All `count` values are assimilated."""
    grid, random = CubedSphere(ne), np.random.default_rng(1)
    domain = Domain(grid, standard_levels(levels), np.zeros(len(grid)))
    fields = {}
    for name, mean in jets(domain, TIME).fields.items():
        fields[name] = random.standard_normal((*mean.shape[:2], members), np.float32)
        fields[name] *= 2 * _SPREAD.get(name, 2)  # interpolation halves it
        fields[name] += mean
    ensemble, seen = Ensemble(TIME, fields), observations(count)
    predicted = Operator(domain, seen)(ensemble).values
    error = np.where(seen.error > 0, seen.error, predicted.std(axis=1))
    value = predicted[:, 0] + error * random.standard_normal(count)
    return domain, ensemble, replace(seen, value=value, error=error), predicted
