"""opsda init"""

import shlex
from pathlib import Path

import click

from opsda.cycle.monitor.log import Log
from opsda.cycle.settings import Settings
from opsda.cycle.settings.fetch import WITH_SECRETS
from opsda.cycle.settings.products import NEW_RUN
from opsda.cycle.settings.realms import realm_of
from opsda.cycle.settings.settings_file import presets
from opsda.support.settings import Tables, merge, parse_overrides, resolve
from opsda.support.terminal import (
    PATH,
    Command,
    ManyValues,
    directory_argument,
    progress_bar,
    set_option,
)
from opsda.support.times import iso


@click.command(cls=Command)
@directory_argument
@click.option(
    "--from",
    "sources",
    cls=ManyValues,
    type=PATH,
    required=True,
    metavar="FILE...",
    help="A global analysis in GRIB or NetCDF, and an orography file if it has none. Or "
    "the files of your own model, one for each member.",
)
@click.option(
    "--preset",
    type=click.Choice(list(presets())),
    help="Settings to start from. For the built-in model, operational unless given.",
)
@set_option
def init(
    directory: Path, sources: tuple[Path, ...], preset: str | None, overrides: tuple[str, ...]
) -> None:
    """Make a run directory and its first ensemble.

    Several states in the files become members, and one state gets perturbations. The preset
    operational holds up the spread of an imperfect model, and cold-start is for a first guess from
    another day or year.
    """
    model = parse_overrides(overrides).get("model")
    kind = model.get("kind", "primitive") if isinstance(model, dict) else "primitive"
    if kind == "primitive":
        preset = preset or "operational"
    tables = merge(_for_new_runs(str(kind)), presets()[preset] if preset else {})
    settings = resolve(Settings, tables, f"preset {preset}" if preset else "--set", overrides)

    from opsda.cycle.models.sea import renew_sea
    from opsda.cycle.start.any_model import make_start
    from opsda.cycle.start.create import create_run, require_room
    from opsda.cycle.store.run import Run
    from opsda.support.blas import one_blas_thread

    require_room(directory)
    if own_init := settings.realm.load("init"):
        own_init(directory, sources, settings)
        return
    anchored = _anchored(settings, directory)
    settings = resolve(
        Settings,
        merge(settings.model_dump(exclude_unset=True, context=WITH_SECRETS), anchored),
        "--set",
    )
    with progress_bar() as progress, one_blas_thread():
        progress("making the first ensemble", 0)
        start = make_start(sources, settings, directory)
        ensemble = start.ensemble
        domain, warnings = renew_sea(
            Run(directory, settings), start.domain, ensemble.time, Log(None)
        )
        # What the stored ensemble fixes is written out, so that no later default can change it.
        grid = set() if start.has_own_grid else {"ne", "levels"}
        fixed = {
            "cycle": {"start": ensemble.time, "interval": settings.cycle.interval},
            "ensemble": settings.ensemble.model_dump(exclude={"max_failed_share"})
            | {"members": ensemble.members},
            "model": settings.model.model_dump(include={"kind", *grid}),
        }
        given = settings.model_dump(exclude_unset=True, context=WITH_SECRETS)
        settings = resolve(Settings, merge(given, fixed), "the analysis's time")
        progress("writing", 0.8)
        create_run(directory, settings, domain, ensemble, sources, start.restarts)
    if domain is not start.domain:
        start.notes.append(f"the sea is replaced by that of {settings.model.sea_file}")
    Log(directory).info(
        "init",
        *start.notes,
        *warnings,
        f"{ensemble.members} members on {len(domain.grid):,} columns and {len(domain.levels)} "
        f"levels, at {iso(ensemble.time)}. The settings are in {directory / 'opsda.toml'}.",
        f"Put observations in {directory / 'incoming'}, "
        f"then: opsda cycle {shlex.quote(str(directory))}",
    )


def _for_new_runs(kind: str) -> Tables:
    """What a new run sets, where the default keeps the behaviour of runs made before it."""
    if not realm_of(kind).has_atmosphere:
        return {}
    tables: Tables = {"qc": {"buddy_check": True, "sea_level_fallback": True}}
    tables["observations"] = {"occultation": {"use": "bending_angle"}}
    tables["products"] = NEW_RUN
    if kind == "primitive":
        tables["model"] = {"physics": "full"}
    return tables


def _anchored(settings: Settings, directory: Path) -> Tables:
    """A run's paths start from its directory, so one typed from here is made absolute."""

    def anchor(name: str) -> str:
        is_from_here = Path(name).is_file() and not (directory / name).exists()
        return str(Path(name).absolute()) if is_from_here else name

    model, changes = settings.model, Tables()
    if model.name and (parts := model.name.rpartition(":"))[0].endswith(".py"):
        changes["model"] = {"name": f"{anchor(parts[0])}:{parts[2]}"}
    if model.command:
        program, *arguments = model.command
        words = [anchor(program) if "/" in program else program, *map(anchor, arguments)]
        escaped = [
            old if new == old else new.replace("{", "{{").replace("}", "}}")
            for old, new in zip(model.command, words, strict=True)
        ]
        changes["model"] = {"command": escaped}
    if model.sea_file:
        changes["model"] = {"sea_file": anchor(model.sea_file)}
    if settings.files.grid:
        changes["files"] = {"grid": [anchor(name) for name in settings.files.grid]}
    if settings.launcher.script:
        changes["launcher"] = {"script": anchor(settings.launcher.script)}
    return changes
