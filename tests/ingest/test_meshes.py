import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import opsda
from opsda.grids.sphere import unit_vectors
from opsda.ingest.members.member_files import MemberFiles
from opsda.ingest.members.settings import FileSettings
from opsda.ingest.meshes import read_mesh
from opsda.support.errors import InputError
from support.atmosphere import LEVELS, TYPICAL
from support.members import put, read

# A U of squares 4° wide, open to the north, across the date line.
SQUARES = np.array([(i, j) for j in range(7) for i in range(7) if j < 3 or i != 3])
CORNERS = SQUARES[:, None] + [(0, 0), (1, 0), (1, 1), (0, 1)]


def place(steps):
    return 166 + 4.0 * np.asarray(steps)[..., 0], 10 + 4.0 * np.asarray(steps)[..., 1]


def scrip(file):
    for kind, steps in ("center", SQUARES + 0.5), ("corner", CORNERS):
        for axis, values in zip(("lon", "lat"), place(steps), strict=True):
            dimensions = ["grid_size", "grid_corners"][: values.ndim]
            put(file, f"grid_{kind}_{axis}", dimensions, np.radians(values), units="radians")
    return len(SQUARES)


def ugrid(file):
    nodes, faces = np.unique(CORNERS.reshape(-1, 2), axis=0, return_inverse=True)
    lon, lat = place(nodes)
    put(file, "x", ["node"], (lon + 180) % 360 - 180, standard_name="longitude")
    put(file, "y", ["node"], lat, standard_name="latitude")
    # Clockwise, counted from 1, transposed and padded.
    padded = np.ma.masked_equal(np.pad(faces.reshape(-1, 4)[:, ::-1] + 1, [(0, 0), (0, 2)]), 0)
    put(file, "faces", ["six", "face"], padded.T.filled(-9223372036854775806), start_index=1)
    topology = {"cf_role": "mesh_topology", "topology_dimension": 2, "face_dimension": "face"}
    put(file, "m", [], 0, node_coordinates="y x", face_node_connectivity="faces", **topology)
    return len(nodes)


@pytest.mark.parametrize("write", [scrip, ugrid, lambda file: ugrid(file) and len(SQUARES)])
def test_a_regional_mesh_keeps_its_bay(tmp_path, write):
    with netCDF4.Dataset(tmp_path / "mesh.nc", "w") as file:
        columns = write(file)
        mesh = read_mesh(file, columns)
    assert len(mesh) == columns
    inside, outside = [(1, 6), (6, 6), (3.5, 1), (2.4, 5)], [(3.5, 5), (3.5, 6.4), (8, 1), (1, -1)]
    stencil = mesh.locate(*place(inside + outside))
    assert stencil.found.tolist() == [True] * 4 + [False] * 4
    np.testing.assert_allclose(stencil.interpolate(mesh.lat)[:4], place(inside)[1], atol=0.1)


def test_a_broken_mesh_is_refused(tmp_path):
    with netCDF4.Dataset(tmp_path / "mesh.nc", "w") as file:
        columns = ugrid(file)
        file["faces"][0, 0] = 999
        with pytest.raises(InputError, match="faces is not a table of indices"):
            read_mesh(file, columns)


LON, LAT = np.meshgrid(np.arange(0.0, 61, 2), np.arange(20.0, 71, 2))
ELL = opsda.Mesh.from_points(LON[(LON <= 20) | (LAT <= 40)], LAT[(LON <= 20) | (LAT <= 40)])


@given(st.integers(0, 1000))
def test_bare_points_cover_their_region_and_no_more(seed):
    lon, lat = np.random.default_rng(seed).uniform((-20, 0), (80, 90), (500, 2)).T
    depth = np.min([lon, 60 - lon, lat - 20, 70 - lat, np.maximum(20 - lon, 40 - lat)], axis=0)
    found = ELL.locate(lon, lat).found
    assert found[depth > 0.05].all()
    assert not found[depth < -4].any()


def test_a_channel_has_no_poles_but_a_global_grid_has():
    for limit, expected in (30, False), (86, True):
        mesh = opsda.Mesh.from_points(
            *np.meshgrid(np.arange(0, 360, 4), np.r_[-limit : limit + 1 : 4])
        )
        assert mesh.locate(7, [0, 90, -90, 50]).found.tolist() == [
            True,
            expected,
            expected,
            expected,
        ]


def bare_member(path, shape, ground=True):
    """A member with no positions of its own."""
    axes = [f"axis{n}" for n in range(len(shape))]
    with netCDF4.Dataset(path, "w") as file:
        put(file, "hyam", ["lev"], LEVELS.a, units="Pa")
        put(file, "hybm", ["lev"], LEVELS.b)
        put(file, "PS", axes, np.full(shape, 1e5))
        if ground:
            put(file, "PHIS", axes, np.zeros(shape))
        for name, (mean, _) in zip("TUVQ", TYPICAL.values(), strict=False):
            put(file, name, [*axes, "lev"], np.full((*shape, 5), mean, np.float32))
    return path


@pytest.mark.parametrize(
    ("names", "shape", "spacing"),
    [
        (["ne30np4-scrip.nc", "ne30np4-orography.nc"], [48602], 1.4),
        (["ne30np4-orography.nc"], [48602], 1.4),
        (["mpas-1920km.nc"], [162], 19),
        (["geos-c12.nc"], [6, 12, 12], 8.5),
    ],
)
def test_real_meshes(tmp_path, data, names, shape, spacing):
    paths = [str(data / "meshes" / name) for name in names]
    has_ground = "mpas" not in paths[0]
    member = bare_member(tmp_path / "a.nc", shape, ground=not has_ground)
    domain = MemberFiles.like(member, None, FileSettings(grid=paths)).domain
    assert domain.grid.area.sum() == pytest.approx(4 * np.pi, rel=1e-6)
    if has_ground:
        np.testing.assert_array_equal(domain.surface_geopotential, read(paths[-1], "PHIS").ravel())
    lon, lat = np.random.default_rng(0).uniform((-180, -90), (360, 90), (5000, 2)).T
    stencil = domain.grid.locate(lon, lat)
    assert stencil.found.all()
    error = stencil.interpolate(domain.grid.vectors) - unit_vectors(lon, lat)
    assert np.abs(error).max() < np.radians(spacing) ** 2 / 3
    with pytest.raises(InputError, match=r"columns, but .* has 7"):
        MemberFiles.like(bare_member(member, [7]), None, FileSettings(grid=paths))
