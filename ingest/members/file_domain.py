"""The mesh, levels and orography of the user's files: a member's own, or those of files.grid."""

import re
from collections.abc import Sequence

import numpy as np

from opsda.grids.mesh import Mesh
from opsda.grids.vertical import HybridLevels
from opsda.ingest.cf.grids import is_position
from opsda.ingest.cf.variables import Variable, attribute, candidates, is_numeric
from opsda.ingest.fields.quantities import pascals_per
from opsda.ingest.members.member_file import MemberFile
from opsda.ingest.meshes import degrees, mesh_of_points, read_mesh
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

_ADVICE = "or name a file that has it in files.grid"


def positions(source: MemberFile, member: MemberFile) -> tuple[Floats, Floats] | None:
    """The longitudes and latitudes in `source`, if it has them, for the columns of `member`."""
    own, columns = source is member, member.size(member.horizontal)
    pool = list(source.file.variables.values())
    if own:
        pool = candidates(member.file, member.variable("surface_pressure"))
    found = []
    for axis in "longitude", "latitude":
        name = getattr(source.settings, axis)
        fits = [v for v in pool if v.name == name or (not name and is_position(v, axis))]
        fits = [v for v in fits if is_numeric(v) and source.spatial(v)]
        if not fits:
            return None
        # The most dimensions win: GEOS has false one-dimensional axes beside the true positions.
        found.append(max(fits, key=lambda v: (v.size == columns, len(source.spatial(v)))))
    spanned = tuple(dict.fromkeys(source.spatial(found[1]) + source.spatial(found[0])))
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
    values = degrees(variable, source.values(variable, own))
    return values.reshape([source.size([name]) if name in own else 1 for name in order])


def read_grid(member: MemberFile, others: Sequence[MemberFile]) -> Mesh:
    columns, own = member.size(member.horizontal), positions(member, member)
    sources = [*others, member]
    for source in sources:
        try:
            if grid := read_mesh(source.file, columns):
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
    name = "surface_geopotential"
    for source in member, *others:
        if source.find(name) is not None:
            variable = source.variable(name)
            order = source.spatial(variable)
            if source is member or set(order) == set(member.horizontal):
                order = member.horizontal
            ground = source.values(variable, order).ravel() * source.units(name, variable)[0]
            points = None if source is member else positions(source, member)
            if len(ground) != len(grid) or (points and not grid.is_at(*points)):
                raise InputError(f"{source.path}: is not on the columns of {member.path}")
            return ground
    raise InputError(f"{member.path}: {member.lacks(name)}, {_ADVICE}")


def stored_levels(source: MemberFile, member: MemberFile) -> HybridLevels | None:
    """In the file's order. For a pressure field, the sigma levels that are its mean."""
    settings, variables = source.settings, source.file.variables
    depth = member.size(member.vertical)
    if settings.pressure:
        sigma = member.read("pressure") / member.read("surface_pressure")
        return HybridLevels(np.zeros(depth), sigma.mean(axis=0, dtype=float))

    def column(name: str) -> Floats:
        if name not in variables or not is_numeric(variables[name]):
            raise InputError(f"{source.path}: has no variable {name}, which its levels need")
        values = source.values(variables[name], source.spatial(variables[name])).ravel()
        if len(values) not in (1, depth, depth + 1):
            raise InputError(f"{source.path}: {name} has {len(values)} values, for {depth} levels")
        return values * (pascals_per(attribute(variables[name], "units")) or 1)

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
        terms = _formula(source, variables[name])
    if "sigma" in terms:
        b = column(terms["sigma"])
        a = (column(terms["ptop"]) if "ptop" in terms else 0) * (1 - b)
    else:
        name = terms.get("ap") or terms["a"]
        a = column(name)
        in_pascals = pascals_per(attribute(variables[name], "units")) or a.max() > 2
        a = a if in_pascals or "ap" in terms else a * column(terms.get("p0", "P0"))
        b = column(terms["b"]) if "b" in terms else np.zeros(len(a))
    if not depth <= len(a) == len(b):
        raise InputError(f"{source.path}: its level coefficients are not for {depth} levels")
    return HybridLevels(a, b) if len(a) == depth else HybridLevels.from_interfaces(a, b)


def _formula(source: MemberFile, level: Variable) -> dict[str, str]:
    terms = dict(re.findall(r"(\w+):\s*(\S+)", attribute(level, "formula_terms")))
    units, standard = attribute(level, "units"), attribute(level, "standard_name")
    if "sigma" in terms or ("b" in terms and {"a", "ap"} & set(terms) and "orog" not in terms):
        return terms
    if "hybrid" not in f"{standard} {attribute(level, 'long_name')}".lower():
        if pascals_per(units):
            return {"ap": level.name}
        values = source.values(level, source.spatial(level))
        if ((values > 0) & (values <= 1)).all():
            return {"sigma": level.name}
    raise InputError(
        f"{source.path}: {level.name} is neither sigma, nor in a unit of pressure, nor has "
        "formula_terms for pressure; set files.hybrid_a and files.hybrid_b, or files.pressure"
    )


def read_levels(member: MemberFile, others: Sequence[MemberFile]) -> HybridLevels:
    for source in member, *others:
        if levels := stored_levels(source, member):
            return levels
    settings = member.settings
    usual = "hyam" if settings.preset == "cam-se" else "".join(member.vertical)
    raise InputError(
        f"{member.path}: has no variable {settings.level or settings.hybrid_a or usual} for its "
        f"levels; set files.level, files.hybrid_a and files.hybrid_b, or files.pressure, {_ADVICE}"
    )
