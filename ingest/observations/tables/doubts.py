"""Misunderstandings of a table that show only in a whole column."""

from typing import Any

import numpy as np

from opsda.ingest.grouping import seen_from_afar
from opsda.ingest.observations import measured
from opsda.ingest.observations.derive import standard_pressure
from opsda.ingest.observations.tables.header import SETTING
from opsda.ingest.observations.tables.table import Table
from opsda.ingest.observations.tables.titles import NUMBER, TEXT, UNKNOWN
from opsda.ingest.observations.tables.vocabulary import METADATA
from opsda.obs.observations import QC, SURFACE_PLATFORMS, Observations, Variable
from opsda.support.arrays import Texts

_NO_SURFACE_WIND = (99, 99.9)  # aloft, these are speeds
_MOST_SPECIFIC = 0.05  # kg/kg


def mend(table: Table, values: dict[str, Any], platform: Texts) -> None:
    """Mends or rejects, in place, the humidities and wind speeds that `read_values` has found."""
    value, name = values["value"], values["name"]
    no_speed = (name == measured.WIND_SPEED) & np.isin(value, _NO_SURFACE_WIND)
    value[no_speed & np.isin(platform, SURFACE_PLATFORMS)[values["row"]]] = np.nan

    relative = (name == measured.RELATIVE_HUMIDITY) & ~np.isnan(value)
    largest = value[relative].max(initial=0)
    if 0 < largest <= _MOST_SPECIFIC:
        values["qc"][relative] = QC.PHYSICAL_RANGE
        table.notes.append("the relative humidities look like specific ones, and are not used")
    elif 0 < largest <= 1.05:  # a spreadsheet stores the 80% that it shows as 0.8
        value[relative] *= 100
        values["error"][relative] *= 100
        table.remarks.append("no relative humidity is above 1, so they are taken as fractions")

    specific = values["variable"] == Variable.SPECIFIC_HUMIDITY
    column = table.header.find("specific_humidity")
    if column and not column.unit and specific.any() and not (value[specific] % 1).any():
        value[specific] = np.nan
        table.notes.append(
            f"{table.header.place}: {column.title!r} holds whole numbers, so it is not used as "
            f"specific humidity; say what it is in {SETTING}"
        )


def reduced_to_sea_level(table: Table, o: Observations) -> list[str]:
    """Warns if a column that is only called "pressure" seems to hold that at sea level."""
    column = table.header.find("pressure")
    high = (o.variable == Variable.SURFACE_PRESSURE) & (o.height > 300) & o.ok
    if column is None or table.header.has("value") or not high.any():
        return []
    if np.median(o.value[high] / standard_pressure(o.height[high])) < 1.04:
        return []
    return [
        f"{table.header.place}: {column.title!r} is taken as station pressure, but is high for the "
        f'stations\' heights; if it is reduced, call it "sea_level_pressure" in {SETTING}'
    ]


def unused_columns(table: Table, o: Observations) -> list[str]:
    """Names the columns that nothing will read, since one may have been meant as a value."""
    unknown = [
        column.title
        for column in table.header.all(METADATA)
        if column.rank == UNKNOWN and column.unit.lower() not in (TEXT, NUMBER)
    ]
    if not unknown or seen_from_afar(o).any():
        return []
    return [f"{table.header.place}: columns not used: {', '.join(unknown[:10])}"]
