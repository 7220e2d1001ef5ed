"""Makes a run directory around a first ensemble."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from opsda import __version__
from opsda.cycle.models.restarts import store
from opsda.cycle.monitor.log import Log
from opsda.cycle.settings import Settings
from opsda.cycle.settings.settings_file import render
from opsda.cycle.store import lock
from opsda.cycle.store.records import write_any_state
from opsda.cycle.store.run import ANALYSIS, SETTINGS, Run, sha256
from opsda.cycle.store.summary import InputFile
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support import files
from opsda.support.errors import InputError

if TYPE_CHECKING:
    from opsda.land.grid import Soil


def require_room(directory: Path) -> None:
    """Refuses a folder that holds a run. One that holds other things will do."""
    if directory.exists() and not directory.is_dir():
        raise InputError(f"{directory}: is a file; name a directory for the run")
    if "\\" in str(directory.resolve()):
        raise InputError(f"{directory}: the NetCDF library cannot use a path with a backslash")
    if (directory / SETTINGS).exists() or len(list(Run(directory, Settings()).times())) > 1:
        raise InputError(
            f"{directory}: already holds a run; choose another directory, or remove it"
        )


def create_run(
    directory: Path,
    settings: Settings,
    domain: "Domain | Soil",
    ensemble: Ensemble,
    sources: Iterable[Path] = (),
    restarts: Sequence[Path] = (),
) -> Run:
    """Makes a run whose `cycle.start` is the ensemble's time. The settings are written last."""
    run = Run(directory, settings)
    (directory / "incoming").mkdir(parents=True, exist_ok=True)
    with lock.hold(directory):
        require_room(directory)
        for time in list(run.times()):  # from an attempt that was cut short
            run.folder(time).rename(run.new_aside() / run.folder(time).name)
        inputs = [InputFile(file=str(path), sha256=sha256(path)) for path in sources]
        with run.commit(ensemble.time, {"inputs": inputs}) as folder:
            write_any_state(folder / ANALYSIS, domain, ensemble, "The first ensemble")
            if restarts:
                store(restarts, folder)
        files.write_text(directory / SETTINGS, render(settings))
    Log(directory).at(ensemble.time).detail("init", f"opsda {__version__} made the first ensemble")
    return run
