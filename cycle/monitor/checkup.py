"""Tries what a cycle will need, and changes nothing that a cycle reads."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from opsda.cycle.intake.inbox import Inbox, UnusableFileError, read_file
from opsda.cycle.models import restarts
from opsda.cycle.models.command import CommandModel, output_file
from opsda.cycle.models.launch import Attempt
from opsda.cycle.models.make import make_model
from opsda.cycle.monitor.log import Log
from opsda.cycle.monitor.units import leading_field, plural, shown, with_unit
from opsda.cycle.products.fields import product_records
from opsda.cycle.products.idle import idle_forecast_leads
from opsda.cycle.products.request import make_request
from opsda.cycle.store.run import ANALYSIS, SETTINGS, Run
from opsda.cycle.store.states import read_state
from opsda.ingest.netcdf import open_dataset
from opsda.ingest.qc.screening import Screen
from opsda.operators.window import window_number
from opsda.physics import EARTH_RADIUS
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.state.fields import FIELDS
from opsda.support import files
from opsda.support.arrays import Floats
from opsda.support.blas import one_blas_thread
from opsda.support.errors import OpsdaError, describe
from opsda.support.times import HOUR, MINUTE, iso

OK, WARNING, WRONG = "ok", "warning", "wrong"
SCRATCH = "check"
_MOST_FILES = 20
RAIN = "precipitation"
"""A forecast may have it, though the analysis that is looked at has not."""

Findings = Iterator[tuple[str, str]]
"""Each is a verdict and its text."""


@dataclass
class Checkup:
    """The tries of `opsda check`. Each public method is one part of its report."""

    directory: Path
    overrides: Iterable[str]
    report: Callable[[str, str, str], None]
    """Is told the verdict, the part and the text of each finding."""
    status: int = 0
    run: Run = field(init=False)
    domain: Domain = field(init=False)
    start: Ensemble = field(init=False)

    def __call__(self) -> int:
        """Returns the exit status."""
        if not self._try(self.settings):
            return self.status
        if self.run.settings.realm.check:
            self._try(self.land)
        elif self._try(self.ensemble):
            for part in self.grid, self.observations, self.products, self.forecast:
                self._try(part)
        return self.status

    def _try(self, part: Callable[[], Findings]) -> bool:
        try:
            for verdict, text in part():
                self.report(verdict, part.__name__, text)
        except (OpsdaError, OSError) as error:
            self.status = max(self.status, getattr(error, "exit_status", 1))
            for line in describe(error).split("\n"):
                self.report(WRONG, part.__name__, line)
            return False
        return True

    def settings(self) -> Findings:
        """Reads the settings, and compares them with the last cycle's."""
        self.run = Run.open(self.directory, self.overrides)
        self.run.changed_settings()
        yield OK, f"{self.directory / SETTINGS}, with model.kind = {self.run.settings.model.kind}"

    def land(self) -> Findings:
        """Reads and forecasts the ensemble of a land run."""
        self.run.settings.realm.load("check")(self.run, Log(None))
        yield OK, "the last ensemble can be read and forecast"

    def ensemble(self) -> Findings:
        """Reads two members of the last ensemble."""
        time = self.run.latest()
        self.domain, self.start = read_state(self.run.file(time, ANALYSIS), members=slice(2))
        count = self.run.settings.ensemble.members
        for member in range(count if self.run.settings.model.kind == "command" else 0):
            restarts.restart_file(self.run, time, member + 1)
        yield OK, f"{count} members at {iso(time)}, with {', '.join(self.start.fields)}"
        if all(_same(field) for field in self.start.fields.values()):
            yield WARNING, "members 1 and 2 are the same; without spread, nothing is analysed"

    def grid(self) -> Findings:
        """Describes the grid, and compares its spacing with the localization."""
        grid, levels = self.domain.grid, self.domain.levels
        share = grid.area.sum() / (4 * np.pi)
        extent = "global" if share > 0.999 else f"regional, on {share:.1%} of the globe"
        spacing = EARTH_RADIUS / 1000 * np.sqrt(grid.area.mean())
        top, bottom = (levels.a + 1e5 * levels.b)[[0, -1]] / 100
        columns = f"{len(grid):,} columns about {spacing:,.0f} km apart, {extent}"
        yield OK, f"{columns}; {len(levels)} levels from {top:.4g} to {bottom:.4g} hPa"
        width = self.run.settings.localization.horizontal_km
        if width < spacing / 3:
            yield (
                WARNING,
                f"with localization.horizontal_km = {width:g}, observations reach few columns",
            )

    def observations(self) -> Findings:
        """Reads the tables of quality control, and the files that the next cycle would read."""
        settings, time = self.run.settings, self.run.next_time()
        screen = Screen(settings.observations, settings.qc, self.directory)
        yield from ((WARNING, text) for text in screen.warnings + self.run.doubtful_stations())
        inbox = Inbox(self.run, Log(None))
        present = inbox.present()
        if not (present and time):
            yield WARNING, "no file has arrived yet" if time else "the run has reached cycle.end"
            return
        # A file that a cycle has read already matters only if it has values for the next.
        known = {
            name for name, seen in inbox.arrivals.items() if present.get(name) == seen.signature
        }
        names = sorted(present.keys() - (known - inbox.inputs(time).keys()))
        due, outside, times = 0, 0, []
        for name in names[:_MOST_FILES]:
            path = self.directory / name
            try:
                reading = read_file(self.run, name)
            except UnusableFileError as error:
                yield WARNING, f"a cycle will pass over {path}: {error}"
                continue
            problems = reading.damage[:1] + reading.notes + reading.remarks
            yield from ((WARNING, f"{path}: {problem}") for problem in problems)
            found = reading.observations[~np.isnat(reading.observations.time)]
            times += [found.time.min(), found.time.max()] if len(found) else []
            found = found[window_number(found.time, time, settings.cycle.interval) == 0]
            due += len(found)
            outside += int((~self.domain.grid.locate(found.lon, found.lat).found).sum())
        read = plural(len(present), "file")
        if len(names) > _MOST_FILES:
            read = f"{_MOST_FILES} of {read}"
        text = f"{read}: {due:,} values for the cycle of {iso(time)}"
        if outside:
            text += f", {outside:,} outside the mesh"
        if times and not due:
            text += f"; the values are from {min(times)}Z to {max(times)}Z"
        yield OK if due > outside else WARNING, text

    def products(self) -> Findings:
        """Reads the places, thresholds and fields that [products] names."""
        records = product_records(self.domain, self.start) | {RAIN: FIELDS[RAIN]}
        faults = make_request(self.run, self.domain.grid, records).faults
        for text in filter(None, [*faults, idle_forecast_leads(self.run)]):
            yield WARNING, text

    def forecast(self) -> Findings:
        """Runs two members for a short while, in a folder of their own."""
        scratch = Run(self.directory / SCRATCH, self.run.settings)
        for name in "work", "log":
            files.remove(scratch.directory / name)
        scratch.directory.mkdir(exist_ok=True)
        start, log = self.start, Log(scratch.directory)
        model = make_model(self.run, self.domain, log)
        if isinstance(model, CommandModel):
            once = self.run.settings.model.model_copy(update={"retries": 0})
            run = Run(self.directory, self.run.settings.model_copy(update={"model": once}))
            model = replace(model, run=run, scratch=scratch)
        slot = self.run.settings.cycle.slot_length
        times = [start.time + slot, start.time + 2 * slot]
        with one_blas_thread():
            *_, end = model.forecast(start, times)
        if not end.plausible_members().all():
            raise OpsdaError(f"a member failed or blew up; what it left is in {scratch.directory}")
        for name, before in start.fields.items():
            if _same(end[name]) and not _same(before):
                raise OpsdaError(
                    f"two members went in with different {name} and came out the same, so the "
                    "model does not start from the state that it is given"
                )
        name = leading_field(start.fields)
        change = np.sqrt(np.mean((end[name] - start[name]).astype(float) ** 2))
        size = with_unit(shown(name, change, ".2g"), name)
        text = f"2 members ran for {_length(2 * slot)}, and {name} changed by {size} RMS"
        yield OK if change else WARNING, text
        if isinstance(model, CommandModel):
            yield from self._restart(scratch)
        for name in "work", "log":
            files.remove(scratch.directory / name)
        if not any(scratch.directory.iterdir()):
            scratch.directory.rmdir()

    def _restart(self, scratch: Run) -> Findings:
        """The next forecast starts from one of these outputs, so it must be as complete."""
        (folder,) = restarts.work_folder(scratch, self.start.time).glob("001/*-1")
        first = self.start.time + self.run.settings.cycle.slot_length
        path = output_file(self.run, Attempt(1, folder), self.start.time, first)
        if lost := _contents(restarts.restart_file(self.run, self.start.time, 1)) - _contents(path):
            names = ", ".join(sorted(lost)[:8])
            yield WARNING, f"the output lacks {names}; that at the analysis time is the next input"


def _contents(restart: Path) -> set[str]:
    """A file's variables, or a folder's files without the dates in front of their names."""
    if restart.is_dir():
        return {path.name.lstrip("0123456789.") for path in restart.iterdir()}
    with open_dataset(restart) as file:
        return set(file.variables)


def _length(duration: timedelta) -> str:
    return f"{duration // MINUTE} min" if duration % HOUR else f"{duration // HOUR} h"


def _same(pair: Floats) -> bool:
    return np.array_equal(pair[..., 0], pair[..., 1])
