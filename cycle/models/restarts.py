"""A command model's files in the run directory. Needs no NumPy.

cycles/TIME/restarts/001.nc   the member's forecast for TIME, with all that is not analysed
work/START/001/KEY-TRY/       one try: its input, its outputs and its outcome
log/members/START/001.log     all that the command printed
"""

import os
import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from opsda.cycle.store.run import ANALYSIS, Run
from opsda.support import files
from opsda.support.errors import OpsdaError
from opsda.support.times import STAMP, parse_time, stamp

RESTARTS = "restarts"


def work_folder(run: Run, start: datetime) -> Path:
    """Names the folder in which the members' forecasts from one start run."""
    return run.directory.absolute() / "work" / stamp(start)


def log_file(run: Run, start: datetime, member: int) -> Path:
    """Names a member's log. Members are counted from 1, here and wherever users see them."""
    return run.directory.absolute() / "log" / "members" / stamp(start) / f"{member:03}.log"


def stored_restart(folder: Path, member: int) -> Path:
    """Names a member's restart in a cycle's folder: 001.nc, or 001 if it is a folder itself."""
    path = folder / RESTARTS / f"{member:03}"
    return path if path.is_dir() else path.with_suffix(".nc")


def restart_file(run: Run, time: datetime, member: int) -> Path:
    """Finds a member's restart file or folder, and checks that it is what its cycle wrote."""
    # A forecast may start from a cycle that is still being written.
    home = run.folder(time) if run.is_done(time) else work_folder(run, time)
    path = stored_restart(home, member)
    if run.is_done(time):
        name = path.relative_to(home).as_posix()
        inner = [other for other in run.summary(time)["files"] if other.startswith(f"{name}/")]
        for other in inner or [name]:
            run.file(time, other)
    if not path.exists():
        raise OpsdaError(
            f"{run.directory}: has no restart file of member {member} at {stamp(time)}"
        )
    return path


def offer(run: Run, start: datetime, member: int, path: Path | None) -> None:
    """Names the member's restart file for the next cycle, or says that it has none."""
    link = _offered(run, start, member)
    files.remove(link)
    if path:
        link.symlink_to(os.path.relpath(path, link.parent))


def _offered(run: Run, start: datetime, member: int) -> Path:
    return work_folder(run, start) / f"{member:03}" / "next.nc"


def keep_restarts(run: Run, time: datetime, folder: Path) -> None:
    """Puts in the cycle's `folder` the files of the last forecast to `time`, from any process.

    A member that failed takes those of the next one that did not. Other models have none.
    """
    if run.settings.model.kind != "command":
        return
    start, count = time - run.settings.cycle.interval, run.settings.ensemble.members
    offered = [_offered(run, start, member + 1) for member in range(count)]
    sound = [member for member, path in enumerate(offered) if path.exists()]
    if not sound:
        raise OpsdaError(f"{work_folder(run, start)}: no member has left a restart file")
    chosen = [next((other for other in sound if other >= n), sound[0]) for n in range(count)]
    for place in folder, work_folder(run, time):
        store([offered[member] for member in chosen], place, link=True)


def store(paths: Sequence[Path], folder: Path, link: bool = False) -> None:
    """Keeps restarts in a cycle's folder. Never `link` to the user's own, which may change."""
    files.remove(folder / RESTARTS)
    (folder / RESTARTS).mkdir(parents=True)
    copies: dict[Path, Path] = {}

    def keep(path: Path, target: Path) -> None:
        if path.is_dir():
            target.mkdir()
            for inner in path.iterdir():
                keep(inner, target / inner.name)
            return
        if link or path in copies:
            with suppress(OSError):  # not every file system has hard links
                os.link(copies.get(path, path).resolve(), target)
        if not target.exists():
            shutil.copyfile(path, target)
        files.sync(copies.setdefault(path, target))

    for member, path in enumerate(paths, 1):
        keep(path, folder / RESTARTS / (f"{member:03}" if path.is_dir() else f"{member:03}.nc"))


def tidy(run: Run) -> None:
    """Removes the work of cycles that are done, and the logs of those that have been pruned."""
    latest = run.latest()
    for time, folder in _dated(run.directory / "work"):
        if time < latest:
            # A member that was cancelled may still be writing.
            shutil.rmtree(folder, ignore_errors=True)
    for time, folder in _dated(run.directory / "log" / "members"):
        following = time + run.settings.cycle.interval
        if run.is_done(following) and not (run.folder(following) / ANALYSIS).exists():
            files.remove(folder)


def _dated(parent: Path) -> list[tuple[datetime, Path]]:
    return [
        (parse_time(path.name), path) for path in parent.glob("*") if re.fullmatch(STAMP, path.name)
    ]
