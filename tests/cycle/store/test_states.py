import tracemalloc

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import opsda
from opsda.cycle.store import states
from opsda.cycle.store.states import read_domain, read_state, state_writer, write_state
from opsda.grids.vertical import HybridLevels
from opsda.models.primitive.levels import standard_levels
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from support.atmosphere import TIME, flat_domain, noisy_ensemble


def regional(levels):
    random = np.random.default_rng(1)
    mesh = opsda.Mesh.from_points(random.uniform(-20, 30, 60), random.uniform(30, 60, 60))
    return Domain(mesh, levels, random.uniform(0, 9000, 60))


@pytest.mark.parametrize("members", [1, 3])
@pytest.mark.parametrize(
    "domain",
    [flat_domain(2), regional(standard_levels(7)), regional(HybridLevels(np.ones(1), np.ones(1)))],
)
def test_any_domain_and_any_fields_come_back_bit_for_bit(tmp_path, domain, members):
    ensemble, random = noisy_ensemble(domain, members), np.random.default_rng(0)
    depth = len(domain.levels)
    for name, levels in ("pressure", depth), ("T", 1), ("lat", 4), ("2m dew/point", 1), ("w", 4):
        ensemble.fields[name] = random.normal(size=(len(domain.grid), levels, members))
    write_state(tmp_path / "a.nc", domain, ensemble, "A test")
    found, back = read_state(tmp_path / "a.nc")
    assert type(found.grid) is type(domain.grid)
    for name in "lon", "lat", "area", "cells":
        np.testing.assert_array_equal(getattr(found.grid, name), getattr(domain.grid, name))
    np.testing.assert_equal(vars(found.levels), vars(domain.levels))
    np.testing.assert_array_equal(found.surface_geopotential, domain.surface_geopotential)
    assert (back.time, list(back.fields)) == (TIME, list(ensemble.fields))
    for name, field in ensemble.fields.items():
        np.testing.assert_array_equal(back[name], field, strict=True)
    assert len(read_domain(tmp_path / "a.nc").grid) == len(domain.grid)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path, domain = tmp_path_factory.mktemp("state") / "a.nc", flat_domain(1)
    write_state(path, domain, ensemble := noisy_ensemble(domain, 6), "A test")
    return path, domain, ensemble


@given(st.slices(6), st.slices(56) | st.lists(st.integers(0, 55)).map(lambda x: np.array(x, int)))
def test_a_part_is_that_part_of_the_whole(stored, members, columns):
    path, _, ensemble = stored
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(states, "_BLOCK_BYTES", 2000)
        part = read_state(path, members, columns)[1]
    for name, field in ensemble.fields.items():
        np.testing.assert_array_equal(part[name], field[columns][..., members], strict=True)
        assert part[name].flags.c_contiguous


def test_one_member_is_read_in_little_memory(tmp_path, monkeypatch):
    domain = flat_domain(4)
    write_state(tmp_path / "a.nc", domain, ensemble := noisy_ensemble(domain, 100), "A test")
    monkeypatch.setattr(states, "_BLOCK_BYTES", 100_000)
    tracemalloc.start()
    read_state(tmp_path / "a.nc", members=slice(7, 8))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < ensemble["temperature"].nbytes / 2


def test_the_file_does_not_depend_on_the_ranges_it_was_written_in(stored, tmp_path):
    path, domain, ensemble = stored
    with state_writer(tmp_path / "b.nc", domain, TIME, "A test") as writer:
        for rows in slice(0, 0), slice(0, 1), slice(1, 40), slice(40, 56):
            writer.append(Ensemble(TIME, {n: f[rows] for n, f in ensemble.fields.items()}))
    assert (tmp_path / "b.nc").read_bytes() == path.read_bytes()


def test_a_state_with_columns_missing_is_not_written(stored, tmp_path):
    _, domain, ensemble = stored
    with (
        pytest.raises(ValueError, match="got 9 of 56 columns"),
        state_writer(tmp_path / "b.nc", domain, TIME, "A test") as writer,
    ):
        writer.append(Ensemble(TIME, {n: f[:9] for n, f in ensemble.fields.items()}))
    assert not list(tmp_path.iterdir())


def test_triangles_end_in_the_fill_value_that_ugrid_asks_for(tmp_path):
    domain = regional(standard_levels(3))
    write_state(tmp_path / "a.nc", domain, noisy_ensemble(domain, 1), "A test")
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        cells = file[file[file["T"].mesh].face_node_connectivity][:]
    assert cells.mask.any()
    assert all(len(set(row.compressed())) == row.count() for row in cells)
