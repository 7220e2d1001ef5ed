"""The settings of [cycle]."""

from datetime import datetime, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, model_validator

from opsda.support.settings import Duration, Section, Time
from opsda.support.times import HOUR, format_duration, parse_duration


def _on_the_hour(time: datetime) -> datetime:
    if time.minute or time.second or time.microsecond:
        raise ValueError("it must be on the hour")
    return time


def _whole_hours(duration: timedelta) -> timedelta:
    if duration < HOUR or duration % HOUR:
        raise ValueError("it must be a whole number of hours, 1h or more")
    return duration


def _retention(value: Any) -> Any:
    if isinstance(value, timedelta) or value == "all" or (type(value) is int and value >= 1):
        return value
    if isinstance(value, str):
        return parse_duration(value)
    raise ValueError('write a number of cycles (1 or more), a duration such as "3d", or "all"')


Hour = Annotated[Time, AfterValidator(_on_the_hour)]
Hours = Annotated[Duration, AfterValidator(_whole_hours)]
Retention = Annotated[
    int | timedelta | Literal["all"],
    BeforeValidator(_retention),
    PlainSerializer(lambda keep: format_duration(keep) if isinstance(keep, timedelta) else keep),
]


class WindowSettings(Section):
    interval: Hours = Field(
        6 * HOUR, description="The time between analyses, and the length of each one's window."
    )


class CycleSettings(WindowSettings):
    """When cycles run, and how long their files stay."""

    start: Hour | None = Field(
        None,
        description="The time of the first ensemble; the first analysis is one interval later. "
        "Unless it is given, init takes the time of its analysis file.",
    )
    end: Hour | None = Field(None, description="The last analysis, for a run that has one.")
    cutoff: Duration = Field(
        4 * HOUR, description="A cycle is due this long after its analysis time."
    )
    wait: Duration = Field(
        2 * HOUR,
        description="How long after the cut-off a cycle waits for required platforms and for "
        "files that are being written. At that deadline it goes on with what there is.",
    )
    max_per_call: int = Field(
        8, ge=1, description="The most cycles that one call runs, unless it is given --until."
    )
    keep: Retention = Field(
        12,
        description="How long ensembles and products stay: a number of cycles, a duration such "
        'as "3d", or "all". A run can be rewound only this far, or to its start.',
    )
    keep_records: Retention = Field(
        "all",
        description="The same for the feedback, means, spreads and inflation, which verification "
        "reads. They stay at least as long as the ensembles, and the summaries for ever.",
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise ValueError("end is before start")
        return self
