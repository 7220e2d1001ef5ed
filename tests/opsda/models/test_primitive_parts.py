"""The model's pieces, each against a closed form or a plain version."""

from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import chebyshev
from numpy.testing import assert_allclose
from scipy.sparse.linalg import eigs

from opsda import physics
from opsda.grids.cubed_sphere import CubedSphere
from opsda.models.primitive import balance, reference
from opsda.models.primitive.dynamics import Dynamics
from opsda.models.primitive.elements import Elements
from opsda.models.primitive.forcing import climate
from opsda.models.primitive.levels import standard_levels
from opsda.models.primitive.modes import vertical_modes
from opsda.models.primitive.orography import smooth_orography
from opsda.models.primitive.tiles import Tiling
from opsda.support.errors import InputError
from support.primitive import jets_over_a_mountain, plain_tendency, with_increments

RADIUS = physics.EARTH_RADIUS


@given(st.integers(2, 200))
def test_levels_keep_their_order_over_any_mountain(count):
    levels = standard_levels(count)
    for surface in 25e3, 45e3, 110e3:
        boundaries = levels.a_interface + levels.b_interface * surface
        assert np.all(np.diff(boundaries) > 0)
        assert_allclose(boundaries[[0, -1]], [200, surface])


@pytest.mark.parametrize("count", [0, 1, 201, 20.0, "20"])
def test_impossible_level_counts_are_refused(count):
    with pytest.raises(InputError, match="from 2 to 200"):
        standard_levels(count)


def test_the_reference_atmosphere_is_hydrostatic():
    pressure = np.geomspace(40e3, 108e3, 200)
    slope = np.gradient(reference.geopotential(pressure), np.log(pressure), edge_order=2)
    assert_allclose(slope, -physics.R_DRY * reference.temperature(pressure), rtol=1e-5)
    assert_allclose(reference.surface_pressure(reference.geopotential(pressure)), pressure)


def test_sparse_derivatives_of_a_spherical_harmonic():
    elements = Elements(CubedSphere(8))
    lon, lat = np.radians([elements.grid.lon, elements.grid.lat])
    harmonic = np.cos(lat) * np.cos(lon)
    east, north = elements.gradient()
    assert_allclose(east @ harmonic * RADIUS, -np.sin(lon), atol=5e-4)
    assert_allclose(north @ harmonic * RADIUS, -np.sin(lat) * np.cos(lon), atol=5e-4)
    assert_allclose(elements.laplacian() @ harmonic * RADIUS**2, -2 * harmonic, atol=0.02)


@pytest.mark.parametrize("ne", [2, 3, 7, 16])
def test_the_eigenvalue_bounds_hold_and_are_close(ne):
    elements = Elements(CubedSphere(ne))
    area = elements.area
    waves = sum((part.T * area) @ part for part in elements.gradient()) / area[:, None]
    for matrix, bound in (
        (waves, elements.highest_wavenumber**2),
        (elements.laplacian(), elements.laplacian_bound),
    ):
        largest = abs(eigs(matrix / bound, 1, v0=np.cos(np.arange(len(area))), tol=1e-3)[0][0])
        assert 0.85 < largest < 1


def test_smoothing_keeps_broad_mountains_and_the_mean_but_not_spikes():
    grid = CubedSphere(8)
    broad = 3e4 * grid.vectors[:, 0] ** 4
    assert_allclose(smooth_orography(grid, broad), broad, atol=30)
    spike = np.where(np.arange(len(broad)) == 700, 3e4, 0)
    assert smooth_orography(grid, spike).max() < 0.75 * spike.max()
    assert_allclose(grid.area @ smooth_orography(grid, spike), grid.area @ spike)


@pytest.mark.parametrize("ne", [2, 3, 5, 9, 12])
def test_tiles_of_a_colour_share_no_column_and_no_open_sum_loses_its_slot(ne):
    grid = CubedSphere(ne)
    tiling = Tiling(grid)
    columns = grid.elements.reshape(-1, 16)[tiling.order]
    tiles = np.split(columns, tiling.tile_starts[1:-1])
    for colour in np.split(np.arange(len(tiles)), tiling.colour_starts[1:-1]):
        touched = np.concatenate([np.unique(tiles[tile]) for tile in colour])
        assert len(touched) == len(set(touched))
    holder = {}
    for element in zip(columns, tiling.slot, tiling.first, tiling.last, strict=True):
        for column, slot, first, last in zip(*element, strict=True):
            assert first or holder.pop(slot) == column
            assert last or holder.setdefault(slot, column) == column
        assert len(set(element[1])) == 16
    assert not holder


