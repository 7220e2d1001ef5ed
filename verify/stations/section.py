"""The report's section on the stations: maps, and a table that can be sorted and searched."""

from collections.abc import Callable, Iterable, Iterator

import pandas as pd

from opsda.verify.report import maps
from opsda.verify.report.blocks import Block, Gallery, Listing, Missing, Picture, Section, Text
from opsda.verify.report.style import BLUE, GREEN, ORANGE, PURPLE, VERMILION
from opsda.verify.scores.results import select
from opsda.verify.scores.variables import SEA_LEVEL_PRESSURE, SURFACE_PRESSURE, capital, shown
from opsda.verify.stations.history import History
from opsda.verify.stations.listing import station_table, text_table

_TITLE = "Stations"
_MOST_ROWS = 60_000
_LOOKS = (
    ("no diagnosis", ("",), "#b8b8b8", "o"),
    ("rejected", ("rejected",), ORANGE, "x"),
    ("silent", ("silent",), BLUE, "s"),
    ("wind", ("direction", "speed"), GREEN, "^"),
    ("bias or height", ("height", "bias"), VERMILION, "o"),
    ("stuck or erratic", ("stuck", "erratic"), PURPLE, "D"),
)


def section(
    history: History, draw: Callable[[pd.DataFrame], Iterable[Picture]] | None = None
) -> Section:
    """Shows each station's fit and diagnosis. `draw` makes other maps of them than the usual."""
    if (table := station_table(history)).empty:
        return Section(_TITLE, [Missing("Observations that name their station would fill this.")])
    caption = "Each station and variable, worst first"
    if len(table) > _MOST_ROWS:
        caption += f": {_MOST_ROWS:,} of {len(table):,}. opsda stations --output writes them all"
    text = text_table(table.head(_MOST_ROWS), caption)
    blocks: list[Block] = [
        Gallery(
            list(draw(table)) if draw else [_faults(table), *_barometers(table)],
            "Each station stands at its last position. O−B is after the correction of its bias.",
        ),
        Text(
            "The misfit is the size of the recent departures before any correction, as a multiple "
            "of what the spread and the observation's error predict. A negative impact is good."
        ),
        Listing(text.header, text.rows, caption, text.left),
        *map(Text, history.notes),
    ]
    stations = _stations(table)
    faulty = (stations["fault"] != "").sum()
    finding = f"Stations with a diagnosis: {faulty:,} of {len(stations):,}. See opsda stations."
    return Section(_TITLE, blocks, [finding] if faulty else [])


def _stations(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each station: its worst with a diagnosis, if it has one."""
    diagnosed_first = table.sort_values("fault", key=lambda fault: fault == "", kind="stable")
    return diagnosed_first.drop_duplicates(["platform", "station"])


def _faults(table: pd.DataFrame) -> Picture:
    stations = _stations(table)
    figure, axes = maps.world(f"Diagnoses of {len(stations):,} stations")
    for label, faults, colour, marker in _LOOKS:
        if len(own := select(stations, fault=faults)):
            size = 2.6 if len(own) < 200 else 1.6
            lon = maps.longitudes(own["lon"])
            look = {"ms": size, "mew": 0.5 if marker == "x" else 0, "zorder": 4}
            axes.plot(lon, own["lat"], marker, color=colour, label=label, **look)  # type: ignore[arg-type]
    maps.map_legend(figure, 3)
    return Picture.of(figure)


def _barometers(table: pd.DataFrame) -> Iterator[Picture]:
    """The pressure's mean departure and learned bias, or else those of the commonest variable."""
    rows = select(table, variable=(SURFACE_PRESSURE, SEA_LEVEL_PRESSURE))
    rows = rows if len(rows) else select(table, variable=table["variable"].mode()[0])
    how = shown(rows["variable"].mode()[0])
    for title, column in ("mean O−B", "ombg_mean"), ("learned bias", "bias"):
        own = rows[rows[column].abs() > 0].sort_values(column, key=abs)
        if len(own):
            points = (
                own["lon"].to_numpy(),
                own["lat"].to_numpy(),
                own[column].to_numpy() * how.factor,
            )
            figure = maps.dot_figure(*points, capital(f"{title}, {how.name}"), how.unit)
            yield Picture.of(figure)
