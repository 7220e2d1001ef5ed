"""The model's systematic error by hour of the day, learned from the analysis increments.

After Danforth, Kalnay and Miyoshi (2007). Once a correction is applied, the increments measure only
what it leaves, so they are added up and not averaged.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Self

import netCDF4
import numpy as np

from opsda.cycle.settings.bias import ModelBiasSettings
from opsda.cycle.store.stored_domain import ON_MESH, put
from opsda.methods.smoothing import Smoother
from opsda.parallel.observing import Source
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble, keep_in_bounds
from opsda.state.fields import EASTWARD_WIND, FIELDS, NORTHWARD_WIND, Field
from opsda.support.arrays import Floats
from opsda.support.errors import InputError
from opsda.support.times import HOUR

Correction = dict[str, Floats]
"""What is added to each field of a forecast of one interval: (column, level, 1), float32."""


@dataclass(frozen=True, eq=False)
class ModelBias:
    """The corrections of the backgrounds, which are the model's errors with their sign turned."""

    by_hour: dict[int, Correction] = field(default_factory=dict)
    """By the hour (UTC) of the analysis."""
    counts: dict[int, int] = field(default_factory=dict)
    """How many increments each hour's has taken in."""
    used: Correction = field(default_factory=dict)
    """The correction of the last background."""
    age: timedelta = timedelta(0)
    """How long the analyses have been watched."""

    TITLE = "The learned correction of the model's bias, by hour of the day"

    def correction(self, time: datetime, analysis: datetime, interval: timedelta) -> Correction:
        """Gives the correction at `time` of a forecast to `analysis`. It grows evenly with time."""
        ahead = (time - analysis) / interval
        shares = (analysis, min(1 + ahead, 1)), (analysis + interval, max(ahead, 0))
        total: Correction = {}
        for when, share in shares:
            for name, values in self.by_hour.get(when.hour, {}).items():
                total[name] = total.get(name, 0) + np.float32(share) * values
        return total

    def advanced(
        self,
        domain: Domain,
        increment: Ensemble,
        is_informative: bool,
        interval: timedelta,
        rules: ModelBiasSettings,
    ) -> Self:
        """Takes in the mean increment of an analysis, unless that says nothing of the model."""
        if unknown := sorted(set(rules.fields) - set(increment.fields)):
            raise InputError(
                f"model_bias.fields has {unknown[0]}, but the model has only "
                f"{', '.join(increment.fields)}"
            )
        hour = increment.time.hour
        used, count = self.by_hour.get(hour, {}), self.counts.get(hour, 0)
        aged = replace(self, used=used, age=self.age + interval)
        if not is_informative or aged.age <= rules.spin_up:
            return aged
        # An analysis corrects only part of the error, so the first increments count more than 1/n.
        gain, kept = max(1.5 / (count + 2), rules.gain), 1 - rules.forgetting
        learned = {
            name: (kept * used.get(name, 0) + gain * values).astype(np.float32)
            for name, values in _smoothed(domain, increment, rules.smoothing_km).items()
            if name in (rules.fields or increment.fields)
        }
        by_hour, counts = self.by_hour | {hour: learned}, self.counts | {hour: count + 1}
        return replace(aged, by_hour=by_hour, counts=counts)

    @classmethod
    def get(cls, file: netCDF4.Dataset) -> Self:
        """Takes it from its open file."""
        hours, counts = file["hour"][:].tolist(), file["count"][:].tolist()
        by_hour: dict[int, Correction] = {hour: {} for hour in hours}
        used = {}
        for variable in file.get_variables_by_attributes(corrects=lambda name: name is not None):
            *each, used[variable.corrects] = np.moveaxis(variable[:], -1, 0)[..., None]
            for hour, values in zip(hours, each, strict=True):
                by_hour[hour][variable.corrects] = values
        age = float(file["age"][...]) * HOUR
        return cls(by_hour, dict(zip(hours, counts, strict=True)), used, age)

    def put(self, file: netCDF4.Dataset) -> None:
        """Puts it in its open file."""
        hours = sorted(self.by_hour)
        file.createDimension("hour", len(hours))
        file.createDimension("correction", len(hours) + 1)
        put(file, "hour", ("hour",), np.array(hours, "i4"), long_name="hour of the analysis, UTC")
        counts = np.array([self.counts[hour] for hour in hours], "i4")
        put(file, "count", ("hour",), counts, long_name="increments taken in")
        put(file, "age", (), np.array(self.age / HOUR), long_name="time watched", units="hours")
        corrections = [*(self.by_hour[hour] for hour in hours), self.used]
        examples = {name: values for each in corrections for name, values in each.items()}
        for number, (name, example) in enumerate(examples.items()):
            values = np.concatenate([each.get(name, 0 * example) for each in corrections], -1)
            layers = f"layer{example.shape[1]}"
            if layers not in file.dimensions:
                file.createDimension(layers, example.shape[1])
            record = FIELDS.get(name, Field(f"field_{number}"))
            text = f"added to {name} at each hour, and last to this cycle's background"
            described = {"long_name": text, "corrects": name, "units": record.unit or "1"}
            put(file, record.name, ("ncol", layers, "correction"), values, **described, **ON_MESH)


def _smoothed(domain: Domain, increment: Ensemble, width_km: float) -> Correction:
    smoother, winds = Smoother(domain.grid, 1000 * width_km), (EASTWARD_WIND, NORTHWARD_WIND)
    smooth = {name: smoother(values) for name, values in increment.fields.items()}
    components = smoother.wind(*(increment[wind.name][..., 0] for wind in winds))
    return smooth | {w.name: values[..., None] for w, values in zip(winds, components, strict=True)}


def corrected(state: Ensemble, correction: Correction) -> Ensemble:
    """Adds a correction to every member. The state itself is left as it is."""
    names = [name for name in correction if name in state.fields]
    changed = replace(state, fields={name: state[name] + correction[name] for name in names})
    keep_in_bounds(changed)
    return replace(state, fields=state.fields | changed.fields)


@dataclass(frozen=True, eq=False)
class Corrected:
    """A `Source` of members, with the model's bias taken out of each state."""

    source: Source
    bias: ModelBias
    analysis: datetime
    interval: timedelta

    @property
    def members(self) -> int:
        """The size of the ensemble."""
        return self.source.members

    def read(self, members: range, times: Sequence[datetime]) -> Iterator[Ensemble]:
        """Yields those members at each time."""
        states = self.source.read(members, times)
        return (
            corrected(state, self.bias.correction(state.time, self.analysis, self.interval))
            for state in states
        )
