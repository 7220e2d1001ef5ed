import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from opsda.grids.sphere import arc, east_north, unit_vectors
from opsda.impact.advection import carried
from opsda.letkf.localization import Points
from opsda.state.ensemble import Ensemble
from opsda.support.times import HOUR
from support.atmosphere import LEVELS, TIME, flat_domain

RADIUS = 6.371e6
DOMAIN = flat_domain(6)
HEIGHTS = np.log(LEVELS.a + 1e5 * LEVELS.b)


def spinning(hours, speeds):
    """About the x axis, so over both poles, at these greatest speeds by level."""
    grid = DOMAIN.grid
    wind = np.cross([1, 0, 0], grid.vectors)
    u, v = (np.vecdot(wind, axis)[:, None] * speeds for axis in east_north(grid.lon, grid.lat))
    fields = {"eastward_wind": u, "northward_wind": v, "surface_pressure": 1e5 + 0 * u[:, :1]}
    return Ensemble(TIME + hours * HOUR, {name: x[..., None] for name, x in fields.items()})


@pytest.mark.parametrize("share", [1, 0.6])
def test_centres_follow_their_own_level_across_a_pole(share):
    speeds = np.array([10, 60, 40, 20, 5.0])
    start = unit_vectors([90, 90, 270, 20, 0], [80, 88, -75, 40, 90])
    height = np.array([HEIGHTS[1], HEIGHTS[2:4].mean(), HEIGHTS[2], HEIGHTS[4] + 0.1, 0])
    # The wind doubles and falls back, so its mean is half as much again.
    means = [spinning(0, speeds), spinning(12, 2 * speeds), spinning(24, speeds)]
    moved = carried(DOMAIN, Points(RADIUS * start, height), means, share)
    angle = share * 1.5 * np.array([60, 30, 40, 5, 10]) * 86400 / RADIUS
    expected = Rotation.from_rotvec(angle[:, None] * [1, 0, 0]).apply(start)
    assert (arc(moved.position / RADIUS, expected) < 0.01 * angle).all()
    assert moved.position[0, 1] < 0 < start[0, 1]
    assert np.array_equal(moved.height, height)
