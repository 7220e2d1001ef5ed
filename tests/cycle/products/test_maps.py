from types import SimpleNamespace

import numpy as np
import pytest

from opsda.cycle.products.charts.canvas import Sampler
from opsda.cycle.products.charts.maps import centres
from opsda.ingest.map_view import GLOBE, View
from opsda.ingest.maps import coverage_figure
from support.atmosphere import observations


def test_highs_are_peaks_and_not_slopes_ripples_or_mountains():
    y, x = np.indices((100, 200))
    hills = {(30, 50): 10, (70, 120): 10, (50, 170): 1, (50, -5): 10}
    field = sum(h * np.exp(-((y - r) ** 2 + (x - c) ** 2) / 100) for (r, c), h in hills.items())
    assert centres(field, hidden=y > 60) == [(30, 50)]


@pytest.mark.parametrize(
    "box", [(-180, 180, 25, 90), (-40, 40, 30, 72), (170, 200, -20, 5), (0, 60, -90, -60)]
)
def test_a_region_s_map_is_conformal_and_holds_the_region(box):
    view, lon, lat = View(box), box[0] + 10, (box[2] + box[3]) / 2
    x, y = view.project(
        lon + np.array([0, 0.01 / np.cos(np.radians(lat)), 0]), lat + np.array([0, 0, 0.01])
    )
    east, north = (complex(x[n] - x[0], y[n] - y[0]) for n in (1, 2))
    assert north / east == pytest.approx(1j, abs=0.01)
    assert view.limits[0] < x[0] < view.limits[1]
    assert view.limits[2] < y[0] < view.limits[3]
    assert View(GLOBE).aspect == pytest.approx(1.97, abs=0.01)


def test_a_small_network_across_the_date_line_gets_a_map_of_its_own_size():
    fiji = observations(0, lat=[-16, -18, -19], lon=[177, 179.5, -178])
    (axes,) = coverage_figure(fiji).axes
    west, east = axes.get_xlim()
    assert east - west < 10
    coasts, _, accepted = axes.collections
    assert len(coasts.get_segments()) > 10
    assert [west < lon < east for lon, _ in accepted.get_offsets()] == [True] * 3


def test_a_sharp_edge_gets_no_ripples_and_the_globe_no_seam():
    lon, lat = np.arange(0, 360, 10.0), np.arange(90, -91, -10.0)
    view = View(GLOBE)
    sample = Sampler(view, SimpleNamespace(lon=lon, lat=lat))
    wave = sample(np.sin(np.radians(lon)) + lat[:, None] * 0)
    np.testing.assert_allclose(wave, np.sin(np.radians(view.lon)), atol=1e-3)
    step = sample.bounded(100.0 * (lat[:, None] > 0) + 0 * lon)
    assert (step[view.lat < 0] == 0).all()
    assert (step[view.lat > 10] == 100).all()
