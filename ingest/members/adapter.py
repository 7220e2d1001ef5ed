"""What stands between a model's files and the filter."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from opsda.grids.mesh import Mesh
from opsda.grids.vertical import HybridLevels
from opsda.ingest.cf.record import Change, Record
from opsda.ingest.members.settings import FileSettings
from opsda.state.domain import Domain
from opsda.state.fields import FIELDS, PRESSURE, REQUIRED, Field, Role
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

State = dict[str, Floats]
"""One member's fields in SI units, each (column, level), top level first."""
HEIGHT = replace(FIELDS["geopotential_height"], role=Role.OTHER)
"""For a model that has its levels' heights: they are analysed and stored with its state."""
OTHER_GRID = "is on another grid than the first member: they differ in"


class Adapter(Protocol):
    """Reads one model's members as states, and carries increments back to its own variables.

    A member is an open `Record`, or for FV3 a folder of them. The adapter is made from one
    example, and from the files of files.grid.
    """

    records: dict[str, Field]
    """Of the fields that are the model's own."""
    warnings: list[str]
    boundary: tuple[int, int]
    """At a regional model's border, how many rows of columns its driving model sets, and how
    many it has a share in, those included."""

    def __init__(self, example: Any, others: Sequence[Record], settings: FileSettings) -> None: ...

    def domain(self, example: Any, others: Sequence[Record]) -> Domain:
        """Finds the columns, levels and orography."""
        ...

    def difference(self, member: Any, domain: Domain) -> str | None:
        """Says how a member's grid differs from the example's, if it does."""
        ...

    def read(self, member: Any, finite: bool) -> State:
        """Reads a member on the domain's columns, with winds east and north."""
        ...

    def stored_name(self, name: str) -> str:
        """Gives the model's name for a field, for messages."""
        ...

    def changes(self, member: Any, background: State, analysis: State) -> Iterator[Change]:
        """Yields each variable that an analysis can change, also where this one does not."""
        ...


def extra_records(settings: FileSettings, used: Sequence[str]) -> dict[str, Field]:
    """Describes files.extra and files.extra_positive, which must not repeat what is `used`."""
    extra = [*settings.extra, *settings.extra_positive]
    taken = {*used, *(record.name for record in (*REQUIRED, PRESSURE)), "surface_geopotential"}
    for name in extra:
        if extra.count(name) > 1 or name in taken:
            raise InputError(f"files.extra has {name}, which is analysed or used already")
    records = {name: Field(name) for name in settings.extra}
    return records | {n: Field(n, role=Role.TRACER, lower=0.0) for n in settings.extra_positive}


def extra_variable(member: Record, name: str) -> Any:
    """Gives a variable that files.extra names."""
    if name not in member:
        raise InputError(f"{member.path}: has no variable {name}, which files.extra names")
    return member[name]


def mean_sigma_levels(pressure: Floats, surface_pressure: Floats) -> HybridLevels:
    """Makes the levels that stand for a field of pressure, where only typical values matter."""
    sigma = (pressure / surface_pressure).mean(axis=0, dtype=float)
    return HybridLevels(np.zeros(len(sigma)), sigma)


def shape_difference(columns: int, levels: int, domain: Domain) -> str | None:
    """Says how a member's size differs from the domain's, if it does."""
    if (columns, levels) == (len(domain.grid), len(domain.levels)):
        return None
    return (
        f"has another shape than the first member: {columns} columns and {levels} levels, "
        f"not {len(domain.grid)} and {len(domain.levels)}"
    )


def position_difference(lon: Floats, lat: Floats, grid: Mesh) -> str | None:
    """Says that a member's columns lie elsewhere, if they do."""
    is_same = np.array_equal(lon, grid.lon) and np.array_equal(lat, grid.lat)
    return None if is_same or grid.is_at(lon, lat) else f"{OTHER_GRID} lat and lon"


def mixing_ratio_increment(before: Floats, after: Floats) -> Floats:
    """Gives the increment of the mixing ratio between two specific humidities."""
    return (after - before) / ((1 - after) * (1 - before))
