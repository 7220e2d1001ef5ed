"""The settings of [alerts]."""

from datetime import timedelta
from typing import Literal

from pydantic import Field

from opsda.support.settings import Duration, Section, Words
from opsda.support.times import HOUR


class AlertSettings(Section):
    """A command of yours, run when something needs attention."""

    command: Words = Field(
        [],
        description='A program and its arguments, such as ["mail", "-s", "opsda", "ops"]. It gets '
        "the text on standard input, and is not run through a shell.",
    )
    level: Literal["warning", "error"] = Field(
        "warning", description="The least serious event that runs it."
    )
    timeout: Duration = Field(
        timedelta(minutes=1), gt=timedelta(0), le=HOUR, description="It is stopped after this long."
    )
