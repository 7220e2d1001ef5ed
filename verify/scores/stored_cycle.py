"""What one cycle left on disk, read once and only if it is needed."""

import glob
import os
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path

from opsda.cycle.store.run import ANALYSIS, FEEDBACK, INFLATION, PRODUCTS, Run, digest, sha256
from opsda.cycle.store.states import read_domain, read_state, read_variable
from opsda.cycle.store.summary import Summary, is_analysis
from opsda.ingest.fields.files import is_restart
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.state.domain import Domain
from opsda.support.errors import DamagedRunError
from opsda.verify.leads.forecasts import by_lead
from opsda.verify.scores.archive import Archive
from opsda.verify.scores.observed import Departures
from opsda.verify.scores.places import Places
from opsda.verify.scores.results import Period
from opsda.verify.scores.states import ModelState, State

_MEANS = "analysis_mean.nc", "background_mean.nc"


class PrunedError(Exception):
    """A file that a score needs is no longer there."""


@dataclass(frozen=True, eq=False)
class StoredCycle:
    """Reads a cycle's files, once each is shown to be what the cycle wrote."""

    run: Run
    time: datetime
    summary: Summary
    given: Mapping[timedelta, list[Path]] = field(default_factory=dict)
    """Forecasts from this analysis that lie outside the run. They go before the cycle's own."""

    @property
    def is_first(self) -> bool:
        """Whether it is the first ensemble, which is no analysis."""
        return not is_analysis(self.summary)

    @cached_property
    def key(self) -> str:
        """Changes if the cycle is run again with another outcome, but not if files are added."""
        return self._key(ANALYSIS, FEEDBACK, *_MEANS)

    @cached_property
    def state_key(self) -> str:
        """The same, but it also stays when the feedback gains the observations' impact."""
        return self._key(ANALYSIS, *_MEANS)

    @cached_property
    def analysis(self) -> State:
        """The mean of the analysis, with its spread."""
        if self.is_first:
            return ModelState(*read_state(self.file(ANALYSIS)))
        return self._state("analysis")

    @cached_property
    def background(self) -> State:
        """The mean of the background, with its spread and inflation."""
        return self._state("background")

    @property
    def is_free(self) -> bool:
        """Whether it only compared itself with the observations."""
        return "all" in self.summary["settings"]["observations"]["monitor"]

    @cached_property
    def analysis_mean(self) -> State:
        """The analysis, for those who do not ask for its spread."""
        return self.analysis if self.is_first else ModelState(*read_state(self.file(_MEANS[0])))

    @cached_property
    def domain(self) -> Domain:
        """The model's grid, levels and orography."""
        return read_domain(self.file(ANALYSIS if self.is_first else _MEANS[0]))

    @cached_property
    def departures(self) -> Departures:
        """The feedback."""
        return self.read_departures()

    def read_departures(self) -> Departures:
        """Reads the feedback without keeping it, for those who go through many cycles."""
        withheld = self.summary["settings"]["observations"].get("monitor_stations", ())
        return Departures(*read_feedback(self.file(FEEDBACK)), withheld)

    @property
    def leads(self) -> list[timedelta]:
        """Those of the longer forecasts from this analysis."""
        return sorted({*self._forecasts, *self.given} - {timedelta(0)})

    def forecast_key(self, lead: timedelta) -> str:
        """Gives `key` for the scores of one lead."""
        if lead not in self.given or not lead:
            return self.key
        return digest({"given": [sha256(path) for path in self.given[lead]], "key": self.state_key})

    def forecast(self, lead: timedelta, places: Places) -> tuple[closing[Archive], State]:
        """Opens a forecast. It gets the model's orography, interpolated as its fields were."""
        domain = self.domain
        archive = Archive(self.given.get(lead) or list(map(self.file, self._forecasts[lead])))
        state = archive.state(self.time + lead)
        onto = places.bilinear(domain.grid, state.grid)
        state.ground = onto.scalar(domain.surface_geopotential)
        return closing(archive), state

    def file(self, name: str) -> Path:
        """Gives the path of a stored file, or raises `PrunedError` or `DamagedRunError`."""
        path = self.run.folder(self.time) / name
        try:
            entry = self.summary["files"][name]
            if sha256(path) not in (entry["sha256"], entry.get("next")):
                raise DamagedRunError(f"{path} is damaged: it has changed since it was written")
        except (FileNotFoundError, KeyError):
            raise PrunedError from None
        return path

    @cached_property
    def _forecasts(self) -> dict[timedelta, list[str]]:
        return by_lead(name for name in self.summary["files"] if name.startswith(f"{PRODUCTS}/"))

    def _key(self, *names: str) -> str:
        return digest({name: self.summary["files"].get(name) for name in names})

    def _state(self, stage: str) -> State:
        domain, mean = read_state(self.file(f"{stage}_mean.nc"))
        spread = read_state(self.file(f"{stage}_spread.nc"))[1]
        inflation = read_variable(self.file(INFLATION), "used") if stage == "background" else None
        return ModelState(domain, mean, spread, inflation)


def analyses(run: Run, period: Period) -> tuple[list[StoredCycle], list[str]]:
    """Gives the cycles in a period that have a feedback, and a note for each that is damaged."""
    cycles, notes = [], []
    for time in filter(period.__contains__, run.times()):
        try:
            if is_analysis(summary := run.summary(time)):
                cycles.append(StoredCycle(run, time, summary))
        except DamagedRunError as error:
            notes.append(str(error))
    return cycles, notes


def matching(patterns: list[str], directory: Path) -> list[Path]:
    """Finds the files that a setting's patterns name. A folder stands for all under it."""
    found = []
    for pattern in map(os.path.expanduser, patterns):
        exact = [pattern] if (directory / pattern).exists() else []
        for name in exact or glob.glob(pattern, root_dir=directory, recursive=True):
            found += inside(directory / name)
    return found


def inside(path: Path) -> list[Path]:
    """Lists the files under a folder, but for hidden ones and the indexes of GRIB tools."""
    if not path.is_dir() or is_restart(path):
        return [path]
    found = sorted(path.rglob("*"))
    restarts = set(filter(is_restart, found))
    every = (x for x in found if x in restarts or (x.is_file() and x.parent not in restarts))
    return [each for each in every if not each.name.startswith(".") and each.suffix != ".idx"]
