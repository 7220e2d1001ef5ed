"""The mesh, levels and orography of the user's files: a member's own, or those of files.grid."""

from collections.abc import Sequence

import numpy as np

from opsda.grids.mesh import Mesh
from opsda.grids.vertical import HybridLevels
from opsda.ingest.cf.axes import horizontal_axis, level_coefficients
from opsda.ingest.cf.grids import degrees, is_position
from opsda.ingest.cf.names import meaning
from opsda.ingest.cf.units import pascals_per
from opsda.ingest.cf.variables import Variable, attribute, candidates, formula_terms, is_numeric
from opsda.ingest.members.adapter import mean_sigma_levels
from opsda.ingest.members.cf.member import GROUND, MemberFile
from opsda.ingest.members.winds import EAST, NORTH, direction_along
from opsda.ingest.meshes import mesh_of_points, read_mesh
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

_ADVICE = "or name a file that has it in files.grid"


def positions(source: MemberFile, member: MemberFile) -> tuple[Floats, Floats] | None:
    """Reads the longitudes and latitudes in `source`, if any, for the columns of `member`."""
    own, columns = source is member, member.record.size(member.horizontal)
    pool = list(source.record.file.variables.values())
    if own:
        pool = candidates(member.record.file, member.variable("surface_pressure"))
    found = []
    for axis in "longitude", "latitude":
        name = getattr(source.settings, axis)
        fits = [v for v in pool if v.name == name or (not name and is_position(v, axis))]
        fits = [v for v in fits if is_numeric(v) and source.record.spatial(v)]
        if not fits:
            return None
        # The most dimensions win: GEOS has false one-dimensional axes beside the true positions.
        found.append(max(fits, key=lambda v: (v.size == columns, len(source.record.spatial(v)))))
    spanned = tuple(
        dict.fromkeys(source.record.spatial(found[1]) + source.record.spatial(found[0]))
    )
    order = member.horizontal if set(spanned) == set(member.horizontal) else spanned
    if own and set(spanned) != set(member.horizontal):
        return None
    lon, lat = np.broadcast_arrays(*(_spread(source, variable, order) for variable in found))
    if np.abs(lat).max() <= np.pi / 2 + 1e-6 and 6 < np.ptp(lon) < 6.3:
        raise InputError(
            f"{source.path}: {found[1].name} and {found[0].name} look like radians; they must be "
            'in degrees, or have the units "radians"'
        )
    return lon.ravel(), lat.ravel()


def _spread(source: MemberFile, variable: Variable, order: Sequence[str]) -> Floats:
    own = [name for name in order if name in variable.dimensions]
    values = degrees(variable, source.record.values(variable.name, own))
    return values.reshape([source.record.size([name]) if name in own else 1 for name in order])


def read_grid(member: MemberFile, others: Sequence[MemberFile]) -> Mesh:
    """Reads the mesh that a file describes, or else makes one of the columns' positions."""
    columns, own = member.record.size(member.horizontal), positions(member, member)
    sources = [*others, member]
    for source in sources:
        try:
            if grid := read_mesh(source.record.file, columns):
                break
        except InputError as error:
            raise InputError(f"{source.path}: {error}") from None
    else:
        located = ((source, positions(source, member)) for source in sources[::-1])
        source, points = next((pair for pair in located if pair[1]), (member, None))
        if not points:
            names = member.settings.latitude or "lat", member.settings.longitude or "lon"
            raise InputError(
                f"{member.path}: has no variable {' or '.join(names)} for its columns; give their "
                f"names as files.latitude and files.longitude, {_ADVICE}"
            )
        try:
            grid = mesh_of_points(*points)
        except InputError as error:
            raise InputError(f"{source.path}: {error}") from None
    if len(grid) != columns:
        raise InputError(f"{source.path}: has {len(grid)} columns, but {member.path} has {columns}")
    if own and not grid.is_at(*own):
        raise InputError(f"{source.path}: its mesh is not at the positions in {member.path}")
    return grid


def read_ground(member: MemberFile, others: Sequence[MemberFile], grid: Mesh) -> Floats:
    """Reads the surface geopotential of each column."""
    name = GROUND
    for source in member, *others:
        if source.find(name) is not None:
            variable = source.variable(name)
            order = source.record.spatial(variable)
            if source is member or set(order) == set(member.horizontal):
                order = member.horizontal
            ground = source.record.values(variable.name, order).ravel()
            ground = ground * source.conversion(name).factor
            points = None if source is member else positions(source, member)
            if len(ground) != len(grid) or (points and not grid.is_at(*points)):
                raise InputError(f"{source.path}: is not on the columns of {member.path}")
            return ground
    raise InputError(f"{member.path}: {member.lacks(name)}, {_ADVICE}")


