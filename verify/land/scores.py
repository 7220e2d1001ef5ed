"""The scores of a land run, by layer: against its observations, and against a gridded reference."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from opsda.cycle.land.analysis import place
from opsda.cycle.land.states import read_land
from opsda.cycle.store.run import ANALYSIS, Run
from opsda.cycle.store.summary import Summary
from opsda.land.grid import LandGrid
from opsda.land.model import FIELD
from opsda.support.arrays import Floats
from opsda.support.errors import DamagedRunError, InputError
from opsda.support.terminal import Progress, silent
from opsda.verify.land.reference import Reference
from opsda.verify.scores.observed import statistics
from opsda.verify.scores.of_run import Request, end_of_spin_up, other_runs
from opsda.verify.scores.results import Period, listed
from opsda.verify.scores.stored_cycle import PrunedError, StoredCycle, analyses, inside, matching

STAGES = "background", "analysis"
OURS = "this run"


class Mean:
    """The mean over time of a field that may have gaps."""

    def __init__(self) -> None:
        self._sum = self._count = np.zeros(())

    def add(self, values: Floats) -> None:
        """Takes in one time."""
        self._sum = self._sum + np.nan_to_num(values)
        self._count = self._count + np.isfinite(values)

    @property
    def value(self) -> Floats:
        """The mean, or NaN where there never was a value."""
        return self._sum / np.where(self._count > 0, self._count, np.nan)


@dataclass(eq=False)
class LandScores:
    """All that `opsda verify` and `opsda report` show of a land run. Layers count from 1."""

    grid: LandGrid
    period: Period
    """That of the means."""
    summaries: list[Summary]
    notes: list[str]
    fields: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Scores against the reference, by time, run, stage and layer."""
    observed: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Sums of the departures, by time, run, platform, layer and use."""
    maps: dict[str, Floats] = field(default_factory=dict)
    """Each is (cell, layer)."""
    unmatched: list[datetime] = field(default_factory=list)
    reference: str = "the reference"
    reference_files: list[str] = field(default_factory=list)

    @property
    def field_means(self) -> pd.DataFrame:
        """The scores over the period. `ubrmsd` is `rmsd` without each cell's bias."""
        keys, table = ["run", "stage", "layer"], self.period.settled(self.fields)
        if table.empty:
            return table
        squares = table.assign(rmsd=table["rmsd"] ** 2, spread=table["spread"] ** 2)
        means = squares.groupby(keys, sort=False)[["bias", "rmsd", "spread"]].mean().reset_index()
        unbiased = []
        for run, stage, layer in means[keys].itertuples(index=False):
            error, square = (self.maps[f"{run}/{stage}/{n}"] for n in ("error", "square"))
            unbiased.append(_by_area(self.grid, (square - error**2).clip(0))[layer - 1] ** 0.5)
        return means.assign(
            rmsd=means["rmsd"] ** 0.5, spread=means["spread"] ** 0.5, ubrmsd=unbiased
        )

    def departures(self, *by: str) -> pd.DataFrame:
        """Scores the observations over the period, or at all times if `by` is "time"."""
        sums = self.observed if "time" in by else self.period.settled(self.observed)
        return statistics(sums, [*by, "run", "platform", "layer", "use"]) if len(sums) else sums


def grid_of(run: Run) -> LandGrid:
    """Reads a land run's grid."""
    folder = run.folder(run.latest())
    mean = folder / "analysis_mean.nc"
    return read_land(mean if mean.exists() else folder / ANALYSIS)[0].grid


