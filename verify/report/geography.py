"""The report's maps and zonal means."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from opsda.support.arrays import Floats
from opsda.support.times import stamp
from opsda.verify.report.blocks import Block, Gallery, Missing, Picture, Section
from opsda.verify.report.errors import NO_REFERENCE
from opsda.verify.report.maps import map_figure, scale, zonal_figure
from opsda.verify.scores.contents import OTHER
from opsda.verify.scores.places import AnyGrid, band_edges
from opsda.verify.scores.results import Maps, Results, span
from opsda.verify.scores.sheets import Key
from opsda.verify.scores.variables import (
    EAST,
    HEIGHT,
    NORTH,
    SURFACE_PRESSURE,
    TEMPERATURE,
    capital,
    rank,
    shown,
)

Panel = tuple[str, AnyGrid, Floats]
_LOW = 925e2
_NO_CYCLE = "The first analysis will fill this."


def first_section(results: Results) -> Section:
    """Maps the first cycle's increment between the errors before and after it."""
    return Section("The first cycle", list(_first_cycle(results)) or [Missing(_NO_CYCLE)])


def error_section(results: Results) -> Section:
    """Maps the mean error beside the spread."""
    blocks = list(_error_and_spread(results)) if results.own or results.errors else []
    blocks += [] if results.errors else [Missing(f"There are no maps of the error. {NO_REFERENCE}")]
    return Section("Maps of error and spread", blocks)


def increment_section(results: Results) -> Section:
    """Maps the mean increment and inflation."""
    return Section("Increments and inflation", list(_increments(results)) or [Missing(_NO_CYCLE)])


def height_section(results: Results) -> Section:
    """Maps the last analysis beside the reference and the other runs."""
    return Section("Height at 500 hPa", list(_heights(results)) or [Missing(_NO_CYCLE)])


def _row(panels: list[Panel], variable: str, **how: Any) -> list[Picture]:
    """Maps on one scale."""
    unit, factor = shown(variable).unit or "factor on the variance", shown(variable).factor
    limits = scale(*(values * factor for *_, values in panels), **how)
    return [
        Picture.of(
            map_figure(
                grid,
                values * factor,
                capital(title),
                unit,
                diverging="centre" in how,
                limits=limits,
            )
        )
        for title, grid, values in panels
    ]


def _level(maps: Mapping[Key, Any], quantity: str, variable: str, wanted: float) -> float | None:
    have = [key.pressure for key in maps if key[:2] == (quantity, variable)]
    return min(have, key=lambda pressure: abs(pressure - wanted), default=None)


def _first_cycle(results: Results) -> Iterator[Block]:
    if not (results.own and results.own.first):
        return
    (time, own), errors = results.own.first, results.errors and results.errors.first
    found = errors[1] if errors and errors[0] == time else None
    pictures = []
    for variable in (EAST, NORTH) if found else (EAST, NORTH, TEMPERATURE):
        panels = [
            (
                f"{quantity}, {shown(variable).at(level)}",
                sheets.grid,
                sheets.maps[Key(quantity, variable, level)],
            )
            for quantity, sheets in (
                ("background error", found),
                ("increment", own),
                ("analysis error", found),
            )
            if sheets and (level := _level(sheets.maps, quantity, variable, _LOW)) is not None
        ]
        pictures += _row(panels, variable, centre=0)
    yield Gallery(
        pictures,
        f"At {stamp(time)}. The increment is the analysis minus the background: it should have the "
        "opposite sign to the background's error. Grey is below the ground, or without data.",
    )


def _means(
    maps: Maps | None, quantity: str, variable: str, wanted: float, rms: bool, words: str
) -> list[Panel]:
    means = maps.mean.maps if maps else {}
    if not maps or (level := _level(means, quantity, variable, wanted)) is None:
        return []
    title = f"{words}, {shown(variable).at(level)}".rstrip()
    return [
        (
            title if level or variable else f"{words} at the surface",
            maps.mean.grid,
            means[Key(quantity, variable, level)][rms],
        )
    ]


def _zonal(maps: Maps | None, quantity: str, variable: str, rms: bool, words: str) -> list[Picture]:
    means = maps.mean.zonal if maps else {}
    keys = sorted(key for key in means if key[:2] == (quantity, variable) and key.pressure)
    if not maps or len(keys) < 2:
        return []
    how, centre = shown(variable), None if rms else 0 if variable else 1
    values = np.array([means[key][rms] for key in keys]) * how.factor
    title, unit = f"{words}, {how.name}".rstrip(", "), how.unit or "factor on the variance"
    levels = [key.pressure / 100 for key in keys]
    return [
        Picture.of(zonal_figure(band_edges(maps.mean.grid), levels, values, title, unit, centre))
    ]


