"""Renews the built-in model's sea from the file that model.sea_file names."""

from dataclasses import replace
from datetime import datetime

from opsda.cycle.monitor.log import Log
from opsda.cycle.start.surface import SAME_SEASON, SurfaceReader, seasons_apart
from opsda.cycle.store.run import Run
from opsda.ingest.fields.files import few, open_fields
from opsda.state.domain import Domain
from opsda.support.errors import InputError
from opsda.support.times import iso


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
            renewed = SurfaceReader(file.fields, domain.grid, time, notes).with_sea(surface)
            if renewed is None:
                why = "".join(f"; skipped: {reason}" for reason in list(file.skipped)[:3])
                raise InputError(f"{path}: has no sea-surface temperature{why}")
    except (InputError, OSError) as error:
        return domain, [f"model.sea_file: {error}. The sea of {iso(surface.sea_time)} stays in use"]
    log.detail("input", f"{', '.join(notes)}, valid at {iso(renewed.sea_time)}")
    warnings = []
    if seasons_apart(time, renewed.sea_time) > SAME_SEASON:
        warnings.append(f"model.sea_file: {path} has the sea of {iso(renewed.sea_time)}; renew it")
    return replace(domain, surface=renewed), warnings
