"""Estimated against actual impact, at each grid point, by the paper's skill score."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opsda.impact.confidence import Table
from opsda.impact.estimate import Envelopes, Sources, sum_over_grid
from opsda.letkf.localization import Localization, Points
from opsda.obs.observations import Variable
from opsda.state.ensemble import ATMOSPHERE
from opsda.support.arrays import Floats, Mask
from opsda.verify.experiments.gasperoni_wang.simulation import Case
from opsda.verify.experiments.gasperoni_wang.twin import (
    ERROR,
    LOCALIZATION,
    SCORED,
    Analysed,
    Twin,
)

METHODS = "none", "fixed", "advected", "confidence"


def envelopes(table: Table, lat: Floats) -> Envelopes:
    """Takes the table's weights around temperatures at these latitudes."""
    return table.envelopes(lat, np.full(len(lat), Variable.TEMPERATURE), LOCALIZATION)


def actual(errors: Floats) -> Floats:
    """The change of the squared error, from the two errors along the first axis."""
    return errors[1] ** 2 - errors[0] ** 2


def estimated(
    twin: Twin,
    analysed: Analysed,
    centres: Points,
    localization: Localization | Envelopes,
    members: Floats,
    errors: Floats,
) -> Floats:
    """(field, column)."""
    error = np.full(len(analysed.innovation), ERROR)
    sources = Sources(centres, analysed.perturbations, analysed.innovation, error, localization)
    # The paper's error has no factor ½.
    terms = 2 * errors.sum(0)[..., None] * (members - members.mean(-1, np.float64, keepdims=True))
    points = Points(twin.scored_points.position, twin.scored_points.height[:, :1])
    found = []
    for name, term in zip(SCORED, terms, strict=True):
        z = np.zeros((len(term), 1, len(ATMOSPHERE), term.shape[1]))
        z[:, 0, list(ATMOSPHERE).index(name)] = term
        found.append(sum_over_grid(sources, points, z, twin.threads).by_column)
    return np.array(found)


def maps(twin: Twin, cases: Sequence[Case], day: int, around: Envelopes) -> dict[str, Floats]:
    """The actual impact and each method's, all (case, field, column)."""
    found: dict[str, list[Floats]] = {name: [] for name in ("actual", *METHODS)}
    for case in cases:
        analysed, errors = case.forecast.analysed, case.errors[:, day]
        ways: list[tuple[Points, Localization | Envelopes]] = [
            (analysed.sites, replace(LOCALIZATION, horizontal=np.inf)),
            (analysed.sites, LOCALIZATION),
            (case.centres[day], LOCALIZATION),
            (analysed.sites, around),
        ]
        found["actual"].append(actual(errors))
        for name, way in zip(METHODS, ways, strict=True):
            found[name].append(estimated(twin, analysed, *way, case.forecast.members[day], errors))
    return {name: np.array(values) for name, values in found.items()}


def skill(twin: Twin, estimate: Floats, truth: Floats, where: Mask | bool = True) -> Floats:
    """(field,): equation 7 over the cases at each point, and then its mean by area."""
    ratio = ((estimate - truth) ** 2).sum(0) / (truth**2).sum(0)
    return np.average(1 - np.sqrt(ratio), -1, twin.domain.grid.area * where)


def skill_error(twin: Twin, estimate: Floats, truth: Floats) -> Floats:
    """The standard error of `skill`, by leaving out one block of successive cases at a time."""
    blocks = np.array_split(np.arange(len(truth)), min(len(truth), 6))
    scores = [skill(twin, np.delete(estimate, b, 0), np.delete(truth, b, 0)) for b in blocks]
    return np.sqrt((len(blocks) - 1) * np.var(scores, 0))


def relative_error(twin: Twin, estimate: Floats, truth: Floats) -> float:
    """Of temperature: the estimate's global RMSE over the actual impact's RMS, case by case."""
    area = twin.domain.grid.area
    squares = ((estimate - truth)[:, 0] ** 2 @ area) / (truth[:, 0] ** 2 @ area)
    return float(np.sqrt(squares).mean())