def score_land(run: Run, request: Request, progress: Progress = silent) -> LandScores:
    """Scores each cycle whose records are kept, at the times that the compared runs have too."""
    if request.climatology or request.forecasts:
        raise InputError(f"{run.directory}: a land run takes no --climatology or --forecasts")
    grid, others = grid_of(run), other_runs(run, request)
    for other in others.values():
        if other.settings.realm.has_atmosphere or not _is_same(grid_of(other), grid):
            raise InputError(f"{other.directory}: is not a land run on the grid of {run.directory}")
    cycles, notes = analyses(run, Period(request.since, request.until))
    if not cycles:
        where = "in that period" if request.since or request.until else "yet; run opsda cycle"
        raise InputError(f"{run.directory}: has no analysis {where}")
    if lacking := [c.time for c in cycles if not all(o.is_done(c.time) for o in others.values())]:
        notes.append(f"Left out, because a compared run lacks them: {listed(lacking)}.")
    if not (times := [cycle.time for cycle in cycles if cycle.time not in lacking]):
        raise InputError(f"{run.directory}: has no analysis in common with the compared runs")
    period = Period(request.since or end_of_spin_up(run, times), request.until)
    scores = LandScores(grid, period, [cycle.summary for cycle in cycles], notes)
    reference = _reference(run, request, scores, times)
    matched = [time for time in times if reference and time in reference.paths]
    settled = [time for time in matched if time in period] or matched

    fields, observed, pruned, means = [], [], [], defaultdict[str, Mean](Mean)
    for done, time in enumerate(times):
        progress("scoring", done / len(times))
        try:
            found = {n: _read(r, time, grid) for n, r in ({OURS: run} | others).items()}
        except PrunedError:
            pruned.append(time)
            continue
        except DamagedRunError as error:
            notes.append(str(error))
            continue
        truth = reference.at(time) if reference and time in matched else None
        for name, (states, sums) in found.items():
            observed.append(sums.assign(time=time, run=name))
            if truth is None:
                continue
            for stage in STAGES:
                difference = states[f"{stage}_mean"] - truth
                table = _against(grid, difference, states[f"{stage}_spread"])
                fields.append(table.assign(time=time, run=name, stage=stage))
                if time in settled:
                    means[f"{name}/{stage}/error"].add(difference)
                    means[f"{name}/{stage}/square"].add(difference**2)
        states = found[OURS][0]
        scores.maps["last"] = states["analysis_mean"]
        if time in period:
            means["increment"].add(states["analysis_mean"] - states["background_mean"])
            means["variance"].add(states["analysis_spread"] ** 2)
    if pruned:
        notes.append(f"Left out, because their records have been pruned: {listed(pruned)}.")
    scores.fields, scores.observed = (
        pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
        for parts in (fields, observed)
    )
    if fields and scores.fields.empty:
        raise InputError(f"{scores.reference_files[0]}: covers none of the run's cells and layers")
    scores.maps |= {name: mean.value for name, mean in means.items()}
    return scores


def _reference(
    run: Run, request: Request, scores: LandScores, times: list[datetime]
) -> Reference | None:
    rules = run.settings
    paths: list[Path] = [each for path in request.against for each in inside(path)]
    if request.against and not paths:
        raise InputError(f"{request.against[0]}: holds no files")
    for pattern in () if paths else rules.verify.against:
        paths += (found := matching([pattern], run.directory))
        scores.notes += [] if found else [f"No file matches {pattern}."]
    if not paths:
        return None
    reference = Reference(paths, scores.grid, rules.land.variable, rules.land.crs)
    scores.unmatched = [time for time in times if time not in reference.paths]
    scores.reference_files = [path.name for path in paths]
    if request.against and scores.unmatched == times:
        raise InputError(
            f"{run.directory}: no valid time matches: the run has {listed(times)}, and the "
            f"reference has {listed(reference.paths)}"
        )
    return reference


def _is_same(first: LandGrid, second: LandGrid) -> bool:
    return np.array_equal(first.depths, second.depths) and np.array_equal(
        first.lon_lat, second.lon_lat
    )


def _read(run: Run, time: datetime, grid: LandGrid) -> tuple[dict[str, Floats], pd.DataFrame]:
    """A cycle's means and spreads, and the sums of its departures."""
    cycle = StoredCycle(run, time, run.summary(time))
    names = [f"{stage}_{kind}" for stage in STAGES for kind in ("mean", "spread")]
    states = {n: read_land(cycle.file(f"{n}.nc"))[1][FIELD][..., 0].astype(float) for n in names}
    departures = cycle.read_departures()
    layer = place(grid, departures.observations)[2] + 1
    return states, departures.sums(layer=layer).drop(columns=["variable", "pressure"])


def _against(grid: LandGrid, difference: Floats, spread: Floats) -> pd.DataFrame:
    scores = {
        "layer": 1 + np.arange(len(grid.thickness)),
        "cells": np.isfinite(difference).sum(axis=0),
        "bias": _by_area(grid, difference),
        "rmsd": _by_area(grid, difference**2) ** 0.5,
        "spread": _by_area(grid, np.where(np.isfinite(difference), spread**2, np.nan)) ** 0.5,
    }
    return pd.DataFrame(scores).dropna()


def _by_area(grid: LandGrid, values: Floats) -> Floats:
    area = grid.area @ np.isfinite(values)
    return np.asarray(grid.area @ np.nan_to_num(values) / np.where(area > 0, area, np.nan))
