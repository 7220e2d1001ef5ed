"""opsda explain"""

import json
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from opsda.cycle.monitor.units import shown, unit
from opsda.cycle.store.analyses import open_run
from opsda.cycle.store.run import BACKGROUND, FEEDBACK
from opsda.support.errors import InputError
from opsda.support.terminal import PATH, TIME, json_option, printable, table
from opsda.support.times import stamp

SHOWN_OBSERVATIONS = 15


@click.command()
@click.argument("folders", metavar="DIR", nargs=-1, required=True, type=PATH)
@click.option("--cycle", "time", type=TIME, help="The analysis to explain.  [default: the last]")
@click.option("--station", metavar="ID", help="Say what became of this station's reports.")
@click.option(
    "--at",
    "place",
    metavar="LAT,LON,hPa",
    help="Say which observations moved the nearest grid point. LAT,LON alone is for the surface.",
)
@click.option(
    "--history",
    type=click.IntRange(1),
    default=12,
    show_default=True,
    help="With --station, show its learned bias in this many cycles.",
)
@json_option
def explain(
    folders: tuple[Path, ...],
    time: datetime | None,
    station: str | None,
    place: str | None,
    history: int,
    as_json: bool,
) -> None:
    """Explain one station's reports, or the analysis at one point.

    DIR is a run, or one or more folders that opsda analyse wrote.
    """
    if (station is None) == (place is None):
        raise click.UsageError("give either --station or --at")
    run = open_run(folders)
    if place is not None and not run.settings.realm.has_atmosphere:
        raise InputError(f"{folders[0]}: --at is for the atmosphere; in a land run, use --station")
    time = time or run.latest()
    stored = run.summary(time)["files"]
    if FEEDBACK not in stored:
        raise InputError(f"{folders[0]}: {stamp(time)} is the first ensemble, not an analysis")
    if place is not None and BACKGROUND not in stored:
        raise InputError(
            f"{run.folder(time)}: has no {BACKGROUND}, which --at needs; "
            "run opsda analyse again without --brief"
        )

    from opsda.cycle.monitor.explain import bias_history, explain_point, explain_station

    if station is None:
        found = explain_point(run, time, *_position(str(place)))
        lines = list(_point_lines(found))
    else:
        found = {"observations": explain_station(run, time, station)}
        if "bias" in found["observations"][0]:
            found["bias_history"] = bias_history(run, time, station, history)
        lines = [*_station_lines(found["observations"]), *_bias_lines(found.get("bias_history"))]
    click.echo(json.dumps(found, indent=1) if as_json else "\n".join(map(printable, lines)))


def _position(text: str) -> tuple[float, float, float | None]:
    try:
        lat, lon, *level = map(float, text.lower().removesuffix("hpa").split(","))
    except ValueError:
        raise InputError(f"--at {text}: write LAT,LON,hPa as numbers, like 48.2,16.4,500") from None
    if not abs(lon) <= 360:
        raise InputError(f"--at {text}: the longitude comes second, between -360 and 360")
    if not abs(lat) <= 90:
        raise InputError(f"--at {text}: the latitude comes first, between -90 and 90")
    if len(level) > 1 or (level and not 0 < level[0] <= 1100):
        raise InputError(f"--at {text}: end it with one pressure in hPa, at most 1100")
    return lat, lon, 100 * level[0] if level else None


def _station_lines(rows: list[dict[str, Any]]) -> Iterator[str]:
    outcomes = Counter("assimilated" if row["qc"] == "ok" else row["qc"] for row in rows)
    tally = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common())
    yield f"{rows[0]['station']}: {len(rows)} values: {tally}"
    if any(row["restricted"] for row in rows):
        yield "The provider has marked these reports as restricted: do not pass them on."
    yield ""
    header = "time", "platform", "variable", "unit", "outcome", "lat", "lon", "hPa"
    columns = {"value": "value", "error": "error", "spread": "spread", "ombg": "O-B", "oman": "O-A"}
    columns |= {"bias": "bias"} if "bias" in rows[0] else {}
    has_occultations = any("level_height" in row for row in rows)
    yield from table(
        [*header, *columns.values(), *(("km", "(O-B)/B %") if has_occultations else ())],
        (
            [row["time"], row["platform"], row["variable"], unit(row["variable"]), row["qc"]]
            + ["-" if row[key] is None else f"{row[key]:.2f}" for key in ("lat", "lon")]
            + [shown("surface_pressure", row["pressure"], ".1f")]
            + [
                shown(row["variable"], row[k], ".4f" if has_occultations else ".2f")
                for k in columns
            ]
            + (_occultation_cells(row) if has_occultations else [])
            for row in rows
        ),
        left=5,
    )


