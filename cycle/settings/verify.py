"""The settings of [verify]."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from opsda.support.settings import Duration, ListOf, Section

REGIONS = {
    "global": [-90.0, 90.0, 0.0, 360.0],
    "north": [20.0, 90.0, 0.0, 360.0],
    "tropics": [-20.0, 20.0, 0.0, 360.0],
    "south": [-90.0, -20.0, 0.0, 360.0],
}
"""South, north, west and east."""


def _numbers(value: Any) -> Any:
    """As a command line gives them: 35,70,-10,40."""
    words = value.split(",") if isinstance(value, str) else value
    try:
        return [float(word.replace("−", "-")) if isinstance(word, str) else word for word in words]
    except (TypeError, ValueError):
        raise ValueError("write a box as four numbers, [south, north, west, east]") from None


def _box(box: list[float]) -> list[float]:
    if len(box) != 4:
        raise ValueError("write a box as four numbers, [south, north, west, east]")
    south, north, west, east = box
    if not -90 <= south < north <= 90:
        raise ValueError("a box is [south, north, west, east], with -90 <= south < north <= 90")
    if west == east or max(abs(west), abs(east)) > 360:
        raise ValueError("a box's west and east must differ, and lie between -360 and 360")
    return box


def _own_names(regions: dict[str, list[float]]) -> dict[str, list[float]]:
    if taken := [name for name in regions if name in REGIONS or not name.strip()]:
        raise ValueError(f"{taken[0]!r} cannot name a box; {', '.join(REGIONS)} are built in")
    return regions


_Path = Annotated[str, Field(min_length=1)]
Box = Annotated[list[float], BeforeValidator(_numbers), AfterValidator(_box)]


class VerifySettings(Section):
    """What opsda verify and opsda report compare the run with. Paths start at the run."""

    against: ListOf[_Path] = Field(
        [],
        description='Patterns for reference analyses in GRIB or NetCDF, such as "era5/*.grib". '
        "Unset, a twin experiment's truth is used.",
    )
    climatology: ListOf[_Path] = Field(
        [],
        description="Patterns for the mean fields that anomaly correlation needs. The nearest "
        "day of the year is taken.",
    )
    compare: ListOf[_Path] = Field(
        [], description="Other run directories to set beside this one: a control, a free run."
    )
    regions: Annotated[dict[str, Box], AfterValidator(_own_names)] = Field(
        {},
        description="Boxes to score besides the globe, north, tropics and south, as "
        "[south, north, west, east]: { europe = [35, 70, -10, 40] }.",
    )
    spin_up: Duration | None = Field(
        None,
        description="Means over time leave out this much of the run's start. Unset, it is the "
        "first third of the run, and at most 10 days.",
    )
