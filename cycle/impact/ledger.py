"""Which impacts a cycle holds. Needs no NumPy.

A cycle can hold several: each definition (lead, reference, norm, target and localization) has its
own file, and its own record under "impact" in the summary. The feedback file holds one of them.
"""

from datetime import datetime, timedelta
from typing import Any

from opsda.cycle.settings.impact import ImpactSettings
from opsda.cycle.store.run import ANALYSIS, BACKGROUND, FEEDBACK, Run, Summary, digest
from opsda.support.times import HOUR, format_duration, stamp

ANALYSIS_MEAN, BACKGROUND_MEAN = "analysis_mean.nc", "background_mean.nc"
MEAN_FORECASTS = "impact_forecast_"

Record = dict[str, Any]
"""The definition, and either the totals or the reason why the cycle was "skipped"."""


def lead_of(impact: ImpactSettings) -> timedelta:
    """The lead of an impact that is switched on."""
    assert impact.lead is not None
    return impact.lead


def definition(impact: ImpactSettings) -> dict[str, Any]:
    """The settings that the numbers depend on."""
    unused = {"fixed": {"wind_share", "table"}, "advected": {"table"}, "confidence": {"wind_share"}}
    values = impact.model_dump(exclude=unused[impact.localization])
    if not impact.against_observations:  # so that the keys of stored impacts stay as they are
        del values["against_observations"]
    return values | {"layer_hpa": sorted(impact.layer_hpa)}


def key(impact: ImpactSettings) -> str:
    """Names a definition, by its lead and a checksum."""
    return f"{lead_of(impact) // HOUR:03}h_{digest(definition(impact))[:8]}"


def file_name(key: str) -> str:
    """The file that holds the impacts of that definition."""
    return f"impact_{key}.nc"


def mean_forecast_name(length: timedelta) -> str:
    """The mean forecast that the next cycle's is compared with."""
    return f"{MEAN_FORECASTS}{length // HOUR:03}h.nc"


def records(summary: Summary) -> dict[str, Record]:
    """A cycle's impacts, by their keys."""
    return dict(summary.get("impact", {}).get("records", {}))


def in_feedback(summary: Summary) -> str | None:
    """The key of the impact that the cycle's feedback holds, if any."""
    return summary.get("impact", {}).get("in_feedback")


def describe(impact: ImpactSettings) -> str:
    """Puts an impact's definition in words."""
    against = ", ".join([*impact.against[:3], "..."] if impact.against[3:] else impact.against)
    own = "later observations" if impact.against_observations else "own analyses"
    words = [
        f"lead {format_duration(lead_of(impact))}",
        f"against {against or own}",
        f"{impact.norm} energy",
        f"{impact.localization} localization",
    ]
    if impact.region != ImpactSettings().region:
        words.append("latitudes {:g} to {:g}, longitudes {:g} to {:g}".format(*impact.region))
    if sorted(impact.layer_hpa) != ImpactSettings().layer_hpa:
        words.append("{:g} to {:g} hPa".format(*sorted(impact.layer_hpa)))
    return ", ".join(words)


def refusal(summary: Summary) -> str | None:
    """Why this cycle can never have an impact."""
    if summary.get("iterations", 1) > 1:
        return (
            "it ran in place (analysis.max_iterations), and the estimate holds only for an "
            "analysis that uses each observation once"
        )
    if any("fields" in rule for rule in summary["settings"]["localization"].get("by", {}).values()):
        return "some observations update only some fields (localization.by), which it cannot follow"
    if not any(reasons.get("ok") for reasons in summary["counts"].values()):
        return "it assimilated no observation"
    return None


def missing(run: Run, time: datetime, lead: timedelta) -> str | None:
    """Why the ensembles that this cycle's impact needs are not there."""
    if not all((run.folder(time) / name).exists() for name in (ANALYSIS, BACKGROUND, FEEDBACK)):
        return "its ensembles are gone; cycle.keep says how long they stay"
    previous = time - run.settings.cycle.interval
    sources = ANALYSIS, mean_forecast_name(time + lead - previous)
    if lead and not any(holds(run, previous, name) for name in sources):
        return f"the ensemble of {stamp(previous)} is gone; cycle.keep says how long it stays"
    return None


def holds(run: Run, time: datetime, name: str) -> bool:
    """Tells whether that cycle wrote this file, and still has it."""
    return (run.folder(time) / name).exists() and name in run.summary(time)["files"]
