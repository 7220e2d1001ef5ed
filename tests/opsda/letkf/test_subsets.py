from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

import opsda
from opsda.letkf.analysis import Target, analyse
from opsda.letkf.network import tiles
from opsda.letkf.subsets import on_mesh, regular, schedule
from support.filter_case import GRID, METHOD, Case
from support.plain_filter import local_analysis


def plain_transform(case, column, level):
    """The analysis of the identity, which is the matrix that members are multiplied by."""
    local_obs, at = case.local_obs, (GRID.vectors[column], case.points.height[column, level])
    precision = METHOD.localization.weights(*at, local_obs.points) / local_obs.error**2
    y, rho = local_obs.predicted.astype(float), case.inflation[column, level]
    return local_analysis(np.eye(y.shape[1]), y, local_obs.observed, precision, rho)


@pytest.mark.parametrize(("solver", "members"), [("auto", 9), ("lapack", 9), ("auto", 19)])
def test_interpolated_weights_equal_brute_force(solver, members):
    case, subset = Case(members), on_mesh(GRID, 0.25)
    case.run()
    full_sums = case.solution.sums
    fields = case.run(replace(METHOD, solver=solver), subset=subset)
    solved = {(c, n): plain_transform(case, c, n) for c in subset.columns for n in range(4)}
    untouched = 0
    for column, level in np.ndindex(len(GRID), 4):
        corners = zip(subset.corners[column], subset.shares[column], strict=True)
        matrix = sum(share * solved[corner, level] for corner, share in corners)
        before, after = (
            np.array([f[column, level] for f in fs[:2]] if level < 3 else fs[2][column])
            for fs in (case.background, fields)
        )
        np.testing.assert_allclose(after, before @ matrix, atol=5e-6)
        # The perturbations sum to zero: the mean moves by the mean weights and no more.
        weights = case.solution.mean_weights[4 * column + level]
        np.testing.assert_allclose((after - before).mean(1), before @ weights, atol=5e-6)
        if not full_sums[2, subset.corners[column], level].any():
            np.testing.assert_array_equal(after, before)
            untouched += 1
    assert 50 < untouched < 700
    expected = np.einsum("ck,sckl->scl", subset.shares, full_sums[:, subset.corners])
    np.testing.assert_allclose(case.solution.sums, expected, atol=1e-10)


def test_threads_do_not_change_a_bit_and_relaxation_acts_at_each_point():
    case, subset = Case(), on_mesh(GRID, 0.5)
    one, three = (case.run(replace(METHOD, threads=n, rtps=1), subset=subset) for n in (1, 3))
    np.testing.assert_array_equal(one[0], three[0])
    np.testing.assert_allclose(one[0].std(-1), case.background[0].std(-1), rtol=1e-10)


@pytest.mark.parametrize("coverage", [None, 0.3])
def test_rows_of_one_target_are_like_targets_of_their_own(coverage):
    case, subset = Case(), coverage and on_mesh(GRID, coverage)
    stacked = np.stack([case.background[0] * n for n in range(1, 9)], axis=2)
    analyse([Target(stacked)], case.points, case.local_obs, case.inflation, METHOD, subset=subset)
    expected = case.run(subset=subset)[0][:, :, None] * np.arange(1, 9)[:, None]
    np.testing.assert_allclose(stacked, expected, atol=2e-5)


def latitude_longitude(lon, lat):
    return opsda.Mesh.from_points(*np.meshgrid(lon, lat))


@pytest.mark.parametrize(
    "mesh",
    [
        lambda: opsda.CubedSphere(8),
        lambda: latitude_longitude(np.arange(0, 360, 5), np.arange(-90, 91, 5)),
        lambda: latitude_longitude(np.arange(0, 40), np.arange(30, 60)),
    ],
    ids=["cubed sphere", "with poles", "regional"],
)
def test_a_subset_is_evenly_spread_and_reproduces_a_smooth_field(mesh):
    mesh = mesh()
    subset = on_mesh(mesh, 0.11)
    is_global = mesh.area.sum() > 12
    assert 0.105 < subset.coverage < (0.112 if is_global else 0.3)
    spacing = np.sqrt(mesh.area.sum() / (0.11 * len(mesh)))
    assert KDTree(mesh.vectors[subset.columns]).query(mesh.vectors)[0].max() < 1.1 * spacing
    assert np.abs(subset.interpolate(mesh.vectors) - mesh.vectors).max() < spacing**2
    assert (subset.corners[subset.columns] == subset.columns[:, None]).all()


@given(st.integers(1, 20), st.integers(1, 20), st.integers(1, 7), st.booleans())
def test_a_regular_subset_is_bilinear(rows, places, stride, periodic):
    subset = regular((rows, places), stride, (False, periodic))
    y, x = np.indices((rows, places)).reshape(2, -1).astype(float)
    field = (1 + 2 * y) * (1 if periodic else 3 - x)
    np.testing.assert_allclose(subset.interpolate(field), field, atol=1e-9)
    assert stride > 1 or subset.coverage == 1


def test_few_weights_are_held_at_once_and_none_is_overwritten_while_needed():
    grid = opsda.CubedSphere(16)
    subset, batches = on_mesh(grid, 0.25), list(tiles(grid.vectors, 128))
    new_corners, slots = schedule(subset, batches)
    assert sorted(np.concatenate(new_corners)) == list(subset.columns)
    held = np.full(slots.max() + 1, -1)
    assert len(held) < len(grid) / 25
    for batch, corners in zip(batches, new_corners, strict=True):
        held[slots[corners]] = corners
        np.testing.assert_array_equal(held[slots[subset.corners[batch]]], subset.corners[batch])


def test_a_coverage_that_leaves_no_mesh_is_refused():
    with pytest.raises(opsda.InputError, match="leaves 2 of 218"):
        on_mesh(GRID, 0.01)
