"""An instrument's bias as a linear model in predictors (Miyoshi, Sato and Kadowaki 2010)."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from opsda.methods.update import grid_points
from opsda.obs.observations import Observations
from opsda.physics import GRAVITY, R_DRY, virtual_temperature
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.state.fields import SPECIFIC_HUMIDITY, TEMPERATURE
from opsda.support.arrays import Floats

_THICKNESS = re.compile(r"thickness_(\d+)_(\d+)")
_PRIOR = 10.0
"""Observation errors that each predictor may add over its own standard deviation."""
_HUBER = 2.0


@dataclass(frozen=True, eq=False)
class Regression:
    """The bias of one channel: a constant, and a slope for each predictor about its centre."""

    predictors: tuple[str, ...]
    centre: Floats
    coefficients: Floats
    """The constant comes first."""
    information: Floats
    """The inverse of the coefficients' covariance, from the values so far."""

    @classmethod
    def unknown(cls, predictors: tuple[str, ...], values: Floats) -> Self:
        """Starts from no bias, centred on these values of the predictors, (row, predictor)."""
        size = len(predictors) + 1
        return cls(predictors, values.mean(axis=0), np.zeros(size), np.zeros((size, size)))

    def design(self, values: Floats) -> Floats:
        """Puts a column of ones before the centred predictors. A missing one is at its centre."""
        return np.column_stack([np.ones(len(values)), np.nan_to_num(values - self.centre)])

    def updated(self, values: Floats, oman: Floats, error: Floats, kept: float) -> Self:
        """Fits what the analysis has left of the departures, with the past weighed by `kept`."""
        design = self.design(values)
        scale = np.sqrt(np.mean(design**2, axis=0))
        prior = np.diag((np.where(scale > 0, scale, 1) / (_PRIOR * np.median(error))) ** 2)
        step = np.zeros_like(self.coefficients)
        for _ in range(4):  # Huber's weights, so that gross errors count for little
            misfit = np.abs(oman - design @ step) / error
            usual = _HUBER * max(float(np.median(misfit)) / 0.6745, 1)
            weighted = design.T * (usual / np.maximum(misfit, usual) / error**2)
            information = kept * self.information + weighted @ design
            step = np.linalg.solve(information + prior, weighted @ oman)
        return replace(self, coefficients=self.coefficients + step, information=information)


def predictor(name: str, domain: Domain, mean: Ensemble, observations: Observations) -> Floats:
    """Evaluates a predictor at each observation. It is NaN where it is not known.

    The name is that of a column of metadata, "lat", a surface field, or a layer's thickness in
    metres, as in "thickness_850_300". It may be raised to a power, as in "scan_angle^2".
    """
    name, _, power = name.partition("^")
    column = observations.lat if name == "lat" else observations.metadata.get(name)
    if column is None or column.dtype.kind != "f":
        if layer := _THICKNESS.fullmatch(name):
            field = _thickness(domain, mean, *sorted(100.0 * int(hpa) for hpa in layer.groups()))
        elif name in mean.fields and mean[name].shape[1] == 1:
            field = mean[name][:, 0, 0]
        else:
            return np.full(len(observations), np.nan)
        stencil = domain.grid.locate(observations.lon, observations.lat)
        column = np.where(stencil.found, stencil.interpolate(field.astype(float)), np.nan)
    return column ** int(power or 1)


def _thickness(domain: Domain, mean: Ensemble, top: float, bottom: float) -> Floats:
    """By the hypsometric equation. The outermost levels stand for all beyond them."""
    log_p = grid_points(domain, mean).height[:, :-1]
    between = (log_p[:, 1:] + log_p[:, :-1]) / 2
    edges = np.pad(between, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
    depth = np.diff(edges.clip(np.log(top), np.log(bottom)))
    virtual = virtual_temperature(mean[TEMPERATURE.name], mean[SPECIFIC_HUMIDITY.name])[..., 0]
    return R_DRY / GRAVITY * (virtual * depth).sum(axis=1)
