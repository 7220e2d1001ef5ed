"""A stored analysis, as the estimate needs it. No process holds more than a slab of an ensemble."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from opsda.cycle.impact.ledger import BACKGROUND_MEAN
from opsda.cycle.impact.slabs import in_turns, part_of, slabs
from opsda.cycle.models.forecasts import own_records
from opsda.cycle.rules import local_rules, localization
from opsda.cycle.settings.filter import InflationSettings, LocalizationSettings
from opsda.cycle.store.run import ANALYSIS, BACKGROUND, FEEDBACK, INFLATION, Run
from opsda.cycle.store.states import read_state, read_variable, state_writer
from opsda.impact.perturbations import MOST_UNDONE, at_observations, gathered, unrelaxed
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.letkf.analysis import Method, analyse
from opsda.letkf.localization import Points
from opsda.letkf.network import LocalObservations
from opsda.methods.update import grid_points, local_observations, targets_of
from opsda.operators.conventional import Operator
from opsda.parallel import communicator
from opsda.state.ensemble import Ensemble, keep_in_bounds
from opsda.state.fields import Field
from opsda.support.arrays import Floats, Ints


class Analysed:
    """A stored analysis, under the settings that its cycle ran with, and not today's."""

    def __init__(self, run: Run, time: datetime) -> None:
        self.run, self.time = run, time
        then = run.summary(time)["settings"]
        self.rules = InflationSettings(**then["inflation"])
        widths = LocalizationSettings(**then["localization"])
        self.method = Method(localization(widths), threads=run.settings.analysis.threads)
        self.observations, self.groups = read_feedback(run.file(time, FEEDBACK))
        self.used = self.observations[self.observations.ok]
        self.background = run.file(time, BACKGROUND)
        self.domain, mean = read_state(run.file(time, BACKGROUND_MEAN))
        self.points = grid_points(self.domain, mean)
        pressure = Operator(self.domain, self.used)(mean).pressure
        self.local_obs = local_observations(
            self.used, read_variable(self.background, "hofx"), pressure, local_rules(widths)
        )

    @property
    def innovation(self) -> Floats:
        """O−B of the assimilated values."""
        return self.groups["ombg"][self.observations.ok]

    @cached_property
    def inflation(self) -> Floats:
        """The factors that the analysis used."""
        return read_variable(self.run.file(self.time, INFLATION), "used")

    def perturbations(self, rows: Ints | None = None) -> Floats:
        """Yᵃ of the assimilated values, or of some of them."""
        rows = np.arange(len(self.used)) if rows is None else rows
        where = gathered(self.local_obs.points, self.method.localization)
        # By place, so that a process seldom repeats another's solves.
        order = np.argsort(where.position[rows, 2], kind="stable")
        tasks = []
        for part in np.array_split(rows[order], min(communicator.size(), len(rows))):
            own = Points(where.position[part], where.height[part])
            predicted = self.local_obs.predicted[part]
            tasks.append((self.local_obs, predicted, own, self._inflation_at(own), self.method))
        return np.concatenate(communicator.share_out(_at_observations, tasks))[np.argsort(order)]

    def _inflation_at(self, where: Points) -> Floats:
        _, column = KDTree(self.points.position).query(where.position)
        level = np.abs(self.points.height[column] - where.height[:, None]).argmin(1)
        return self.inflation[column, level]

    def plain_ensemble(self, scratch: Path) -> Path:
        """The file of the analysis members before relaxation and additive inflation."""
        stored, rules = self.run.file(self.time, ANALYSIS), self.rules
        if not (rules.rtps or rules.rtpp or rules.additive):
            return stored
        tasks: list[_Undo] = []
        records = own_records(self.run.settings.files)
        for slab in slabs(len(self.domain.grid)):
            task = _Undo(stored, self.background, slab, rules.rtps, rules.rtpp, records)
            if rules.additive or max(rules.rtps, rules.rtpp) > MOST_UNDONE:
                again = (
                    part_of(self.points, slab),
                    self.local_obs,
                    self.inflation[slab],
                    self.method,
                )
                task = replace(task, again=again)
            tasks.append(task)
        path = scratch / "plain.nc"
        with state_writer(path, self.domain, self.time, "The analysis before relaxation") as writer:
            for part in in_turns(_plain_slab, tasks):
                writer.append(part)
        return path


def _at_observations(task: tuple[LocalObservations, Floats, Points, Floats, Method]) -> Floats:
    return at_observations(*task)


@dataclass(frozen=True, eq=False)
class _Undo:
    analysis: Path
    background: Path
    columns: slice
    rtps: float
    rtpp: float
    records: dict[str, Field]
    again: tuple[Points, LocalObservations, Floats, Method] | None = None
    """What it takes to repeat the analysis, where arithmetic cannot undo what followed it."""


def _plain_slab(task: _Undo) -> Ensemble:
    domain, analysis = read_state(task.analysis, columns=task.columns)
    _, background = read_state(task.background, columns=task.columns)
    if task.again:
        targets = targets_of(background, len(domain.levels)).values()
        analyse([replace(target, floor=-np.inf) for target in targets], *task.again)
    for name, field in analysis.fields.items():
        other = background[name]
        if task.again:
            # The stored mean stays, since interpolated weights may have made it.
            field[...] = other + (field - other).mean(-1, np.float64, keepdims=True)
        else:
            field[...] = unrelaxed(field, other, task.rtps, task.rtpp)
    keep_in_bounds(replace(analysis, records=task.records | dict(analysis.records)))
    return analysis
