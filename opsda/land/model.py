"""A small soil-water model: infiltration, evaporation, and Darcy flow between layers.

Conductivity and suction are powers of the saturation (Campbell 1974), with the values for loam of
Clapp and Hornberger (1978). Each transfer takes no more than one layer has or the next can hold,
so water is conserved and stays within its bounds at any thickness.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from opsda.land.grid import Soil
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats
from opsda.support.times import HOUR

FIELD = "soil_moisture"
EXPONENT = 5.39
CONDUCTIVITY = 6.95e-6 * 3600
"""Metres an hour, when saturated."""
SUCTION = 0.478
EVAPORATION = 3e-3 / 24
"""Metres an hour from moist soil, drawn through roots that thin out over `ROOT_DEPTH`."""
ROOT_DEPTH = 0.3
_WILTING, _UNSTRESSED = 0.25, 0.7


@dataclass(frozen=True, eq=False)
class SoilModel:
    """The built-in model of the water in the soil."""

    soil: Soil
    rain: Callable[[datetime, int], Floats]
    """(cell, member), metres in the hour that starts then."""

    def forecast(self, start: Ensemble, times: Sequence[datetime]) -> Iterator[Ensemble]:
        """See `opsda.models.interface.Model`."""
        layers, now = np.array(np.moveaxis(start[FIELD], 1, 0), np.float64, order="C"), start.time
        for time in times:
            while now < time:
                self.step(layers, self.rain(now, start.members))
                now += HOUR
            moisture = np.array(np.moveaxis(layers, 0, 1), start[FIELD].dtype, order="C")
            yield Ensemble(time, {FIELD: moisture})

    def step(self, layers: Floats, rain: Floats) -> Floats:
        """One hour for (layer, cell, member), in place. Returns the metres of water that left."""
        depths, thickness = self.soil.grid.depths, self.soil.grid.thickness
        lower, upper = self.soil.lower.T[..., None], self.soil.upper.T[..., None]
        roots = -np.diff(np.exp(-depths / ROOT_DEPTH))

        def room(layer: int) -> Floats:
            return ((upper[layer] - layers[layer]) * thickness[layer]).clip(0)

        def stock(layer: int) -> Floats:
            return ((layers[layer] - lower[layer]) * thickness[layer]).clip(0)

        soaked = np.minimum(rain, room(0))
        layers[0] += soaked / thickness[0]
        left = rain - soaked
        for layer, share in enumerate(roots / roots.sum()):
            supply = (layers[layer] / upper[layer] - _WILTING) / (_UNSTRESSED - _WILTING)
            evaporated = np.minimum(EVAPORATION * share * supply.clip(0, 1), stock(layer))
            layers[layer] -= evaporated / thickness[layer]
            down = np.minimum(self._flow(layers, layer), stock(layer))
            if layer + 1 < len(layers):
                down = down.clip(-np.minimum(room(layer), stock(layer + 1)), room(layer + 1))
                layers[layer + 1] += down / thickness[layer + 1]
            layers[layer] -= down / thickness[layer]
            left += evaporated
        return left + down

    def _flow(self, layers: Floats, layer: int) -> Floats:
        """Down through the bottom of a layer in an hour, implicit in the two layers that meet."""
        pair = [layer, min(layer + 1, len(layers) - 1)]
        porosity, thickness = self.soil.upper.T[pair, :, None], self.soil.grid.thickness[pair]
        above, below = (layers[pair] / porosity).clip(1e-3, 1)
        wetness = (above + below) / 2
        power = wetness ** (EXPONENT + 2)
        draining = CONDUCTIVITY * power**2 / wetness
        exchange = EXPONENT * CONDUCTIVITY * SUCTION * power / thickness.mean()
        capacity = porosity * thickness[:, None, None]
        stiffness = exchange * (1 / capacity[0] + 1 / capacity[1]) * (pair[0] < pair[1])
        stiffness += (EXPONENT + 1.5) * draining / wetness / capacity[0]
        return (draining + exchange * (above - below)) / (1 + stiffness)
