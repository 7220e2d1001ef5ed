"""Trains the confidence table on a run's stored cycles."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from opsda.cycle.impact import ledger
from opsda.cycle.impact.analysed import Analysed
from opsda.cycle.impact.forecasts import forecast
from opsda.cycle.impact.slabs import in_turns, part_of, slabs, stored_mean
from opsda.cycle.impact.table_file import Trained, read_tables, write_tables
from opsda.cycle.monitor.log import Log
from opsda.cycle.store import lock
from opsda.cycle.store.run import Run
from opsda.cycle.store.states import read_state
from opsda.impact.confidence import Table, kind_of, reach_at
from opsda.impact.training import train
from opsda.letkf.localization import Points
from opsda.obs.observations import Observations
from opsda.support.arrays import Floats, Ints
from opsda.support.blas import one_blas_thread
from opsda.support.errors import InputError
from opsda.support.seeds import generator
from opsda.support.terminal import Progress, silent
from opsda.support.times import stamp

SAMPLE = 20
"""Values taken in a cycle, of each variable in each band of latitude."""
FEWEST_IN_GROUP = 3


def train_on(
    run: Run,
    times: list[datetime],
    path: Path,
    lead: timedelta,
    groups: int,
    log: Log,
    progress: Progress = silent,
) -> Trained:
    """Adds to the stored table those of these cycles that it lacks, where ensembles are kept."""
    members = run.settings.ensemble.members
    if members // groups < FEWEST_IN_GROUP:
        raise InputError(
            f"{members} members cannot fill {groups} groups of {FEWEST_IN_GROUP}; lower --groups"
        )
    leads = read_tables(path) if path.exists() else {}
    if lead in leads and leads[lead].groups != groups:
        raise InputError(
            f"{path}: was trained with {leads[lead].groups} groups, not {groups}; keep to that, "
            "or name another file in impact.table"
        )
    reason = None
    for done, time in enumerate(times):
        progress("training", done / len(times))
        reason = ledger.refusal(run.summary(time)) or ledger.missing(run, time, timedelta(0))
        if reason or (lead in leads and stamp(time) in leads[lead].cycles):
            continue
        with lock.hold(run.directory), run.scratch("impact") as scratch, one_blas_thread():
            analysed = Analysed(run, time)
            stored = analysed.plain_ensemble(scratch)
            if lead:
                (stored,) = forecast(run, stored, [time + lead], scratch, log.at(time))
                stored_mean(stored, len(analysed.domain.grid))  # refuses members that blew up
            empty = Table.empty(reach_at(lead, analysed.method.localization))
            _add(leads.setdefault(lead, Trained(empty, groups, [])), analysed, stored)
            leads[lead].cycles.append(stamp(time))
            write_tables(path, leads)
        log.at(time).info("impact", f"the confidence table {path} has taken in this cycle")
    if lead not in leads:
        raise InputError(f"{run.directory}: no cycle to train on; of {stamp(times[-1])}, {reason}")
    return leads[lead]


def _add(trained: Trained, analysed: Analysed, stored: Path) -> None:
    ensemble, table = analysed.run.settings.ensemble, trained.table
    random = generator(ensemble.seed, analysed.time, "confidence")
    size = ensemble.members // trained.groups
    groups = random.permutation(ensemble.members)[: trained.groups * size].reshape(-1, size)
    rows, everywhere = _sample(analysed.used, random), analysed.local_obs.points
    observed = Points(everywhere.position[rows], everywhere.height[rows])
    sample = observed, analysed.used.variable[rows], analysed.perturbations(rows)
    tasks = [
        _Slab(stored, slab, part_of(analysed.points, slab), table.reach, sample, groups)
        for slab in slabs(len(analysed.domain.grid))
    ]
    for cells, sums, counts in in_turns(_train_slab, tasks):
        table.sums.flat[cells] += sums
        table.counts.flat[cells] += counts


def _sample(used: Observations, random: np.random.Generator) -> Ints:
    kinds = kind_of(used.lat, used.variable)
    chosen = [random.permutation(np.flatnonzero(kinds == k))[:SAMPLE] for k in np.unique(kinds)]
    rows = np.concatenate(chosen)
    return rows[np.argsort(used.lon[rows], kind="stable")]  # neighbours share their columns


@dataclass(frozen=True, eq=False)
class _Slab:
    members: Path
    columns: slice
    points: Points
    reach: float
    sample: tuple[Points, Ints, Floats]
    groups: Ints


def _train_slab(task: _Slab) -> tuple[Ints, Floats, Floats]:
    table, (_, part) = Table.empty(task.reach), read_state(task.members, columns=task.columns)
    train(table, *task.sample, task.points, part, task.groups)
    cells = np.flatnonzero(table.counts)
    return cells, table.sums.flat[cells], table.counts.flat[cells]
