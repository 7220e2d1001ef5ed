"""The report's section on the bias that the run has learned of its model."""

from collections.abc import Iterator

import numpy as np

from opsda.cycle.carried.model_bias import ModelBias
from opsda.cycle.store.run import MODEL_BIAS, Run
from opsda.cycle.store.states import open_stored, read_domain
from opsda.cycle.store.summary import Summary
from opsda.state.domain import Domain
from opsda.support.arrays import Floats
from opsda.support.errors import OpsdaError
from opsda.support.times import format_duration, parse_time, stamp
from opsda.verify.report.blocks import Block, Gallery, Missing, Picture, Section
from opsda.verify.report.maps import map_figure, scale, zonal_figure
from opsda.verify.scores.places import Places, band_edges
from opsda.verify.scores.variables import NORTH, SURFACE_PRESSURE, capital, rank, shown

_TITLE = "The model's bias"
_LEVEL = 850e2
_MOST_FIELDS, _MOST_HOURS = 6, 8


def section(run: Run, summaries: list[Summary]) -> Section:
    """Maps the bias as the last of these cycles left it."""
    if not summaries or MODEL_BIAS not in summaries[-1]["files"]:
        text = "With model_bias.correct = true, the run learns its model's systematic error."
        return Section(_TITLE, [Missing(text)])
    time = parse_time(summaries[-1]["time"])
    try:
        with open_stored(run.file(time, MODEL_BIAS)) as file:
            learned = ModelBias.get(file)
        domain = read_domain(run.file(time, "analysis_mean.nc"))
    except OpsdaError as error:
        return Section(_TITLE, [Missing(str(error))])
    if not learned.by_hour:
        return Section(_TITLE, [Missing("Nothing is learned until model_bias.spin_up has passed.")])
    hours = sorted(learned.by_hour)
    names = sorted(set.intersection(*(set(learned.by_hour[hour]) for hour in hours)), key=rank)
    # (hour, column, level). The file has the correction, which has the opposite sign.
    bias = {n: -np.array([learned.by_hour[hour][n][..., 0] for hour in hours]) for n in names}
    caption = (
        f"What the model gets wrong in {format_duration(run.settings.cycle.interval)}, as learned "
        f"from {sum(learned.counts.values())} increments up to {stamp(time)}. Red is too high. "
        "It has been taken out of the backgrounds, and is known only near observations."
    )
    return Section(_TITLE, list(_blocks(domain, bias, hours, caption)))


def _blocks(
    domain: Domain, bias: dict[str, Floats], hours: list[int], caption: str
) -> Iterator[Block]:
    if not bias:
        return
    pressures = domain.levels.pressure(np.full((1, 1, 1), 1e5)).ravel()
    level = int(np.abs(pressures - _LEVEL).argmin())
    on_level, aloft = {}, [name for name in bias if bias[name].shape[2] == len(pressures)]
    for name, values in bias.items():
        title = shown(name).name + (
            f" near {pressures[level] / 100:.0f} hPa" if name in aloft else ""
        )
        on_level[name] = title, values[..., level if name in aloft else 0] * shown(name).factor
    means = [
        _map(domain, name, f"Bias of {title}", values.mean(axis=0))
        for name, (title, values) in list(on_level.items())[:_MOST_FIELDS]
    ]
    zonal = [_zonal(domain, name, pressures, bias[name]) for name in aloft if name != NORTH]
    yield Gallery(means + zonal[:3], caption)
    if len(hours) > 1:
        name = SURFACE_PRESSURE if SURFACE_PRESSURE in bias else next(iter(bias))
        (title, values), step = on_level[name], -(-len(hours) // _MOST_HOURS)
        pictures = [
            _map(domain, name, f"{capital(title)} at {hour:02}Z", own, values)
            for hour, own in list(zip(hours, values, strict=True))[::step]
        ]
        text = (
            "The bias at each hour of the day. A pattern that travels westward is a missing tide."
        )
        yield Gallery(pictures, text, 2)


def _map(domain: Domain, name: str, title: str, values: Floats, *alike: Floats) -> Picture:
    limits, unit = scale(values, *alike, centre=0), shown(name).unit
    return Picture.of(map_figure(domain.grid, values, title, unit, diverging=True, limits=limits))


def _zonal(domain: Domain, name: str, pressures: Floats, values: Floats) -> Picture:
    how, average = shown(name), Places({"all": (-90, 90, 0, 360)}).averager(domain.grid)
    means = average(list(values.mean(axis=0).T * how.factor))[1].T
    edges, title = band_edges(domain.grid), f"Zonal mean bias, {how.name}"
    return Picture.of(zonal_figure(edges, list(pressures / 100), means, title, how.unit, 0))
