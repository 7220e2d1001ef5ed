"""The first ensemble of a run, on the grid of whichever model the settings name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from opsda.cycle.models.python_class import PythonModel
from opsda.cycle.monitor.log import Log
from opsda.cycle.settings import Settings
from opsda.cycle.settings.model import ModelSettings, is_default
from opsda.cycle.start.first_ensemble import first_ensemble
from opsda.grids.cubed_sphere import CubedSphere
from opsda.grids.mesh import Mesh
from opsda.grids.vertical import HybridLevels
from opsda.ingest.cf.times import FIRST_REAL_YEAR
from opsda.ingest.content import check_file
from opsda.ingest.members.cf.member import MemberFile
from opsda.ingest.members.member_files import MemberFiles, open_member, times_in
from opsda.ingest.members.recognition import has_fields, own_model
from opsda.ingest.members.settings import OWN_NAMES, FileSettings
from opsda.methods.additive import add_noise
from opsda.models.primitive.levels import standard_levels
from opsda.state.domain import Domain
from opsda.state.ensemble import ATMOSPHERE, Ensemble, with_role, without_diagnosed
from opsda.state.fields import Role
from opsda.support.errors import InputError
from opsda.support.seeds import generator
from opsda.support.times import iso


@dataclass(frozen=True, eq=False)
class Start:
    """A first ensemble, with what `opsda init` says of it."""

    domain: Domain
    ensemble: Ensemble
    notes: list[str]
    restarts: Sequence[Path] = ()
    """For a command model, each member's file, with all that is not analysed."""
    has_own_grid: bool = False


def make_start(sources: Sequence[Path], settings: Settings, directory: Path) -> Start:
    """Makes the first ensemble from the model's own files, or from an analysis."""
    kind = settings.model.kind
    if kind == "primitive":
        return _on_cubed_sphere(sources, settings)
    if kind == "command":
        return _from_members(sources, settings, directory)

    model = PythonModel(settings.model, directory, Log(None))
    own = None if model.takes_domain else model.build(None)
    if _is_member(sources[0], settings.files, own):
        start = replace(_from_members(sources, settings, directory), restarts=())
        if own and (difference := own.difference(start.domain)):
            raise InputError(
                f"{sources[0]}: is not on the model's grid: they differ in {difference}"
            )
        start = replace(start, domain=own or start.domain)
    elif not is_default(settings.files):
        MemberFiles.like(sources[0], settings.cycle.start, settings.files, directory)
        raise InputError(f"{sources[0]}: has another shape than the model's domain")
    elif own:
        start = _onto(own, sources, settings)
    else:
        start = _on_cubed_sphere(sources, settings)
    for name in ("ne", "levels") if start.has_own_grid else ():
        if getattr(settings.model, name) != ModelSettings.model_fields[name].default:
            raise InputError(f"model.{name} is set, but this model has a grid of its own")
    if model.takes_domain:
        model.build(start.domain)
    return start


def _on_cubed_sphere(sources: Sequence[Path], settings: Settings) -> Start:
    grid, levels = CubedSphere(settings.model.ne), standard_levels(settings.model.levels)
    return _interpolated(sources, settings, grid, levels, None)


def _onto(domain: Domain, sources: Sequence[Path], settings: Settings) -> Start:
    start = _interpolated(sources, settings, domain.grid, domain.levels, domain)
    return replace(start, domain=domain, has_own_grid=True)


def _interpolated(
    sources: Sequence[Path],
    settings: Settings,
    grid: Mesh,
    levels: HybridLevels,
    own: Domain | None,
) -> Start:
    return Start(
        *first_ensemble(
            sources,
            grid,
            levels,
            members=settings.ensemble.members,
            seed=settings.ensemble.seed,
            start=settings.cycle.start,
            perturbations=settings.ensemble.perturbations,
            amplitude=settings.ensemble.amplitude,
            other_times=settings.ensemble.other_times,
            surface_geopotential=own.surface_geopotential if own else None,
            with_surface=settings.model.physics == "full",
        )
    )


def _is_member(path: Path, files: FileSettings, domain: Domain | None = None) -> bool:
    """Whether it has a member's variables, and that domain's shape.

    A file with CF's names is an analysis to be interpolated, unless files.preset says otherwise.
    """
    if not path.is_dir():
        check_file(path)
    try:
        with open_member(path, files, None) as member:
            model = None if files.given_names else own_model(member)
            if model and files.preset in (None, model):
                return True
            if not has_fields(member, files):
                return False
            shape = MemberFile(member, files).shape
    except InputError:
        return False
    return not domain or shape == (len(domain.grid), len(domain.levels))


def _from_members(sources: Sequence[Path], settings: Settings, directory: Path) -> Start:
    """Several members; or one, to be perturbed; or one, followed by an analysis to put in it."""
    first, rules, notes = sources[0], settings.ensemble, list[str]()
    files = MemberFiles.like(first, settings.cycle.start, settings.files, directory)
    time = _start_time(first, settings, notes)
    if any(_is_member(path, files.settings, files.domain) for path in sources[1:]):
        if files.settings.preset in OWN_NAMES:
            files.require_one_time(sources, time)
        ensemble, restarts = without_diagnosed(files.read_all(sources, time)), list(sources)
        if "members" in rules.model_fields_set and rules.members != len(sources):
            raise InputError(
                f"ensemble.members is {rules.members}, but there are {len(sources)} files"
            )
        if (rules.perturbations, rules.amplitude) != ("balanced", 1):
            raise InputError("several members are taken as they are; give one file to be perturbed")
        notes.append(f"the members are the {len(sources)} files, in the order given")
    else:
        ensemble = without_diagnosed(files.read_all([first], time)).take([0] * rules.members)
        restarts = [first] * rules.members
        if len(sources) == 1 and rules.perturbations == "balanced":
            add_noise(files.domain, ensemble, rules.amplitude, generator(rules.seed, time, "start"))
            notes.append(f"the members are {first.name} with balanced perturbations")
        elif with_role(ensemble, Role.PRESSURE) is not None:
            raise InputError(
                "with files.pressure, WRF or MPAS, only your model knows where its levels lie, so "
                "no analysis can be interpolated to them; start from its own files"
            )
        else:
            dated = settings.model_copy(
                update={"cycle": settings.cycle.model_copy(update={"start": time})}
            )
            analysis = _onto(files.domain, sources[1:] or sources, dated)
            for name in ATMOSPHERE:
                ensemble[name][...] = analysis.ensemble[name]
            notes += [*analysis.notes, f"the grid, and all other variables, are {first.name}'s"]
    notes += files.adapter.warnings
    notes.append(f"analysed variables: {', '.join(ensemble.fields)}")
    return Start(files.domain, ensemble, notes, restarts, has_own_grid=True)


def _start_time(path: Path, settings: Settings, notes: list[str]) -> datetime:
    times = [time for time in times_in(path, settings.files) if time.year >= FIRST_REAL_YEAR]
    if start := settings.cycle.start:
        if times and start not in times:
            notes.append(f"the state of {iso(times[0])} stands in for {iso(start)}")
        return start
    if not times:
        raise InputError(f"{path}: has no date; give one with --set cycle.start=TIME")
    return times[0]
