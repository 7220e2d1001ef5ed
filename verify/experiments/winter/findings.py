"""The goals of the winter case, each beside what a run reached."""

from opsda.support.terminal import table
from opsda.verify.experiments.claims import Finding, finding
from opsda.verify.experiments.winter.scores import REGIONS, Scores

# The background's error over persistence's in each region, and the northern vorticity correlation.
_GOALS_COARSE = {"north": 0.70, "tropics": 0.50, "south": 0.95, "vorticity": 0.75}
_GOALS_FINE = {"north": 0.62, "tropics": 0.45, "south": 0.90, "vorticity": 0.80}
_FINE_NE = 12
_ROWS = {
    "persistence": "Persistence, hPa",
    "background": "Background, hPa",
    "systematic": "  its mean error at each hour of day",
    "random": "  the rest",
    "spread": "Background's spread, hPa",
    "analysis": "Analysis, hPa",
    "vorticity_background": "Vorticity correlation, background",
    "vorticity_analysis": "Vorticity correlation, analysis",
}


def findings(scores: Scores, ne: int) -> list[Finding]:
    """Lists the claims. No paper has this case, so `paper` holds the project's own goal."""
    goals, summary = _GOALS_FINE if ne >= _FINE_NE else _GOALS_COARSE, scores.summary()
    found = []

    def add(claim: str, goal: str, ours: float, reached: bool) -> None:
        found.append(finding(claim, goal, ours, reached))

    for region in REGIONS:
        ratio = summary["background"][region] / summary["persistence"][region]
        claim = f"Background over persistence, {region}"
        add(claim, f"at most {goals[region]:.2f}", ratio, ratio <= goals[region])
    correlation, least = summary["vorticity_analysis"]["north"], goals["vorticity"]
    add("Vorticity correlation, north", f"at least {least:.2f}", correlation, correlation >= least)
    ratio = summary["spread"]["north"] / summary["background"]["north"]
    add("Spread over error, north", "0.80 to 1.20", ratio, abs(ratio - 1) <= 0.2)
    lost = 100 * scores.reasons["background_check"] / max(scores.reasons.total(), 1)
    add("Rejected by the background check, %", "under 0.5", lost, lost < 0.5)
    return found


def tables(scores: Scores) -> list[str]:
    """Lays out the scores by region."""
    summary = scores.summary()
    first = scores.times[int(scores.scored.argmax())]
    rows = [[text, *(f"{x:.2f}" for x in summary[name].values())] for name, text in _ROWS.items()]
    return [
        f"Simulated barometers, against ERA5 from {first:%Y-%m-%d} to {scores.times[-1]:%Y-%m-%d}",
        "",
        *table(["", *REGIONS], rows),
    ]
