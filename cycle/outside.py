"""Another system's analysis, or a twin's truth, put on the model's own grid."""

import glob
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

import numpy as np

from opsda.cycle.impact.slabs import stored_mean
from opsda.cycle.store.states import read_domain, read_variable
from opsda.grids.vertical import HybridLevels
from opsda.ingest.fields.analysis import Analyses
from opsda.ingest.fields.files import few, is_restart, open_fields
from opsda.ingest.fields.fitness import level_kind, shortcoming
from opsda.ingest.fields.models import state_on
from opsda.ingest.fields.states import State, gather
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble, with_role
from opsda.state.fields import SPECIFIC_HUMIDITY, SURFACE_PRESSURE, Role
from opsda.support.errors import InputError
from opsda.support.times import iso


@dataclass(frozen=True, eq=False)
class Reference:
    """A state from outside, with those of the fields that it knows."""

    state: Ensemble
    top: float = 0
    """Pa. Above this it knows nothing."""


def files_matching(patterns: Sequence[str], directory: Path) -> list[Path]:
    """Lists the files of these patterns. A folder stands for the files in it."""
    found: set[Path] = set()
    for pattern in patterns:
        for name in glob.glob(str(Path(pattern).expanduser()), root_dir=directory):
            path = directory / name
            found |= {path, *path.rglob("[!.]*")}
    restarts = set(filter(is_restart, found))
    plain = (path for path in found if path.is_file() and path.parent not in restarts)
    return sorted([*restarts, *(path for path in plain if path.suffix not in _NOT_FIELDS)])


def valid_at(paths: Sequence[Path], time: datetime) -> list[Path]:
    """Picks the files that hold a field of that time."""
    return [path for path in paths if time in _content(path).times]


def read_outside(
    paths: Sequence[Path],
    time: datetime,
    domain: Domain,
    notes: list[str],
    like: Ensemble | None = None,
) -> Reference:
    """Reads the state of that time. A pressure field in `like` says where the levels are."""
    valid = valid_at(paths, time)
    if len(valid) == 1 and _content(valid[0]).is_ours and _alike(read_domain(valid[0]), domain):
        return Reference(stored_mean(valid[0], len(domain.grid)))
    if len(valid) == 1 and (state := state_on(domain, valid[0], time)):
        return Reference(state)
    ground = [path for path in paths if _content(path).is_orography]
    return _remapped(valid + ground, time, domain, notes, like)


_NOT_FIELDS = ".json", ".txt", ".md", ".idx", ".toml"


@dataclass(frozen=True)
class _Content:
    times: frozenset[datetime | None]
    is_ours: bool = False
    is_orography: bool = False


def _content(path: Path) -> _Content:
    status = path.stat()
    return _look_into(path.resolve(), status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=1 << 14)
def _look_into(path: Path, size: int, modified: int) -> _Content:
    with suppress(InputError):
        seconds = round(3600 * float(read_variable(path, "time")))
        return _Content(frozenset([datetime.fromtimestamp(seconds, UTC)]), is_ours=True)
    with open_fields(path) as file:
        names = {field.name for field in file.fields}
        times = {field.time for field in file.fields if field.name != "surface_geopotential"}
    return _Content(frozenset(times), is_orography="surface_geopotential" in names and not times)


def _alike(first: Domain, second: Domain) -> bool:
    one, other = (
        (d.grid.lon, d.grid.lat, d.levels.a, d.levels.b, d.surface_geopotential)
        for d in (first, second)
    )
    return all(a.shape == b.shape and np.allclose(a, b) for a, b in zip(one, other, strict=True))


def _remapped(
    paths: list[Path], time: datetime, domain: Domain, notes: list[str], like: Ensemble | None
) -> Reference:
    """Puts a state on the model's columns, levels and ground, as a first ensemble is."""
    with ExitStack() as stack:
        fields = [
            field for path in paths for field in stack.enter_context(open_fields(path)).fields
        ]
        orographies = [field for field in fields if field.name == "surface_geopotential"]
        states = gather(field for field in fields if field.time == time) or [State(time, None)]
        if fault := _fault(states[0], bool(orographies)):
            raise InputError(f"{few(list(map(str, paths)), ', ')}: at {iso(time)} there is {fault}")
        profiles = Analyses(domain.grid, orographies, notes).profiles(states[0])
    levels, own = domain.levels, with_role(like, Role.PRESSURE) if like else None
    if like and own is not None:  # each column has sigma levels of its own
        levels = HybridLevels(0 * levels.a, (own / like[SURFACE_PRESSURE.name])[..., 0])
    placed = profiles.on_model_levels(levels, domain.surface_geopotential)
    if not {name for name, _ in states[0].fields} & {SPECIFIC_HUMIDITY.name, "relative_humidity"}:
        del placed[SPECIFIC_HUMIDITY.name]
    # The layer of a level that the reference does not reach must carry no weight at all.
    middle = levels.a + levels.b * placed[SURFACE_PRESSURE.name]
    beyond = np.count_nonzero((middle < profiles.pressure[:, :1] * 0.999).any(0))
    top = float(middle[:, min(beyond, middle.shape[1] - 1)].max()) if beyond else 0
    if top:
        notes.append(f"the air above {top / 100:.3g} hPa is left out")
    return Reference(Ensemble(time, {name: x[..., None] for name, x in placed.items()}), top)


def _fault(state: State, has_orography: bool) -> str | None:
    if fault := shortcoming(state):
        return fault
    names = {name for name, _ in state.fields}
    on_ground = has_orography and "surface_pressure" in names
    at_sea_level = "sea_level_pressure" in names and level_kind(state) != "hybrid"
    if not (on_ground or at_sea_level or state.stack("geopotential", level_kind(state))):
        return "no geopotential, sea-level pressure, or surface pressure with its orography"
    return None
