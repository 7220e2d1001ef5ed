"""What needs no reference: the spread, the increment and the inflation, on pressure levels."""

import numpy as np

from opsda.verify.scores.fields import Comparison
from opsda.verify.scores.places import Places
from opsda.verify.scores.sheets import Key, Sheets
from opsda.verify.scores.states import INFLATION, SPREAD, State
from opsda.verify.scores.variables import HEIGHT, MAP_LEVELS, NO_LEVEL, STANDARD_LEVELS

COLUMNS = "quantity", "variable", "pressure", "region", "mean", "rms"
_MAPPED = "increment", "inflated spread", "inflation"


def describe(background: State, analysis: State, places: Places) -> Comparison:
    """Averages and maps them. The inflated spread is the background's as the filter saw it."""
    result, averager = Comparison(Sheets(analysis.grid)), places.averager(analysis.grid)
    for state in background, analysis:
        state.prepare(STANDARD_LEVELS)
    for pressure in (*STANDARD_LEVELS, NO_LEVEL):
        before, after = background.level(pressure), analysis.level(pressure)
        layers = {Key("inflation", "", pressure): before[INFLATION]}
        for name in (name for name in after if name in before and not name.endswith(SPREAD)):
            layers[Key("increment", name, pressure)] = after[name] - before[name]
            if (spread := before.get(name + SPREAD)) is not None:
                layers[Key("background spread", name, pressure)] = spread
                layers[Key("inflated spread", name, pressure)] = spread * before[INFLATION] ** 0.5
                layers[Key("analysis spread", name, pressure)] = after[name + SPREAD]
        values = [layer.astype(np.float64) for layer in layers.values()]
        means, zonal_means = averager(values)
        squares, zonal_squares = averager([layer**2 for layer in values])
        for index, key in enumerate(layers):
            found = zip(averager.regions, means[:, index], squares[:, index], strict=True)
            result.rows += [(*key, region, m, s**0.5) for region, m, s in found if m == m]
            if key.quantity in _MAPPED and np.isfinite(zonal_means[:, index]).any():
                result.sheets.zonal[key] = np.array(
                    [zonal_means[:, index], zonal_squares[:, index]]
                )
                if pressure in (*MAP_LEVELS, NO_LEVEL):
                    result.sheets.maps[key] = layers[key]
    result.sheets.maps[Key("analysis", HEIGHT, 500e2)] = analysis.level(500e2)[HEIGHT]
    return result
