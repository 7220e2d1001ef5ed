"""A model's columns and cells, from SCRIP, UGRID or MPAS, or from bare positions."""

from math import isqrt

import numpy as np

from opsda.grids.connectivity import cells_between, cells_of_faces, column_areas
from opsda.grids.cubed_sphere import CubedSphere
from opsda.grids.mesh import Mesh, checked_positions
from opsda.grids.sphere import lon_lat, triangle_area, unit_vectors
from opsda.ingest.cf.grids import degrees, is_position
from opsda.ingest.cf.variables import Dataset, Variable, attribute, numbers
from opsda.support.arrays import Floats, Ints
from opsda.support.errors import InputError


def read_mesh(file: Dataset, columns: int) -> Mesh | None:
    """Reads the mesh for data on that many columns. None if the file describes no mesh."""
    topologies = [
        variable
        for variable in file.variables.values()
        if attribute(variable, "cf_role") == "mesh_topology"
        and attribute(variable, "topology_dimension") == "2"
    ]
    try:
        if "grid_center_lon" in file.variables:
            return _scrip(file)
        if "cellsOnVertex" in file.variables:
            return _mpas(file)
        return _ugrid(file, topologies[0], columns) if topologies else None
    except (LookupError, ValueError) as error:
        raise InputError(f"its mesh is incomplete or inconsistent: {error}") from None


def mesh_of_points(lon: Floats, lat: Floats) -> Mesh:
    """Makes the cubed sphere if these are its columns, or else a mesh by triangulation."""
    return _cubed_sphere(lon, lat) or Mesh.from_points(lon, lat)


def mesh_of_rows(lon: Floats, lat: Floats) -> Mesh:
    """Makes the mesh of positions on (y, x). One that circles the globe is triangulated."""
    lons, lats = checked_positions(lon, lat)
    vectors = unit_vectors(lon, lat)
    gap, step = (np.linalg.norm(vectors[:, 0] - vectors[:, x], axis=-1) for x in (-1, 1))
    if lon.shape[1] > 3 and (gap < 1.5 * step).all():
        return Mesh.from_points(lons, lats)
    index, vectors = np.arange(lon.size).reshape(lon.shape), vectors.reshape(-1, 3)
    cells = np.stack([index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]], -1)
    cells = cells.reshape(-1, 4)
    area = triangle_area(*np.moveaxis(vectors[cells[:, :3]], 1, 0))
    if not ((area > 0).all() or (area < 0).all()):
        raise InputError("its latitudes and longitudes do not form a grid")
    return _mesh(lons, lats, cells if area[0] > 0 else cells[:, ::-1])


def merged_points(vectors: Floats) -> Ints:
    """Numbers points so that those within a few metres of each other share a number."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    distinct, index = np.unique(vectors.round(7), axis=0, return_inverse=True)
    pairs = KDTree(distinct).query_pairs(1e-6, output_type="ndarray")
    near = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(distinct),) * 2)
    return csgraph.connected_components(near, directed=False)[1][index.ravel()]


def _cubed_sphere(lon: Floats, lat: Floats) -> Mesh | None:
    ne = isqrt(len(lon) // 54)
    if ne and len(lon) == 54 * ne**2 + 2 and (grid := CubedSphere(ne)).is_at(lon, lat):
        return grid
    return None


def _scrip(file: Dataset) -> Mesh:
    centres = file["grid_center_lon"], file["grid_center_lat"]
    lon, lat = checked_positions(*map(degrees, centres))
    if grid := _cubed_sphere(lon, lat):
        return grid
    corners = unit_vectors(
        *(degrees(axis, numbers(file[axis.name.replace("center", "corner")])) for axis in centres)
    )
    # SCRIP lists each cell's corners apart, so those that cells share are found by position.
    faces = merged_points(corners.reshape(-1, 3)).reshape(len(lon), -1)
    area = numbers(file["grid_area"]) if "grid_area" in file.variables else None
    return _mesh(lon, lat, cells_between(faces, unit_vectors(lon, lat)), area)


def _mpas(file: Dataset) -> Mesh:
    lon, lat = checked_positions(degrees(file["lonCell"]), degrees(file["latCell"]))
    triangles = _indices(file["cellsOnVertex"], 1, len(lon))
    cells = cells_of_faces(triangles[(triangles >= 0).all(axis=1)], unit_vectors(lon, lat))
    radius = float(attribute(file, "sphere_radius") or 0)
    area = (
        numbers(file["areaCell"]) / radius**2 if radius and "areaCell" in file.variables else None
    )
    return _mesh(lon, lat, cells, area)


def _ugrid(file: Dataset, topology: Variable, columns: int) -> Mesh:
    lon, lat = _coordinates(file, attribute(topology, "node_coordinates"))
    stored = file[attribute(topology, "face_node_connectivity")]
    faces = _indices(stored, int(float(attribute(stored, "start_index") or 0)), len(lon))
    if attribute(topology, "face_dimension") == stored.dimensions[1]:
        faces = faces.T
    vectors = unit_vectors(lon, lat)
    if columns != len(faces) or columns == len(lon):
        return _cubed_sphere(lon, lat) or _mesh(lon, lat, cells_of_faces(faces, vectors))
    if names := attribute(topology, "face_coordinates"):
        lon, lat = _coordinates(file, names)
    else:
        lon, lat = lon_lat((vectors[faces] * (faces >= 0)[..., None]).sum(axis=1))
    return _mesh(lon, lat, cells_between(faces, unit_vectors(lon, lat)))


def _coordinates(file: Dataset, names: str) -> tuple[Floats, Floats]:
    variables = [file[name] for name in names.split()]
    found = [[v for v in variables if is_position(v, axis)] for axis in ("longitude", "latitude")]
    if not all(found):
        raise ValueError(f"{names!r} are not longitude and latitude")
    return checked_positions(degrees(found[0][0]), degrees(found[1][0]))


def _indices(variable: Variable, first: int, count: int) -> Ints:
    """Counted from 0, with -1 where there is none."""
    values = numbers(variable) - first
    if values.ndim != 2 or (values >= count).any():
        raise ValueError(f"{variable.name} is not a table of indices to {count} points")
    return np.where(values >= 0, values, -1).astype(np.int32)


def _mesh(lon: Floats, lat: Floats, cells: Ints, area: Floats | None = None) -> Mesh:
    if not len(cells):
        raise ValueError("no three columns adjoin")
    if area is None or area.shape != lon.shape or not 0 < area.sum() < 4.04 * np.pi:
        area = column_areas(cells, unit_vectors(lon, lat))
    return Mesh(lon, lat, cells, area)
