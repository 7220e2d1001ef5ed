"""Each instrument's record over a run. It is kept in DIR/scores, and only new cycles are read."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from opsda.cycle.store.run import FEEDBACK, Run
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.support.errors import DamagedRunError
from opsda.support.terminal import Progress, silent
from opsda.support.times import stamp
from opsda.verify.scores.results import Period, listed
from opsda.verify.scores.store import DAMAGE, open_store, save_arrays
from opsda.verify.scores.stored_cycle import PrunedError, StoredCycle, analyses
from opsda.verify.scores.workers import in_order
from opsda.verify.stations.reports import LATEST, NAMES, SERIES, TOTALS, Columns, summarise

FORMAT = 1
REMEMBERED = 20
"""The diagnoses rest on each instrument's last so many cycles."""
_OPEN = 4  # the last cycles, which are read every time, since a rewind may yet replace them
_MOVED = 1.0  # degrees
_BATCH = 32  # cycles whose summaries are in memory at once


@dataclass(eq=False)
class History:
    """Has `reports.Columns` for every instrument so far, with `SERIES` as (instrument, slot).

    Further columns are `cycles`, the time `last` and the longest `gap` in seconds, and `moves`.
    """

    columns: Columns = field(default_factory=dict)
    keys: list[str] = field(default_factory=list)
    """The time and the feedback's checksum of each cycle that has been taken in."""
    pruned: list[str] = field(default_factory=list)
    """The cycles among them whose feedback was gone."""
    notes: list[str] = field(default_factory=list)
    times: list[datetime] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._ids = pd.Index(self.columns.get("id", []))

    def add(self, time: datetime, cycle: Columns) -> None:
        """Takes in the next cycle."""
        rows = self._ids.get_indexer(cycle["id"])
        if (new := rows < 0).any():
            rows[new] = len(self._ids) + np.arange(new.sum())
            self._extend({name: cycle[name][new] for name in ("id", *NAMES)})
        if not len(rows):
            return
        ours, now = self.columns, time.timestamp()
        east = (cycle["lon"] - ours["lon"][rows] + 180) % 360 - 180
        moved = np.hypot(east * np.cos(np.radians(cycle["lat"])), cycle["lat"] - ours["lat"][rows])
        ours["moves"][rows] += moved > _MOVED
        ours["gap"][rows] = np.fmax(ours["gap"][rows], now - ours["last"][rows])
        ours["last"][rows] = now
        for name in TOTALS:
            ours[name][rows] += cycle[name]
        for name in LATEST:
            given = np.isfinite(cycle[name])
            ours[name][rows[given]] = cycle[name][given]
        slot = ours["cycles"][rows].astype(int) % REMEMBERED
        for name in SERIES:
            ours[name][rows, slot] = cycle[name].clip(-1e30, 1e30)
        ours["cycles"][rows] += 1

    def latest(self, name: str) -> np.ndarray:
        """Gives one of `SERIES` with the newest cycle first, and NaN where there were fewer."""
        slots = (
            self.columns["cycles"].astype(int)[:, None] - 1 - np.arange(REMEMBERED)
        ) % REMEMBERED
        return np.take_along_axis(self.columns[name], slots, 1).astype(float)

    def _extend(self, new: Columns) -> None:
        count = len(new["id"])
        new |= {name: np.zeros(count) for name in (*TOTALS, "cycles", "moves", "gap")}
        new |= {name: np.full(count, np.nan) for name in (*LATEST, "last")}
        new |= {name: np.full((count, REMEMBERED), np.nan, np.float32) for name in SERIES}
        for name, values in new.items():
            self.columns[name] = np.concatenate([self.columns.get(name, values[:0]), values])
        self._ids = pd.Index(self.columns["id"])


def read_history(run: Run, period: Period, progress: Progress = silent) -> History:
    """Gives the record of the cycles in a period. That of a whole run is kept for the next call."""
    cycles, notes = analyses(run, period)
    keys = [f"{stamp(c.time)} {c.summary['files'][FEEDBACK]['sha256']}" for c in cycles]
    # A feedback gains the impact once its forecast has been verified.
    lead = run.settings.impact.lead or timedelta(0)
    settled = len(cycles) - _OPEN - lead // run.settings.cycle.interval
    with open_store(run.directory) as store:
        path, is_whole = store.folder / "stations.npz", period == Period()
        history = _load(path, keys) if is_whole else History()
        start, threads = len(history.keys), run.settings.analysis.threads
        # The first cycle is read alone, so that the workers inherit the codes of its stations.
        for first, end in pairwise([start, *range(start + 1, len(cycles), _BATCH), len(cycles)]):
            jobs = [partial(_read, cycle) for cycle in cycles[first:end]]
            for number, found in enumerate(in_order(jobs, threads if jobs[8:] else 1), first):
                progress("reading the feedback", (number - start) / (len(cycles) - start))
                if isinstance(found, DamagedRunError):
                    notes.append(f"{found}; {stamp(cycles[number].time)} is left out")
                    settled = -1  # it may be restored
                elif found is None:
                    history.pruned.append(keys[number])
                else:
                    history.add(cycles[number].time, found)
                history.keys.append(keys[number])
                if is_whole and number + 1 == settled:
                    _save(path, history)
    gone = set(history.pruned)
    history.times = [cycle.time for cycle, key in zip(cycles, keys, strict=True) if key not in gone]
    if pruned := {cycle.time for cycle in cycles} - set(history.times):
        notes.append(f"Left out, because their feedback has been pruned: {listed(pruned)}.")
    history.notes = notes
    return history


def _read(cycle: StoredCycle) -> Columns | DamagedRunError | None:
    try:
        with np.errstate(over="ignore", invalid="ignore"):  # a rejected value may be anything
            return summarise(*read_feedback(cycle.file(FEEDBACK)))
    except PrunedError:
        return None
    except DamagedRunError as error:
        return error


def _save(path: Path, history: History) -> None:
    about = {"format": FORMAT, "keys": history.keys, "pruned": history.pruned}
    save_arrays(path, history.columns | {"about": np.array(json.dumps(about))})


def _load(path: Path, keys: Sequence[str]) -> History:
    """One that is damaged, or that no longer matches the run's cycles, is made again."""
    try:
        with np.load(path) as file:
            about = json.loads(file["about"].item())
            if about["format"] == FORMAT and about["keys"] == keys[: len(about["keys"])]:
                columns = {name: file[name] for name in file if name != "about"}
                if not columns or columns.keys() >= {*TOTALS, *LATEST, *SERIES}:
                    return History(columns, about["keys"], about["pruned"])
    except DAMAGE:
        pass
    return History()
