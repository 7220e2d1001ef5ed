"""A span's impacts as lines for the terminal, as JSON, and as a reject list."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from opsda.cycle.impact import ledger
from opsda.impact.confidence import BANDS, Table
from opsda.impact.tuning import horizontal_width, vertical_width
from opsda.support.terminal import table
from opsda.support.times import iso, parse_time, stamp
from opsda.verify.impact.harmful import FEWEST_CYCLES, Harm, harmful
from opsda.verify.impact.span import Span
from opsda.verify.impact.tally import Groups, Tally

FORMAT = 1
GROUPINGS = "platform", "variable", "level", "region", "station"
HEADER = "values", "total J/kg", "per value J/kg", "beneficial"
_STATIONS_SHOWN, _CYCLES_SHOWN = 5, 8


def as_json(span: Span) -> dict[str, Any]:
    """Gives a span's impacts as plain data."""
    tally = span.tally
    listed, tested = harmful(tally.series, tally.departures)
    return {
        "format": FORMAT,
        "definition": ledger.definition(span.settings),
        "unit": "J/kg",
        "estimated": tally.estimated,
        "actual": tally.actual,
        "correlation": tally.correlation,
        "count": tally.whole.count,
        "beneficial_share": tally.whole.share,
        **{
            f"by_{name}": {label: sums.as_json() for label, sums in tally.ranked(name).items()}
            for name in GROUPINGS
        },
        "cycles": tally.cycles,
        "left_out": [{"time": iso(time), "reason": why} for time, why in span.left_out.items()],
        "tested": tested,
        "harmful": [asdict(harm) | {"line": harm.line()} for harm in listed],
    }


def lines(span: Span) -> Iterator[str]:
    """Yields a span's tables, for the terminal."""
    tally = span.tally
    yield f"Observation impact in {period(tally)}: {ledger.describe(span.settings)}"
    yield f"Negative is beneficial. {check(tally)}"
    yield from (f"Left out: {reason}" for reason in span.reasons())
    for name in GROUPINGS:
        groups = extremes(tally.ranked(name)) if name == "station" else tally.ranked(name)
        if groups:
            yield ""
            yield from table(
                [f"{name} (best and worst)" if name == "station" else name, *HEADER], rows(groups)
            )
    yield ""
    yield from table(
        ["latest cycles", "values", "estimated J/kg", "actual J/kg"],
        [
            [_name(c), f"{c['count']:,}", f"{c['estimated']:+.4g}", f"{c['actual']:+.4g}"]
            for c in tally.cycles[-_CYCLES_SHOWN:]
        ],
    )
    yield ""
    yield from _harm(span, "")


def reject_list(span: Span) -> Iterator[str]:
    """Yields the harmful stations, as the lines of a reject list."""
    yield f"# From {period(span.tally)}: {ledger.describe(span.settings)}"
    yield from _harm(span, "# ")


def _harm(span: Span, mark: str) -> Iterator[str]:
    listed, tested = harmful(span.tally.series, span.tally.departures)
    yield mark + verdict(listed, tested)
    if tested and not span.settings.against and not span.tally.departures:
        yield f"{mark}The run's own analyses can hide a biased station: use --against a reanalysis."
    yield from (harm.line() for harm in listed)


def period(tally: Tally) -> str:
    """Puts the span's cycles in words."""
    first, last = _name(tally.cycles[0]), _name(tally.cycles[-1])
    return (
        f"the cycle {first}" if first == last else f"{len(tally.cycles)} cycles, {first} to {last}"
    )


def check(tally: Tally) -> str:
    """The estimate against what happened."""
    correlation = tally.correlation
    return (
        f"The forecast error changed by {tally.actual:+.4g} J/kg in all, and the impacts add up to "
        f"{tally.estimated:+.4g}"
        + ("" if correlation is None else f" (correlation over cycles {correlation:.2f})")
        + f". Of {tally.whole.count:,} values, {tally.whole.share:.1%} were beneficial."
    )


def verdict(listed: list[Harm], tested: int) -> str:
    """Says how many instruments do harm."""
    if not tested:
        return f"No station is tested for harm: that takes reports in {FEWEST_CYCLES} cycles."
    count = f"{len(listed):,}" if listed else "none"
    return f"Harmful beyond chance: {count} of {tested:,} pairs of a station and a variable."


def rows(groups: Groups) -> list[list[str]]:
    """Makes a table's row for each group."""
    return [
        [label, f"{s.count:,}", f"{s.total:+.4g}", f"{s.mean:+.2e}", f"{s.share:.1%}"]
        for label, s in groups.items()
    ]


def extremes(ranked: Groups) -> Groups:
    """Picks the first and the last few of the ranked groups."""
    labels = list(ranked)
    return {label: ranked[label] for label in labels[:_STATIONS_SHOWN] + labels[-_STATIONS_SHOWN:]}


def widths(factors: Table) -> dict[str, Any]:
    """The Gaspari–Cohn widths that fit a table of lead zero, as settings and by latitude."""

    def kilometres(metres: float | None) -> int | None:
        return round(metres / 1000) if metres else None

    vertical, step = vertical_width(factors), 180 // BANDS
    return {
        "horizontal_km": kilometres(horizontal_width(factors)),
        "vertical_lnp": round(vertical, 2) if vertical else None,
        "by_latitude": [
            {"south": band * step - 90, "north": (band + 1) * step - 90, "horizontal_km": width}
            for band in reversed(range(BANDS))
            if (width := kilometres(horizontal_width(factors, [band])))
        ],
    }


def _name(cycle: dict[str, Any]) -> str:
    return stamp(parse_time(cycle["time"]))
