"""From a store's records to tables and maps over all their times."""

from dataclasses import dataclass
from datetime import timedelta

import pandas as pd

from opsda.cycle.store.run import Run
from opsda.verify.scores.contents import OTHER
from opsda.verify.scores.results import (
    FIELD_KEYS,
    OBSERVATIONS,
    OWN_ANALYSES,
    REFERENCE,
    Beside,
    Maps,
    Period,
    Results,
    select,
)
from opsda.verify.scores.sample import COLUMNS
from opsda.verify.scores.sheets import Averages
from opsda.verify.scores.store import Record, Store, gathered
from opsda.verify.scores.update import Found


@dataclass(frozen=True)
class Reader:
    """Joins a store's records into `Results`."""

    store: Store
    period: Period
    most_mapped: int | None
    with_maps: bool

    def results(self, found: Found, others: dict[str, Run], regions: list[str]) -> Results:
        """Gathers the tables, and averages the maps."""
        own, scored = found.records["own"], found.records["fields"]
        results = Results(
            regions,
            _scores(scored),
            reference_files=list(dict.fromkeys(n for r in scored for n in r.about["references"])),
            period=self.period,
            errors=self._maps(scored),
            own=self._maps(own),
            **{name: gathered(own, name) for name in ("observed", "ranks", "ensemble")},
        )
        verified = {REFERENCE: scored} | {k: found.records[k] for k in (OWN_ANALYSES, OBSERVATIONS)}
        results.forecasts = select(_by_verifier(verified, "scores"), stage="forecast")
        results.events = _by_verifier(verified, "events")
        if scored and results.fields.empty:
            results.notes.append(
                "The reference has no variable, level and place in common with the run."
            )
        elif scored and (empty := set(results.regions) - set(results.fields["region"])):
            results.notes.append(f"No point that was compared lies in {', '.join(sorted(empty))}.")
        last_day = [r for r in own if r.time > own[-1].time - timedelta(days=1)]
        if self.with_maps and last_day:
            tables = [self.store.extra(record, "positions") for record in last_day]
            results.positions = pd.concat([pd.DataFrame(), *tables], ignore_index=True)
        for name, other in others.items():
            fields, observed = (found.records[f"{k} {name}"] for k in ("fields", "observed"))
            if not (fields or observed):
                results.notes.append(f"{name} has no cycle that can be set beside one of this run.")
                continue
            is_free = "all" in other.settings.observations.monitor
            pairs = (
                _field_pairs(gathered(fields, "scores")),
                _observed_pairs(gathered(observed, "observed")),
            )
            maps = self._maps(fields), self._maps(observed[-1:])
            results.beside.append(Beside(name, is_free, self.period, *pairs, *maps))
        return results

    def _maps(self, records: list[Record]) -> Maps | None:
        """On the grid of the last record: another reference may have had another."""
        records = [record for record in records if "grid" in record.about]
        if not (self.with_maps and records and (last := self.store.sheets(records[-1]))):
            return None
        records = [
            record for record in records if record.about["grid"] == records[-1].about["grid"]
        ]
        maps = Maps(Averages(last.grid), [], last=(records[-1].time, last))
        chosen = [record for record in records if record.time in self.period] or records
        for record in chosen[-(self.most_mapped or len(chosen)) :]:
            if sheets := self.store.sheets(record):
                maps.mean.add(sheets)
                maps.times.append(record.time)
        for record in records[:2]:  # the very first may be the first ensemble's
            sheets = self.store.sheets(record)
            if sheets and any(
                key.quantity in ("background error", "increment") for key in sheets.maps
            ):
                maps.first = maps.first or (record.time, sheets)
        return maps


def _scores(records: list[Record]) -> pd.DataFrame:
    """Those that an earlier release stored have no CRPS and no persistence."""
    table = gathered(records, "scores")
    return table.reindex(columns=list(dict.fromkeys([*table, *COLUMNS]))) if len(table) else table


def _by_verifier(records: dict[str, list[Record]], name: str) -> pd.DataFrame:
    tables = [gathered(own, name).assign(against=against) for against, own in records.items()]
    return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)


def _field_pairs(table: pd.DataFrame) -> pd.DataFrame:
    if table.empty:
        return table
    is_other = table["stage"].str.startswith(OTHER)
    theirs = table[is_other].assign(stage=table["stage"][is_other].str.removeprefix(OTHER))
    keys = ["time", *FIELD_KEYS]
    both = table[~is_other].merge(theirs, on=keys, suffixes=("", "_other"))
    return both.assign(count=1, ours=both["rmsd"] ** 2, theirs=both["rmsd_other"] ** 2)


def _observed_pairs(table: pd.DataFrame) -> pd.DataFrame:
    """An analysis is judged only by values that it has not seen."""
    if table.empty:
        return table
    unseen = select(table, use=("withheld", "monitored"))
    parts = [
        rows[["time", "use", "platform", "variable", "pressure", "count"]].assign(
            stage=stage,
            ours=rows[f"{name}2"],
            theirs=rows[f"other_{name}2"],
            sum=rows[name],
            sum_other=rows[f"other_{name}"],
        )
        for stage, name, rows in (("background", "ombg", table), ("analysis", "oman", unseen))
    ]
    return pd.concat(parts, ignore_index=True)
