"""A land run's scores as tables: for people in percent by volume, and for programs in SI units."""

from collections.abc import Iterator
from itertools import pairwise

import pandas as pd

from opsda.land.grid import LandGrid
from opsda.support.times import stamp
from opsda.verify.land.scores import LandScores
from opsda.verify.scores.results import span
from opsda.verify.scores.tables import TextTable

UNIT = "% by volume"
_FIELD = {"bias": "bias", "rmsd": "RMSD", "ubrmsd": "unbiased RMSD", "spread": "spread"}
_OBSERVED = {"ombg_mean": "O-B mean", "ombg_rms": "O-B rms", "oman_rms": "O-A rms"}
_OBSERVED |= {"spread": "spread", "error": "error"}


def layer_names(grid: LandGrid) -> list[str]:
    """Names each layer by its depths."""
    return [f"{100 * top:.4g}–{100 * bottom:.4g} cm" for top, bottom in pairwise(grid.depths)]


def text_tables(scores: LandScores, by_time: bool = False) -> Iterator[TextTable]:
    """Yields the scores against the reference and against the observations, where there are any."""
    when = ["time"] if by_time else []
    for title, source, table, keys, numbers in (
        (
            "Soil moisture less the reference's",
            scores.fields,
            scores.fields if by_time else scores.field_means,
            ["layer", "run", "stage"],
            _FIELD,
        ),
        (
            "Observations less the model",
            scores.observed,
            scores.departures(*when),
            ["layer", "platform", "run", "use"],
            _OBSERVED,
        ),
    ):
        if len(table):
            times = (source if by_time else scores.period.settled(source))["time"].unique()
            heading = f"{title}, {UNIT}, {span(times)}"
            yield _text(heading, scores.grid, table, when + keys, numbers)


def plain_tables(scores: LandScores) -> dict[str, pd.DataFrame]:
    """Gives `scores` and each other table that has rows, with each layer's depths in metres."""
    order = ["time", "run", "stage", "layer", "cells", "bias", "rmsd", "spread"]
    tables = {
        "scores": scores.fields.reindex(columns=order),
        "means": scores.field_means,
        "observations": scores.departures(),
        "observations_by_time": scores.departures("time"),
    }
    depths = dict(enumerate(scores.grid.depths.round(6)))
    return {
        name: table.assign(top=(table["layer"] - 1).map(depths), bottom=table["layer"].map(depths))
        for name, table in tables.items()
        if len(table) or name == "scores"
    }


def _text(
    title: str, grid: LandGrid, table: pd.DataFrame, keys: list[str], numbers: dict[str, str]
) -> TextTable:
    keys = [key for key in keys if key != "run" or table["run"].nunique() > 1]
    table = table.sort_values([key for key in ("time", "layer") if key in keys], kind="stable")
    names = dict(enumerate(layer_names(grid), 1))
    words = {"layer": names.get, "time": stamp}
    columns = {key: table[key].map(words.get(key, str)) for key in keys}
    if "count" in table:
        columns["count"] = table["count"].map("{:,}".format)
    for name in filter(table.__contains__, numbers):
        columns[numbers[name]] = (100 * table[name]).map("{:z.2f}".format)
    return TextTable(title, list(columns), pd.DataFrame(columns).to_numpy().tolist(), len(keys))
