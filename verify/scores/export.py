"""Scores as JSON and CSV, in SI units."""

import csv
import json
from pathlib import Path
from typing import Any

import pandas as pd

from opsda.ingest.observations.tables.words import guard
from opsda.support import files
from opsda.support.times import iso
from opsda.verify.scores.observed import KEYS, statistics
from opsda.verify.scores.results import Results

FORMAT = 1
_SCORES = ["time", "variable", "pressure", "region", "bias", "rmsd"]
_SCORES += ["stage", "lead_hours", "spread", "acc"]


def plain_tables(results: Results) -> dict[str, pd.DataFrame]:
    """`scores` always, and the others that have rows. A surface field's pressure is missing."""
    period, tables = results.period, {"means": results.field_means, "ensemble": results.ensemble}
    if len(results.observed):
        tables["observations"] = statistics(period.settled(results.observed), KEYS)
        by_time = ["time", "platform", "variable", "use"]
        tables["observations_by_time"] = statistics(results.observed, by_time)
    if len(results.ranks):
        ranks = period.settled(results.ranks).groupby(["platform", "variable", "rank"])
        tables["ranks"] = ranks["count"].sum().reset_index()
    for name, kind in ("scorecard", "field_card"), ("observation_scorecard", "observed_card"):
        cards = [getattr(each, kind).assign(other=each.name) for each in results.beside]
        if cards := [card for card in cards if len(card)]:
            tables[name] = pd.concat(cards, ignore_index=True)
    tables = {name: table for name, table in tables.items() if len(table)}
    tables = {"scores": results.fields.reindex(columns=_SCORES)} | tables
    return {
        name: table.assign(pressure=table["pressure"].where(table["pressure"] > 0))
        if "pressure" in table
        else table
        for name, table in tables.items()
    }


def as_json(results: Results) -> str:
    content: dict[str, Any] = {"format": FORMAT}
    for name, table in plain_tables(results).items():
        content[name] = (
            _with_text_times(table).astype(object).where(table.notna(), None).to_dict("records")
        )
    start = results.period.start
    content["means_since"] = iso(start) if start else None
    content["unmatched"] = [iso(time) for time in results.unmatched]
    return json.dumps(content | {"notes": results.notes}, allow_nan=False)


def write_csv(path: Path, results: Results) -> list[Path]:
    """The scores go to `path`, and each other table beside it, as STEM-TABLE.csv."""
    written = []
    for name, table in plain_tables(results).items():
        table = _with_text_times(table)
        texts = [c for c in ("region", "platform", "variable", "other") if c in table]
        table = table.assign(**{column: table[column].map(guard) for column in texts})
        # Spreadsheets elsewhere split at other marks, so text that has any is quoted.
        risky = any(table[c].astype(str).str.contains(r"[;|\t\r]").any() for c in texts)
        written.append(path if name == "scores" else path.with_stem(f"{path.stem}-{name}"))
        with files.atomic(written[-1]) as temporary:
            quoting = csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL
            table.to_csv(temporary, index=False, quoting=quoting, lineterminator="\n")
    return written


def _with_text_times(table: pd.DataFrame) -> pd.DataFrame:
    if "time" not in table or table.empty:
        return table
    texts = {time: iso(time) for time in table["time"].dropna().unique()}
    return table.assign(time=table["time"].map(texts))
