"""The one form of all that is carried from cycle to cycle.

Each state has a file of its own in the cycle's folder, and so is checksummed, rewound and versioned
with the cycle. A state only puts its arrays in that file, and gets them from it.
"""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import netCDF4

from opsda.cycle.carried.inflation import Inflation
from opsda.cycle.carried.model_bias import Corrected, ModelBias
from opsda.cycle.carried.observation_bias import ObservationBias
from opsda.cycle.settings import FilterSettings
from opsda.cycle.store.run import INFLATION, MODEL_BIAS, OBSERVATION_BIAS, Run
from opsda.cycle.store.states import create_stored, open_stored
from opsda.cycle.store.stored_domain import get_domain
from opsda.parallel.observing import Source
from opsda.state.domain import Domain
from opsda.support.errors import InputError

if TYPE_CHECKING:
    from opsda.land.grid import Soil

STATES: dict[str, tuple[str, Any]] = {
    INFLATION: ("inflation", Inflation),
    MODEL_BIAS: ("model_bias", ModelBias),
    OBSERVATION_BIAS: ("observation_bias", ObservationBias),
}
"""By the name of its file: each state's attribute of `Carried`, and its class."""


@dataclass(frozen=True, eq=False)
class Carried:
    """What the analyses so far have learned. A state that is None starts anew."""

    inflation: Inflation | None = None
    model_bias: ModelBias | None = None
    observation_bias: ObservationBias | None = None

    @classmethod
    def read(cls, paths: Mapping[str, Path], domain: "Domain | Soil") -> Self:
        """Reads the states in these files, which are given by their names in `STATES`."""
        found = {}
        for name, path in paths.items():
            attribute, kind = STATES[name]
            with open_stored(path) as file:
                try:
                    found[attribute] = kind.get(file)
                    fits = _fits(file, domain)
                except (LookupError, ValueError) as error:
                    raise InputError(f"{path}: is not the {name} of an analysis: {error}") from None
            if not fits:
                raise InputError(f"{path}: is not for these members' grid and levels")
        return cls(**found)

    @classmethod
    def of_cycle(cls, run: Run, time: datetime, domain: "Domain | Soil") -> Self:
        """Reads what that cycle left, as far as today's settings go on with it."""
        summary = run.summary(time)
        names = [name for name in wanted(run.settings) if name in summary["files"]]
        then, now = summary["settings"], run.settings
        land_factor = then.get("land", {}).get("inflation", now.land.inflation)
        if then["inflation"]["factor"] != now.inflation.factor or land_factor != now.land.inflation:
            names = [name for name in names if name != INFLATION]
        return cls.read({name: run.file(time, name) for name in names}, domain)

    def correcting(self, source: Source, time: datetime, interval: timedelta) -> Source:
        """Takes the model's bias, if one was learned, out of a forecast to that analysis."""
        return Corrected(source, self.model_bias, time, interval) if self.model_bias else source

    def write(self, folder: Path, domain: "Domain | Soil", time: datetime) -> None:
        """Writes each state that there is, for the analysis of that time."""
        for name, (attribute, kind) in STATES.items():
            if (state := getattr(self, attribute)) is not None:
                with _create(folder / name, domain, time, kind.TITLE) as file:
                    state.put(file)


def _create(
    path: Path, domain: "Domain | Soil", time: datetime, title: str
) -> AbstractContextManager[netCDF4.Dataset]:
    if isinstance(domain, Domain):
        return create_stored(path, domain, time, title)
    from opsda.cycle.land.states import create_on_cells

    return create_on_cells(path, domain, time, title)


def _fits(file: netCDF4.Dataset, domain: "Domain | Soil") -> bool:
    if isinstance(domain, Domain):
        theirs = get_domain(file)
        return (len(theirs.grid), len(theirs.levels)) == (len(domain.grid), len(domain.levels))
    from opsda.cycle.land.states import is_on_cells

    return is_on_cells(file, domain)


def wanted(settings: FilterSettings) -> list[str]:
    """Names the files whose states these settings carry on."""
    is_on = {
        INFLATION: settings.inflation.adaptive_sd > 0 or settings.land.adaptive_sd > 0,
        MODEL_BIAS: settings.model_bias.correct,
        OBSERVATION_BIAS: settings.bias.is_on,
    }
    return [name for name in STATES if is_on[name]]