def _occultation_cells(row: dict[str, Any]) -> list[str]:
    """The height, which for a bending angle is the impact height, and the relative departure."""
    if row.get("level_height") is None:
        return ["-", "-"]
    is_compared = row["ombg"] is not None and row["value"] > row["ombg"]
    share = f"{100 * row['ombg'] / (row['value'] - row['ombg']):+.2f}" if is_compared else "-"
    return [f"{row['level_height'] / 1000:.2f}", share]


def _bias_lines(history: list[dict[str, Any]] | None) -> Iterator[str]:
    if history is None:
        return
    yield ""
    if not history:
        yield "No bias has been learned for this station; bias.platforms says whose are."
        return
    yield "The learned bias, which is added to H. The mean O-B is given before and after that:"
    yield from table(
        ["platform", "variable", "unit", "cycle", "values", "before", "bias", "after"],
        (
            [row["platform"], row["variable"], unit(row["variable"]), row["cycle"], row["count"]]
            + [
                shown(row["variable"], x)
                for x in (row["ombg"] + row["bias"], row["bias"], row["ombg"])
            ]
            for row in history
        ),
        left=4,
    )


def _point_lines(found: dict[str, Any]) -> Iterator[str]:
    rows, variables = found["observations"], found["variables"]
    level = "the surface" if found["level"] is None else f"level {found['level'] + 1}"
    yield (
        f"The nearest grid point is at {found['lat']:.2f}, {found['lon']:.2f}, on {level} "
        f"({found['pressure'] / 100:.0f} hPa). Its inflation was {found['inflation']:.3f}, "
        f"and {len(rows):,} observations reached it."
    )
    if found["approximate"]:
        reasons = " and ".join(found["approximate"])
        yield f"The terms below only approximate this analysis, since {reasons}."
    keys = "background", "spread", "increment", "analysis"
    yield ""
    yield from table(
        ["variable", "unit", *keys],
        (
            [name, unit(name), *(shown(name, at[k], ".3f") for k in keys)]
            for name, at in variables.items()
        ),
        left=2,
    )
    for name, at in variables.items():
        rest = at["analysis"] - at["background"] - at["increment"]
        if abs(rest) > 0.01 * at["spread"] + 1e-6 * abs(at["background"]):
            amount = f"{shown(name, rest, '+.3f')} {unit(name)} of {name}"
            yield f"A further {amount} is outside these terms."
    if not rows:
        return

    def increments(group: list[dict[str, Any]]) -> list[str]:
        return [shown(n, sum(row["increments"][n] for row in group), "+.3f") for n in variables]

    by_platform: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        by_platform.setdefault(row["platform"], []).append(row)
    yield ""
    yield "The increment by platform:"
    yield from table(
        ["platform", "values", *variables],
        ([name, len(group), *increments(group)] for name, group in sorted(by_platform.items())),
    )
    yield ""
    yield "The observations that moved it most (--json lists all):"
    yield from table(
        ["station", "platform", "variable", "hPa", "km", "weight", "O-B", *variables],
        (
            [
                *(row[key] for key in ("station", "platform", "variable")),
                shown("surface_pressure", row["pressure"], ".0f"),
                f"{row['distance'] / 1000:.0f}",
                f"{row['weight']:.2f}",
                shown(row["variable"], row["ombg"], "+.2f"),
                *increments([row]),
            ]
            for row in rows[:SHOWN_OBSERVATIONS]
        ),
        left=3,
    )
