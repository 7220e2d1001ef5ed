"""The figures that sum up an analysis, as plain data for summary.json and as lines for the log."""

from collections.abc import Iterator

import numpy as np

from opsda.cycle.carried.inflation import Inflation
from opsda.cycle.monitor import coverage
from opsda.cycle.monitor.log import Log
from opsda.cycle.monitor.units import shown, symbol, unit, with_unit
from opsda.cycle.settings import FilterSettings
from opsda.cycle.store.feedback import Feedback
from opsda.cycle.store.summary import Departures, InflationRange, Summary
from opsda.obs.observations import QC, Observations
from opsda.occultation import bands
from opsda.occultation.departures import relative_departures
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats
from opsda.support.terminal import table

TRIMMED = 0.01
"""The share of largest departures left out of an RMS: a few gross errors would swamp it."""


def summarise(feedback: Feedback, inflation: Inflation, settings: FilterSettings) -> Summary:
    """Gives the parts of a summary that describe the observations and the inflation."""
    summary: Summary = {
        "counts": counts(feedback),
        "coverage": counts_by_box(feedback.observations),
        "departures": departures(feedback),
        "inflation": inflation_range(inflation, settings.inflation.bounds),
    }
    if by_height := relative_departures(feedback.observations, feedback.ombg, feedback.spread):
        summary["occultation"] = by_height
    return summary


def counts(feedback: Feedback) -> dict[str, dict[str, int]]:
    """Counts the values by platform, and then by "ok" or the reason for leaving them out."""
    observations = feedback.observations
    return {
        platform: {QC(code).label: int(n) for code, n in enumerate(tally) if n}
        for platform in np.unique(observations.platform).tolist()
        for tally in [np.bincount(observations.qc[observations.platform == platform])]
    }


def counts_by_box(observations: Observations) -> list[int]:
    """Counts the values in each of `coverage.BOXES`."""
    placed = np.isfinite(observations.lat) & np.isfinite(observations.lon)
    band = np.digitize(observations.lat[placed], coverage.LATITUDES)
    sector = np.digitize(observations.lon[placed] % 360, coverage.LONGITUDES)
    box = band * (len(coverage.LONGITUDES) + 1) + sector
    return np.bincount(box, minlength=len(coverage.BOXES)).tolist()


def departures(feedback: Feedback) -> list[Departures]:
    """Sums up O−B and O−A by platform and variable, over used and rejected values alike."""
    observations, found = feedback.observations, list[Departures]()
    compared = np.abs(feedback.ombg) < 1e30
    labels, variable = observations.variables()
    for platform in np.unique(observations.platform[compared]).tolist():
        own = compared & (observations.platform == platform)
        for code in np.unique(variable[own]):
            rows = own & (variable == code)
            ombg, oman = _trimmed(feedback.ombg[rows]), _trimmed(feedback.oman[rows])
            found.append(
                {
                    "platform": platform,
                    "variable": labels[code],
                    "count": int(rows.sum()),
                    "used": int(observations.ok[rows].sum()),
                    "ombg_mean": float(ombg.mean()),
                    "ombg_rms": _rms(ombg),
                    "oman_mean": float(oman.mean()),
                    "oman_rms": _rms(oman),
                    "spread": _rms(feedback.spread[rows]),
                    "error": _rms(observations.error[rows & (observations.error < 1e30)]),
                }
            )
    return found


def global_spread(domain: Domain, spread: Ensemble) -> dict[str, float]:
    """Gives the root mean square of each field's spread, by area, with all levels alike."""
    return {
        name: float(
            np.average(np.mean(field.astype(float) ** 2, (1, 2)), 0, domain.grid.area) ** 0.5
        )
        for name, field in spread.fields.items()
    }


def inflation_range(inflation: Inflation, bounds: tuple[float, float]) -> InflationRange:
    """Sums up the inflation over the points that were observed, or over all if none was."""
    points = inflation.observed if inflation.observed.any() else ~inflation.observed
    used, following = inflation.used[points], inflation.next[points]
    moved = inflation.next.min() < inflation.next.max()
    return {
        "mean": float(used.mean(dtype=float)),
        "min": float(used.min()),
        "max": float(used.max()),
        "share_at_minimum": float(moved * np.mean(following <= bounds[0] * 1.001)),
        "share_at_maximum": float(moved * np.mean(following >= bounds[1] * 0.999)),
    }


def log_spread(log: Log, summary: Summary) -> None:
    """Logs the spread before and after the analysis, and the inflation."""
    before, after = summary["spread"]["background"], summary["spread"]["analysis"]
    changes = (
        with_unit(f"{symbol(name)} {shown(name, before[name])} -> {shown(name, after[name])}", name)
        for name in before
    )
    log.info("spread", f"spread: {', '.join(changes)}")
    text = "inflation: mean {mean:.3f}, from {min:.3f} to {max:.3f}"
    log.info("inflation", text.format(**summary["inflation"]))


def log_observations(log: Log, summary: Summary) -> None:
    """Logs what became of each platform's values, and the table of departures."""
    log.info("count", *_count_lines(summary["counts"]))
    header = "platform", "variable", "unit", "compared", "used", "O-B mean", "O-B rms", "O-A rms"
    rows = [
        [row["platform"], row["variable"], unit(row["variable"])]
        + [f"{row['count']:,}", f"{row['used']:,}"]
        + [
            shown(row["variable"], value)
            for value in (row["ombg_mean"], row["ombg_rms"], row["oman_rms"], row["spread"])
        ]
        for row in summary["departures"]
    ]
    if rows:
        log.info("departure", *table([*header, "spread"], rows, left=3))
    if by_height := summary.get("occultation"):
        title = "radio occultation, by impact height (refractivity by height):"
        log.info("departure", title, *table(bands.HEADER, map(bands.cells, by_height), left=2))


def _count_lines(by_platform: dict[str, dict[str, int]]) -> Iterator[str]:
    for platform, reasons in by_platform.items():
        rest = sorted((-count, reason) for reason, count in reasons.items() if reason != "ok")
        start = f"{platform}: {sum(reasons.values()):,} values, {reasons.get('ok', 0):,} used"
        yield ", ".join([start, *(f"{-count:,} {reason}" for count, reason in rest)])


def _trimmed(values: Floats) -> Floats:
    return values[
        np.argsort(np.abs(values), kind="stable")[: len(values) - int(TRIMMED * len(values))]
    ]


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values)))) if len(values) else 0.0
