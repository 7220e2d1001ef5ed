"""The settings of [observations.tables]. Needs no NumPy."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from opsda.ingest.observations.tables.zones import parse_zone
from opsda.support.settings import ListOf, Section


def _zone(text: str) -> str:
    if text:
        try:
            parse_zone(text)
        except ValueError as error:
            raise ValueError(f"{text!r} {error}") from None
    return text


class TableSettings(Section):
    """What cannot be seen from a CSV file or a spreadsheet itself."""

    stations: str = Field(
        "",
        description="A table with the columns station, lat, lon and height, for reports that give "
        "only the station's name.",
    )
    columns: dict[str, str] = Field(
        {},
        description='What a column holds, by its title, as in {TL = "temperature (degC)"}. '
        '"ignore" drops a column, and "metadata" keeps it as it is.',
    )
    time_zone: Annotated[str, AfterValidator(_zone)] = Field(
        "",
        description='The zone of times that state none, such as "Africa/Nairobi" or "UTC+3". '
        "Empty means UTC.",
    )
    date_order: Literal["", "day_first", "month_first"] = Field(
        "",
        description="How to read 01/02/2024. Empty means that the file's other dates must show it.",
    )
    missing: ListOf[float] = Field(
        [],
        description="Numbers that stand for a missing value, beyond -999 and the other usual ones.",
    )
