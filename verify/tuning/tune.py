"""Reads a run's feedback, and works out the proposals."""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
import pandas as pd

from opsda.cycle.store.analyses import Analyses
from opsda.cycle.store.run import Run
from opsda.cycle.store.summary import Summary
from opsda.ingest.qc.default_errors import DefaultErrors
from opsda.support.arrays import Floats
from opsda.support.errors import DamagedRunError, InputError
from opsda.support.terminal import Progress, silent
from opsda.support.times import stamp
from opsda.verify.scores.of_run import end_of_spin_up
from opsda.verify.scores.results import Period, listed
from opsda.verify.scores.stored_cycle import PrunedError, StoredCycle, analyses
from opsda.verify.scores.workers import in_order
from opsda.verify.tuning import errors, localization
from opsda.verify.tuning.table import Tables, can_name

MOST_CYCLES = 120
_PAIRED_CYCLES = 12  # the last ones, whose values are also taken in pairs


@dataclass(frozen=True, eq=False)
class Tuning:
    """What the departures of some cycles suggest."""

    times: list[datetime]
    by_level: pd.DataFrame
    """`errors.estimates` by platform, quantity and pressure."""
    pooled: pd.DataFrame
    """The same over all levels."""
    by_quantity: pd.DataFrame
    """The same over all platforms too, with the correlation `length` and a suited `width`."""
    inflation: float
    """The mean factor on the variance that the filter used."""
    last: Summary
    table: str
    """The tuned error table, as TOML."""
    notes: list[str]


def tune_run(run: Run, period: Period, progress: Progress = silent) -> Tuning:
    """Estimates the observation errors, and what else the departures tell. It writes nothing."""
    name = run.settings.observations.error_table
    home = Path() if isinstance(run, Analyses) else run.directory  # where opsda analyse looked
    tables = Tables(home / os.path.expanduser(name) if name else None)
    cycles, notes = _chosen(run, period)
    table, paired = DefaultErrors(tables.path), cycles[-_PAIRED_CYCLES:]
    jobs = [partial(_read, cycle, table, cycle in paired) for cycle in cycles]
    read, sums, pairs = list[StoredCycle](), [], defaultdict[str, Floats](lambda: np.zeros(1))
    threads = run.settings.analysis.threads if len(jobs) > _PAIRED_CYCLES else 1
    for done, found in enumerate(in_order(jobs, threads)):
        progress("reading the feedback", done / len(jobs))
        if isinstance(found, str):
            notes.append(found)
        elif found:
            read.append(cycles[done])
            sums.append(found[0])
            for quantity, covariance in found[1].items():
                pairs[quantity] = pairs[quantity] + covariance
    if not sum(each["count"].sum() for each in sums):
        cause = "assimilated no observation" if read else "has no feedback"
        where = "" if period == Period() else " in that period"
        raise InputError(
            "\n".join([f"{run.directory}: {cause}{where}, so nothing can be tuned", *notes])
        )
    total, last = pd.concat(sums), read[-1].summary
    used = [cycle.summary["inflation"]["mean"] for cycle in read if cycle.summary.get("inflation")]
    inflation = fmean(used or [1.0])
    by_level, pooled, by_quantity = (
        errors.estimates(total, by) for by in (errors.KEYS, errors.KEYS[:2], ["quantity"])
    )
    lengths = {name: localization.correlation_length(sums) for name, sums in pairs.items()}
    members = run.settings.ensemble.members
    by_quantity["length"] = by_quantity["quantity"].map(lengths).astype(float)
    by_quantity["width"] = by_quantity["length"] * localization.suited_width(1.0, members)
    if pruned := {c.time for c in cycles} - {c.time for c in read}:
        notes.append(f"Left out, since their feedback cannot be read any more: {listed(pruned)}.")
    notes += _cautions(run, tables, read, pooled)
    text = tables.tuned(by_level, pooled)
    return Tuning(
        [c.time for c in read], by_level, pooled, by_quantity, inflation, last, text, notes
    )


def _chosen(run: Run, period: Period) -> tuple[list[StoredCycle], list[str]]:
    """Unless a start is given: the cycles that ran with the latest errors, after a spin-up."""
    cycles, notes = analyses(run, period)
    if period.start or not cycles:
        return cycles, notes
    latest = _errors_of(cycles[-1].summary)
    changes = [n for n, cycle in enumerate(cycles, 1) if _errors_of(cycle.summary) != latest]
    if changes:
        cycles = cycles[changes[-1] :]
        notes.append(
            f"The errors changed at {stamp(cycles[0].time)}, so earlier cycles are left out."
        )
    start = end_of_spin_up(run, [cycle.time for cycle in cycles])
    return [cycle for cycle in cycles if cycle.time >= start][-MOST_CYCLES:], notes


def _errors_of(summary: Summary) -> tuple[object, ...]:
    rules = summary["settings"]["observations"]
    checksum = summary.get("tables", {}).get(Path(rules["error_table"]).name)
    return rules["error_table"], rules["replace_errors"], checksum


def _read(
    cycle: StoredCycle, table: DefaultErrors, paired: bool
) -> tuple[pd.DataFrame, dict[str, Floats]] | str | None:
    try:
        departures = cycle.read_departures()
    except PrunedError:
        return None
    except DamagedRunError as error:
        return str(error)
    values = errors.normalised(departures, table)
    pairs = localization.covariances(values, departures.observations) if paired else {}
    return errors.sums(values), pairs


def _cautions(
    run: Run, tables: Tables, cycles: list[StoredCycle], pooled: pd.DataFrame
) -> Iterator[str]:
    def names(rows: pd.DataFrame) -> str:
        return ", ".join((rows["platform"] + " " + rows["quantity"])[:12])

    if len(own := pooled[~pooled["has_entry"]]):
        yield f"The table has no entry for {names(own)}. Give their errors in their files."
    if len(odd := pooled[~pooled["platform"].map(can_name)]):
        yield f"The table cannot name the platform of {names(odd)}, which looks like a misspelling."
    own = pooled[pooled["has_entry"] & (pooled["own"] > 0.5)]
    if len(own) and not run.settings.observations.replace_errors:
        yield (
            f"Most values of {names(own)} did not have the table's errors. If their files give "
            "errors, the new table acts only with observations.replace_errors = true."
        )
    if tables.is_by_report_type:
        yield (
            "The run has GSI's table. The new one is by platform, and does not keep that table's "
            "exclusions: name them in observations.monitor."
        )
    if any(cycle.summary.get("iterations", 1) > 1 for cycle in cycles):
        yield "Some cycles ran in place, so their O-A is smaller and these errors are too small."
