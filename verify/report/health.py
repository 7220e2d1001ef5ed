"""The report's sections on how the run went, and on how it was set up."""

import json
from collections import defaultdict
from itertools import pairwise
from statistics import median
from typing import Any

from opsda.cycle.monitor import notices
from opsda.cycle.settings import Settings
from opsda.cycle.store.run import Run
from opsda.cycle.store.summary import Summary, values_received, values_used
from opsda.support.settings import flatten
from opsda.support.times import parse_time, stamp
from opsda.verify.report.blocks import Block, Section, Table, Text
from opsda.verify.scores.results import Scored, listed

_NOT_SCIENCE = "alerts.", "launcher.", "model.command", "model.options"
"""A report is passed on, and a command may hold an address or a token."""


def figures(summaries: list[Summary]) -> list[tuple[str, str]]:
    """Gives the figures for the head of the page, each with its name."""
    received, used = sum(map(values_received, summaries)), sum(map(values_used, summaries))
    found = [(f"{len(summaries):,}", "cycle" if len(summaries) == 1 else "cycles")]
    if summaries:
        seconds = median(
            sum(s["seconds"] for s in each["timing"]["stages"].values()) for each in summaries
        )
        found += [
            (f"{used:,}", f"values used, of {received:,}"),
            (f"{seconds:,.1f} s", "for a typical cycle"),
        ]
        found.append((f"{sum(bool(s['warnings']) for s in summaries):,}", "cycles with warnings"))
    return found


def section(run: Run, results: Scored, summaries: list[Summary]) -> Section:
    """Lists the run's failure and warnings, and what could not be scored."""
    blocks: list[Block] = []
    findings = []
    if failure := notices.read(run.directory, notices.FAILURE):
        findings.append(f"The run has been failing since {failure['since']}: {failure['text']}")
    warnings = defaultdict(list)
    for summary in summaries:
        for warning in summary["warnings"]:
            warnings[warning["check"]].append((parse_time(summary["time"]), warning["text"]))
    if warnings:
        rows = [
            [check, str(len({time for time, _ in found})), stamp(found[-1][0]), found[-1][1]]
            for check, found in warnings.items()
        ]
        blocks.append(Table(["check", "cycles", "last", "last warning"], rows, "Warnings", left=4))
    elif summaries:
        blocks.append(Text("No cycle raised a warning."))
    else:
        findings.append("The run has its first ensemble, and no analysis yet: run opsda cycle.")
    if results.unmatched:
        blocks.append(Text(f"No match in {results.reference}: {listed(results.unmatched)}."))
    return Section("Health", [*blocks, *map(Text, results.notes)], findings)


def setup_section(run: Run, results: Scored, summaries: list[Summary]) -> Section:
    """Lists the settings that the cycles ran with, whatever the file says now."""
    history = [(s["time"], _settings(s["settings"])) for s in summaries]
    history = history or [("", _settings(run.settings.model_dump()))]
    last, default = history[-1][1], _settings(Settings().model_dump())
    rows = [[n, v, default.get(n, "")] for n, v in last.items() if v != default.get(n)]
    blocks: list[Block] = [
        Table(["setting", "value", "default"], rows, "Settings that differ from the defaults", 3)
    ]
    changes = [
        [stamp(parse_time(time)), name, before[name], value]
        for (_, before), (time, after) in pairwise(history)
        for name, value in after.items()
        if before.get(name, value) != value
    ]
    if changes:
        blocks.append(
            Table(["cycle", "setting", "from", "to"], changes, "Changes during the run", 4)
        )
    blocks.append(Table(["setting", "value"], list(last.items()), "All settings", 2, folded=True))
    if names := results.reference_files:
        more = f" and {len(names) - 4:,} more" if len(names) > 4 else ""
        blocks.append(Text(f"The files of {results.reference}: {', '.join(names[:4])}{more}."))
    return Section("Set-up", blocks)


def _settings(tables: dict[str, Any]) -> dict[str, str]:
    return {
        name: "unset" if value is None else json.dumps(value, ensure_ascii=False, default=str)
        for name, value in flatten(tables).items()
        if not name.startswith(_NOT_SCIENCE)
    }
