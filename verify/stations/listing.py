"""The table of stations, worst first, and its lines for the terminal and the reject list."""

import numpy as np
import pandas as pd

from opsda.ingest.qc.reject_list import format_entry
from opsda.obs.observations import QC
from opsda.obs.quantities import OBSERVED
from opsda.verify.scores.tables import TextTable
from opsda.verify.scores.variables import number, shown
from opsda.verify.stations.diagnosis import Diagnosis, departure_unit
from opsda.verify.stations.history import History
from opsda.verify.stations.reports import NAMES, RELATIVE

COLUMNS = [*NAMES, "count", "ombg_mean", "ombg_rms", "bias", "received", "rejected", "impact"]
COLUMNS += ["misfit", "relative_mean", "relative_rms", "lat", "lon", "last", "fault", "diagnosis"]
COLUMNS += ["reject"]
HEADER = ["station", "platform", "variable", "unit", "diagnosis", "count", "O-B mean", "O-B rms"]
HEADER += ["rejected", "bias", "impact (J/kg)", "misfit"]
_ABSENT_MISFIT = 2.0  # a silent or rejected instrument ranks at least as high as this misfit
_PRIOR_CYCLES = 2  # of a normal misfit, which keep one unlucky value from the top of the list


def station_table(history: History) -> pd.DataFrame:
    """Gives `COLUMNS` for each instrument: the faulty ones first, and then by their misfit."""
    if not (of := history.columns):
        return pd.DataFrame(columns=COLUMNS)
    count = np.where(of["count"] > 0, of["count"], np.nan)
    shares = np.where(np.isin(of["variable"], RELATIVE), count, np.nan)
    squares = of["misfit"].astype(float)
    cycles = np.isfinite(squares).sum(axis=1)
    misfit = np.sqrt((np.nansum(squares, axis=1) + _PRIOR_CYCLES) / (cycles + _PRIOR_CYCLES))
    table = pd.DataFrame(
        {name: of[name] for name in (*NAMES, "lat", "lon")}
        | {name: of[name].astype(int) for name in ("count", "received", "rejected")}
        | {
            "ombg_mean": of["ombg"] / count,
            "ombg_rms": np.sqrt(of["ombg2"] / count),
            "relative_mean": of["relative"] / shares,
            "relative_rms": np.sqrt(of["relative2"] / shares),
            "bias": np.nan_to_num(of["bias"]),
            "impact": np.where(of["impacts"] > 0, of["impact"], np.nan),
            "misfit": np.where(cycles > 0, misfit, np.nan),
            "last": pd.to_datetime(of["last"], unit="s", utc=True),
        }
    )
    fault, text, reject = np.full(len(table), "", object), np.full(len(table), "", object), []
    for row, finding in Diagnosis(history).findings().items():
        fault[row], text[row] = finding.fault, finding.text
        if finding.harms and not of["monitored"][row] and of["reason"][row] != QC.REJECT_LIST:
            reject.append(row)
    table = table.assign(fault=fault, diagnosis=text, reject=table.index.isin(reject))
    is_absent = np.isin(fault, ("rejected", "silent"))
    table["is_faulty"] = (fault != "") & ~is_absent
    table["rank"] = np.fmax(table["misfit"], np.where(is_absent, _ABSENT_MISFIT, 0))
    table = table.replace([np.inf, -np.inf], np.nan).sort_values(
        ["is_faulty", "rank", *NAMES], ascending=[False, False, True, True, True]
    )
    return table[COLUMNS].reset_index(drop=True)


def text_table(table: pd.DataFrame, title: str) -> TextTable:
    """Writes the rows under `HEADER`, in the units that people read."""
    rows = []
    for row in table.itertuples():
        how, is_relative = departure_unit(row.variable), row.variable in RELATIVE
        fit = (
            (row.relative_mean, row.relative_rms) if is_relative else (row.ombg_mean, row.ombg_rms)
        )
        bias = shown(row.variable).amount(row.bias) if is_relative else how.number(row.bias)
        rows.append(
            [row.station, row.platform, row.variable, how.unit, row.diagnosis, str(row.count)]
            + [how.number(x) for x in fit]
            + [str(row.rejected), bias if row.bias else "-"]
            + [f"{row.impact:.2g}" if row.impact == row.impact else "-", number(row.misfit)]
        )
    return TextTable(title, HEADER, rows, 5)


def reject_lines(table: pd.DataFrame) -> list[str]:
    """Writes a line of the reject list for each instrument that harms and is not on it yet."""
    lines: dict[tuple[str, str, str], str] = {}
    for row in table[table["reject"].astype(bool)].itertuples():
        kind = OBSERVED[row.variable].kind if row.variable in OBSERVED else row.variable
        line = format_entry(row.station, row.platform, kind, row.diagnosis)
        lines.setdefault((row.station, row.platform, kind), line)
    return list(lines.values())
