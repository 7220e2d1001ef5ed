"""From the simulation to the numbers that are printed and drawn."""

from typing import Any

import numpy as np

from opsda.impact.confidence import CELLS, Table
from opsda.support.terminal import Progress
from opsda.verify.experiments.gasperoni_wang import skill, tables, tuned
from opsda.verify.experiments.gasperoni_wang.simulation import SINGLE_SITE, Simulation
from opsda.verify.experiments.gasperoni_wang.twin import DAYS, GROUPS, MEMBERS, SCORED, Twin

_OTHER_GROUPS = (2, MEMBERS), (GROUPS, MEMBERS // 2)
"""Numbers and sizes of groups, as in the paper's figures 2 and 3."""


def score(twin: Twin, simulation: Simulation, progress: Progress) -> dict[str, Any]:
    """Trains a table for each lead, and scores each localization."""
    days, groupings = [], []
    for day in range(DAYS + 1):
        progress("training and scoring", day / (DAYS + 1))
        table = tables.trained(twin, simulation.training, day)
        days.append(_day(twin, simulation, day, table))
        if day == 0:
            widths = {
                "midlatitude": tuned.single_observation(twin, simulation, table, SINGLE_SITE[1]),
                "equator": tuned.single_observation(twin, simulation, table, 0),
                "all": tuned.all_observations(twin, simulation, table),
            }
        if day in (0, 2):
            others = {g: tables.trained(twin, simulation.training, day, *g) for g in _OTHER_GROUPS}
            groupings += [
                {"day": day, "groups": groups, "members": size, **_cut(each)}
                for (groups, size), each in ({(GROUPS, MEMBERS): table} | others).items()
            ]
    return {"days": days, "groupings": groupings, "tuned": widths}


def _day(twin: Twin, simulation: Simulation, day: int, table: Table) -> dict[str, Any]:
    every = skill.maps(twin, simulation.scoring, day, skill.envelopes(table, twin.lat))
    around = skill.envelopes(table, np.array([SINGLE_SITE[1]]))
    single = skill.maps(twin, simulation.single, day, around)
    lat, truth = np.abs(twin.domain.grid.lat), every["actual"]
    zones = {"global": lat <= 90, "midlatitudes": (lat >= 30) & (lat <= 70), "tropics": lat <= 20}
    errors = np.array([case.errors[1, day] for case in simulation.scoring])
    spread = np.array([case.forecast.members[day].var(-1, ddof=1) for case in simulation.scoring])
    return {
        **tables.shape(table),
        "reach_km": table.reach / 1000,
        "envelopes": [tables.envelope(table, field).round(3) for field in SCORED],
        "error": np.sqrt(np.average((errors**2).mean(0), -1, twin.domain.grid.area)),
        "spread": np.sqrt(np.average(spread.mean(0), -1, twin.domain.grid.area)),
        "skill": {
            zone: {name: skill.skill(twin, every[name], truth, where) for name in skill.METHODS}
            for zone, where in zones.items()
        },
        "skill_error": {n: skill.skill_error(twin, every[n], truth) for n in skill.METHODS},
        "single": {
            name: skill.relative_error(twin, single[name], single["actual"])
            for name in skill.METHODS
        },
        "single_maps": {name: values[0, 0].round(5) for name, values in single.items()},
    }


def _cut(table: Table) -> dict[str, Any]:
    """From west to east through the observation."""
    alpha = tables.envelope(table, SCORED[0])
    return {"peak": alpha.max(), "east_km": table.offsets / 1000, "alpha": alpha[CELLS // 2]}
