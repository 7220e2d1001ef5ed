"""A cycle's impacts on disk: their own file, and their group in the feedback file."""

import shutil
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np

from opsda.cycle.impact import ledger
from opsda.cycle.store.run import FEEDBACK, Run
from opsda.ingest.grouping import distinct
from opsda.ingest.netcdf import open_dataset
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.ingest.observations.ioda.write import write_ioda
from opsda.obs.observations import Observations
from opsda.support import netcdf
from opsda.support.arrays import Floats, Ints, Texts
from opsda.support.errors import refuse_newer

FORMAT = 1
GROUP = "Impact"
_DEFINITION = "impact_definition"
_LABELS = "platform", "variable", "station"
_PLACE = "lat", "lon", "pressure"
_ATTRIBUTES = {
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "pressure": {"standard_name": "air_pressure", "units": "Pa"},
    "impact": {"long_name": "each value's impact", "units": "J kg-1"},
    "on_observations": {"long_name": "impact on the fit to later values", "units": "J kg-1"},
    "departure": {"long_name": "O-B in units of the error", "units": "1"},
    "column_estimated": {"long_name": "estimated change of the error", "units": "J kg-1"},
    "column_actual": {"long_name": "actual change of the error", "units": "J kg-1"},
}


@dataclass(frozen=True, eq=False)
class CycleImpact:
    """Each assimilated value's impact in J/kg, with what it takes to sort them."""

    impact: Floats
    lat: Floats
    lon: Floats
    pressure: Floats
    """NaN for a value with no height."""
    platform: Ints
    """An index into `platforms`, and likewise for the next two."""
    variable: Ints
    station: Ints
    platforms: Texts
    variables: Texts
    stations: Texts
    column_estimated: Floats
    """The estimated change of the error in each of the grid's columns."""
    column_actual: Floats
    on_observations: Floats | None = None
    """The impact as later observations see it, in a run that has no outside reference."""
    departure: Floats | None = None
    """O−B in units of the value's error, in such a run."""

    @classmethod
    def of(cls, used: Observations, impact: Floats, estimated: Floats, actual: Floats) -> Self:
        """Gathers the impacts of these values, and the change of the error in each column."""
        columns: dict[str, Any] = {name: getattr(used, name).astype("f4") for name in _PLACE}
        for name, texts in zip(_LABELS, (used.platform, used.labels, used.station), strict=True):
            columns[f"{name}s"], index = distinct(texts)
            columns[name] = index.astype(np.int32)
        return cls(impact, column_estimated=estimated, column_actual=actual, **columns)

    def write(self, path: Path, definition: str) -> None:
        """Writes its file."""
        with netcdf.create(path, "Observation impact; negative is beneficial") as file:
            file.setncatts({_DEFINITION: definition, "opsda_impact_format": np.int32(FORMAT)})
            for name, values in vars(self).items():
                if values is None:
                    continue
                along = "ncol" if name.startswith("column_") else "observation"
                if is_text := values.dtype.kind == "U":
                    along, values = f"n_{name}", values.astype(object)
                if along not in file.dimensions:
                    file.createDimension(along, len(values))
                variable = file.createVariable(name, str if is_text else values.dtype, (along,))
                meaning = f"index into {name}s" if name in _LABELS else name
                variable.setncatts(_ATTRIBUTES.get(name, {"long_name": meaning}))
                variable[:] = values

    @classmethod
    def read(cls, path: Path) -> Self:
        """Reads its file."""
        with open_dataset(path) as file:
            refuse_newer(path, file.opsda_impact_format, FORMAT)
            file.set_auto_mask(False)
            columns = {name: variable[:] for name, variable in file.variables.items()}
        return cls(**{n: x.astype(str) if x.dtype == object else x for n, x in columns.items()})


def rewrite_feedback(
    source: Path,
    path: Path,
    observations: Observations,
    groups: dict[str, Floats],
    impact: tuple[Floats, str] | None,
) -> None:
    """Copies a feedback file, with these impacts and their definition or with none."""
    with open_dataset(source) as file:
        attributes = {name: file.getncattr(name) for name in file.ncattrs() if name != _DEFINITION}
    groups = {name: column for name, column in groups.items() if name != GROUP}
    if impact:
        groups[GROUP] = np.full(len(observations), np.nan)
        groups[GROUP][observations.ok], attributes[_DEFINITION] = impact
    write_ioda(path, observations, groups, attributes)


def withdraw(run: Run, time: datetime, keys: list[str], aside: Path) -> None:
    """Takes these impacts out of a cycle, and leaves a copy of their files in `aside`."""
    summary, names = run.summary(time), [ledger.file_name(key) for key in keys]
    kept = {key: record for key, record in ledger.records(summary).items() if key not in keys}
    shown = ledger.in_feedback(summary)
    entry = {"records": kept, "in_feedback": None if shown in keys else shown}
    for name in names:
        if (run.folder(time) / name).exists():
            aside.mkdir(parents=True, exist_ok=True)
            shutil.copy(run.folder(time) / name, aside)
    with run.amend(time, {"impact": entry if kept else None}, names) as folder:
        if shown in keys and ledger.holds(run, time, FEEDBACK):
            source = run.file(time, FEEDBACK)
            rewrite_feedback(source, folder / FEEDBACK, *read_feedback(source), None)
