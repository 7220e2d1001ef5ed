from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opsda.land.grid import Soil
from opsda.land.model import FIELD, SoilModel
from opsda.land.patches import Patch, Readings, analyse_patches
from opsda.land.rain import Perturbed, Storms, smooth_noise
from opsda.state.ensemble import Ensemble
from support import land
from support.plain_filter import great_circle, local_analysis

SOIL = land.region()
GRID = SOIL.grid


def readings(background, cell, layer, observed):
    error = np.full(len(cell), 0.02)
    return Readings(cell, layer, GRID.vectors[cell], background[cell, layer], observed, error)


@given(st.integers(0, 4), st.sampled_from([0, 1, None]), st.integers(0, 12), st.integers(0, 99))
def test_patches_equal_brute_force_at_edges_and_beside_the_mask(cells, layers, count, seed):
    random, background = np.random.default_rng(seed), land.moisture(SOIL)
    cell, layer = random.integers(len(GRID), size=count), random.integers(3, size=count)
    seen = readings(background, cell, layer, random.uniform(0.2, 0.3, count))
    analysis, wide = background.copy(), Soil(GRID, 0 * SOIL.lower - 9, 0 * SOIL.upper + 9)
    analyse_patches(wide, analysis, seen, Patch(cells, layers, 30e3), 1.2)
    lon, lat = GRID.lon_lat
    for centre, depth in np.ndindex(len(GRID), 3):
        inside = (np.abs(GRID.places[cell] - GRID.places[centre]) <= cells).all(axis=1)
        inside &= np.abs(layer - depth) <= (3 if layers is None else layers)
        distance = great_circle(lon[centre], lat[centre], lon[cell], lat[cell])
        precision = inside * np.exp(-(distance**2) / (2 * 30e3**2)) / 0.02**2
        x = background[centre, depth][None]
        expected = local_analysis(x, seen.predicted, seen.observed, precision, 1.2)[0]
        np.testing.assert_allclose(analysis[centre, depth], expected, atol=1e-6 * inside.any())


@pytest.mark.parametrize(("observed", "bound"), [(0.9, 0.45), (-0.4, 0.05)])
def test_the_water_that_clipping_moves_is_reported(observed, bound):
    background, wide = land.moisture(SOIL), Soil(GRID, 0 * SOIL.lower - 9, 0 * SOIL.upper + 9)
    seen = readings(background, np.array([9]), np.array([0]), np.array([observed]))
    raw, bounded = background.copy(), background.copy()
    analyse_patches(wide, raw, seen, Patch(2, None, 30e3), 1.0)
    _, clipping = analyse_patches(SOIL, bounded, seen, Patch(2, None, 30e3), 1.0)
    np.testing.assert_array_equal(bounded, raw.clip(0.05, 0.45))
    assert clipping.values == np.count_nonzero(bounded == bound) > 0
    water = 1000 * ((bounded - raw).mean(-1) @ np.diff(land.DEPTHS)).mean()
    assert clipping.added_mm - clipping.removed_mm == pytest.approx(water, rel=1e-3)
    assert min(clipping.added_mm, clipping.removed_mm) == 0


@pytest.mark.parametrize(
    "soil",
    [SOIL, land.region("EPSG:4326", np.arange(177.0, 184), np.arange(50.0, 56))],
    ids=["UTM", "across the date line"],
)
def test_points_are_found_in_their_cells_and_not_off_the_land(soil):
    grid, (lon, lat) = soil.grid, soil.grid.lon_lat
    found = grid.locate((lon + 180.02) % 360 - 180, lat - 0.02)
    np.testing.assert_array_equal(found, np.arange(len(grid)))
    lake = np.flatnonzero((grid.places == (2, 2)).all(axis=1))[0]
    off = grid.locate(
        np.array([lon[lake : lake + 2].mean(), lon[0] + 20, lon[0], np.nan]),
        np.array([lat[lake], lat[0], lat[0] - 30, 0]),
    )
    assert off.tolist() == [-1] * 4
    assert grid.layer_at(np.array([0, 0.1, 0.11, 1, 1.1])).tolist() == [0, 0, 1, 2, -1]


def test_cells_have_their_area_on_the_ground():
    np.testing.assert_allclose(GRID.area, 12e3**2, rtol=5e-3)


@given(st.floats(0, 0.2), st.integers(0, 99))
def test_the_model_conserves_water_and_keeps_its_bounds(rain, seed):
    layers = np.random.default_rng(seed).uniform(0.05, 0.45, (3, len(GRID), 2))
    before, left = np.tensordot(GRID.thickness, layers, 1), 0
    for _ in range(5):
        left += SoilModel(SOIL, None).step(layers, np.full((len(GRID), 2), rain))
    np.testing.assert_allclose(np.tensordot(GRID.thickness, layers, 1), before + 5 * rain - left)
    assert 0.05 - 1e-12 <= layers.min() <= layers.max() <= 0.45 + 1e-12


def test_steady_rain_settles_where_conductivity_carries_it():
    rain, evaporation = 1e-3, 3e-3 / 24  # metres an hour
    model = SoilModel(SOIL, lambda time, members: np.full((len(GRID), members), rain))
    start = Ensemble(land.TIME, {FIELD: np.full((len(GRID), 3, 1), 0.3)})
    (end,) = model.forecast(start, [land.TIME + timedelta(days=10)])
    expected = 0.45 * ((rain - evaporation) / 3600 / 6.95e-6) ** (1 / (2 * 5.39 + 3))
    np.testing.assert_allclose(end[FIELD][:, -1], expected, rtol=0.01)


def test_perturbed_rain_has_the_stated_spread_and_the_same_mean():
    factors = Perturbed(GRID, lambda time: np.ones(len(GRID)), 0.5, 0)(land.TIME, 1500)
    assert factors.mean() == pytest.approx(1, abs=0.04)
    assert factors.std() == pytest.approx(0.5, abs=0.05)
    noise = np.array([smooth_noise(GRID, 24e3, np.random.default_rng(n)) for n in range(1500)])
    assert np.corrcoef(noise[:, 5], noise[:, 7])[0, 1] == pytest.approx(np.exp(-0.5), abs=0.06)
    daily = 24e3 * np.mean([Storms(GRID, n)(land.TIME) for n in range(600)])
    assert daily == pytest.approx(4, abs=1.2)
