"""Compares a cycle's summary with the recent ones. Each concern says what to look at."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from itertools import islice
from math import isfinite

from opsda.cycle.monitor.coverage import name_boxes
from opsda.cycle.monitor.units import fields_with_role, leading_field, shown, with_unit
from opsda.cycle.monitor.usual import History
from opsda.cycle.store.run import Run
from opsda.cycle.store.summary import Departures, Summary, is_analysis
from opsda.state.fields import FIELDS, Role
from opsda.support.errors import DamagedRunError

HISTORY = 28
"""The number of cycles that count as recent: a week, at six hours."""
FEW = 10
"""Fewer values than this say nothing about a platform."""
WILD_SPREAD = 15.0
"""In K. The weather itself varies less than this."""
_KEPT = ("ok", "monitored", "thinned")
_NOT_JUDGED = ("duplicate", "reject_list")


@dataclass(frozen=True)
class Concern:
    """A warning of a cycle."""

    check: str
    """Its name in the log and in the runbook."""
    text: str


def recent(run: Run, count: int = HISTORY) -> tuple[list[Summary], list[Concern]]:
    """Reads the analyses that the next cycle is compared with, as `read_analyses` does.

    They are the last `count`, and those of the last week at the next cycle's time of day.
    """
    times = set(islice(run.times(newest_first=True), count))
    following = run.latest() + run.settings.cycle.interval
    times.update(filter(run.is_done, (following - timedelta(days) for days in range(1, 8))))
    return read_analyses(run, times)


def read_analyses(run: Run, times: Iterable[datetime]) -> tuple[list[Summary], list[Concern]]:
    """Reads these cycles' summaries, oldest first, with a concern for each that is damaged."""
    summaries, concerns = [], []
    for time in sorted(times):
        try:
            summaries.append(run.summary(time))
        except DamagedRunError as error:
            concerns.append(Concern("damaged", str(error)))
    return list(filter(is_analysis, summaries)), concerns


def check(time: datetime, summary: Summary, history: list[Summary]) -> list[Concern]:
    """Lists what is amiss with the cycle at `time`, in itself and beside the earlier ones."""
    past = History(time, history)
    checks = _platforms, _coverage, _departures, _rejections, _spread, _inflation
    return [*check_alone(summary), *(each for find in checks for each in find(summary, past))]


def check_alone(summary: Summary) -> list[Concern]:
    """Lists what is amiss with an analysis that has no earlier ones. It needs only the spread."""
    if has_spread(summary["spread"]["background"]):
        return []
    text = (
        "the members are all the same, so no observation can change them; start from members "
        "that differ, and see that the model starts each from its own state"
    )
    return [Concern("spread", text)]


def has_spread(spread: dict[str, float]) -> bool:
    """Tells whether the members differ by more than rounding in any field."""
    return any(value > _rounding(name) for name, value in spread.items())


def has_data(summary: Summary) -> bool:
    """Tells whether a cycle assimilated or monitored any value."""
    return any({"ok", "monitored"} & set(reasons) for reasons in summary["counts"].values())


def _rounding(name: str) -> float:
    """The spread that single precision can leave among equal members."""
    largest = FIELDS[name].limits[1] if name in FIELDS else 1.0
    return 1e-6 * (largest if isfinite(largest) else 1.0)


def _platforms(summary: Summary, past: History) -> Iterator[Concern]:
    if not summary["counts"]:
        yield Concern(
            "no-data",
            "no observations in this window, so the analysis is the forecast; "
            "look at the feed and at observations.paths",
        )
        return
    if not has_data(summary):
        yield Concern(
            "no-data", "every observation was rejected; look at the reasons in the counts"
        )
    for platform in sorted({name for cycle in past.summaries for name in cycle["counts"]}):
        count, usual = _received(platform, summary) or 0, past.usual(partial(_received, platform))
        if usual is None or usual.typical < FEW:
            continue
        if usual.is_settled:
            is_short = count <= usual.typical / 2 and count < usual.low
        else:
            is_short = count == 0 and usual.low >= 3 * FEW
        if is_short:
            state = f"halved: {count:,} values" if count else "gone: no values"
            text = f"{platform} has {state}, where {usual.typical:,.0f} are usual; look at its feed"
            yield Concern("platform", text)


def _received(platform: str, cycle: Summary) -> int | None:
    reasons = cycle["counts"].get(platform, {})
    return sum(reasons.values()) - reasons.get("duplicate", 0) if cycle["counts"] else None


def _coverage(summary: Summary, past: History) -> Iterator[Concern]:
    counts, void = summary.get("coverage", []), []
    total = past.usual(lambda cycle: sum(cycle.get("coverage", [])) or None)
    for box, count in enumerate(counts):
        usual = past.usual(partial(_in_box, box))
        if usual is None or total is None:
            continue
        expected = usual.typical if usual.is_settled else usual.low
        # Scaled, since a loss that is the same everywhere is the platform check's to report.
        expected *= min(sum(counts) / (total.typical if total.is_settled else total.high), 1)
        if expected >= FEW and count <= expected / 10 and count < usual.low:
            void.append(box)
    if void:
        text = f"a data void has opened in {name_boxes(void)}; look at the feeds from there"
        yield Concern("void", text)


