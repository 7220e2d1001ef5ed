"""Five-day forecasts from the winter case's analyses, and their error by lead."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from opsda.cycle.models.forecasts import Forecast
from opsda.cycle.monitor.log import Log
from opsda.cycle.store.run import ANALYSIS, BACKGROUND, Run
from opsda.cycle.store.states import read_state
from opsda.operators.sea_level import sea_level_pressure
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats
from opsda.support.terminal import Progress, table
from opsda.support.times import HOUR
from opsda.verify.experiments.common import COLOURS, GREY, Results
from opsda.verify.experiments.winter.reanalysis import Reanalysis
from opsda.verify.experiments.winter.scores import REGIONS, Scores

_LEADS = [hours * HOUR for hours in range(0, 121, 12)]
_CYCLES_APART = 7  # 42 hours, so that the starts go through the hours of the day
_LINES = {
    "forecast": ("Forecast", COLOURS[0], "-"),
    "persistence": ("Persistence", GREY, "-"),
    "month_mean": ("The month's mean", "black", ":"),
}


@dataclass(frozen=True, eq=False)
class LeadScores:
    """The errors of sea-level pressure, with the same starts at every lead."""

    starts: list[datetime]
    days: Floats
    """The leads."""
    rmsd: dict[str, dict[str, Floats]]
    """In hPa at each lead, by region and by the names of `_LINES`."""

    def skill_ends(self, region: str) -> float | None:
        """The lead in days at which the month's mean becomes as good, or None if it never does."""
        excess = self.rmsd[region]["forecast"] - self.rmsd[region]["month_mean"]
        if (excess < 0).all():
            return None
        first = int(np.argmin(excess < 0))
        pair = slice(max(first - 1, 0), first + 1)
        return float(np.interp(0, excess[pair], self.days[pair]))

    def summary(self) -> dict[str, Any]:
        """Gives the scores in a form for JSON."""
        return {"starts": len(self.starts), "days": self.days.tolist()} | {
            region: {name: values.tolist() for name, values in lines.items()}
            | {"skill_ends": self.skill_ends(region)}
            for region, lines in self.rmsd.items()
        }

    def table(self) -> list[str]:
        """Lays out the errors at whole days, and the day on which the skill ends."""
        whole = self.days % 1 == 0
        rows = []
        for region, lines in self.rmsd.items():
            for name, values in lines.items():
                end = self.skill_ends(region)
                said = f"after {self.days[-1]:g}" if end is None else f"{end:.1f}"
                cells = [f"{value:.2f}" for value in values[whole]]
                label = f"{region}: {_LINES[name][0].lower()}"
                rows.append([label, *cells, said if name == "forecast" else ""])
        header = ["hPa, by lead in days", *(f"{day:g}" for day in self.days[whole]), "skill ends"]
        return [f"Forecasts from {len(self.starts)} of the mean analyses", "", *table(header, rows)]

    def draw(self, results: Results) -> None:
        """Writes leads.png."""
        with results.figure("leads", 9.5, 3.2) as figure:
            for axes, region in zip(figure.subplots(1, 3), REGIONS, strict=True):
                for name, (label, colour, style) in _LINES.items():
                    values = self.rmsd[region][name]
                    axes.plot(self.days, values, style, color=colour, label=label, marker=".")
                axes.set(title=region, xlabel="lead, days")
                axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
            figure.axes[0].set_ylabel("RMSD from ERA5, hPa")
            figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
            figure.suptitle(
                f"Sea-level pressure in {len(self.starts)} forecasts of {self.starts[0]:%B %Y}, "
                "from analyses of simulated barometers"
            )


def score_leads(run: Run, truth: Reanalysis, scores: Scores, progress: Progress) -> LeadScores:
    """Forecasts from the mean of every seventh scored analysis, as far as the reanalysis goes.

    Persistence is the reanalysis at the start, and the month's mean is the reanalysis's too.
    """
    scored = [time for time, counts in zip(scores.times, scores.scored, strict=True) if counts]
    leads = [lead for lead in _LEADS if scored[0] + lead in truth.pressure]
    starts = [
        start
        for start in scored[::_CYCLES_APART]
        if all(start + lead in truth.pressure for lead in leads)
    ]
    domain = scores.domain

    def true_at(time: datetime) -> Floats:
        return truth.pressure_at(time, domain.grid.lon, domain.grid.lat)

    month_mean = np.mean([true_at(time) for time in truth.pressure], axis=0)
    squares = {region: dict.fromkeys(_LINES, np.zeros(len(leads))) for region in REGIONS}
    for number, start in enumerate(starts):
        progress("forecasting five days", number / len(starts))
        states = _forecast_mean(run, domain, start, leads[1:])
        forecast = np.array([sea_level_pressure(domain, state)[:, 0, 0] for state in states])
        true = np.array([true_at(start + lead) for lead in leads])
        for name, values in zip(_LINES, (forecast, true[0], month_mean), strict=True):
            for region, sums in squares.items():
                sums[name] = sums[name] + scores.by_time((values - true) / 100, region)
    rmsd = {
        region: {name: np.sqrt(total / len(starts)) for name, total in sums.items()}
        for region, sums in squares.items()
    }
    return LeadScores(starts, np.array([lead / timedelta(days=1) for lead in leads]), rmsd)


def _forecast_mean(
    run: Run, domain: Domain, start: datetime, leads: list[timedelta]
) -> Iterator[Ensemble]:
    """The mean analysis, and the forecast that opsda forecast would make of it as a member."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        for kind in ANALYSIS, BACKGROUND:
            shutil.copyfile(run.file(start, f"{Path(kind).stem}_mean.nc"), folder / kind)
        yield read_state(folder / ANALYSIS)[1]
        model = Forecast(run, domain, folder / ANALYSIS, Log(None, echo=False))
        yield from model.read(range(1), [start + lead for lead in leads])
