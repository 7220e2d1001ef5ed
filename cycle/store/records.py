"""Writes what an analysis leaves in its folder, and sums it up."""

from datetime import datetime
from pathlib import Path
from typing import Any

from opsda.cycle.assimilation import Analysis
from opsda.cycle.models.forecasts import write_shared
from opsda.cycle.monitor import statistics
from opsda.cycle.monitor.stages import Stages
from opsda.cycle.settings import FilterSettings
from opsda.cycle.store.feedback import write_feedback
from opsda.cycle.store.run import BACKGROUND, FEEDBACK, WINDOW_START
from opsda.cycle.store.states import write_state
from opsda.cycle.store.summary import Summary, Timing
from opsda.parallel import communicator
from opsda.parallel.ensemble import SharedEnsemble
from opsda.parallel.observing import Background
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support import simd
from opsda.support.arrays import Floats
from opsda.support.times import iso


def write_any_state(path: Path, domain: Any, state: Ensemble, title: str) -> None:
    """Writes a state that this process holds whole, of the atmosphere or of the land."""
    if isinstance(domain, Domain):
        write_state(path, domain, state, title)
    else:
        from opsda.cycle.land.states import write_land

        write_land(path, domain, state, title)


def write_ensemble(path: Path, ensemble: Any, predicted: Floats | None = None) -> None:
    """Writes the members of a background or an analysis."""
    title = f"The {path.stem} ensemble"
    if isinstance(ensemble, SharedEnsemble):
        write_shared(ensemble, path, title, predicted=predicted)
    else:
        write_any_state(path, ensemble.domain, ensemble.part, title)


def write_background(folder: Path, background: Background[Any]) -> None:
    """Writes the background's members, with H of them at the assimilated values."""
    used = background.predicted[background.observations.ok]
    write_ensemble(folder / BACKGROUND, background.ensemble, used)
    if background.window_start:
        write_shared(background.window_start, folder / WINDOW_START, "The window's first state")


def write_records(folder: Path, analysis: Analysis) -> None:
    """Writes all but the members: the means and spreads, the feedback and the carried states."""
    domain, time = analysis.ensemble.domain, analysis.ensemble.time
    for kind, moments in ("background", analysis.before), ("analysis", analysis.after):
        for name, state in moments._asdict().items():
            write_any_state(folder / f"{kind}_{name}.nc", domain, state, f"The {kind} {name}")
    write_feedback(folder / FEEDBACK, analysis.feedback, time, analysis.ensemble.members)
    analysis.carried.write(folder, domain, time)


def summarise(analysis: Analysis, settings: FilterSettings) -> Summary:
    """Sums an analysis up, for summary.json and the log."""
    domain = analysis.ensemble.domain
    summary: Summary = {
        "spread": {
            "background": statistics.global_spread(domain, analysis.before.spread),
            "analysis": statistics.global_spread(domain, analysis.after.spread),
        },
        "iterations": len(analysis.updates),
    }
    summary.update(statistics.summarise(analysis.feedback, analysis.inflation, settings))
    if water := getattr(analysis.updates[0], "water", None):
        summary["water"] = water
    return summary


def timing(stages: Stages, finished: datetime) -> Timing:
    """Says how the work ran."""
    return {
        "finished": iso(finished),
        "instruction_set": simd.instruction_set(),
        "ranks": communicator.size(),
        "stages": stages.measured,
    }
