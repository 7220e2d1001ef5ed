"""The filter's settings, made ready for use: the screening, the method and the decomposition."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from opsda.cycle.outside import files_matching, read_outside, valid_at
from opsda.cycle.settings import FilterSettings
from opsda.cycle.settings.filter import InflationSettings, LocalizationSettings
from opsda.grids.sphere import unit_vectors
from opsda.ingest.platforms import PLATFORMS
from opsda.ingest.qc.screening import Screen
from opsda.letkf.analysis import Method
from opsda.letkf.localization import Localization
from opsda.letkf.subsets import on_mesh
from opsda.methods.recentring import shift_to
from opsda.methods.selection import Rule
from opsda.methods.update import Update
from opsda.obs.observations import Observations
from opsda.obs.quantities import OBSERVED
from opsda.operators.own import Operators, load_operators, reach
from opsda.parallel import communicator
from opsda.parallel.decomposition import Decomposition, share_columns
from opsda.parallel.ensemble import SharedEnsemble
from opsda.parallel.observing import Background
from opsda.parallel.partition import expected_work
from opsda.physics import EARTH_RADIUS
from opsda.state.domain import Domain
from opsda.support.arrays import Floats
from opsda.support.errors import InputError
from opsda.support.terminal import Progress, silent
from opsda.support.times import iso


@dataclass
class FilterRules:
    """How the atmosphere is analysed under one set of settings. The land's rules extend these."""

    settings: FilterSettings
    directory: Path = Path()
    """Where the settings' relative paths start."""
    progress: Progress = silent
    is_unattended: bool = False
    """Whether to go on with a warning where an input that can be done without is missing."""

    @cached_property
    def screen(self) -> Screen:
        """The quality control."""
        return Screen(self.settings.observations, self.settings.qc, self.directory)

    @property
    def inflation(self) -> InflationSettings:
        """How the spread is kept up."""
        return self.settings.inflation

    @property
    def operators(self) -> Callable[[], Operators]:
        """Loads the user's operators, on whichever rank calls it."""
        return partial(load_operators, self.settings.observations.operators, self.directory)

    def points(self, domain: Any) -> tuple[int, int]:
        """Counts the columns, and the points of each that have a local analysis."""
        return len(domain.grid), len(domain.levels) + 1

    def update(self, background: Background[Any], inflation: Floats) -> Update:
        """Turns the background's ensemble into the analysis, in place."""
        rules = self.settings
        method = Method(
            localization(rules.localization),
            rtps=rules.inflation.rtps,
            rtpp=rules.inflation.rtpp,
            solver=rules.analysis.solver,
            threads=rules.analysis.threads,
        )
        return background.ensemble.update(
            background.observations,
            background.predicted,
            inflation,
            method,
            local_rules(rules.localization),
            background.start,
            partial(self.progress, "analysis"),
        )

    def recentre(self, ensemble: SharedEnsemble) -> list[str]:
        """Moves the analysis to the outside one of its time, if one is set. Gives warnings."""
        rules, domain, time = self.settings.analysis, ensemble.domain, ensemble.time
        if not rules.centre:
            return []
        paths, mean = files_matching(rules.centre, self.directory), ensemble.mean()
        try:
            if not valid_at(paths, time):
                raise InputError(f"{', '.join(rules.centre)}: no file has a state of {iso(time)}")
            outside = read_outside(paths, time, domain, [], mean)
        except InputError as error:
            if not self.is_unattended:
                raise
            return [f"the analysis is not recentred: {error}"]
        ensemble.shift(shift_to(domain, mean, outside.state, rules.centre_weight, outside.top))
        return []

    def unmatched(self, observations: Observations) -> list[str]:
        """Warns of a name in localization.by that is neither known nor that of any observation."""
        known = {*PLATFORMS, *OBSERVED}
        return [
            f"localization.by names {name!r}, but no observation has that platform or variable"
            for key in self.settings.localization.by
            for name in key.split("/")
            if name not in known
            and len(observations)
            and not Rule((name,)).rows(observations).any()
        ]

    def decompose(self, domain: Domain, observations: Observations) -> Decomposition:
        """Shares the columns out among the ranks, by the work that these observations make."""
        grid, coverage = domain.grid, self.settings.analysis.weight_coverage
        work: Floats = np.ones(len(grid))
        if communicator.size() > 1:
            positions = unit_vectors(observations.lon, observations.lat)[observations.ok]
            radians = localization(self.settings.localization).horizontal_reach / EARTH_RADIUS
            work = expected_work(grid.vectors, positions, radians)
        subset = on_mesh(grid, coverage) if coverage < 1 else None
        return share_columns(domain, subset, work, reach(self.screen.operators))


def localization(widths: LocalizationSettings) -> Localization:
    """The localization of these settings, in metres on the Earth."""
    return Localization(1000 * widths.horizontal_km, widths.vertical_lnp, EARTH_RADIUS)


def local_rules(widths: LocalizationSettings) -> list[Rule]:
    """Lists the rules of these settings: the one for all, and then the ever more particular."""
    by_names = {tuple(key.split("/")): rule for key, rule in widths.by.items()}
    rules = [Rule((), 1000 * widths.horizontal_km, widths.vertical_lnp)]
    for names in sorted(by_names, key=lambda names: (len(names), names[0] not in PLATFORMS, names)):
        own = by_names[names]
        horizontal = own.horizontal_km and 1000 * own.horizontal_km
        fields = None if own.fields is None else tuple(own.fields)
        rules.append(Rule(names, horizontal, own.vertical_lnp, fields))
    return rules


def cautions(domain: Domain, settings: FilterSettings) -> list[str]:
    """Warns of what these settings may spoil on this grid."""
    coverage, width = settings.analysis.weight_coverage, settings.localization.horizontal_km
    column_spacing = EARTH_RADIUS / 1000 * np.sqrt(domain.grid.area.mean())
    spacing = column_spacing / np.sqrt(coverage)
    if coverage == 1 or spacing <= width:
        return []
    enough = min(np.ceil(100 * (column_spacing / width) ** 2) / 100, 1)
    return [
        f"analysis.weight_coverage = {coverage:g} is too sparse for the localization: weights are "
        f"solved {spacing:,.0f} km apart, more than its {width:,.0f} km; raise it to {enough:g}"
    ]