def _mapped(errors: Maps | None) -> list[str]:
    """Wind and temperature, or else the first two variables that the reference has."""
    have = {key.variable for key in errors.mean.maps} if errors else set()
    usual = [name for name in (EAST, TEMPERATURE) if name in have or not have]
    return usual or sorted(have, key=rank)[:2]


def _error_and_spread(results: Results) -> Iterator[Block]:
    errors, own, pictures = results.errors, results.own, []
    mapped = _mapped(errors)
    for variable in mapped:
        panels = _means(errors, "background error", variable, _LOW, True, "Background RMSD")
        panels += _means(own, "inflated spread", variable, _LOW, True, "Inflated spread")
        if len(panels) == 1:  # a diagnosed field has no stored spread
            panels += _means(errors, "analysis error", variable, _LOW, True, "Analysis RMSD")
        pictures += _row(panels, variable)
        bias = _means(errors, "analysis error", variable, _LOW, False, "Analysis bias")
        pictures += _row(bias, variable, centre=0)
        pictures += (
            []
            if errors
            else _zonal(own, "inflated spread", variable, True, "Zonal inflated spread")
        )
    when = span((errors or own).times)  # type: ignore[union-attr]
    yield Gallery(
        pictures,
        f"Over {when}. The inflated spread is the background's as the filter saw it. It should "
        "be large where the error is.",
        3 if errors else 2,
    )
    if errors:
        zonal = []
        for variable in mapped:
            zonal += _zonal(errors, "analysis error", variable, True, "Analysis RMSD")
            zonal += _zonal(own, "inflated spread", variable, True, "Inflated spread")
            zonal += _zonal(errors, "analysis error", variable, False, "Analysis bias")
        yield Gallery(zonal, "Zonal means over the same times.")


def _increments(results: Results) -> Iterator[Block]:
    if not (own := results.own):
        return
    pictures = []
    for variable in TEMPERATURE, SURFACE_PRESSURE:
        pictures += _row(
            _means(own, "increment", variable, 500e2, False, "Mean increment"), variable, centre=0
        )
    pictures += _zonal(own, "increment", TEMPERATURE, False, "Zonal mean increment")
    panels = [
        p for level in (500e2, 0) for p in _means(own, "inflation", "", level, False, "Inflation")
    ]
    pictures += _row(panels, "", centre=1) + _zonal(
        own, "inflation", "", False, "Zonal mean inflation"
    )
    yield Gallery(
        pictures,
        f"Means over {span(own.times)}. An increment that does not average out points to a bias "
        "of the model or of the observations.",
    )


def _heights(results: Results) -> Iterator[Block]:
    if not (results.own and results.own.last):
        return
    time = results.own.last[0]
    sources = [
        ("Analysis", results.own, "analysis"),
        (results.reference, results.errors, "reference"),
    ]
    sources += [(beside.label, beside.height, "analysis") for beside in results.beside]
    panels = [
        (f"{name}, {stamp(maps.last[0])}", maps.last[1].grid, maps.last[1].maps[key])
        for name, maps, quantity in sources
        if maps and maps.last and (key := Key(quantity, HEIGHT, 500e2)) in maps.last[1].maps
    ]
    yield Gallery(
        _row(panels, HEIGHT, from_zero=False),
        f"The ensemble mean of the last cycle, {stamp(time)}.",
    )
    sources = [("Analysis", results.errors, "analysis error")]
    sources += [(beside.label, beside.maps, f"{OTHER}analysis error") for beside in results.beside]
    panels = [
        (f"{name} minus {results.reference}", maps.mean.grid, maps.mean.maps[key].mean)
        for name, maps, quantity in sources
        if maps and (key := Key(quantity, HEIGHT, 500e2)) in maps.mean.maps
    ]
    if panels and results.errors:
        yield Gallery(_row(panels, HEIGHT, centre=0), f"Means over {span(results.errors.times)}.")
    else:
        yield Missing(f"There is no reference for the height. {NO_REFERENCE}")
    if not any(beside.is_free for beside in results.beside):
        yield Missing(
            'A free run would stand beside these: make one with observations.monitor = ["all"], '
            "and name it in verify.compare."
        )
