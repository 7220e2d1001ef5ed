"""The settings of [model]."""

from datetime import timedelta
from pathlib import PurePath
from typing import Literal, Self

from pydantic import Field, JsonValue, model_validator

from opsda.cycle.models.templates import COMMAND, OUTPUT, placeholders
from opsda.cycle.settings.launcher import LauncherSettings
from opsda.ingest.members.settings import FileSettings
from opsda.support.settings import Duration, Name, Section, Words, refuse_other_kinds
from opsda.support.times import HOUR

MODEL_KEYS = {
    "primitive": ("ne", "levels", "physics", "sea_file"),
    "python": ("ne", "levels", "name", "options"),
    "command": ("command", "output", "timeout", "retries"),
    "soil": (),
}
"""The settings of [model] that each kind uses."""


class ModelSettings(Section):
    """The forecast model."""

    kind: Literal["primitive", "python", "command", "soil"] = Field(
        "primitive",
        description='"primitive" is the built-in primitive-equation model. Your own is a "python" '
        'class, or a "command" that reads and writes NetCDF files. "soil" is the built-in '
        "soil-water model, set up in [land].",
    )
    ne: int = Field(
        12,
        ge=2,
        le=240,
        description="Elements along a cube edge, for a model without a grid of its own. Columns "
        "are 30°/ne apart.",
    )
    levels: int = Field(20, ge=2, le=200, description="The number of levels of such a model.")
    physics: Literal["full", "simple"] = Field(
        "simple",
        description='The built-in model\'s physics. "full", which opsda init writes, has land, '
        'sea, radiation, convection and rain. "simple" relaxes to an idealized climate.',
    )
    sea_file: Name | None = Field(
        None,
        description="A GRIB or NetCDF file with sea-surface temperature, and sea ice if you have "
        "it, for the full physics. Each cycle reads it anew, so it can be replaced at any time. "
        "Unset, the first analysis's sea follows the seasons.",
    )
    name: Name | None = Field(
        None,
        description='The Python class: "package.module:Class", "file.py:Class" (from the run '
        "directory), or an entry point in the group opsda.models.",
    )
    options: dict[str, JsonValue] = Field({}, description="Keyword arguments for that class.")
    command: Words = Field(
        [],
        description="The program and arguments that run one member, without a shell, in a fresh "
        "folder. They may hold {input}, {output}, {run}, {member}, {start}, {end}, {hours}, "
        "{minutes} and {times}.",
    )
    output: Name = Field(
        "{time}.nc",
        description="What the command calls the state of each hour, inside the folder {output}. "
        "It may hold {time}, {hour}, {minute}, {start} and {member}.",
    )
    timeout: Duration = Field(
        HOUR, gt=timedelta(0), description="One try of one member is stopped after this long."
    )
    retries: int = Field(1, ge=0, le=10, description="How often a failed member is tried again.")

    @model_validator(mode="after")
    def _usable(self) -> Self:
        refuse_other_kinds(self, self.kind, MODEL_KEYS)
        if self.sea_file and self.physics != "full":
            raise ValueError(f'sea_file is for physics = "full", but physics is "{self.physics}"')
        if self.kind == "python" and not self.name:
            raise ValueError('kind is "python", so name must be set, such as "mymodel.py:Model"')
        if self.kind == "command" and not self.command:
            raise ValueError('kind is "command", so command must be set')
        for word in self.command:
            placeholders(word, COMMAND)
        if not placeholders(self.output, OUTPUT) & {"time", "hour", "minute"}:
            raise ValueError("output needs {time} or {hour}, so that each hour has its own file")
        if PurePath(self.output).is_absolute() or ".." in PurePath(self.output).parts:
            raise ValueError("output must lie inside the member's folder")
        return self


def is_default(section: Section) -> bool:
    """Tells whether nothing in the section is changed. Naming the files of CAM-SE is no change."""
    return section.model_dump(exclude_defaults=True) in ({}, {"preset": "cam-se"})


def refuse_unused(model: ModelSettings, files: FileSettings, launcher: LauncherSettings) -> None:
    """Raises ValueError if [files] or [launcher] is changed for a model that does not use it."""
    if model.kind != "command" and not is_default(launcher):
        raise ValueError(f'[launcher] is for model.kind = "command", but it is "{model.kind}"')
    if model.kind not in ("command", "python") and not is_default(files):
        raise ValueError(f'[files] is for your own model, but model.kind is "{model.kind}"')
