"""Compares a cycle's summary with the recent ones. Each concern says what to look at."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from statistics import median
from typing import Any

from opsda.cycle.monitor.coverage import name_boxes
from opsda.cycle.monitor.units import leading_field, shown, with_unit
from opsda.cycle.store.run import Run, Summary
from opsda.support.errors import DamagedRunError

HISTORY = 28
"""Cycles to compare with: a week, at six hours."""
FEW = 10
"""Fewer values than this say nothing about a platform."""


@dataclass(frozen=True)
class Concern:
    check: str
    """Its name in the log and in the runbook."""
    text: str


def recent(run: Run, count: int = HISTORY) -> tuple[list[Summary], list[Concern]]:
    """The last analyses, oldest first, and a concern for each summary that is damaged."""
    summaries, concerns = [], []
    for time in islice(run.times(newest_first=True), count):
        try:
            summaries.append(run.summary(time))
        except DamagedRunError as error:
            concerns.append(Concern("damaged", str(error)))
    return [summary for summary in reversed(summaries) if "counts" in summary], concerns


def check(time: datetime, summary: Summary, history: list[Summary]) -> list[Concern]:
    usual = _Usual(time, history)
    checks = _platforms, _coverage, _departures, _rejections, _spread, _inflation
    return [concern for each in checks for concern in each(summary, usual)]


@dataclass(frozen=True)
class _Usual:
    time: datetime
    history: list[Summary]

    def __call__(
        self, measure: Callable[[Summary], float | None], lenient: Callable[[list[float]], float]
    ) -> float | None:
        """The median at this hour of the day, since sondes fly only at some. In a run's first
        day there is none, and the most `lenient` value of the other hours serves."""
        values = [(s["time"], value) for s in self.history if (value := measure(s)) is not None]
        if alike := [value for time, value in values if time[11:13] == f"{self.time:%H}"]:
            return median(alike)
        return lenient([value for _, value in values]) if len(values) >= 2 else None


def _platforms(summary: Summary, usual: _Usual) -> Iterator[Concern]:
    if not summary["counts"]:
        yield Concern(
            "no-data",
            "no observations in this window, so the analysis is the forecast; "
            "look at the feed and at observations.paths",
        )
        return
    if not any({"ok", "monitored"} & set(reasons) for reasons in summary["counts"].values()):
        yield Concern(
            "no-data", "every observation was rejected; look at the reasons in the counts"
        )
    for platform in sorted({name for past in usual.history for name in past["counts"]}):

        def received(cycle: Summary, platform: str = platform) -> int:
            reasons = cycle["counts"].get(platform, {})
            return sum(reasons.values()) - reasons.get("duplicate", 0)

        expected, count = (
            usual(lambda s: received(s) if s["counts"] else None, min),
            received(summary),
        )
        if expected and expected >= FEW and count <= expected / 2:
            state = f"halved: {count:,} values" if count else "gone: no values"
            text = f"{platform} has {state}, where {expected:,.0f} are usual; look at its feed"
            yield Concern("platform", text)


def _coverage(summary: Summary, usual: _Usual) -> Iterator[Concern]:
    void, total = [], sum(summary.get("coverage", []))
    usual_total = usual(lambda s: sum(s.get("coverage", [])) or None, max)
    for box, count in enumerate(summary.get("coverage", [])):

        def received(cycle: Summary, box: int = box) -> int | None:
            return cycle["coverage"][box] if any(cycle.get("coverage", [])) else None

        # Scaled, since a loss that is the same everywhere is the platform check's to report.
        expected = (usual(received, min) or 0) * min(total / (usual_total or 1), 1)
        if expected >= FEW and count <= expected / 10:
            void.append(box)
    if void:
        text = f"a data void has opened in {name_boxes(void)}; look at the feeds from there"
        yield Concern("void", text)


def _departures(summary: Summary, usual: _Usual) -> Iterator[Concern]:
    for row in summary["departures"]:

        def rms(cycle: Summary, row: dict[str, Any] = row) -> float | None:
            key = row["platform"], row["variable"]
            same = (r for r in cycle["departures"] if (r["platform"], r["variable"]) == key)
            return next((r["ombg_rms"] for r in same if r["count"] >= FEW), None)

        expected = usual(rms, max)
        # The second term is four standard errors of the ratio of two such RMS values.
        if (
            expected
            and rms(summary)
            and row["ombg_rms"] > expected * (1.5 + 4 / row["count"] ** 0.5)
        ):
            yield Concern(
                "departures",
                f"O-B of {row['platform']} {row['variable']} jumped to "
                f"{row['ombg_rms'] / expected:.1f} times the usual; if other platforms are "
                "steady, look at this one's data, else at the model",
            )


def _rejections(summary: Summary, usual: _Usual) -> Iterator[Concern]:
    for platform, reasons in summary["counts"].items():

        def share(cycle: Summary, platform: str = platform) -> float | None:
            tally = cycle["counts"].get(platform, {})
            total = sum(
                n for reason, n in tally.items() if reason not in ("duplicate", "reject_list")
            )
            kept = sum(tally.get(reason, 0) for reason in ("ok", "monitored", "thinned"))
            return 1 - kept / total if total >= FEW else None

        now, expected = share(summary), usual(share, max)
        margin = 0.1 + 1 / sum(reasons.values()) ** 0.5
        if (
            now is not None
            and expected is not None
            and now > min(2 * expected, 0.8)
            and now > expected + margin
        ):
            reason = max(
                set(reasons) - {"ok", "monitored", "thinned", "duplicate"},
                key=lambda r: (reasons[r], r),
            )
            yield Concern(
                "rejections",
                f"rejections of {platform} jumped to {now:.0%} from the usual {expected:.0%}, "
                f"most for {reason}; look at a station with opsda explain, and at the spread",
            )


def _spread(summary: Summary, usual: _Usual) -> Iterator[Concern]:
    field = leading_field(summary["spread"]["background"])

    def spread(cycle: Summary) -> float:
        return cycle["spread"]["background"][field]

    # The variance of O-B that the observations' own errors do not explain is the background's.
    rows = [row for row in summary["departures"] if row["used"] and row["error"]]
    count = sum(row["count"] for row in rows)
    claimed, actual = (
        sum(row["count"] * (row[key] / row["error"]) ** 2 for row in rows) / max(count, 1)
        for key in ("spread", "ombg_rms")
    )
    shrunk = spread(summary) < (usual(spread, min) or 0) / 2
    if count >= 3 * FEW and actual > 2 and claimed < (actual - 1) * (1 / 4 if shrunk else 1 / 16):
        yield Concern(
            "spread",
            f"the spread is collapsing: it is {(claimed / (actual - 1)) ** 0.5:.2f} of the "
            "background's error; raise inflation.rtps or inflation.additive",
        )
    expected = usual(spread, max)
    is_wild = field == "temperature" and spread(summary) > 15
    if is_wild or (expected and spread(summary) > 2 * expected):
        size = with_unit(shown(field, spread(summary), ".1f"), field)
        yield Concern(
            "spread",
            f"the spread is running away: {size} in {field}; "
            "look for missing observations, or lower the inflation",
        )


def _inflation(summary: Summary, usual: _Usual) -> Iterator[Concern]:
    for bound, limit, advice in (
        ("maximum", 0.05, "look for biased observations or errors that are set too small"),
        ("minimum", 0.5, "lower inflation.rtps or inflation.additive, or the observation errors"),
    ):
        share = summary["inflation"][f"share_at_{bound}"]
        if share > limit:
            text = f"inflation is at its {bound} bound at {share:.0%} of observed points; {advice}"
            yield Concern("inflation", text)
