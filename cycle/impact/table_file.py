"""The stored confidence factors: a NetCDF file with one group for each lead."""

from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import netCDF4
import numpy as np

from opsda.impact.confidence import BANDS, RISE_STEP, RISES, SHAPE, VARIABLES, Table
from opsda.ingest.netcdf import open_dataset
from opsda.obs.observations import Variable
from opsda.state.ensemble import ATMOSPHERE
from opsda.support import netcdf
from opsda.support.errors import InputError, refuse_newer
from opsda.support.times import HOUR, format_duration

FORMAT = 1
_AXES = "latitude", "observed", "rise", "north", "east", "forecast"
_HOW = "make it with opsda impact DIR --train"


@dataclass(frozen=True, eq=False)
class Trained:
    """A confidence table, with the cycles and the number of groups that trained it."""

    table: Table
    groups: int
    cycles: list[str]
    """Those that it has seen, as YYYYMMDDHH."""


def read_table(path: Path, lead: timedelta) -> Table:
    """Reads the confidence table of one lead."""
    if not path.exists():
        raise InputError(f"{path}: there is no such confidence table; {_HOW}")
    leads = read_tables(path, only=lead)
    if lead not in leads:
        raise InputError(f"{path}: has no factors for the lead {format_duration(lead)}; {_HOW}")
    return leads[lead].table


def read_tables(path: Path, only: timedelta | None = None) -> dict[timedelta, Trained]:
    """Reads the confidence table of each lead in a file, or of `only` one."""
    found = {}
    with open_dataset(path) as file:
        version = getattr(file, "opsda_confidence_format", None)
        if version is None:
            raise InputError(f"{path}: is not a confidence table; name another in impact.table")
        refuse_newer(path, version, FORMAT)
        file.set_auto_mask(False)
        for group in file.groups.values():
            try:
                lead = int(group.lead_hours) * HOUR
                if only in (None, lead):
                    sums, counts = (group[name][:].reshape(SHAPE) for name in ("sum", "count"))
                    table = Table(float(group["east"][-1]), sums, counts)
                    found[lead] = Trained(table, int(group.member_groups), group.cycles.split())
            except (AttributeError, LookupError, ValueError):
                raise InputError(
                    f"{path}: {group.name} is damaged; remove the file, and {_HOW}"
                ) from None
    return found


def write_tables(path: Path, leads: dict[timedelta, Trained]) -> None:
    """Writes the confidence tables of all leads into one file."""
    with netcdf.create(path, "Regression confidence factors: their mean is sum / count") as file:
        file.opsda_confidence_format = np.int32(FORMAT)
        for lead, trained in sorted(leads.items()):
            group = file.createGroup(f"lead_{lead // HOUR:03}h")
            group.setncatts({"lead_hours": lead // HOUR, "member_groups": trained.groups})
            group.cycles = " ".join(trained.cycles)
            _put_axes(group, trained.table)
            for name, values in ("sum", trained.table.sums), ("count", trained.table.counts):
                chunks = 1, 1, *SHAPE[2:]
                variable = group.createVariable(
                    name, "f8", _AXES, "zlib", complevel=1, chunksizes=chunks, fill_value=0
                )
                variable.long_name = f"the {name} of the factors"
                for kind in np.argwhere(values.any((2, 3, 4, 5))).tolist():
                    variable[*kind] = values[*kind]


def _put_axes(group: netCDF4.Dataset, table: Table) -> None:
    axes = (
        ((np.arange(BANDS) + 0.5) * 180 / BANDS - 90, "the observation's latitude, in degrees"),
        (
            np.array([variable.label for variable in Variable][:VARIABLES], object),
            "the observed variable",
        ),
        (RISE_STEP * (np.arange(RISES) - RISES // 2), "ln(observation's pressure / point's)"),
        (table.offsets, "metres north of the observation, azimuthal equidistant"),
        (table.offsets, "metres east of the observation, azimuthal equidistant"),
        (np.array(list(ATMOSPHERE), object), "the forecast variable"),
    )
    for name, (values, meaning) in zip(_AXES, axes, strict=True):
        group.createDimension(name, len(values))
        variable = group.createVariable(name, str if values.dtype == object else "f8", (name,))
        variable.long_name = meaning
        variable[:] = values
