"""Localization by platform and variable, and which observations update which fields."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opsda.obs.observations import Observations
from opsda.obs.quantities import split_channel
from opsda.support.arrays import Floats, Mask
from opsda.support.errors import InputError


@dataclass(frozen=True)
class Rule:
    """What holds for some observations. None leaves a thing as the rules before have it."""

    names: tuple[str, ...] = ()
    """Each is the platform or the variable of those observations. With none, it is for all."""
    horizontal: float | None = None
    vertical: float | None = None
    fields: tuple[str, ...] | None = None
    """The only fields that they update."""

    def rows(self, observations: Observations) -> Mask:
        """Finds the observations that it is for."""
        labels, index = observations.variables()
        rows = np.ones(len(observations), bool)
        for name in self.names:
            is_variable = np.array([name in (label, split_channel(label)[0]) for label in labels])
            rows &= is_variable[index] | (observations.platform == name)
        return rows


def own_widths(observations: Observations, rules: Sequence[Rule]) -> Floats | None:
    """Gives each observation its σ, (observation, 2). The first rule is for all; later ones win."""
    if len(rules) < 2:
        return None
    widths = np.empty((len(observations), 2))
    for rule in rules:
        rows = rule.rows(observations)
        for axis, width in enumerate((rule.horizontal, rule.vertical)):
            if width is not None:
                widths[rows, axis] = width
    return widths


def updated_fields(observations: Observations, rules: Sequence[Rule], names: Sequence[str]) -> Mask:
    """Tells which of the fields each observation updates, (observation, field)."""
    allowed = np.ones((len(observations), len(names)), bool)
    for rule in rules:
        if rule.fields is not None:
            if unknown := [name for name in rule.fields if name not in names]:
                raise InputError(
                    f"localization.by names the field {unknown[0]}, but the model has only "
                    f"{', '.join(names)}"
                )
            allowed[rule.rows(observations)] = np.isin(names, rule.fields)
    return allowed
