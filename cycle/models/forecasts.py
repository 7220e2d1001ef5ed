"""The run's model as a source of members, and the ensembles that it starts from and writes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from opsda.cycle.models.make import make_model
from opsda.cycle.monitor.log import Log
from opsda.cycle.store.run import Run
from opsda.cycle.store.states import read_domain, read_state, state_writer
from opsda.parallel import communicator
from opsda.parallel.decomposition import Decomposition, share_columns
from opsda.parallel.ensemble import SharedEnsemble
from opsda.parallel.observing import by_columns
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Forecast:
    run: Run
    domain: Domain
    start: Path | SharedEnsemble
    log: Log

    @property
    def members(self) -> int:
        return self.run.settings.ensemble.members

    def read(self, members: range, times: Sequence[datetime]) -> Iterator[Ensemble]:
        if isinstance(self.start, Path):
            start = read_state(self.start, slice(members.start, members.stop))[1]
        else:
            start = self.start.decomposition.to_members(self.start.part)
        if not members:
            return iter(())
        return make_model(self.run, self.domain, self.log, members.start).forecast(start, times)


@communicator.together
def read_shared(decomposition: Decomposition, path: Path) -> SharedEnsemble:
    return SharedEnsemble(decomposition, read_state(path, columns=decomposition.columns)[1])


@communicator.together
def write_shared(
    ensemble: SharedEnsemble, path: Path, title: str, *, predicted: Floats | None = None
) -> None:
    _write(ensemble.decomposition, ensemble.part, path, title, predicted)


def write_forecasts(run: Run, start: Path, outputs: dict[datetime, Path], log: Log) -> None:
    """From one stored ensemble to others."""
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
        _write(decomposition, part, outputs[part.time], "An ensemble forecast")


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
