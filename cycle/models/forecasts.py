"""The run's model as a source of members, and the ensembles that it starts from and writes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from opsda.cycle.models.command import CommandModel
from opsda.cycle.models.initialization import initialized, is_incremental
from opsda.cycle.models.make import make_model
from opsda.cycle.monitor.log import Log
from opsda.cycle.store.run import BACKGROUND, Run
from opsda.cycle.store.states import read_domain, read_state, state_writer
from opsda.ingest.members.adapter import extra_records
from opsda.ingest.members.settings import FileSettings
from opsda.models.primitive.model import PrimitiveModel
from opsda.parallel import communicator
from opsda.parallel.decomposition import Decomposition, share_columns
from opsda.parallel.ensemble import SharedEnsemble
from opsda.parallel.observing import by_columns
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble, without_diagnosed
from opsda.state.fields import Field
from opsda.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Forecast:
    """The run's model from one start, as a `Source` of members."""

    run: Run
    domain: Domain
    start: Path | SharedEnsemble
    log: Log
    scratch: Run | None = None
    """Where a command model works, if not in the run."""
    through_window: bool = False
    """Whether it is a cycle's forecast, which needs no hour before the end of the last window."""

    @property
    def members(self) -> int:
        """The size of the ensemble."""
        return self.run.settings.ensemble.members

    def read(self, members: range, times: Sequence[datetime]) -> Iterator[Ensemble]:
        """Forecasts those members to each of the times."""
        if isinstance(self.start, Path):
            start = read_state(self.start, slice(members.start, members.stop))[1]
        else:
            start = self.start.decomposition.to_members(self.start.part)
        if not members:
            return iter(())
        records = own_records(self.run.settings.files) | dict(start.records)
        model = make_model(self.run, self.domain, self.log, members.start)
        if isinstance(model, CommandModel):
            model = replace(model, scratch=self.scratch)
        if isinstance(model, PrimitiveModel) and (folder := self._cycle_folder(start.time)):
            interval = self.run.settings.cycle.interval if self.through_window else None
            own = slice(members.start, members.stop)
            start, forcing = initialized(model, start, folder, own, interval)
            states = model.forecast(start, times, forcing)
        else:
            states = model.forecast(start, times)
        return (replace(state, records=records | dict(state.records)) for state in states)

    def _cycle_folder(self, time: datetime) -> Path | None:
        """The folder of the analysis to start from, if that is to be taken as an increment."""
        if not isinstance(self.start, Path) or not is_incremental(self.run.settings, time):
            return None
        folder = self.start.parent
        return folder if (folder / BACKGROUND).exists() else None


def own_records(files: FileSettings) -> dict[str, Field]:
    """Describes the fields that the settings say cannot be negative."""
    return {name: own for name, own in extra_records(files, ()).items() if own.is_bounded}


@communicator.together
def read_shared(decomposition: Decomposition, path: Path, files: FileSettings) -> SharedEnsemble:
    """Has each rank read its own columns of a stored ensemble."""
    part = read_state(path, columns=decomposition.columns)[1]
    records = own_records(files) | dict(part.records)
    return SharedEnsemble(decomposition, replace(part, records=records))


@communicator.together_keeping("predicted")
def write_shared(
    ensemble: SharedEnsemble, path: Path, title: str, *, predicted: Floats | None = None
) -> None:
    """Stores an ensemble whose columns are shared out."""
    _write(ensemble.decomposition, ensemble.part, path, title, predicted)


def write_forecasts(run: Run, start: Path, outputs: dict[datetime, Path], log: Log) -> None:
    """Forecasts from a stored ensemble, and stores the members at each of the times."""
    domain = read_domain(start)
    decomposition = share_columns(domain, None, np.ones(len(domain.grid)))
    _write_forecasts(decomposition, Forecast(run, domain, start, log), outputs)


@communicator.together
def _write_forecasts(
    decomposition: Decomposition, forecast: Forecast, outputs: dict[datetime, Path]
) -> None:
    for part in by_columns(decomposition, forecast, sorted(outputs)):
        sound = part.plausible_members()
        for field in part.fields.values():
            field[..., ~sound] = np.nan
        _write(decomposition, without_diagnosed(part), outputs[part.time], "An ensemble forecast")


def _write(
    decomposition: Decomposition,
    part: Ensemble,
    path: Path,
    title: str,
    predicted: Floats | None = None,
) -> None:
    if communicator.rank():
        for _ in decomposition.slabs(part):
            pass
        return
    with state_writer(path, decomposition.whole, part.time, title, predicted) as writer:
        for slab in decomposition.slabs(part):
            writer.append(slab)
