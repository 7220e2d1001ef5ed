"""Observation operators that the user brings: a function, or the name of a model field."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from opsda.obs.observations import Observations
from opsda.obs.quantities import entry_for
from opsda.operators.prediction import Prediction
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support import plugins
from opsda.support.arrays import Floats, Mask
from opsda.support.errors import InputError, OpsdaError

Function = Callable[[Domain, Ensemble, Observations], Any]
Operators = Mapping[str, str | Function]
"""By the name of the observed variable."""


def load_operators(named: Mapping[str, str], directory: Path) -> Operators:
    """Loads each module:function. Any other text names a field."""
    operators: dict[str, str | Function] = dict(named)
    for variable, name in named.items():
        if ":" in name:
            try:
                operators[variable] = plugins.load(name, directory)
            except InputError as error:
                raise InputError(f"observations.operators.{variable}: {error}") from None
            if not callable(operators[variable]):
                raise InputError(f"observations.operators.{variable}: {name} is not a function")
    return operators


def reach(operators: Operators) -> float:
    """How far from an observation any of them reads the state, in metres.

    A function that reads beyond the cell of its observation says so in its attribute `reach_km`.
    """
    return 1000 * max((getattr(each, "reach_km", 0) for each in operators.values()), default=0)


def assign(
    operators: Operators, observations: Observations, wanted: Mask
) -> Iterator[tuple[str | Function, Mask]]:
    """Yields each operator that has any of the `wanted` rows to serve, and those rows."""
    if not operators:
        return
    labels, index = observations.variables()
    entries = np.array([entry_for(label, operators) or "" for label in labels])
    for variable, source in operators.items():
        if (rows := wanted & (entries == variable)[index]).any():
            yield source, rows


def predict(
    function: Function, domain: Domain, ensemble: Ensemble, observations: Observations
) -> Prediction:
    """Calls the user's H, which cannot change the ensemble.

    It returns (observation, member), or that and the pressure at which each value is localized.
    """
    name = f"{function.__module__}:{getattr(function, '__name__', type(function).__name__)}"
    fields = {key: field.view() for key, field in ensemble.fields.items()}
    for field in fields.values():
        field.flags.writeable = False
    try:
        result = function(domain, replace(ensemble, fields=fields), observations)
        is_pair = isinstance(result, tuple) and [np.ndim(part) for part in result] == [2, 1]
        values, pressure = (
            np.ma.filled(np.ma.asarray(part, np.float64), np.nan)
            for part in (result if is_pair else (result, observations.pressure))
        )
    except Exception as error:  # noqa: BLE001 - the user's function may raise anything
        raise OpsdaError(f"the operator {name} failed with {plugins.fault(error)}") from None
    if values.shape != (expected := (len(observations), ensemble.members)):
        raise OpsdaError(
            f"the operator {name} returned shape {values.shape}, but must give {expected}: "
            "a row for each observation and a column for each member"
        )
    if pressure.shape != (len(observations),):
        raise OpsdaError(
            f"the operator {name} returned {len(pressure)} pressures for {len(observations)} values"
        )
    return Prediction(values, pressure)


def observed_field(name: str, domain: Domain, ensemble: Ensemble) -> Floats:
    """Finds the field that an operator names, and checks that it can be interpolated."""
    if name not in ensemble.fields:
        raise InputError(
            f"observations.operators names the field {name!r}, but the model has only "
            f"{', '.join(ensemble.fields)}; a function is written as module:function"
        )
    columns, levels, _ = ensemble[name].shape
    if columns != len(domain.grid) or levels not in (1, len(domain.levels)):
        raise InputError(
            f"observations.operators: the field {name!r} has {levels} levels, neither one nor the "
            f"model's {len(domain.levels)}; observe it through a function"
        )
    return ensemble[name]


def call(
    function: Function, domain: Domain, ensemble: Ensemble, observations: Observations
) -> Floats:
    """Gives the values of `predict` alone."""
    return predict(function, domain, ensemble, observations).values
