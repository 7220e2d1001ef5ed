"""A projection of one analysis on 320 ranks, from the measured cost of a column.

python benchmarks/projection.py

It times small tiles of columns on one core, fits their cost to the observations within reach, and
applies that to the partition that a cycle would choose. Nothing runs on 320 ranks.
"""

from time import process_time

import numpy as np
import paper_case
from scipy.spatial import KDTree

from opsda import CubedSphere
from opsda.cycle.rules import localization
from opsda.cycle.settings.filter import LocalizationSettings
from opsda.letkf.analysis import Method, Target, analyse
from opsda.letkf.localization import Points
from opsda.letkf.network import LocalObservations
from opsda.methods.update import grid_points, local_observations
from opsda.operators.conventional import Operator
from opsda.parallel.decomposition import held_columns
from opsda.parallel.partition import expected_work, owners, within_reach
from opsda.physics import EARTH_RADIUS

RANKS, MEMBERS, LEVELS, VALUES, HOURS = 320, 30, 50, 300_000, 7
COLUMN_BYTES = 4 * MEMBERS * (4 * LEVELS + 1)
VALUE_BYTES = 8 * (MEMBERS + 7)
WIDTHS = localization(LocalizationSettings())
REACH = WIDTHS.horizontal_reach


def column_cost():
    """Seconds for a column's solves and for each value within reach, and the values' places."""
    domain, ensemble, observations, predicted = paper_case.workload(4, VALUES)
    seen = local_observations(
        observations, predicted, Operator(domain, observations)(ensemble).pressure
    )
    points, fine = grid_points(domain, ensemble), EARTH_RADIUS * CubedSphere(30).vectors
    tree, columns, counts, seconds = KDTree(seen.points.position), KDTree(fine), [], []
    for centre in fine[np.random.default_rng(0).choice(len(fine), 30)]:
        tile = Points(fine[columns.query(centre, 64)[1]], points.height[:64])
        rows = within_reach(seen.points.position, tile.position, REACH)
        places = Points(seen.points.position[rows], seen.points.height[rows])
        near = LocalObservations(
            places, seen.predicted[rows], seen.observed[rows], seen.error[rows]
        )
        targets = [
            Target(f[:64].copy(), LEVELS * (f.shape[1] == 1)) for f in ensemble.fields.values()
        ]
        began = process_time()
        analyse(targets, tile, near, 1.0, Method(WIDTHS, threads=1))
        seconds.append((process_time() - began) / 64)
        counts.append(tree.query_ball_point(tile.position, REACH, return_length=True).mean())
    each, fixed = np.polyfit(counts, seconds, 1)
    return fixed, each, seen.points.position


def project(ne, fixed, each, places):
    grid, tree, random = CubedSphere(ne), KDTree(places), np.random.default_rng(0)
    work = expected_work(grid.vectors, places / EARTH_RADIUS, REACH / EARTH_RADIUS)
    for name, weights in ("by area", np.ones(len(grid))), ("by work", work):
        owner, ranks = owners(grid.vectors, weights, RANKS), []
        for rank in range(RANKS):
            held = EARTH_RADIUS * grid.vectors[held_columns(grid, owner, rank, None)]
            sample = random.choice(held, 12)
            count = tree.query_ball_point(sample, REACH, return_length=True).mean()
            values = len(within_reach(places, sample, REACH))
            ranks.append((len(held) * (fixed + each * count), len(held), values))
        seconds, columns, values = np.transpose(ranks)
        print(
            f"ne = {ne}, {name}: slowest rank {seconds.max():.2f} s, "
            f"{seconds.max() / seconds.mean():.2f} of the mean; "
            f"halo {columns.sum() / len(grid) - 1:.0%}; "
            f"largest share {columns.max() * COLUMN_BYTES / 1e6:.0f} MB; "
            f"states sent {HOURS * columns.sum() * COLUMN_BYTES / 1e9:.1f} GB; "
            f"observations sent {values.sum() * VALUE_BYTES / 1e9:.2f} GB, "
            f"at most {values.max() / VALUES:.0%} of them to a rank"
        )


if __name__ == "__main__":
    cost = column_cost()
    print(
        f"a column costs {1e3 * cost[0]:.2f} ms, and {1e6 * cost[1]:.3f} µs for each value in reach"
    )
    for size in 30, 120:
        project(size, *cost)
