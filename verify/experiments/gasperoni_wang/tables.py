"""The confidence tables of the training cycles, and the shape of what they hold."""

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from opsda.impact.confidence import RISES, Table, band_of
from opsda.impact.training import train
from opsda.obs.observations import Variable
from opsda.state.ensemble import ATMOSPHERE, Ensemble
from opsda.support.arrays import Floats
from opsda.verify.experiments.gasperoni_wang.simulation import SINGLE_SITE, Forecast
from opsda.verify.experiments.gasperoni_wang.twin import GROUPS, MEMBERS, SCORED, START, Twin

_REACH, _GROWTH = 8000e3, 2000e3
"""Metres: the table's reach at lead zero, and what a day adds."""


def trained(
    twin: Twin, cycles: list[list[Forecast]], day: int, groups: int = GROUPS, size: int = MEMBERS
) -> Table:
    """From the first `size` members of the first `groups` groups."""
    table = Table.empty(_REACH + day * _GROWTH)
    chosen = np.arange(GROUPS * MEMBERS).reshape(GROUPS, MEMBERS)[:groups, :size]
    for forecasts in cycles:
        perturbations = np.hstack([forecast.analysed.perturbations for forecast in forecasts])
        members = np.concatenate([forecast.members[day] for forecast in forecasts], -1)
        fields = Ensemble(START, dict(zip(SCORED, members[:, :, None], strict=True)))
        sites, variable = forecasts[0].analysed.sites, np.full(len(twin.lat), Variable.TEMPERATURE)
        train(table, sites, variable, perturbations, twin.scored_points, fields, chosen)
    return table


def envelope(table: Table, field: str, lat: float = SINGLE_SITE[1]) -> Floats:
    """(north, east): α of this field, around an observation at this latitude."""
    mean = table.mean(int(band_of(np.array(lat))), Variable.TEMPERATURE)
    return mean[RISES // 2, ..., list(ATMOSPHERE).index(field)]


def shape(table: Table) -> dict[str, float]:
    """The peak of temperature's α, and the centre and size of where it is above half of that."""
    fine = np.linspace(-table.reach, table.reach, 257)
    north, east = np.meshgrid(fine, fine, indexing="ij")
    alpha = RegularGridInterpolator([table.offsets] * 2, envelope(table, SCORED[0]))((north, east))
    core = alpha * (alpha > alpha.max() / 2)
    return {
        "peak": float(alpha.max()),
        "east_km": float((core * east).sum() / (core.sum() or 1) / 1000),
        "radius_km": float(np.sqrt(np.count_nonzero(core) / np.pi) * (fine[1] - fine[0]) / 1000),
    }
