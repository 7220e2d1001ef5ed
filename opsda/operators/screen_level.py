"""H for the air at a surface station, from a model's own values at 2 m and 10 m."""

from collections.abc import Iterator

import numpy as np

from opsda.grids.mesh import Stencil
from opsda.obs.observations import Variable
from opsda.physics import virtual_temperature
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats, Ints, Mask

_LAPSE_RATE = 0.0065  # K/m, the standard atmosphere's


def predict_screen_level(
    ensemble: Ensemble, variable: Ints, stencil: Stencil, wind_weights: Floats, rise: Floats
) -> Iterator[tuple[Mask, Floats]]:
    """Yields the rows that the ensemble has such a field for, and H of each member there.

    `rise` is each station's height above the model's ground, and NaN for a value aloft.
    Temperature is carried over that height. Humidity and wind are taken as they are.
    """
    at_station = np.isfinite(rise) & stencil.found
    if not at_station.any():
        return

    def rows_of(*variables: Variable) -> Mask:
        return at_station & np.isin(variable, variables)

    def blend(name: str, rows: Mask, weights: Floats = stencil.weights) -> Floats:
        nodes = ensemble[name][stencil.nodes[rows], 0]
        return np.asarray((nodes * weights[rows, :, None]).sum(axis=1))

    def temperature(rows: Mask) -> Floats:
        return blend("temperature_2m", rows) - _LAPSE_RATE * rise[rows, None]

    held = ensemble.fields.keys()
    if "temperature_2m" in held:
        rows = rows_of(Variable.TEMPERATURE)
        yield rows, temperature(rows)
    if "specific_humidity_2m" in held:
        rows = rows_of(Variable.SPECIFIC_HUMIDITY)
        yield rows, blend("specific_humidity_2m", rows)
    if {"temperature_2m", "specific_humidity_2m"} <= held:
        rows = rows_of(Variable.VIRTUAL_TEMPERATURE)
        yield rows, virtual_temperature(temperature(rows), blend("specific_humidity_2m", rows))
    if {"eastward_wind_10m", "northward_wind_10m"} <= held:
        rows = rows_of(Variable.EASTWARD_WIND, Variable.NORTHWARD_WIND)
        eastward = blend("eastward_wind_10m", rows, wind_weights[:, 0])
        yield rows, eastward + blend("northward_wind_10m", rows, wind_weights[:, 1])
