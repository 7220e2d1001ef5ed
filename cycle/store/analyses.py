"""Opens the folders of `opsda analyse` as a run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from opsda.cycle.settings import FilterSettings, Settings
from opsda.cycle.store.run import SETTINGS, SUMMARY, Run, read_summary
from opsda.support.errors import InputError
from opsda.support.settings import merge, resolve
from opsda.support.times import iso, parse_time

RECORDS = "records"
"""The folder in the output of `opsda analyse` that is laid out as a cycle's."""


@dataclass(frozen=True)
class Analyses(Run):
    """Folders that `opsda analyse` wrote, read as the cycles of a run."""

    folders: dict[datetime, Path] = field(default_factory=dict, hash=False)

    def folder(self, time: datetime) -> Path:
        """The records of the analysis at that time."""
        return self.folders[time] / RECORDS if time in self.folders else super().folder(time)

    def times(self, newest_first: bool = False) -> Iterator[datetime]:
        """The times of the analyses."""
        return iter(sorted(self.folders, reverse=newest_first))

    def next_time(self) -> None:
        """No cycle is ever due."""


def is_analysis_folder(path: Path) -> bool:
    """Tells whether `opsda analyse` wrote this folder."""
    return (path / RECORDS / SUMMARY).is_file() and not (path / SETTINGS).exists()


def open_run(paths: Sequence[Path], overrides: Sequence[str] = ()) -> Run:
    """Opens a run directory, or one or more folders of `opsda analyse`, or the folder around them.

    Such a series has the settings of its last analysis. Its scores and its report go in the folder
    that was named, or in the last of several.
    """
    around = None
    if len(paths) == 1 and not is_analysis_folder(paths[0]):
        is_plain = paths[0].is_dir() and not (paths[0] / SETTINGS).exists()
        inner = sorted(filter(is_analysis_folder, paths[0].iterdir())) if is_plain else []
        if not inner:
            return Run.open(paths[0], overrides)
        around, paths = paths[0], inner
    folders: dict[datetime, Path] = {}
    for path in paths:
        if not is_analysis_folder(path):
            raise InputError(f"{path}: is not a folder that opsda analyse wrote")
        time = parse_time(read_summary(path / RECORDS / SUMMARY)["time"])
        if folders.setdefault(time, path) != path:
            raise InputError(f"{path}: has the analysis of {iso(time)}, as {folders[time]} has")
    last = folders[max(folders)]
    summary = read_summary(last / RECORDS / SUMMARY)
    filtering = resolve(FilterSettings, summary["settings"], str(last / RECORDS / SUMMARY))
    tables = merge(
        summary["settings"],
        {
            "cycle": {"start": min(folders) - filtering.cycle.interval},
            "ensemble": {"members": summary["members"]},
            "model": {"kind": "soil" if "water" in summary else "primitive"},
        },
    )
    del tables["files"]  # a run would need a model to go with it
    settings = resolve(Settings, tables, str(last), overrides)
    return Analyses(around or last, settings.model_copy(update={"files": filtering.files}), folders)
