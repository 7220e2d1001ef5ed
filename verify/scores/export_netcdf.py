"""Scores as NetCDF: arrays of field scores, maps and zonal means, and a group for each table."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from opsda.ingest.fields.grids import LatLonGrid
from opsda.support import netcdf
from opsda.verify.scores.export import FORMAT, plain_tables
from opsda.verify.scores.places import band_edges
from opsda.verify.scores.results import Maps, Results, span
from opsda.verify.scores.sample import PERSISTENCE_SCORES, SCORES
from opsda.verify.scores.sheets import Key, Mean
from opsda.verify.scores.variables import shown

_TIME = {"standard_name": "time", "units": "seconds since 1970-01-01 00:00:00"}
_PRESSURE = {"standard_name": "air_pressure", "units": "Pa", "positive": "down"}
_LAT = {"standard_name": "latitude", "units": "degrees_north"}
_LON = {"standard_name": "longitude", "units": "degrees_east"}


def write_netcdf(path: Path, results: Results) -> list[Path]:
    """Writes all scores and maps to one file, and returns its path."""
    with netcdf.create(path, "Verification scores") as file:
        file.opsda_scores_format = np.int32(FORMAT)
        if len(results.fields):
            _put_scores(file, results.fields)
        for name, maps in ("error_maps", results.errors), ("ensemble_maps", results.own):
            if maps and maps.mean.zonal:
                _put_maps(file.createGroup(name), maps)
        for name, table in plain_tables(results).items():
            if name != "scores":
                _put_table(file.createGroup(name), table)
    return [path]


def _put_scores(file: Any, table: pd.DataFrame) -> None:
    """VARIABLE_SCORE(time, stage, pressure, region). A stage is named with its lead."""
    names = table["stage"] + table["lead_hours"].map(lambda hours: f" {hours:g}h" if hours else "")
    table = table.assign(stage=names, time=_seconds(table["time"]))
    leads = table.groupby("stage")["lead_hours"].first().sort_values(kind="stable")
    axes = {
        "time": _axis(file, "time", np.unique(table["time"]), _TIME),
        "stage": _labels(file, "stage", leads.index),
        "pressure": _axis(file, "pressure", _levels(table["pressure"]), _PRESSURE),
        "region": _labels(file, "region", table["region"].unique()),
    }
    _put(file, "lead", ("stage",), leads.to_numpy(), standard_name="forecast_period", units="hours")
    for variable, rows in table.groupby("variable"):
        dimensions = [name for name in axes if name != "pressure" or rows["pressure"].any()]
        places = tuple(axes[name].get_indexer(rows[name]) for name in dimensions)
        for score in rows.reindex(columns=[*SCORES, *PERSISTENCE_SCORES]).dropna(axis=1, how="all"):
            values = np.full([len(axes[name]) for name in dimensions], np.nan)
            values[places] = rows[score]
            units = "1" if score.endswith("acc") else shown(variable).si
            _put(
                file,
                f"{variable}_{score}",
                tuple(dimensions),
                values,
                units=units,
                long_name=f"{score} of {variable.replace('_', ' ')}",
                coordinates="lead stage_name region_name",
            )


def _put_maps(group: Any, maps: Maps) -> None:
    group.period, grid = span(maps.times), maps.mean.grid
    if isinstance(grid, LatLonGrid):
        _axis(group, "lat", grid.latitudes, _LAT)
        _axis(group, "lon", grid.longitudes, _LON)
        across, more = ("lat", "lon"), {}
    else:
        group.createDimension("ncol", len(grid))
        _put(group, "lat", ("ncol",), grid.lat, **_LAT)
        _put(group, "lon", ("ncol",), grid.lon, **_LON)
        across, more = ("ncol",), {"coordinates": "lat lon"}  # type: ignore[assignment]
    edges = band_edges(grid)
    _axis(group, "band", (edges[1:] + edges[:-1]) / 2, _LAT)
    _put_means(group, maps.mean.maps, "", "map_pressure", across, more)
    _put_means(group, maps.mean.zonal, "zonal_", "zonal_pressure", ("band",), {})


def _put_means(
    group: Any,
    means: dict[Key, Mean],
    prefix: str,
    level: str,
    across: tuple[str, ...],
    more: dict[str, str],
) -> None:
    levels = _axis(group, level, _levels(key.pressure for key in means), _PRESSURE)
    shape = [len(group.dimensions[name]) for name in across]
    for quantity, variable, aloft in dict.fromkeys((*key[:2], key.pressure > 0) for key in means):
        stem = "_".join(filter(None, [variable or ("" if aloft else "surface"), quantity]))
        for statistic in Mean._fields:
            values = np.full([len(levels) if aloft else 1, *shape], np.nan, np.float32)
            for index, pressure in enumerate(levels if aloft else [0.0]):
                if found := means.get(Key(quantity, variable, pressure)):
                    values[index] = getattr(found, statistic).reshape(shape)
            dimensions, units = (level,) * aloft + across, shown(variable).si or "1"
            name = f"{stem}_{prefix}{statistic}"
            _put(group, name, dimensions, values if aloft else values[0], units=units, **more)


def _put_table(group: Any, table: pd.DataFrame) -> None:
    group.createDimension("row", len(table))
    group.comment = "Scores are in the SI unit of each row's variable."
    for name, column in table.items():
        if pd.api.types.is_datetime64_any_dtype(column):
            _put(group, name, ("row",), _seconds(column), **_TIME)
        else:
            is_number = pd.api.types.is_numeric_dtype(column)
            _put(group, name, ("row",), column.to_numpy(None if is_number else object))


def _levels(pressures: Iterable[float]) -> Any:
    return np.array(sorted({pressure for pressure in pressures if pressure}, reverse=True), float)


def _seconds(times: pd.Series) -> Any:
    return ((times - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(seconds=1)).to_numpy(float)


def _axis(group: Any, name: str, values: Any, attributes: dict[str, str]) -> pd.Index:
    if len(values):
        group.createDimension(name, len(values))
        _put(group, name, (name,), values, **attributes)
    return pd.Index(values)


def _labels(group: Any, name: str, texts: Iterable[str]) -> pd.Index:
    """CF's coordinate variables are numbers, so the texts stand beside their dimension."""
    index = pd.Index(list(texts))
    group.createDimension(name, len(index))
    _put(group, f"{name}_name", (name,), index.to_numpy(object), long_name=name)
    return index


def _put(
    group: Any, name: str, dimensions: tuple[str, ...], values: Any, **attributes: str
) -> None:
    name = re.sub(r"\W", "_", name)
    if values.dtype == object:
        variable = group.createVariable(name, str, dimensions)
    else:
        fill = np.nan if values.dtype.kind == "f" and dimensions != (name,) else None
        variable = group.createVariable(name, values.dtype, dimensions, "zlib", 1, fill_value=fill)
    variable.setncatts(attributes)
    variable[...] = values
