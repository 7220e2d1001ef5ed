"""The report's section on radio occultations: (O−B)/B by height."""

from itertools import groupby
from operator import itemgetter

from opsda.cycle.store.summary import Summary
from opsda.occultation.bands import HEADER, Band, cells, pooled
from opsda.support.times import parse_time
from opsda.verify.report.blocks import Gallery, Missing, Picture, Section, Table
from opsda.verify.report.style import BACKGROUND, legend, panel
from opsda.verify.scores.results import Period, span

_TITLE = "Radio occultation"
_AXES = {
    "bending_angle": ("Bending angle", "Impact height (km)"),
    "refractivity": ("Refractivity", "Height (km)"),
}


def section(analyses: list[Summary], period: Period) -> Section:
    """Draws the departures of the cycles in the period, or of all if none in it has any."""
    having = [summary for summary in analyses if summary.get("occultation")]
    if not having:
        return Section(
            _TITLE, [Missing("Radio occultations among the observations would fill this.")]
        )
    having = [summary for summary in having if parse_time(summary["time"]) in period] or having
    bands = pooled(band for summary in having for band in summary["occultation"])
    pictures = [_profile(name, list(own)) for name, own in groupby(bands, itemgetter("variable"))]
    caption = (
        "Observation minus background, as a share of the background, over "
        f"{span(parse_time(summary['time']) for summary in having)}. With the right spread and "
        "errors, the RMS follows the dotted line. These values need no correction, so a mean "
        "that is not zero is the model's bias, or the coarseness of its levels."
    )
    table = Table(HEADER, [cells(band) for band in bands], "The same as numbers", 2, folded=True)
    return Section(_TITLE, [Gallery(pictures, caption), table])


def _profile(variable: str, bands: list[Band]) -> Picture:
    title, height = _AXES[variable]
    figure, axes = panel(title, "(O−B)/B (%)", height)
    km = [(band["from_km"] + band["to_km"]) / 2 for band in bands]
    axes.plot([band["rms"] for band in bands], km, "o-", color=BACKGROUND, label="RMS")
    axes.plot([band["mean"] for band in bands], km, "--", color=BACKGROUND, label="mean")
    axes.plot([band["expected"] for band in bands], km, ":", color=BACKGROUND, label="expected RMS")
    axes.axvline(0, color="0.3", linewidth=0.7)
    axes.set_ylim(0, bands[-1]["to_km"])
    legend(axes)
    return Picture.of(figure)