def _in_box(box: int, cycle: Summary) -> int | None:
    return cycle["coverage"][box] if any(cycle.get("coverage", [])) else None


def _departures(summary: Summary, past: History) -> Iterator[Concern]:
    for row in summary["departures"]:
        usual = past.usual(partial(_rms_like, row))
        if usual is None or not usual.typical or row["count"] < FEW:
            continue
        chance = 4 / row["count"] ** 0.5  # four standard errors of the ratio of two RMS values
        if usual.is_settled:
            limit = max(usual.typical * (1.5 + chance), usual.high)
        else:
            limit = usual.high * (3 + chance)
        if row["ombg_rms"] > limit:
            yield Concern(
                "departures",
                f"O-B of {row['platform']} {row['variable']} jumped to "
                f"{row['ombg_rms'] / usual.typical:.1f} times the usual; if other platforms are "
                "steady, look at this one's data, else at the model",
            )


def _rms_like(row: Departures, cycle: Summary) -> float | None:
    for other in cycle["departures"]:
        if (other["platform"], other["variable"]) == (row["platform"], row["variable"]):
            return other["ombg_rms"] if other["count"] >= FEW else None
    return None


def _rejections(summary: Summary, past: History) -> Iterator[Concern]:
    for platform, reasons in summary["counts"].items():
        share = _rejected_share(platform, summary)
        usual = past.usual(partial(_rejected_share, platform))
        if share is None or usual is None:
            continue
        chance = 1 / sum(reasons.values()) ** 0.5
        if usual.is_settled:
            limit = max(usual.typical + 0.1 + chance, usual.high)
        else:
            limit = usual.high + 0.2 + 2 * chance
        if share > limit and share > min(2 * usual.typical, 0.8):
            causes = sorted(set(reasons) - {*_KEPT, *_NOT_JUDGED})
            yield Concern(
                "rejections",
                f"rejections of {platform} jumped to {share:.0%} from the usual "
                f"{usual.typical:.0%}, most for {max(causes, key=reasons.__getitem__)}; "
                "look at a station with opsda explain, and at the spread",
            )


def _rejected_share(platform: str, cycle: Summary) -> float | None:
    reasons = cycle["counts"].get(platform, {})
    judged = sum(count for reason, count in reasons.items() if reason not in _NOT_JUDGED)
    kept = sum(reasons.get(reason, 0) for reason in _KEPT)
    return 1 - kept / judged if judged >= FEW else None


def _spread(summary: Summary, past: History) -> Iterator[Concern]:
    """A new run's spread grows or shrinks to its own level, so O−B has the last word."""
    spreads = summary["spread"]["background"]
    if not has_spread(spreads):
        return
    field = leading_field(spreads)
    usual = past.usual(lambda cycle: cycle["spread"]["background"].get(field))
    settled = usual.typical if usual and usual.is_settled else None
    ratio = _spread_over_error(summary["departures"])
    has_halved = settled is not None and spreads[field] < settled / 2
    if ratio is not None and ratio < (1 / 2 if has_halved else 1 / 4):
        advice = "raise inflation.rtps or inflation.additive"
        if "water" in summary:
            advice = "raise land.rain_spread, or rescale the observations with land.climate"
        yield Concern(
            "spread",
            f"the spread is collapsing: it is {ratio:.2f} of the background's error; {advice}",
        )
    has_doubled = usual is not None and spreads[field] > 2 * (settled or usual.high)
    is_wild = fields_with_role([field], Role.TEMPERATURE) and spreads[field] > WILD_SPREAD
    if is_wild or (has_doubled and (ratio is None or ratio > 1.25)):
        size = with_unit(shown(field, spreads[field], ".1f"), field)
        yield Concern(
            "spread",
            f"the spread is running away: {size} in {field}; "
            "look for missing observations, or lower the inflation",
        )


def _spread_over_error(departures: list[Departures]) -> float | None:
    """The spread over the background's error, for the median assimilated value.

    That error is the part of O−B that the observations' own errors do not explain. The median
    keeps one biased platform from speaking for the ensemble. There is no answer from few values,
    and none under 1 where O−B is too close to the observations' errors to tell.
    """
    rows = [row for row in departures if row["used"] and row["error"]]
    total, passed = sum(row["used"] for row in rows), 0
    if total < 3 * FEW:
        return None
    for row in sorted(rows, key=_ratio):
        passed += row["used"]
        if passed >= total / 2:
            break
    return _ratio(row)


def _ratio(row: Departures) -> float:
    own = row["error"] ** 2
    unexplained = row["ombg_rms"] ** 2 - own
    ratio = row["spread"] / max(unexplained, own / 4) ** 0.5
    return ratio if unexplained > own else max(ratio, 1.0)


def _inflation(summary: Summary, past: History) -> Iterator[Concern]:
    text = "inflation is at its {} bound at {:.0%} of observed points; {}"
    if (share := summary["inflation"]["share_at_maximum"]) > 0.05:
        advice = "look for biased observations or errors that are set too small"
        yield Concern("inflation", text.format("maximum", share, advice))
    if (share := summary["inflation"]["share_at_minimum"]) > 0.5:
        spreading = (
            "land.rain_spread" if "water" in summary else "inflation.rtps or inflation.additive"
        )
        advice = f"lower {spreading}, or the observation errors"
        yield Concern("inflation", text.format("minimum", share, advice))
