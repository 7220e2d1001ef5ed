"""What a forecast is verified against: our own analysis, a reanalysis or a twin's truth."""

import glob
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

import numpy as np

from opsda.cycle.impact.ledger import ANALYSIS_MEAN, holds
from opsda.cycle.impact.slabs import stored_mean
from opsda.cycle.monitor.log import Log
from opsda.cycle.settings.impact import ImpactSettings
from opsda.cycle.store.run import Run
from opsda.cycle.store.states import read_domain, read_state, read_variable
from opsda.ingest.fields.analysis import Analyses
from opsda.ingest.fields.files import few, open_fields
from opsda.ingest.fields.fitness import level_kind, shortcoming
from opsda.ingest.fields.states import State, gather
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.errors import InputError
from opsda.support.times import iso


@dataclass(frozen=True, eq=False)
class Reference:
    state: Ensemble
    top: float = 0
    """Pa. Above this it knows nothing."""


def is_there(run: Run, impact: ImpactSettings, time: datetime) -> bool:
    if not impact.against:
        return run.is_done(time) and holds(run, time, ANALYSIS_MEAN)
    return any(time in _content(path).times for path in reference_files(run, impact))


def reference_files(run: Run, impact: ImpactSettings) -> list[Path]:
    """A folder stands for the files in it."""
    found: set[Path] = set()
    for pattern in impact.against:
        for name in glob.glob(str(Path(pattern).expanduser()), root_dir=run.directory):
            path = run.directory / name
            found |= set(path.rglob("[!.]*")) if path.is_dir() else {path}
    return sorted(path for path in found if path.is_file() and path.suffix not in _NOT_FIELDS)


def read_reference(
    run: Run, impact: ImpactSettings, time: datetime, domain: Domain, log: Log
) -> Reference:
    if not impact.against:
        return Reference(read_state(run.file(time, ANALYSIS_MEAN))[1])
    contents = {path: _content(path) for path in reference_files(run, impact)}
    valid = [path for path, content in contents.items() if time in content.times]
    if len(valid) == 1 and contents[valid[0]].is_ours and _alike(read_domain(valid[0]), domain):
        return Reference(stored_mean(valid[0], len(domain.grid)))
    ground = [path for path, content in contents.items() if content.is_orography]
    notes: list[str] = []
    reference = _remapped(valid + ground, time, domain, impact.norm == "moist", notes)
    log.detail("impact", *(f"the reference: {note}" for note in dict.fromkeys(notes)))
    return reference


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
    paths: list[Path], time: datetime, domain: Domain, moist: bool, notes: list[str]
) -> Reference:
    """Put on the model's columns, levels and ground, as a first ensemble is."""
    with ExitStack() as stack:
        fields = [
            field for path in paths for field in stack.enter_context(open_fields(path)).fields
        ]
        orographies = [field for field in fields if field.name == "surface_geopotential"]
        states = gather(field for field in fields if field.time == time) or [State(time, None)]
        if fault := _fault(states[0], moist, bool(orographies)):
            raise InputError(f"{few(list(map(str, paths)), ', ')}: at {iso(time)} there is {fault}")
        profiles = Analyses(domain.grid, orographies, notes).profiles(states[0])
    placed = profiles.on_model_levels(domain.levels, domain.surface_geopotential)
    # The layer of a level that the reference does not reach must carry no weight at all.
    middle = domain.levels.a + domain.levels.b * placed["surface_pressure"]
    beyond = np.count_nonzero((middle < profiles.pressure[:, :1] * 0.999).any(0))
    top = float(middle[:, min(beyond, middle.shape[1] - 1)].max()) if beyond else 0
    notes += [f"the error above {top / 100:.3g} hPa is left out"] * bool(top)
    return Reference(Ensemble(time, {name: x[..., None] for name, x in placed.items()}), top)


def _fault(state: State, moist: bool, has_orography: bool) -> str | None:
    if fault := shortcoming(state):
        return fault
    names = {name for name, _ in state.fields}
    if moist and not names & {"specific_humidity", "relative_humidity"}:
        return 'no humidity, which impact.norm = "moist" needs'
    on_ground = has_orography and "surface_pressure" in names
    at_sea_level = "sea_level_pressure" in names and level_kind(state) != "hybrid"
    if not (on_ground or at_sea_level or state.stack("geopotential", level_kind(state))):
        return "no geopotential, sea-level pressure, or surface pressure with its orography"
    return None
