"""Renews the built-in model's sea from the file that model.sea_file names."""

from dataclasses import replace
from datetime import datetime, timedelta

from opsda.cycle.monitor.log import Log
from opsda.cycle.start.surface import with_sea
from opsda.cycle.store.run import Run
from opsda.ingest.fields.files import few, open_fields
from opsda.state.domain import Domain
from opsda.support.errors import InputError
from opsda.support.times import iso

_STALE = timedelta(days=30)


def renew_sea(run: Run, domain: Domain, time: datetime, log: Log) -> tuple[Domain, list[str]]:
    """Returns the domain for the forecast to `time`, and any warnings.

    The cycle stores that domain, so a file that is missing or unusable leaves the last sea in use.
    """
    name, surface = run.settings.model.sea_file, domain.surface
    if name is None or surface is None:
        return domain, []
    path, notes = run.directory / name, list[str]()
    try:
        with open_fields(path) as file:
            if file.damage:
                raise InputError(f"{path}: {few(file.damage)}")
            renewed = with_sea(surface, file.fields, domain.grid, time, notes)
            if renewed is None:
                why = "".join(f"; skipped: {reason}" for reason in list(file.skipped)[:3])
                raise InputError(f"{path}: has no sea-surface temperature{why}")
    except (InputError, OSError) as error:
        return domain, [f"model.sea_file: {error}. The sea of {iso(surface.sea_time)} stays in use"]
    log.detail("input", f"{', '.join(notes)}, valid at {iso(renewed.sea_time)}")
    warnings = []
    if abs(time - renewed.sea_time) > _STALE:
        days = abs(time - renewed.sea_time).days
        warnings.append(f"model.sea_file: {path} is {days:,} days from this cycle; renew it")
    return replace(domain, surface=renewed), warnings
