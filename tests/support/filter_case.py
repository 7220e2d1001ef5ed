"""A small analysis, for the filter's tests."""

import numpy as np

import opsda
from opsda.grids.sphere import lon_lat, unit_vectors
from opsda.letkf.analysis import Method, Target, analyse
from opsda.letkf.localization import Localization, Points
from opsda.letkf.network import LocalObservations

GRID = opsda.CubedSphere(2)
METHOD = Method(Localization(0.15, 0.2, radius=1))


class Case:
    """Two fields on three levels and one at the surface, under a patchy network."""

    def __init__(self, members=9, count=400):
        random = np.random.default_rng(1)
        lon, lat = lon_lat(random.normal(size=(count // 4, 3)) + np.array([0, 1, 2]))
        self.lon, self.lat = np.repeat(lon, 4), np.repeat(lat, 4)
        height = np.array([-2.5, -0.7, -0.1, 0]) + random.normal(0, 0.05, (len(GRID), 1))
        self.points = Points(GRID.vectors, height)
        self.local_obs = LocalObservations(
            Points(unit_vectors(self.lon, self.lat), random.uniform(-2, 0, count).round(2)),
            random.normal(size=(count, members)).astype(np.float32),
            random.normal(size=count),
            random.uniform(0.3, 2, count),
        )
        self.local_obs.points.height[-3:] = np.nan
        self.background = [random.normal(size=(len(GRID), n, members)) for n in (3, 3, 1)]
        self.background[1] = self.background[1].astype(np.float32)
        self.inflation = random.uniform(1, 1.5, height.shape)

    def run(self, method=METHOD, floor=-np.inf, subset=None):
        fields = [field.copy() for field in self.background]
        targets = [Target(fields[0], floor=floor), Target(fields[1]), Target(fields[2], 3)]
        everywhere = tuple(np.indices(self.inflation.shape).reshape(2, -1))
        given = targets, self.points, self.local_obs, self.inflation, method
        self.solution = analyse(*given, subset=subset, probes=everywhere)
        return fields
