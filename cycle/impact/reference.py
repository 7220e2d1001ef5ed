"""What a forecast is verified against: our own analysis, a reanalysis or a twin's truth."""

from datetime import datetime
from pathlib import Path

from opsda.cycle.impact.ledger import ANALYSIS_MEAN, holds
from opsda.cycle.monitor.log import Log
from opsda.cycle.outside import Reference, files_matching, read_outside, valid_at
from opsda.cycle.settings.impact import ImpactSettings
from opsda.cycle.store.run import Run
from opsda.cycle.store.states import read_state
from opsda.ingest.fields.files import few
from opsda.state.domain import Domain
from opsda.state.ensemble import with_role
from opsda.state.fields import Role
from opsda.support.errors import InputError
from opsda.support.times import iso


def is_there(run: Run, impact: ImpactSettings, time: datetime) -> bool:
    """Tells whether the state to verify against at that time has come."""
    if not impact.against:
        return run.is_done(time) and holds(run, time, ANALYSIS_MEAN)
    return bool(valid_at(reference_files(run, impact), time))


def reference_files(run: Run, impact: ImpactSettings) -> list[Path]:
    """Lists the files of impact.against."""
    return files_matching(impact.against, run.directory)


def read_reference(
    run: Run, impact: ImpactSettings, time: datetime, domain: Domain, log: Log
) -> Reference:
    """Reads the state to verify against, on the model's grid."""
    if not impact.against:
        return Reference(read_state(run.file(time, ANALYSIS_MEAN))[1])
    paths, notes = reference_files(run, impact), list[str]()
    reference = read_outside(paths, time, domain, notes)
    if impact.norm == "moist" and with_role(reference.state, Role.VAPOUR) is None:
        raise InputError(
            f"{few(list(map(str, valid_at(paths, time))), ', ')}: at {iso(time)} there is no "
            'humidity, which impact.norm = "moist" needs'
        )
    log.detail("impact", *(f"the reference: {note}" for note in dict.fromkeys(notes)))
    return reference
