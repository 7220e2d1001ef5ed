"""The settings of [launcher]."""

from datetime import timedelta
from typing import Literal, Self

from pydantic import Field, model_validator

from opsda.support.settings import Duration, Name, Section, Words, refuse_other_kinds
from opsda.support.times import HOUR


class LauncherSettings(Section):
    """Where the members of a command model run."""

    kind: Literal["local", "slurm"] = Field(
        "local", description="On this machine, or as a Slurm job array."
    )
    parallel: int = Field(
        0,
        ge=0,
        le=1000,
        description="The most members at once. 0 is one for each core here, or all under Slurm.",
    )
    options: Words = Field(
        [], description='Options for sbatch, such as ["--partition=short", "--ntasks=64"].'
    )
    script: Name | None = Field(
        None,
        description="Your batch script, from the run directory: #SBATCH lines, modules to load, "
        'and last exec "$@".',
    )
    queue_timeout: Duration = Field(
        6 * HOUR,
        gt=timedelta(0),
        description="The cycle fails if members are queued, held or suspended this long with "
        "none running.",
    )

    @model_validator(mode="after")
    def _usable(self) -> Self:
        used = {"local": (), "slurm": ("options", "script", "queue_timeout")}
        refuse_other_kinds(self, self.kind, used)
        return self
