"""Finding forecasts: a cycle's own, and those in a folder that `opsda forecast` wrote."""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

from opsda.support.errors import InputError
from opsda.verify.scores.archive import Archive

_NAME = re.compile(r"(?:.*/)?forecast_(\d+)h(?:_members)?\.(nc|grib2)")
Forecasts = dict[timedelta, list[Path]]
"""The files of each lead."""


def by_lead(names: Iterable[str]) -> dict[timedelta, list[str]]:
    """Picks the forecasts from the names of files. NetCDF is more exact than GRIB, so it wins."""
    found: dict[timedelta, list[str]] = defaultdict(list)
    for match in filter(None, map(_NAME.fullmatch, sorted(names))):
        found[timedelta(hours=int(match[1]))].append(match[0])
    return {
        lead: [name for name in found[lead] if name.endswith(".nc")] or found[lead]
        for lead in sorted(found)
    }


def in_folder(folder: Path) -> Forecasts:
    """The forecasts in a folder. It is empty for any other folder, and for a file."""
    names = by_lead(path.name for path in folder.glob("forecast_*"))
    return {lead: [folder / name for name in own] for lead, own in names.items()}


def by_start(folders: Iterable[Path]) -> dict[datetime, Forecasts]:
    """The forecasts in these folders, by the analysis that their files say they start from."""
    found: dict[datetime, Forecasts] = defaultdict(dict)
    for folder in folders:
        if not (forecasts := in_folder(folder)):
            raise InputError(
                f"{folder}: holds no file such as forecast_024h.nc; name the --output of opsda "
                "forecast"
            )
        for lead, paths in forecasts.items():
            with closing(Archive(paths)) as archive:
                start = next(filter(None, archive.times), None)
            if start is None:
                raise InputError(f"{paths[0]}: has no valid time")
            known = found[start - lead].setdefault(lead, paths)
            if not known[0].samefile(paths[0]):
                raise InputError(
                    f"{paths[0]}: has the same start and lead as {known[0]}; score one at a time"
                )
    return dict(found)
