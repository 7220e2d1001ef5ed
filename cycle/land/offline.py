"""`opsda analyse` for land members."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from opsda.cycle.assimilation import Analysis
from opsda.cycle.carried.states import Carried
from opsda.cycle.land.analysis import LandEnsemble, LandRules, land_files, observe
from opsda.cycle.settings import FilterSettings
from opsda.cycle.settings.land import changed, refuse_other_realm
from opsda.ingest.netcdf import open_dataset
from opsda.land.model import FIELD
from opsda.obs.observations import Observations
from opsda.parallel.observing import Background
from opsda.state.ensemble import Ensemble
from opsda.support.errors import InputError


def is_land(member: Path, settings: FilterSettings) -> bool:
    """Tells land members: [land] is set, or the file has soil moisture and no air temperature."""
    if changed(settings, ("land.",)):
        return True
    if member.is_dir():
        return False
    with open_dataset(member) as file:
        has_air = changed(settings, ("files.",)) or "T" in file.variables
        return settings.land.variable in file.variables and not has_air


class LandMembers:
    """Land members in a file each, as `opsda analyse` reads and writes them."""

    def __init__(
        self, paths: Sequence[Path], time: datetime, settings: FilterSettings, refused: object
    ) -> None:
        """`refused` is set if the command was given an option that land has no use for."""
        if refused or changed(settings, ("land.rain",)):
            raise InputError(
                "land members take no --hourly, --inflation, --centre, --increments, "
                "land.rain or land.rain_spread"
            )
        try:
            refuse_other_realm(settings, is_land=True)
        except ValueError as error:
            raise InputError(str(error)) from None
        self.paths, self.time, self.names = paths, time, land_files(settings.land)
        self.rules, self.warnings = LandRules(settings), list[str]()
        self.domain = self.names.soil(paths[0], time)
        grid = self.domain.grid
        self.text = f"{len(paths)} members on {len(grid):,} cells of {len(grid.thickness)} layers"

    def observe(self, observations: Observations, carried: Carried) -> Background[LandEnsemble]:
        """Reads the members, with H of them."""
        if carried.inflation and not self.rules.inflation.adaptive_sd:
            raise InputError("--previous carries adaptive inflation on, so set land.adaptive_sd")
        members = [self.names.read(path, self.domain.grid, self.time) for path in self.paths]
        state = Ensemble(self.time, {FIELD: np.stack(members, axis=-1)})
        background = observe(self.domain, [state], self.time, observations)
        background, self.warnings = self.rules.rescale(background)
        return background

    def write(self, analysis: Analysis, folder: Path) -> None:
        """Writes a copy of each member's file, with its analysis put in."""
        moisture, grid = analysis.ensemble.part[FIELD], self.domain.grid
        for member, source in enumerate(self.paths):
            self.names.write(source, folder / source.name, grid, self.time, moisture[..., member])
