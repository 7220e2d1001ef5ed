"""All of quality control, in order. A row keeps the first reason that it is given."""

import os
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from opsda.ingest import grouping
from opsda.ingest.occultation import screening as occultation
from opsda.ingest.platforms import PLATFORMS, station_key
from opsda.ingest.qc import kinds, plausibility, pressures
from opsda.ingest.qc.background import find_outliers, moments
from opsda.ingest.qc.default_errors import BUILT_IN, DefaultErrors
from opsda.ingest.qc.duplicates import find_duplicates
from opsda.ingest.qc.reject_list import listed, read_reject_list
from opsda.ingest.qc.settings import QCSettings
from opsda.ingest.qc.thinning import find_surplus
from opsda.ingest.qc.tropopause import stratospheric_humidity
from opsda.ingest.settings import ObservationSettings
from opsda.ingest.text import doubtful_names
from opsda.obs.observations import QC, Observations, Variable
from opsda.operators.own import load_operators
from opsda.support.arrays import Floats, Mask
from opsda.support.times import to_datetime64


class Screen:
    """Quality control under one set of settings. Relative paths start at `directory`."""

    def __init__(
        self, observation_settings: ObservationSettings, qc_settings: QCSettings, directory: Path
    ) -> None:
        self._observations, self._qc = observation_settings, qc_settings
        table, rejects = (
            directory / os.path.expanduser(name) if name else None
            for name in (observation_settings.error_table, qc_settings.reject_list)
        )
        self._errors = DefaultErrors(table)
        self._rejects = read_reject_list(rejects) if rejects else []
        names = [name for entry in self._rejects for name in entry.names]
        self.warnings = doubtful_names(rejects, names) if rejects else []
        """About the files. `against_background` repeats them."""
        self.files = [path for path in (BUILT_IN, table, rejects) if path]
        """The files that the outcome depends on."""
        self.operators = load_operators(observation_settings.operators, directory)

    def prepare(
        self, observations: Observations, window: tuple[datetime, datetime] | None
    ) -> Observations:
        """Makes the checks that need no model, whatever the order of the rows."""
        o = _normalised(occultation.own_quantities(observations, self.operators))
        return self._check(o[grouping.canonical_order(o)], window)

    def prepare_in_place(
        self, observations: Observations, window: tuple[datetime, datetime] | None
    ) -> Observations:
        """Makes the checks of `prepare`, and leaves each row where it is."""
        o = _normalised(occultation.own_quantities(observations, self.operators))
        order = grouping.canonical_order(o)
        return self._check(o[order], window)[np.argsort(order)]

    def _check(self, o: Observations, window: tuple[datetime, datetime] | None) -> Observations:
        if self._observations.replace_errors:
            kept = (o.platform == "gridded") | (o.variable == Variable.OTHER)
            o = replace(o, error=np.where(kept, o.error, np.nan))
        if self._observations.assimilate_land_air:
            o = _without_policy_marks(o)
        o = occultation.check_geometry(o)
        level = grouping.levels(o)
        o = plausibility.check_position(plausibility.check_numbers(o))
        o = self._errors.fill(plausibility.check_range(o, level), level)
        o = o.reject(np.isnan(o.error), QC.NO_ERROR)
        if window:
            o = plausibility.check_window(o, *window)
        o = o.reject(listed(o, self._rejects), QC.REJECT_LIST)
        o = pressures.check_heights(o)
        o = o.reject(occultation.under_ducts(o), QC.SUPER_REFRACTION)
        o = o.reject(find_duplicates(o), QC.DUPLICATE)
        return o.reject(stratospheric_humidity(o), QC.ABOVE_TROPOPAUSE)

    def against_background(
        self, observations: Observations, predicted: Floats, time: datetime | None = None
    ) -> tuple[Observations, list[str]]:
        """Makes the checks that follow H, and gives warnings for the operator.

        `predicted` is (row, member), NaN where H failed. Thinning prefers values near `time`,
        the analysis time. Each row that is still accepted has a finite value, a positive error
        and finite predictions.
        """
        o = self._errors.fill(observations)
        usable = np.isfinite(o.value + moments(predicted)[1] + o.error) & (o.error > 0)
        o = o.reject(~usable, QC.NOT_FINITE)
        monitored = self.monitored(o)
        warnings = self.warnings + self._unmatched_platforms(o)
        if self._qc.background_check:
            outlier, found = find_outliers(o, predicted, self._qc, ~monitored)
            o, warnings = o.reject(outlier, QC.BACKGROUND_CHECK), warnings + found
        o = o.reject(pressures.redundant_sea_level(o, self._qc.sea_level_fallback), QC.DUPLICATE)
        return self.thin(o, time, monitored).reject(monitored, QC.MONITORED), warnings

    def thin(self, o: Observations, time: datetime | None, monitored: Mask) -> Observations:
        """Keeps one value per box. A `monitored` one never takes the place of another."""
        if not self._qc.thinning:
            return o
        centre = to_datetime64(time) if time else None
        size = self._qc.thinning_km, self._qc.thinning_lnp
        depth = self._observations.occultation.thinning_m
        o = o.reject(occultation.find_surplus_levels(o, depth), QC.THINNED)
        return o.reject(find_surplus(o, centre, *size, monitored), QC.THINNED)

    def monitored(self, o: Observations) -> Mask:
        """Finds the rows that are to be compared with the model but not assimilated."""
        settings = self._observations
        if "all" in settings.monitor:
            return np.ones(len(o), bool)
        rows = np.isin(o.platform, settings.monitor) | self._errors.excluded(o)
        rows |= occultation.not_chosen(o, settings.occultation)
        if not settings.assimilate_land_air:
            rows |= (o.platform == "land") & (kinds.quantity(o) < kinds.SURFACE_PRESSURE)
        if stations := {station_key(name) for name in settings.monitor_stations}:
            rows |= grouping.per_text(o.station, lambda name: station_key(name) in stations, bool)
        return rows

    def _unmatched_platforms(self, o: Observations) -> list[str]:
        """Warns of monitored platforms of the user's own that no observation has."""
        return [
            f"observations.monitor names {name!r}, but no observation has that platform"
            for name in self._observations.monitor
            if name not in (*PLATFORMS, "all") and len(o) and not (o.platform == name).any()
        ]


def _without_policy_marks(o: Observations) -> Observations:
    """Accepts the land stations' values that their provider withholds as a matter of policy."""
    if "withheld" not in o.metadata:
        return o
    lifted = (o.metadata["withheld"] == 1) & (o.qc == QC.PROVIDER_MARK) & (o.platform == "land")
    return replace(o, qc=np.where(lifted, QC.OK, o.qc).astype(np.uint8))


def _normalised(o: Observations) -> Observations:
    """Gives equal values equal bits: adding zero turns -0 into 0."""
    at_pole = np.abs(np.abs(o.lat) - 90) < 1e-9  # decoders round the South Pole to beyond -90
    pressure = np.where(kinds.is_barometer(o), o.value, o.pressure)
    return replace(
        o,
        lat=np.where(at_pole, np.copysign(90, o.lat), o.lat + 0.0),
        lon=o.lon + 0.0,
        pressure=pressure + 0.0,
        height=o.height + 0.0,
        value=o.value + 0.0,
        station=np.strings.strip(o.station),
    )
