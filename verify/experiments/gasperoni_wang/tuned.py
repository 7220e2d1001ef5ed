"""Analyses under the Gaspari–Cohn width that the table of lead zero suggests."""

from dataclasses import replace
from typing import Any

import numpy as np

from opsda.impact.confidence import Table, band_of
from opsda.impact.tuning import horizontal_width
from opsda.letkf.localization import Localization
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats
from opsda.verify.experiments.gasperoni_wang import skill
from opsda.verify.experiments.gasperoni_wang.simulation import (
    SINGLE_INNOVATION,
    SINGLE_SITE,
    Case,
    Simulation,
)
from opsda.verify.experiments.gasperoni_wang.twin import LOCALIZATION, Twin, scored

_EVERY = 3
"""One in this many of the scoring cycles is analysed again."""


def single_observation(
    twin: Twin, simulation: Simulation, table: Table, lat: float
) -> dict[str, Any]:
    """How well the table explains one observation's impact, under each width in the analysis."""
    site = np.array([SINGLE_SITE[0]]), np.array([lat])
    around, found = skill.envelopes(table, site[1]), {}
    for name, localization in _widths(table, [int(band_of(site[1])[0])]).items():
        estimates, actuals = [], []
        for case in simulation.scoring[::_EVERY]:
            value = twin.observe(case.background, *site).mean(1) + SINGLE_INNOVATION
            analysis, analysed = twin.analyse(case.background, *site, value, 1, localization)
            errors, members = _errors(simulation, case, analysis), scored([analysis])[0]
            estimates.append(
                skill.estimated(twin, analysed, analysed.sites, around, members, errors)
            )
            actuals.append(skill.actual(errors))
        found[name] = {
            "cutoff_km": localization.horizontal_reach / 1000,
            "relative_error": skill.relative_error(twin, np.array(estimates), np.array(actuals)),
        }
    return found


def all_observations(twin: Twin, simulation: Simulation, table: Table) -> dict[str, Any]:
    """The analysis's RMS error in each field, from the same backgrounds and observations."""
    found = {}
    for name, localization in _widths(table).items():
        squares = []
        for case in simulation.scoring[::_EVERY]:
            predicted = twin.observe(case.background, twin.lon, twin.lat).mean(1)
            values = predicted + case.forecast.analysed.innovation
            analysis, _ = twin.analyse(
                case.background, twin.lon, twin.lat, values, localization=localization
            )
            errors = _errors(simulation, case, analysis)[1]
            squares.append(np.average(errors**2, -1, twin.domain.grid.area))
        found[name] = {
            "cutoff_km": localization.horizontal_reach / 1000,
            "error": np.sqrt(np.mean(squares, 0)),
        }
    return found


def _widths(table: Table, *bands: list[int]) -> dict[str, Localization]:
    width = horizontal_width(table, *bands) or LOCALIZATION.horizontal
    return {"paper": LOCALIZATION, "tuned": replace(LOCALIZATION, horizontal=width)}


def _errors(simulation: Simulation, case: Case, analysis: Ensemble) -> Floats:
    """([background, analysis], field, column)."""
    means = scored([case.background.mean(), analysis.mean()]).astype(float)
    return (means - scored([simulation.truths[case.cycle]]))[..., 0]
