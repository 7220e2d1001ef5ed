"""A run's first ensemble, from files with one or more analyses."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal

import numpy as np

from opsda.cycle.start.surface import SurfaceReader
from opsda.grids.cubed_sphere import CubedSphere
from opsda.grids.mesh import Mesh
from opsda.grids.vertical import HybridLevels
from opsda.ingest.fields.analysis import Analyses
from opsda.ingest.fields.field import Field, FieldFile
from opsda.ingest.fields.files import few, open_fields
from opsda.ingest.fields.fitness import is_regional, level_kind, shortcoming
from opsda.ingest.fields.quantities import UNITS
from opsda.ingest.fields.states import State, gather
from opsda.initial.members import Members, as_it_is, balanced_copies, climatological_copies
from opsda.models.primitive.orography import smooth_orography
from opsda.models.primitive.physics.scheme import first_ground_temperature
from opsda.state.domain import Domain
from opsda.state.ensemble import ATMOSPHERE, Ensemble
from opsda.state.fields import REQUIRED
from opsda.support.arrays import Floats
from opsda.support.errors import InputError
from opsda.support.seeds import generator
from opsda.support.times import as_utc, iso

MAX_AMPLITUDE = {"balanced": 10.0, "climatological": 2.0}
_COPIES = {"balanced": balanced_copies, "climatological": climatological_copies}


def first_ensemble(
    paths: Sequence[Path],
    grid: Mesh,
    levels: HybridLevels,
    *,
    members: int,
    seed: int,
    start: datetime | None,
    perturbations: Literal["balanced", "climatological"],
    amplitude: float = 1.0,
    surface_geopotential: Floats | None = None,
    with_surface: bool = False,
    other_times: bool = True,
) -> tuple[Domain, Ensemble, list[str]]:
    """Returns the model's domain, its ensemble at `start`, and notes of what was read or assumed.

    Without a `start`, the ensemble is at the latest valid time of the files. Without the
    model's own `surface_geopotential`, the orography comes from the files too. `with_surface`
    adds what the built-in model's full physics needs: land, sea and the ground's temperature.
    """
    _check_request(paths, members, perturbations, amplitude)
    if perturbations == "climatological" and is_regional(grid):
        raise InputError("climatological perturbations need a global mesh; use balanced ones")
    with ExitStack() as stack:
        distinct = {path.resolve(): path for path in paths}
        files = [stack.enter_context(open_fields(distinct[path])) for path in sorted(distinct)]
        notes = [note for file in files for note in _describe(file)]
        states = _usable_states(files, notes)
        start = _start(files, states, start, perturbations, notes)
        states = _nearest(
            states if other_times else _of_one_time(states, start), start, members, notes
        )
        analyses = Analyses(grid, _orographies(files, states[0]), notes, surface_geopotential)
        if surface_geopotential is None:
            surface_geopotential = _orography(files, analyses, notes)
        domain = Domain(grid, levels, surface_geopotential)
        stacks = _empty(domain, members)
        for index, (own, copies) in enumerate(_shares(len(states), members, perturbations, notes)):
            profiles = analyses.profiles(states[index])
            if with_surface and index == 0:
                fields = [field for file in files for field in file.fields]
                reader = SurfaceReader(fields, grid, start, notes)
                surface = reader.surface(domain, analyses.orographies[0], profiles)
                domain = replace(domain, surface=surface)
            if (top := profiles.pressure[:, 0].max()) > levels.a[0] + 1e5 * levels.b[0]:
                notes.append(f"above {top / 100:.3g} hPa, a standard atmosphere takes over")
            if own:
                as_it_is(_part(stacks, own), domain, profiles)
            if copies:
                random = generator(seed, start, f"first ensemble {index}")
                _COPIES[perturbations](_part(stacks, copies), domain, profiles, amplitude, random)
    ensemble = _checked(files, stacks, start)
    if with_surface:
        ensemble.fields["ground_temperature"] = first_ground_temperature(domain, ensemble)
    return domain, ensemble, list(dict.fromkeys(notes))


def _check_request(paths: Sequence[Path], members: int, kind: str, amplitude: float) -> None:
    if not paths:
        raise InputError("name at least one analysis file, in GRIB or NetCDF")
    if members < 1:
        raise InputError(f"an ensemble cannot have {members} members")
    if kind not in _COPIES:
        raise InputError(f"perturbations are {' or '.join(_COPIES)}, not {kind!r}")
    if not 0 <= amplitude <= MAX_AMPLITUDE[kind]:
        raise InputError(
            f"the amplitude of {kind} perturbations must be from 0 to {MAX_AMPLITUDE[kind]:g}"
        )


def _describe(file: FieldFile) -> Iterator[str]:
    if file.damage:
        raise InputError(f"{file.path}: {few(file.damage)}; fetch the file again")
    names = sorted({field.name for field in file.fields if field.name in UNITS})
    held = f"{', '.join(names)} on {file.fields[0].grid}" if names else "nothing that is used"
    yield f"{file.path.name}: {file.format} with {held}"
    yield from (f"{file.path.name}: {assumption}" for assumption in sorted(file.assumptions))
    yield from (f"{file.path.name}: skipped {n} × {why}" for why, n in file.skipped.items())


def _listed(files: list[FieldFile]) -> str:
    return few([str(file.path) for file in files], ", ")


def _usable_states(files: list[FieldFile], notes: list[str]) -> list[State]:
    states = gather(field for file in files for field in file.fields)
    aloft = [state for state in states if any(level.is_aloft for _, level in state.fields)]
    faults = {state: shortcoming(state) for state in aloft}
    if usable := [state for state in aloft if not faults[state]]:
        left_out = [f"{state} ({fault})" for state, fault in faults.items() if fault]
        if left_out:
            notes.append(f"left out: {few(left_out)}")
        return usable
    reasons = list(dict.fromkeys(faults.values()))
    why = (
        few([f"at {state} there is {fault}" for state, fault in faults.items()])
        if len(reasons) > 1
        else (reasons or [shortcoming(State(None, None))])[0]
    )
    skipped = [f"; skipped: {reason}" for file in files for reason in file.skipped][:3]
    raise InputError(
        f"{_listed(files)}: {why}{''.join(skipped)}. A first ensemble needs global temperature "
        "and wind for one time; they may be spread over several files"
    )


def _start(
    files: list[FieldFile], states: list[State], start: datetime | None, kind: str, notes: list[str]
) -> datetime:
    times = [state.time for state in states if state.time and state.time.year >= 1000]
    if start is None:
        if not times:
            raise InputError(
                f"{_listed(files)}: the analysis has no date; give one with --set cycle.start=TIME"
            )
        return max(times)
    start = as_utc(start)
    if times and start not in times:
        nearest = min(times, key=lambda time: abs(time - start))
        notes.append(f"the analysis of {iso(nearest)} stands in for {iso(start)}")
        if kind == "balanced" and abs(nearest - start) > timedelta(days=1):
            notes.append("for another day's weather, --preset cold-start gives a fitting spread")
    return start


def _of_one_time(states: list[State], start: datetime) -> list[State]:
    nearest = min(states, key=lambda state: abs((state.time or start) - start)).time
    return [state for state in states if state.time == nearest]


def _nearest(states: list[State], start: datetime, members: int, notes: list[str]) -> list[State]:
    chosen = sorted(states, key=lambda state: abs((state.time or start) - start))[:members]
    if len(chosen) < len(states):
        notes.append(f"of {len(states)} states, the {members} nearest to the start are used")
    if len(times := {state.time for state in chosen}) > 1:
        notes.append(
            f"the members are of {len(times)} different times, so their mean is not the weather of "
            f"{iso(start)}; to forecast from that time alone, --set ensemble.other_times=false"
        )
    kind = level_kind(chosen[0])
    count = len(chosen[0].stack("temperature", kind))
    notes.append(f"read on {count} {kind} levels: {few([str(state) for state in chosen])}")
    return chosen


def _orographies(files: list[FieldFile], state: State) -> list[Field]:
    """The model's comes first: that of a file given for the purpose, or else the analysis's."""
    analysed = {field.path for field in state.fields.values() if field.level.is_aloft}
    found = [
        field
        for file in files
        for field in file.fields
        if field.name == "surface_geopotential" and field.is_state
    ]
    return sorted(found, key=lambda field: (field.path in analysed, -len(field.grid)))


def _orography(files: list[FieldFile], analyses: Analyses, notes: list[str]) -> Floats:
    if not analyses.orographies:
        raise InputError(
            f"{_listed(files)}: no orography; add a file with surface geopotential or height, "
            "such as PHIS, orog, or ERA5's single-level z"
        )
    note = f"orography from {analyses.orographies[0].path.name}, averaged to the grid"
    if not isinstance(grid := analyses.grid, CubedSphere):
        notes.append(note)
        return analyses.orography()
    notes.append(f"{note} and smoothed")
    return smooth_orography(grid, analyses.orography())


def _shares(states: int, members: int, kind: str, notes: list[str]) -> list[tuple[range, range]]:
    """For each state, the members that are that state and those that are copies of it.

    A lone state is only the centre of its copies.
    """
    copies = members if states == 1 < members else members - states
    if states > 1 or not copies:
        notes.append(f"members that are the states as they are: {states}")
    if copies:
        notes.append(f"members with {kind} perturbations: {copies}")
    own = members - copies
    return [(range(own)[i : i + 1], range(own + i, members, states)) for i in range(states)]


def _empty(domain: Domain, members: int) -> Members:
    depths = {field.name: 1 if field.at_surface else len(domain.levels) for field in REQUIRED}
    return {n: np.empty((members, len(domain.grid), d), np.float32) for n, d in depths.items()}


def _part(stacks: Members, members: range) -> Members:
    return {
        name: stack[members.start : members.stop : members.step] for name, stack in stacks.items()
    }


def _checked(files: list[FieldFile], stacks: Members, time: datetime) -> Ensemble:
    """Takes the stacks apart, one field at a time."""
    ensemble = Ensemble(time, {n: np.moveaxis(stacks.pop(n), 0, -1).copy() for n in ATMOSPHERE})
    surface = ensemble["surface_pressure"]
    if not ensemble.plausible_members().all() or surface.max() > 1.2e5:
        raise InputError(
            f"{_listed(files)}: the state is impossible, with surface pressures from "
            f"{surface.min() / 100:.0f} to {surface.max() / 100:.0f} hPa; check the units of the "
            "levels, the geopotential and the orography"
        )
    return ensemble