@pytest.fixture(scope="module")
def rough():
    domain, start = jets_over_a_mountain(5, 7)
    elements = Elements(domain.grid)
    dynamics = Dynamics(elements, domain.levels, domain.surface_geopotential, threads=1)
    block = dynamics.new_block()
    dynamics.kernel.pack(with_increments(domain, start).fields, 0, block, dynamics.levels, 1)
    return domain, elements, dynamics, block


def split(block):
    """ps, u, v, T′ and q of the first member."""
    return [block[:, :1, 0], *(block[:, row::4, 0] for row in range(1, 5))]


def assert_close(found, expected, share):
    assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max())


def test_tendencies_match_the_plain_version_even_in_place(rough):
    domain, _, dynamics, block = rough
    out = dynamics.new_block()
    out[:] = block
    dynamics.new_sweeper(1).apply(dynamics.kernel.Operator.TENDENCY, 1, out, None, out)
    for found, expected in zip(split(out), plain_tendency(domain, *split(block)), strict=True):
        assert_close(found, expected, 1e-4)


def test_the_laplacian_matches_the_matrix_and_spares_surface_pressure(rough):
    _, elements, dynamics, block = rough
    out = dynamics.new_block()
    dynamics.new_sweeper(1).apply(dynamics.kernel.Operator.LAPLACIAN, 1, block, None, out)
    assert not out[:, 0].any()
    for found, field in zip(split(out)[3:], split(block)[3:], strict=True):
        assert_close(found, elements.laplacian() @ field, 1e-4)


def test_the_vector_laplacian_of_rotation_and_of_outflow(rough):
    _, elements, dynamics, _ = rough
    block, out = dynamics.new_block(), dynamics.new_block()
    east, north = (part @ elements.grid.vectors[:, 0] * RADIUS for part in elements.gradient())
    block[:, 1, 0], block[:, 2, 0] = east - 2 * north, north + 2 * east
    dynamics.new_sweeper(1).apply(dynamics.kernel.Operator.LAPLACIAN, RADIUS**2, block, None, out)
    ratio = np.einsum("c,cr,cr", elements.area, out[:, 1:3, 0], block[:, 1:3, 0]) / np.einsum(
        "c,cr,cr", elements.area, block[:, 1:3, 0], block[:, 1:3, 0]
    )
    assert ratio == pytest.approx(-2, rel=0.01)


def test_vertical_modes_are_independent_and_the_first_is_the_lamb_wave():
    modes = vertical_modes(standard_levels(40), slowest=40)
    project = np.vstack([mode.project for mode in modes])
    expand = np.hstack([mode.expand for mode in modes])
    assert_allclose(project @ expand, np.eye(3 * len(modes)), atol=1e-4)
    sound_at_250_kelvin = np.sqrt(1.4 * physics.R_DRY * 250)
    assert modes[0].speed == pytest.approx(sound_at_250_kelvin, rel=0.04)


@given(st.floats(2e-4, 4e-2))
def test_the_filter_keeps_slow_waves_and_removes_fast_ones(top):
    series = balance.filter_series(top)

    def kept(frequency):
        x = frequency / top
        return (
            1 + 1j * frequency * chebyshev.chebval(x, series * 1j ** np.arange(len(series)))
        ).real

    day = 2 * np.pi / 86400
    assert kept(day / 5) > 0.995
    assert kept(day) == pytest.approx(0.5, abs=0.02)
    assert np.abs(kept(np.linspace(2.5 * day, top, 500))).max() < 0.01


def test_the_winter_pole_is_the_colder_one():
    for month, colder in (1, 0), (7, 1):
        poles = climate(np.array([90.0, -90.0]), datetime(1989, month, 15, tzinfo=UTC), 3600.0)
        target = poles["surface_temperature"]
        assert target[1 - colder] - target[colder] == pytest.approx(30, abs=0.1)
