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
from opsda.verify.scores.results import Results, Scored
from opsda.verify.scores.sample import PERSISTENCE_SCORES

FORMAT = 1
_SCORES = ["time", "variable", "pressure", "region", "bias", "rmsd"]
_SCORES += ["stage", "lead_hours", "spread", "acc", "crps", *PERSISTENCE_SCORES]


def plain_tables(results: Results) -> dict[str, pd.DataFrame]:
    """Gives `scores` and each other table that has rows. A surface field has no pressure."""
    period, tables = results.period, {"means": results.field_means, "ensemble": results.ensemble}
    tables["leads"] = results.lead_means
    tables["brier"], tables["reliability"] = results.event_means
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


def as_json(results: Scored, tables: dict[str, pd.DataFrame]) -> str:
    """Writes the results' tables as one JSON object."""
    content: dict[str, Any] = {"format": FORMAT}
    for name, table in tables.items():
        content[name] = records(table)
    start = results.period.start
    content["means_since"] = iso(start) if start else None
    content["unmatched"] = [iso(time) for time in results.unmatched]
    return json.dumps(content | {"notes": results.notes}, allow_nan=False)


def write_csv(path: Path, tables: dict[str, pd.DataFrame]) -> list[Path]:
    """Writes the scores to `path`, and each other table beside it, as STEM-TABLE.csv."""
    written = []
    for name, table in tables.items():
        written.append(path if name == "scores" else path.with_stem(f"{path.stem}-{name}"))
        write_table(written[-1], table)
    return written


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Turns a table into rows for JSON, with None for what is missing."""
    return list(
        _with_text_times(table).astype(object).where(table.notna(), None).to_dict("records")
    )


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Writes a table as CSV in which a spreadsheet takes no text for a formula."""
    texts = [name for name in table if pd.api.types.is_string_dtype(table[name])]
    table = _with_text_times(table).assign(**{name: table[name].map(guard) for name in texts})
    # Spreadsheets elsewhere split at other marks, so text that has any is quoted.
    risky = any(table[name].astype(str).str.contains(r"[;|\t\r]").any() for name in texts)
    with files.atomic(path) as temporary:
        quoting = csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL
        table.to_csv(temporary, index=False, quoting=quoting, lineterminator="\n")


def _with_text_times(table: pd.DataFrame) -> pd.DataFrame:
    for name in table.select_dtypes("datetimetz"):
        texts = {time: iso(time) for time in table[name].dropna().unique()}
        table = table.assign(**{name: table[name].map(texts)})
    return table
