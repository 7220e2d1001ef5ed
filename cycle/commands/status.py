"""opsda status"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from opsda.cycle.monitor.log import now
from opsda.cycle.monitor.status import LONG_AGO, Status, assess
from opsda.cycle.monitor.units import (
    fields_with_role,
    leading_field,
    plural,
    shown,
    symbol,
    with_unit,
)
from opsda.cycle.store.run import Run
from opsda.obs.quantities import OBSERVED
from opsda.state.fields import Role
from opsda.support.terminal import directory_argument, json_option, printable, table
from opsda.support.times import parse_time, stamp


@click.command()
@directory_argument
@json_option
def status(directory: Path, as_json: bool) -> int:
    """Show whether the run is current, its last cycles and warnings, and what is due next.

    The exit status is 1 if the run needs attention: if it has failed, is damaged or is behind,
    has had no observations for a day, or has members that are all the same.
    """
    found = assess(Run.open(directory), now(), check_files=True)
    click.echo(json.dumps(found, indent=1) if as_json else "\n".join(map(printable, screen(found))))
    return 0 if found["healthy"] else 1


def screen(found: Status) -> Iterator[str]:
    """Lays out the state of a run for a person, line by line."""
    state = found["state"] if found["healthy"] else found["state"].upper()
    fresh = len(found["cycles"][-1]["warnings"]) if found["cycles"] else 0
    note = f"; its last cycle has {plural(fresh, 'warning')}" if fresh else ""
    yield f"{found['directory']}: {state}, at {found['time']}{note}"
    first = "" if found["cycles"] else " (first ensemble)"
    yield f"last cycle  {_name(found['last_cycle'])}{first}"
    yield f"next cycle  {_next_cycle(found)}"
    if found["driver"]:
        yield f"driver      {found['driver']}"
    elif found["state"] == "behind":
        yield "driver      none is running; is the line from opsda crontab installed?"
        if parse_time(found["time"]) - parse_time(found["next_due"]) > LONG_AGO:
            yield "            for a past period, set cycle.end or give opsda cycle --until TIME"
    if empty := found["cycles_without_data"]:
        last = "cycle" if empty == 1 else plural(empty, "cycle")
        yield f"no data     no observation was used in the last {last}"
    if found["state"] == "no-spread":
        yield "no spread   the members are all the same, so no observation can change them"
    free, needed = found["disk_free_bytes"] / 1e6, found["disk_needed_bytes"] / 1e6
    yield f"disk        {free:,.0f} MB free; a cycle needs {needed:,.0f} MB"
    for kind in "failure", "waiting":
        if found[kind]:
            yield f"{kind:11} since {found[kind]['since']}: {found[kind]['text']}"
    if late := found["fetch"]:
        line = "fetch       {count} to come; {file}, since {since}: {text}"
        yield line.format(count=plural(len(late), "file"), **late[0])
    yield from (f"damaged     {text}" for text in found["damaged"])
    if found["cycles"]:
        yield ""
        yield from _table(found["cycles"])
    if warnings := found["warnings"]:
        yield ""
        yield "The last warning of each kind in recent cycles (all: opsda log DIR --level warning):"
        yield from _by_kind(warnings)


def _next_cycle(found: Status) -> str:
    if not found["next_cycle"]:
        return "none: every cycle that was asked for is done"
    name, count = _name(found["next_cycle"]), found["cycles_due"]
    if found["until"]:
        return f"{name}; {plural(count, 'cycle')} to go, with --until {_name(found['until'])}"
    if count:
        return f"{name}, due since {found['next_due']} ({count:,} due)"
    return f"{name}, due {found['next_due']}"


def _by_kind(warnings: list[dict[str, str]]) -> Iterator[str]:
    """One line each, so that a warning that repeats cannot push the others off the screen."""
    kinds: dict[str, list[dict[str, str]]] = {}
    for warning in warnings:
        kinds[warning["check"]] = [*kinds.pop(warning["check"], []), warning]
    for check, alike in kinds.items():
        more = f" ({len(alike)} since {alike[0]['cycle']})" if len(alike) > 1 else ""
        yield f"{alike[-1]['cycle']} {check}{more}: {alike[-1]['text']}"


def _table(cycles: list[dict[str, Any]]) -> list[str]:
    fields = cycles[-1]["spread"]["background"]
    leading = leading_field(fields)
    compared = [*fields_with_role(fields, Role.SURFACE_PRESSURE), leading]
    header = ["cycle", "values", "used", *(with_unit(f"O-B {symbol(n)}", n) for n in compared)]
    header += [with_unit(f"spread {symbol(leading)}", leading), "inflation", "time s", "warnings"]
    rows = (
        [
            _name(cycle["time"]),
            f"{cycle['received']:,}",
            f"{cycle['used']:,}",
            *(shown(name, _departure(cycle, name)) for name in compared),
            shown(leading, cycle["spread"]["background"][leading]),
            f"{cycle['inflation']['mean']:.3f}",
            f"{cycle['seconds']:.1f}",
            len(cycle["warnings"]),
        ]
        for cycle in cycles
    )
    return table(header, rows)


def _departure(cycle: dict[str, Any], variable: str) -> float | None:
    """The RMS of O-B over the platforms that are assimilated, or else over all."""
    rows = [row for row in cycle["departures"] if _kind(row["variable"]) == _kind(variable)]
    rows = [row for row in rows if row["used"]] or rows
    squares = sum(row["count"] * row["ombg_rms"] ** 2 for row in rows)
    return (squares / sum(row["count"] for row in rows)) ** 0.5 if rows else None


def _kind(variable: str) -> str:
    return OBSERVED[variable].kind if variable in OBSERVED else variable


def _name(time: str) -> str:
    return stamp(parse_time(time))
