"""The forecasts from an analysis and from the one before it, to the verifying time."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from opsda.cycle.impact import ledger
from opsda.cycle.impact.analysed import Analysed
from opsda.cycle.impact.slabs import stored_mean
from opsda.cycle.models.forecasts import write_forecasts
from opsda.cycle.monitor.log import Log
from opsda.cycle.store.run import ANALYSIS, BACKGROUND, Run
from opsda.cycle.store.states import read_state
from opsda.state.ensemble import Ensemble
from opsda.support.times import stamp


@dataclass(frozen=True, eq=False)
class Forecasts:
    """The forecasts that one cycle's impact compares."""

    members: Path
    """The ensemble at the verifying time."""
    means: list[Ensemble]
    """From the analysis to the verifying time."""
    earlier: Ensemble
    """The mean at the verifying time, from the analysis before."""
    onward: Ensemble | None
    """The mean one interval later, which is the next cycle's `earlier`."""


def make_forecasts(
    analysed: Analysed, start: Path, lead: timedelta, waypoints: bool, scratch: Path, log: Log
) -> Forecasts:
    """With `waypoints`, there is a mean at every interval on the way."""
    run, time, columns = analysed.run, analysed.time, len(analysed.domain.grid)
    _, mean = read_state(run.file(time, ledger.ANALYSIS_MEAN))
    if not lead:
        return Forecasts(start, [mean], read_state(run.file(time, ledger.BACKGROUND_MEAN))[1], None)
    interval = run.settings.cycle.interval
    steps = range(1, -(-lead // interval)) if waypoints else range(0)
    times = [*(time + n * interval for n in steps), time + lead, time + lead + interval]
    paths = forecast(run, start, times, scratch, log)
    *means, onward = (stored_mean(path, columns) for path in paths)
    earlier = _earlier(run, time - interval, time + lead, columns, scratch / "earlier", log)
    return Forecasts(paths[-2], [mean, *means], earlier, onward)


def forecast(run: Run, start: Path, times: list[datetime], scratch: Path, log: Log) -> list[Path]:
    """Forecasts a stored ensemble, and gives its file at each of the times."""
    outputs = {time: scratch / f"{stamp(time)}.nc" for time in times}
    write_forecasts(run, start, outputs, log)
    return list(outputs.values())


def _earlier(
    run: Run, time: datetime, valid: datetime, columns: int, scratch: Path, log: Log
) -> Ensemble:
    """The same bits, whether that cycle's own impact has left it or it is made now."""
    if ledger.holds(run, time, name := ledger.mean_forecast_name(valid - time)):
        return read_state(run.file(time, name))[1]
    scratch.mkdir()
    summary = run.summary(time)
    if BACKGROUND in summary["files"] and not ledger.refusal(summary):
        start = Analysed(run, time).plain_ensemble(scratch)
    else:
        start = run.file(time, ANALYSIS)
    return stored_mean(forecast(run, start, [valid], scratch, log)[0], columns)
