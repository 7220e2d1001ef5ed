"""The settings of [observations]. Needs no NumPy, so that idle commands start fast."""

import hashlib
import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from opsda.ingest.fields.settings import GriddedSettings
from opsda.ingest.observations.bufr.settings import BufrSettings
from opsda.ingest.observations.tables.settings import TableSettings
from opsda.ingest.observations.tables.vocabulary import check_meaning
from opsda.ingest.occultation.settings import OccultationSettings
from opsda.ingest.platforms import checked_platform
from opsda.obs.quantities import JEDI_NAMES, NAME
from opsda.support.settings import ListOf, Section


def _station(value: Any) -> Any:
    """A WMO number is a name, though TOML reads it as an integer."""
    if isinstance(value, str) and ("," in value or not value.strip()):
        raise ValueError(f'{value!r} is not one station; write several like ["72469", "03772"]')
    return str(value) if type(value) is int else value


def _operators(table: dict[str, str]) -> dict[str, str]:
    for variable, source in table.items():
        if not NAME.fullmatch(variable):
            raise ValueError(f"{variable!r} is not a name of letters, digits and underscores")
        if variable in _JEDI_NAMES and variable not in _ONCE_OWN:
            raise ValueError(f"{variable} is called {_JEDI_NAMES[variable]} in opsda")
        if not re.fullmatch(r"[^:\s]+(?<!\.py)|(\w+(\.\w+)*|.+\.py):\w+(\.\w+)*", source):
            raise ValueError(
                f"{variable} is {source!r}; name a field of the model, or write module:function"
            )
    return {_JEDI_NAMES.get(variable, variable): source for variable, source in table.items()}


_JEDI_NAMES = {jedi: ours for ours, jedi in JEDI_NAMES.items()}
# A run may have named these as its own, before they had a built-in operator.
_ONCE_OWN = ("pressureReducedToMeanSeaLevel", "atmosphericRefractivity", "bendingAngle")
_Platform = Annotated[str, AfterValidator(lambda name: checked_platform(name, also=("all",)))]
_Station = Annotated[str, BeforeValidator(_station)]


class ObservationSettings(Section):
    """Which observations are assimilated, and with what errors."""

    monitor: ListOf[_Platform] = Field(
        [], description='Platforms that are compared but not assimilated. ["all"] is a free run.'
    )
    monitor_stations: ListOf[_Station] = Field(
        [], description="Stations that are compared but not assimilated, for independent scores."
    )
    assimilate_land_air: bool = Field(
        False,
        description="Assimilate the 2 m temperature and humidity and the 10 m wind of land "
        "stations. They are otherwise monitored: a coarse model does not resolve them.",
    )
    error_table: str = Field(
        "",
        description="A file of observation errors, in the form of the built-in "
        "observation_errors.toml or of GSI's errtable. Empty means the built-in one.",
    )
    replace_errors: bool = Field(
        False, description="Take errors from the table even for values that bring their own."
    )
    operators: Annotated[dict[str, str], AfterValidator(_operators)] = Field(
        {},
        description="How to predict a variable of your own: by the name of the model field that "
        'is observed, or by a Python function, as in {ozone = "O3", radiance = "module:function"}.',
    )
    bufr: BufrSettings = BufrSettings()
    occultation: OccultationSettings = OccultationSettings()
    gridded: GriddedSettings = Field(
        GriddedSettings(), description="How a gridded analysis is sampled as observations."
    )
    tables: TableSettings = Field(
        TableSettings(), description="What cannot be seen from a CSV file or a spreadsheet itself."
    )

    @model_validator(mode="after")
    def _columns_have_meanings(self) -> Self:
        for title, meaning in self.tables.columns.items():
            check_meaning(title, meaning, self.operators)
        return self

    def reading_key(self, directory: Path) -> str:
        """A text that changes with anything here that shapes what is read from a file."""
        stations = ""
        if self.tables.stations:
            path = directory / Path(self.tables.stations).expanduser()
            with suppress(OSError):
                if path.is_file():
                    with path.open("rb") as file:
                        stations = hashlib.file_digest(file, "sha256").hexdigest()
        bufr = self.bufr, self.occultation.use == "off"
        return repr((self.gridded, self.operators, self.tables, stations, bufr))
