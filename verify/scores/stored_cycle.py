"""What one cycle left on disk, read once and only if it is needed."""

import glob
import os
import re
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path

from opsda.cycle.store.run import (
    ANALYSIS,
    FEEDBACK,
    INFLATION,
    PRODUCTS,
    Run,
    Summary,
    digest,
    sha256,
)
from opsda.cycle.store.states import read_domain, read_state, read_variable
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.state.domain import Domain
from opsda.support.errors import DamagedRunError
from opsda.verify.scores.archive import Archive
from opsda.verify.scores.observed import Departures
from opsda.verify.scores.places import Places
from opsda.verify.scores.states import ModelState, State

_FORECAST = re.compile(rf"{PRODUCTS}/forecast_(\d+)h\.(nc|grib2)")
_SCORED = ANALYSIS, FEEDBACK, "analysis_mean.nc", "background_mean.nc"


class PrunedError(Exception):
    """A file that a score needs is no longer there."""


@dataclass(frozen=True, eq=False)
class StoredCycle:
    run: Run
    time: datetime
    summary: Summary

    @property
    def is_first(self) -> bool:
        return "counts" not in self.summary

    @cached_property
    def key(self) -> str:
        """Changes if the cycle is run again with another outcome, but not if files are added."""
        return digest({name: self.summary["files"].get(name) for name in _SCORED})

    @cached_property
    def analysis(self) -> State:
        if self.is_first:
            return ModelState(*read_state(self._file(ANALYSIS)))
        return self._state("analysis")

    @cached_property
    def background(self) -> State:
        return self._state("background")

    @property
    def is_free(self) -> bool:
        return "all" in self.summary["settings"]["observations"]["monitor"]

    @cached_property
    def free_state(self) -> State:
        """A free run's analysis is its background, and nobody asks for its spread."""
        return ModelState(*read_state(self._file("analysis_mean.nc")))

    @cached_property
    def domain(self) -> Domain:
        return read_domain(self._file("analysis_mean.nc"))

    @cached_property
    def departures(self) -> Departures:
        withheld = self.summary["settings"]["observations"].get("monitor_stations", ())
        return Departures(*read_feedback(self._file(FEEDBACK)), withheld)

    @cached_property
    def forecasts(self) -> dict[timedelta, str]:
        """The files of the longer forecasts from this analysis. NetCDF is the more exact."""
        found = filter(None, map(_FORECAST.fullmatch, sorted(self.summary["files"])))
        return dict(sorted({timedelta(hours=int(m[1])): m[0] for m in found}.items()))

    def forecast(self, lead: timedelta, places: Places) -> tuple[closing[Archive], State]:
        """A product has no orography, so it gets the model's, interpolated as its fields were."""
        domain = self.domain
        archive = Archive([self._file(self.forecasts[lead])])
        state = archive.state(self.time + lead)
        onto = places.bilinear(domain.grid, state.grid)
        state.ground = onto.scalar(domain.surface_geopotential)
        return closing(archive), state

    def _state(self, stage: str) -> State:
        domain, mean = read_state(self._file(f"{stage}_mean.nc"))
        spread = read_state(self._file(f"{stage}_spread.nc"))[1]
        inflation = read_variable(self._file(INFLATION), "used") if stage == "background" else None
        return ModelState(domain, mean, spread, inflation)

    def _file(self, name: str) -> Path:
        path = self.run.folder(self.time) / name
        try:
            if sha256(path) != self.summary["files"][name]["sha256"]:
                raise DamagedRunError(f"{path} is damaged: it has changed since it was written")
        except (FileNotFoundError, KeyError):
            raise PrunedError from None
        return path


def matching(patterns: list[str], directory: Path) -> list[Path]:
    """The files that a setting's patterns name. A folder stands for all under it."""
    found = []
    for pattern in map(os.path.expanduser, patterns):
        exact = [pattern] if (directory / pattern).exists() else []
        for name in exact or glob.glob(pattern, root_dir=directory, recursive=True):
            found += inside(directory / name)
    return found


def inside(path: Path) -> list[Path]:
    """Without hidden files, and the indexes that GRIB tools leave beside their files."""
    if not path.is_dir():
        return [path]
    every = (each for each in sorted(path.rglob("*")) if each.is_file())
    return [each for each in every if not each.name.startswith(".") and each.suffix != ".idx"]
