"""Says when `products.forecast_leads` can do nothing. Needs no NumPy."""

import shlex
from datetime import datetime

from opsda.cycle.store.run import Run
from opsda.support.times import HOUR, stamp


def idle_forecast_leads(run: Run, until: datetime | None = None) -> str | None:
    """A warning, if the leads are not those of the last cycle and no coming one will use them."""
    wanted, schedule, latest = run.settings.products, run.settings.cycle, run.latest()
    if not wanted.forecast_leads:
        return None
    if not wanted.forecast_hours:
        return "products.forecast_leads does nothing, because products.forecast_hours is empty"
    ends = [end for end in (schedule.end, until) if end]
    coming = (
        latest + count * schedule.interval for count in range(1, schedule.cycles_to_come_round + 1)
    )
    starts = (time for time in coming if schedule.is_first_of(wanted.forecast_hours, time))
    if any(time <= min([time, *ends]) for time in starts):
        return None
    summary = run.summary(latest)
    used = summary["settings"]["products"]["forecast_leads"] if "counts" in summary else []
    if used == wanted.model_dump()["forecast_leads"]:
        return None
    return (
        "products.forecast_leads does nothing here: it applies to coming cycles at "
        f"products.forecast_hours, and there is none up to {stamp(min(ends, default=latest))}. "
        f"To forecast from a stored analysis: opsda forecast {shlex.quote(str(run.directory))} "
        f"--length {max(wanted.forecast_leads) // HOUR}h --output OUT"
    )
