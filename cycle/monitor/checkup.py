"""Tries what a cycle will need, and changes nothing that a cycle reads."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from glob import glob
from pathlib import Path

import numpy as np

from opsda.cycle.models import restarts
from opsda.cycle.models.command import CommandModel, output_file
from opsda.cycle.models.launch import Attempt
from opsda.cycle.models.make import make_model
from opsda.cycle.monitor.log import Log
from opsda.cycle.store.run import ANALYSIS, SETTINGS, Run
from opsda.cycle.store.states import read_state
from opsda.ingest.netcdf import open_dataset
from opsda.ingest.observations.read import read_observations
from opsda.ingest.qc.screening import Screen
from opsda.operators.window import window_number
from opsda.physics import EARTH_RADIUS
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support import files
from opsda.support.arrays import Floats
from opsda.support.blas import one_blas_thread
from opsda.support.errors import InputError, OpsdaError, describe
from opsda.support.times import HOUR, iso

OK, WARNING, WRONG = "ok", "warning", "wrong"
SCRATCH = "check"
_MOST_FILES = 20
_HOURS = 2

Findings = Iterator[tuple[str, str]]
"""Each is a verdict and its text."""


@dataclass
class Checkup:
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
        if self.run.settings.model.kind == "soil":
            self._try(self.land)
        elif self._try(self.ensemble):
            for part in self.grid, self.observations, self.forecast:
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
        self.run = Run.open(self.directory, self.overrides)
        self.run.changed_settings()
        yield OK, f"{self.directory / SETTINGS}, with model.kind = {self.run.settings.model.kind}"

    def land(self) -> Findings:
        from opsda.cycle.land.start import check_land

        check_land(self.run, Log(None))
        yield OK, "the last ensemble can be read and forecast"

    def ensemble(self) -> Findings:
        time = self.run.latest()
        self.domain, self.start = read_state(self.run.file(time, ANALYSIS), members=slice(2))
        count = self.run.settings.ensemble.members
        for member in range(count if self.run.settings.model.kind == "command" else 0):
            restarts.restart_file(self.run, time, member + 1)
        yield OK, f"{count} members at {iso(time)}, with {', '.join(self.start.fields)}"
        if all(_same(field) for field in self.start.fields.values()):
            yield WARNING, "members 1 and 2 are the same; without spread, nothing is analysed"

    def grid(self) -> Findings:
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
        settings, time = self.run.settings, self.run.next_time()
        screen = Screen(settings.observations, settings.qc, self.directory)
        yield from ((WARNING, text) for text in screen.warnings + self.run.doubtful_stations())
        paths = self._incoming()
        if not (paths and time):
            yield WARNING, "no file has arrived yet" if time else "the run has reached cycle.end"
            return
        due = outside = 0
        for path in paths[:_MOST_FILES]:
            try:
                reading = read_observations(
                    path, settings.observations, self.directory, settings.ensemble.members
                )
            except InputError as error:
                yield WARNING, f"a cycle will pass over {error}"
                continue
            problems = reading.damage[:1] + reading.notes + reading.remarks
            yield from ((WARNING, f"{path}: {problem}") for problem in problems)
            found = reading.observations
            found = found[window_number(found.time, time, settings.cycle.interval) == 0]
            due += len(found)
            outside += int((~self.domain.grid.locate(found.lon, found.lat).found).sum())
        read = f"the first {_MOST_FILES} of " * (len(paths) > _MOST_FILES) + f"{len(paths)} files"
        text = f"{read}: {due:,} values for the cycle of {iso(time)}"
        yield (
            OK if due > outside else WARNING,
            text + f", {outside:,} outside the mesh" * bool(outside),
        )

    def _incoming(self) -> list[Path]:
        patterns = self.run.settings.observations.paths
        names = [n for p in patterns for n in glob(p, root_dir=self.directory, recursive=True)]
        found = [self.directory / name for name in names]
        return sorted({p for path in found for p in (path, *path.rglob("[!.]*")) if p.is_file()})

    def forecast(self) -> Findings:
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
        times = [start.time + (n + 1) * HOUR for n in range(_HOURS)]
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
        change = np.sqrt(np.mean((end["temperature"] - start["temperature"]).astype(float) ** 2))
        text = f"2 members ran for {_HOURS} h, and temperature changed by {change:.2g} K RMS"
        yield OK if change else WARNING, text
        if isinstance(model, CommandModel):
            yield from self._restart(scratch)
        for name in "work", "log":
            files.remove(scratch.directory / name)
        if not any(scratch.directory.iterdir()):
            scratch.directory.rmdir()

    def _restart(self, scratch: Run) -> Findings:
        """The next forecast starts from one of these outputs, so it must be as complete."""
        with open_dataset(restarts.restart_file(self.run, self.start.time, 1)) as given:
            lost = set(given.variables)
        (folder,) = restarts.work_folder(scratch, self.start.time).glob("001/*-1")
        path = output_file(self.run, Attempt(1, folder), self.start.time, self.start.time + HOUR)
        with open_dataset(path) as made:
            lost -= set(made.variables)
        if lost:
            names = ", ".join(sorted(lost)[:8])
            yield WARNING, f"the output lacks {names}; that at the analysis time is the next input"


def _same(pair: Floats) -> bool:
    return np.array_equal(pair[..., 0], pair[..., 1])
