"""What `opsda ingest` found, as data for JSON and as lines for people."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from opsda.ingest.grouping import distinct, group_key
from opsda.ingest.observations.reading import Reading
from opsda.obs.observations import QC, Observations
from opsda.support.terminal import printable, table

Summary = dict[str, Any]


def describe_file(path: Path, reading: Reading | str) -> Summary:
    """Sums up one file. `reading` is the error's message for one that could not be read."""
    if isinstance(reading, str):
        unread: Summary = {"path": str(path), "format": None, "values": 0, "skipped": {}}
        return unread | {"damage": [], "notes": [], "columns": [], "error": reading}
    return {
        "path": str(path),
        "format": reading.format,
        "values": len(reading.observations),
        "skipped": {why: int(count) for why, count in sorted(reading.skipped.items()) if count},
        "damage": reading.damage,
        "notes": reading.notes + reading.remarks,
        "columns": [{"title": title, "read_as": meaning} for title, meaning in reading.columns],
        "error": None,
    }


def summarise(files: list[Summary], o: Observations) -> Summary:
    """Counts the values of all files by platform, variable and verdict."""
    platforms: dict[str, dict[str, Any]] = {}
    rejected: Counter[str] = Counter()
    labels, variable = o.variables()
    _, first, counts = np.unique(
        group_key(o.platform, variable, o.qc), return_index=True, return_counts=True
    )
    for row, count in zip(first.tolist(), counts.tolist(), strict=True):
        variables = platforms.setdefault(str(o.platform[row]), {})
        entry = variables.setdefault(labels[variable[row]], {"values": 0, "ok": 0, "rejected": {}})
        entry["values"] += count
        if (reason := QC(int(o.qc[row]))) == QC.OK:
            entry["ok"] = count
        else:
            entry["rejected"][reason.label] = count
            rejected[reason.label] += count
    times = distinct(o.time[~np.isnat(o.time)])[0]
    return {
        "files": files,
        "values": len(o),
        "ok": int(o.ok.sum()),
        "restricted": int(o.restricted.sum()),
        "time_span": [f"{times[0]}Z", f"{times[-1]}Z"] if len(times) else None,
        "platforms": platforms,
        "rejected": dict(rejected.most_common()),
    }


def render(summary: Summary) -> list[str]:
    """The summary as lines for people."""
    lines = []
    for file in summary["files"]:
        if file["format"]:
            damaged = ", damaged" if file["damage"] else ""
            lines.append(f"{file['path']}: {file['format']}, {file['values']:,} values{damaged}")
            lines += _columns(file["columns"])
            lines += [f"  skipped {count:,} {why}" for why, count in file["skipped"].items()]
    lines = list(map(printable, lines))
    if not summary["values"]:
        return lines
    rows = [
        [platform, variable, *_counts(entry), _reasons(entry["rejected"])]
        for platform, variables in summary["platforms"].items()
        for variable, entry in variables.items()
    ]
    rows.append(["all", "", *_counts(summary), _reasons(summary["rejected"])])
    aligned = table(["platform", "variable", "values", "ok"], [row[:4] for row in rows], left=2)
    reasons = ["not used" if summary["rejected"] else "", *(row[4] for row in rows)]
    lines += ["", *(f"{a}  {b}".rstrip() for a, b in zip(aligned, reasons, strict=True)), ""]
    if summary["time_span"]:
        lines.append("Time span: {} to {}".format(*summary["time_span"]))
    if summary["restricted"]:
        lines.append(
            f"Restricted: the provider forbids passing on {summary['restricted']:,} values"
        )
    return lines


def _columns(columns: list[dict[str, str]]) -> list[str]:
    """How a table was understood, unless all its titles are opsda's own."""
    if all(column["title"] == column["read_as"] for column in columns):
        return []
    rows = [[column["title"], column["read_as"]] for column in columns]
    return [f"  {line}" for line in table(["column", "read as"], rows, left=2)]


def _counts(entry: Summary) -> list[str]:
    return [f"{entry['values']:,}", f"{entry['ok']:,}"]


def _reasons(rejected: dict[str, int]) -> str:
    return ", ".join(f"{reason} {count:,}" for reason, count in Counter(rejected).most_common())
