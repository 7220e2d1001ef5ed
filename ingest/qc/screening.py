"""All of quality control, in order. A row keeps the first reason that it is given."""

import os
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from opsda.ingest import grouping
from opsda.ingest.platforms import PLATFORMS, station_key
from opsda.ingest.qc import kinds, plausibility
from opsda.ingest.qc.background import find_outliers
from opsda.ingest.qc.default_errors import BUILT_IN, DefaultErrors
from opsda.ingest.qc.duplicates import find_duplicates
from opsda.ingest.qc.reject_list import listed, read_reject_list
from opsda.ingest.qc.settings import QCSettings
from opsda.ingest.qc.thinning import find_surplus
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
        """All that needs no model. The result does not depend on the order of the rows."""
        o = _normalised(observations)
        return self._check(o[grouping.canonical_order(o)], window)

    def prepare_in_place(
        self, observations: Observations, window: tuple[datetime, datetime] | None
    ) -> Observations:
        """As `prepare`, but each row stays where it is."""
        o = _normalised(observations)
        order = grouping.canonical_order(o)
        return self._check(o[order], window)[np.argsort(order)]

    def _check(self, o: Observations, window: tuple[datetime, datetime] | None) -> Observations:
        if self._observations.replace_errors:
            kept = (o.platform == "gridded") | (o.variable == Variable.OTHER)
            o = replace(o, error=np.where(kept, o.error, np.nan))
        level = grouping.levels(o)
        o = plausibility.check_position(plausibility.check_numbers(o))
        o = self._errors.fill(plausibility.check_range(o, level), level)
        o = o.reject(np.isnan(o.error), QC.NO_ERROR)
        if window:
            o = plausibility.check_window(o, *window)
        o = o.reject(listed(o, self._rejects), QC.REJECT_LIST)
        return o.reject(find_duplicates(o), QC.DUPLICATE)

    def against_background(
        self, observations: Observations, predicted: Floats, time: datetime | None = None
    ) -> tuple[Observations, list[str]]:
        """The checks that follow H, and warnings for the operator.

        `predicted` is (row, member), NaN where H failed. Thinning prefers values near `time`,
        the analysis time. Each row that is still accepted has a finite value, a positive error
        and finite predictions.
        """
        o = self._errors.fill(observations)
        mean, spread = _moments(predicted)
        usable = np.isfinite(o.value) & np.isfinite(spread) & np.isfinite(o.error) & (o.error > 0)
        o = o.reject(~usable, QC.NOT_FINITE)
        monitored = self.monitored(o)
        warnings = self.warnings + self._unmatched_platforms(o)
        if self._qc.background_check:
            outlier, found = find_outliers(o, mean, spread, self._qc.background_check, ~monitored)
            o, warnings = o.reject(outlier, QC.BACKGROUND_CHECK), warnings + found
        return self.thin(o, time, monitored).reject(monitored, QC.MONITORED), warnings

    def thin(self, o: Observations, time: datetime | None, monitored: Mask) -> Observations:
        """A monitored value never takes the place of one that would be assimilated."""
        if not self._qc.thinning:
            return o
        centre = to_datetime64(time) if time else None
        size = self._qc.thinning_km, self._qc.thinning_lnp
        return o.reject(find_surplus(o, centre, *size, monitored), QC.THINNED)

    def monitored(self, o: Observations) -> Mask:
        """The rows that are to be compared with the model but not assimilated."""
        settings = self._observations
        if "all" in settings.monitor:
            return np.ones(len(o), bool)
        rows = np.isin(o.platform, settings.monitor) | self._errors.excluded(o)
        if not settings.assimilate_land_air:
            rows |= (o.platform == "land") & (kinds.quantity(o) < kinds.SURFACE_PRESSURE)
        if stations := {station_key(name) for name in settings.monitor_stations}:
            rows |= grouping.per_text(o.station, lambda name: station_key(name) in stations, bool)
        return rows

    def _unmatched_platforms(self, o: Observations) -> list[str]:
        """A name of the user's own cannot be checked until the observations are here."""
        return [
            f"observations.monitor names {name!r}, but no observation has that platform"
            for name in self._observations.monitor
            if name not in (*PLATFORMS, "all") and len(o) and not (o.platform == name).any()
        ]


def _normalised(o: Observations) -> Observations:
    """Adding zero turns -0 into 0, which sorts the same but has other bits."""
    at_pole = np.abs(np.abs(o.lat) - 90) < 1e-9  # decoders round the South Pole to beyond -90
    pressure = np.where(o.variable == Variable.SURFACE_PRESSURE, o.value, o.pressure)
    return replace(
        o,
        lat=np.where(at_pole, np.copysign(90, o.lat), o.lat + 0.0),
        lon=o.lon + 0.0,
        pressure=pressure + 0.0,
        height=o.height + 0.0,
        value=o.value + 0.0,
        station=np.strings.strip(o.station),
    )


def _moments(predicted: Floats) -> tuple[Floats, Floats]:
    """The mean and spread of each row, in blocks that stay in the cache."""
    mean, spread = np.empty(len(predicted)), np.empty(len(predicted))
    freedom = max(predicted.shape[1] - 1, 1)
    with np.errstate(invalid="ignore", over="ignore"):
        for start in range(0, len(predicted), 4096):
            rows = slice(start, start + 4096)
            block = predicted[rows].astype(np.float64)
            mean[rows] = block.mean(axis=1)
            block -= mean[rows, None]
            spread[rows] = np.sqrt(np.einsum("ij,ij->i", block, block) / freedom)
    return mean, spread