def stored_levels(source: MemberFile, member: MemberFile) -> HybridLevels | None:
    """Reads the levels in `source`, if it has any. A pressure field gives its mean sigma."""
    settings, variables = source.settings, source.record.file.variables
    depth = member.record.size(member.vertical)
    if settings.pressure:
        return mean_sigma_levels(member.read("pressure"), member.read("surface_pressure"))

    def column(name: str) -> Floats:
        if name not in variables or not is_numeric(variables[name]):
            raise InputError(f"{source.path}: has no variable {name}, which its levels need")
        values = source.record.values(name).ravel()
        if len(values) not in (1, depth, depth + 1):
            raise InputError(f"{source.path}: {name} has {len(values)} values, for {depth} levels")
        return values

    named = settings.hybrid_a or settings.hybrid_b or settings.reference_pressure
    if named or (settings.preset == "cam-se" and not settings.level):
        terms = {"a": settings.hybrid_a or "hyam", "b": settings.hybrid_b or "hybm"}
        terms["p0"] = settings.reference_pressure or "P0"
        if terms["a"] not in variables and terms["b"] not in variables:
            return None
    else:
        name = settings.level or "".join(member.vertical)
        if name not in variables:
            return None
        terms = {"p0": "P0"} | _formula(source, variables[name])
    a, b = level_coefficients(source.record.file, terms, column)
    if not depth <= len(a) == len(b):
        raise InputError(f"{source.path}: its level coefficients are not for {depth} levels")
    return HybridLevels(a, b) if len(a) == depth else HybridLevels.from_interfaces(a, b)


def _formula(source: MemberFile, level: Variable) -> dict[str, str]:
    terms = formula_terms(level)
    units, standard = attribute(level, "units"), attribute(level, "standard_name")
    if "sigma" in terms or ("b" in terms and {"a", "ap"} & set(terms) and "orog" not in terms):
        return terms
    if "hybrid" not in f"{standard} {attribute(level, 'long_name')}".lower():
        if pascals_per(units):
            return {"ap": level.name}
        values = source.record.values(level.name)
        if ((values > 0) & (values <= 1)).all():
            return {"sigma": level.name}
    raise InputError(
        f"{source.path}: {level.name} is neither sigma, nor in a unit of pressure, nor has "
        "formula_terms for pressure; set files.hybrid_a and files.hybrid_b, or files.pressure"
    )


def read_levels(member: MemberFile, others: Sequence[MemberFile]) -> HybridLevels:
    """Reads the levels, in the file's order, from the first file that has them."""
    for source in member, *others:
        if levels := stored_levels(source, member):
            return levels
    settings = member.settings
    usual = "hyam" if settings.preset == "cam-se" else "".join(member.vertical)
    raise InputError(
        f"{member.path}: has no variable {settings.level or settings.hybrid_a or usual} for its "
        f"levels; set files.level, files.hybrid_a and files.hybrid_b, or files.pressure, {_ADVICE}"
    )


def wind_direction(member: MemberFile, others: Sequence[MemberFile]) -> Floats | None:
    """Finds the angle from east of the grid's x axis, (column, 1), if the winds follow the grid."""
    record, winds = member.record, [member.variable(name) for name in (EAST, NORTH)]
    along_grid = [meaning(wind) in ("x_wind", "y_wind") for wind in winds]
    if not any(along_grid):
        return None
    axes = [horizontal_axis(record.file, dimension) for dimension in member.horizontal]
    points = next(filter(None, (positions(source, member) for source in (member, *others))), None)
    if all(along_grid) and sorted(axes) == ["X", "Y"] and points:
        lon, lat = (x.reshape([record.size([d]) for d in member.horizontal]) for x in points)
        x = axes.index("X")
        if not np.ptp(lat, axis=x).any() and not np.ptp(lon, axis=1 - x).any():
            return None  # the axes are east and north
        dimension = member.horizontal[x]
        falls = dimension in record and np.diff(record.values(dimension))[0] < 0
        return direction_along(lon, lat, x).reshape(-1, 1) + (np.pi if falls else 0)
    raise InputError(
        f"{record.path}: {winds[along_grid.index(True)].name} follows the grid's axes, whose "
        "directions the file does not give; turn the winds to east and north"
    )
