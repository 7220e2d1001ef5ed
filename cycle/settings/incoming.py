"""The settings of [observations] that only a run has."""

from datetime import timedelta
from typing import Annotated

from pydantic import AfterValidator, Field

from opsda.ingest.occultation.settings import RunOccultationSettings
from opsda.ingest.platforms import checked_platform
from opsda.ingest.settings import ObservationSettings
from opsda.support.settings import Duration, ListOf
from opsda.support.times import HOUR


class IncomingSettings(ObservationSettings):
    """Where observations arrive, which are assimilated, and with what errors."""

    occultation: RunOccultationSettings = RunOccultationSettings()
    paths: ListOf[Annotated[str, Field(min_length=1)]] = Field(
        ["incoming/*"],
        description="Patterns for observation files, from the run directory. A folder stands for "
        "all files under it. A file must stay in place until its cycles have run.",
    )
    required: ListOf[Annotated[str, AfterValidator(checked_platform)]] = Field(
        [], description="Platforms that a cycle waits for, until its deadline."
    )
    settle: Duration = Field(
        timedelta(seconds=2),
        le=HOUR,
        description="A file counts as whole once it has not changed for this long, and no "
        "process here has it open for writing.",
    )
