"""The files of WRF, FV3 and MPAS as fields on pressure levels, for scores and outside analyses."""

from dataclasses import replace
from datetime import datetime
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from opsda.ingest.fields.field import SEA_LEVEL, SURFACE, Field, FieldFile, Level
from opsda.ingest.fields.grids import PointGrid
from opsda.ingest.members.member_files import MemberFiles, Source, times_in
from opsda.ingest.members.settings import OWN_NAMES, FileSettings
from opsda.operators.pressure_levels import to_pressure_levels
from opsda.operators.sea_level import sea_level_pressure
from opsda.physics import GRAVITY
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.state.fields import REQUIRED
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

_HECTOPASCALS = (
    *(1, 2, 3, 5, 7, 10, 20, 30, 50, 70),
    *range(100, 250, 25),
    *range(250, 750, 50),
    *range(750, 1001, 25),
)
"""ERA5's levels."""
_ALOFT = (*(record.name for record in REQUIRED if not record.at_surface), "geopotential")
_HEIGHTS = {"_2m": Level("height", 2), "_10m": Level("height", 10)}


def model_fields(path: Path, source: Source) -> FieldFile:
    """Describes each time of a member. One time is held at once, with NaN under the ground."""
    settings = FileSettings()
    times: list[datetime | None] = [*times_in(source, settings)] or [None]
    files = MemberFiles.like(source, times[0], settings)
    first = files.read(source, times[0])
    top = first.get("pressure", files.domain.levels.pressure(first["surface_pressure"][..., None]))
    levels = [Level.at_pressure(100 * p) for p in _HECTOPASCALS if 100 * p > top[:, 0].max() * 1.01]
    places = [(name, level, name, n) for name in _ALOFT for n, level in enumerate(levels)]
    places += [(name, SURFACE, name, 0) for name in ("surface_pressure", "surface_geopotential")]
    places.append(("sea_level_pressure", SEA_LEVEL, "sea_level_pressure", 0))
    for ending, level in _HEIGHTS.items():
        places += [(n.removesuffix(ending), level, n, 0) for n in first if n.endswith(ending)]

    @lru_cache(maxsize=1)
    def state(own: MemberFiles, time: Any) -> dict[str, Floats]:
        whole = own.read_all([source], time)
        moved = to_pressure_levels(own.domain, whole, [level.value for level in levels]).fields
        return moved | {
            "geopotential": GRAVITY * moved["geopotential_height"],
            "surface_geopotential": own.domain.surface_geopotential[:, None, None],
            "sea_level_pressure": sea_level_pressure(own.domain, whole),
        }

    def load(own: MemberFiles, time: Any, name: str, number: int) -> Floats:
        return state(own, time)[name][:, number, 0].astype(np.float64)

    file, grid = FieldFile(path, str(files.settings.preset).upper()), None
    for time in times:
        if not grid or files.difference(source, time):  # a nest may move
            files = MemberFiles.like(source, time, settings) if grid else files
            grid = PointGrid(files.domain.grid.lon % 360, files.domain.grid.lat)
            grid.mesh = files.domain.grid
        for name, level, held, number in places:
            reader = partial(load, files, time, held, number)
            file.fields.append(Field(path, name, level, grid, reader, time))
    return file


def state_on(domain: Domain, path: Path, time: datetime) -> Ensemble | None:
    """Reads a model's own file without any interpolation, if it lies on that domain."""
    try:
        files = MemberFiles.like(path, time, FileSettings())
    except InputError:
        return None
    if files.settings.preset not in OWN_NAMES or replace(files, domain=domain).difference(
        path, time
    ):
        return None
    own = files.domain  # whose levels are only typical ones, if the model has a field of pressure
    typical = [levels.a + 1e5 * levels.b for levels in (own.levels, domain.levels)]
    if not np.allclose(typical[0], typical[1], rtol=0.02):
        return None
    if not np.allclose(own.surface_geopotential, domain.surface_geopotential, atol=1):
        return None
    state = files.read_all([path], time)
    return Ensemble(time, {record.name: state[record.name] for record in REQUIRED})
