"""The settings of [cycle]."""

from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, model_validator

from opsda.support.settings import Duration, Section, Time
from opsda.support.times import HOUR, MINUTE, format_duration, parse_duration, part_of_an_hour


def _on_the_minute(time: datetime) -> datetime:
    if time.second or time.microsecond:
        raise ValueError("it must be on a whole minute")
    return time


def _whole_minutes(duration: timedelta) -> timedelta:
    if duration < MINUTE or duration % MINUTE:
        raise ValueError("it must be a whole number of minutes, 1min or more")
    return duration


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


Minute = Annotated[Time, AfterValidator(_on_the_minute)]
Minutes = Annotated[Duration, AfterValidator(_whole_minutes)]
Hours = Annotated[Duration, AfterValidator(_whole_hours)]
Retention = Annotated[
    int | timedelta | Literal["all"],
    BeforeValidator(_retention),
    PlainSerializer(lambda keep: format_duration(keep) if isinstance(keep, timedelta) else keep),
]


class WindowSettings(Section):
    """The window of one analysis."""

    interval: Minutes = Field(
        6 * HOUR, description="The time between analyses, and the length of each one's window."
    )
    slot: Minutes | None = Field(
        None,
        description="The time between the backgrounds within a window. Each observation is "
        "compared with the nearest. Unset, it is 1h, or the longest part of an hour that divides "
        "the interval.",
    )

    @property
    def slot_length(self) -> timedelta:
        """The time between backgrounds, whether `slot` is set or not."""
        return self.slot or part_of_an_hour(self.interval)

    @model_validator(mode="after")
    def _slots_fit(self) -> Self:
        if self.interval % self.slot_length:
            slot, interval = format_duration(self.slot_length), format_duration(self.interval)
            raise ValueError(f"slot is {slot}, which does not divide the interval of {interval}")
        return self


class CycleSettings(WindowSettings):
    """When cycles run, and how long their files stay."""

    start: Minute | None = Field(
        None,
        description="The time of the first ensemble; the first analysis is one interval later. "
        "Unless it is given, init takes the time of its analysis file.",
    )
    end: Minute | None = Field(None, description="The last analysis, for a run that has one.")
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

    def is_first_of(self, hours: Collection[int], time: datetime) -> bool:
        """Tells whether the cycle at `time` is the first within one of these hours of the day."""
        return time.hour in hours and time.minute * MINUTE < self.interval

    @property
    def cycles_to_come_round(self) -> int:
        """A number of cycles in which every time of day that the run has comes up."""
        return 24 * (HOUR // part_of_an_hour(self.interval))

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise ValueError("end is before start")
        return self
