"""Checks the settings of [products] against a run's own fields and domain."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from opsda.cycle.products.places import Place, read_places
from opsda.cycle.products.thresholds import Threshold
from opsda.cycle.products.writers.grib import MAX_MEMBERS
from opsda.cycle.settings.products import ProductSettings
from opsda.cycle.store.run import Run
from opsda.grids.mesh import Mesh
from opsda.state.fields import Field
from opsda.support.errors import InputError


@dataclass(frozen=True)
class Request:
    """What can be made of the settings of [products]."""

    settings: ProductSettings
    places: Sequence[Place] = ()
    thresholds: Sequence[Threshold] = ()
    faults: Sequence[str] = ()
    """Why some of it is left out. A cycle warns of these, and opsda forecast refuses them."""

    def refuse_faults(self) -> None:
        """Raises an error that names each fault, if there is any."""
        if self.faults:
            raise InputError("\n".join(self.faults))


def make_request(run: Run, mesh: Mesh, records: Mapping[str, Field] | None) -> Request:
    """Reads the places, and the thresholds on these fields. Without `records` it reads none."""
    wanted, faults = run.settings.products, list[str]()
    places, thresholds = list[Place](), dict[str, Threshold]()
    if wanted.places:
        with _noting(faults):
            places = read_places(run.directory / Path(wanted.places).expanduser(), mesh)
    if records is not None:
        for text in wanted.thresholds:
            with _noting(faults):
                threshold = Threshold.parse(text, records)
                thresholds.setdefault(threshold.name, threshold)
        faults += [
            f"products.fields: there is no field {name}; there are {', '.join(records)}"
            for name in wanted.fields
            if name != "all" and name not in records
        ]
    if wanted.charts and wanted.region:
        from opsda.cycle.products.charts.page import view_of

        try:
            view_of(mesh, wanted.region)
        except InputError as error:
            faults.append(str(error))
            wanted = wanted.model_copy(update={"region": None})
    if wanted.members and "grib2" in wanted.formats and run.settings.ensemble.members > MAX_MEMBERS:
        faults.append(f"products.members: GRIB2 can number only {MAX_MEMBERS}; write NetCDF alone")
        wanted = wanted.model_copy(update={"members": False})
    return Request(wanted, places, list(thresholds.values()), faults)


@contextmanager
def _noting(faults: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        faults.append(str(error))
