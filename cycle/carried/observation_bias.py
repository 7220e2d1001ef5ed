"""The observations' biases, as they are carried from cycle to cycle and added to H."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Self

import netCDF4
import numpy as np

from opsda.cycle.carried.stations import Reports, StationBiases
from opsda.cycle.settings import FilterSettings
from opsda.cycle.store.feedback import Feedback
from opsda.cycle.store.stored_domain import put
from opsda.ingest.platforms import station_key
from opsda.methods.predictor_bias import Regression, predictor
from opsda.methods.station_bias import Estimates
from opsda.obs.observations import QC, Observations
from opsda.obs.quantities import entry_for
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats, Ints

_LEARNED_FROM = QC.OK, QC.MONITORED, QC.THINNED, QC.BACKGROUND_CHECK
_FEWEST = 10
"""Values for each coefficient, in the window in which a channel is first fitted."""


@dataclass(frozen=True, eq=False)
class Channel:
    """The rows of one quantity whose bias has predictors."""

    rows: Ints
    predictors: tuple[str, ...]
    values: Floats
    """(row, predictor)."""
    regression: Regression | None

    def fitted(self, o: Observations, departure: Floats, kept: float) -> Regression | None:
        """Fits its regression to what is left of the departures. They are of all rows of `o`."""
        departure, error = departure[self.rows], o.error[self.rows]
        known = np.isfinite(departure + error + self.values.sum(axis=1)) & (error > 0)
        known &= np.isin(o.qc[self.rows], _LEARNED_FROM)
        if not self.regression and np.count_nonzero(known) < _FEWEST * (len(self.predictors) + 1):
            return None
        if not known.any():
            return self.regression
        old = self.regression or Regression.unknown(self.predictors, self.values[known])
        return old.updated(self.values[known], departure[known], error[known], kept)


@dataclass(frozen=True, eq=False)
class Correction:
    """The bias of each of a window's observations, and what it was found from."""

    bias: Floats
    reports: Reports
    channels: dict[str, Channel]
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class ObservationBias:
    """What is known of the biases of stations, and of instruments with predictors."""

    stations: StationBiases = field(default_factory=StationBiases.none)
    regressions: dict[str, Regression] = field(default_factory=dict)
    """By the name of the quantity, with its channel."""

    TITLE = "The learned biases of the observations"

    def correction(
        self,
        observations: Observations,
        ombg: Floats,
        domain: Domain,
        mean: Ensemble,
        settings: FilterSettings,
    ) -> Correction:
        """Finds what is to be added to H of each observation. `mean` is the background's."""
        rules, bias = settings.bias, np.zeros(len(observations))
        anchors = {
            station_key(n) for n in (*rules.anchors, *settings.observations.monitor_stations)
        }
        reports = Reports.of(observations, rules, anchors)
        bias[reports.rows] = self.stations.of(reports)[0].bias[reports.group]
        channels, warnings = {}, []
        labels, index = observations.variables()
        for number, label in enumerate(labels):
            entry = entry_for(label, rules.predictors)
            if entry is None or not len(rows := np.flatnonzero(index == number)):
                continue
            names, own = tuple(rules.predictors[entry]), observations[rows]
            columns = [predictor(name, domain, mean, own) for name in names]
            old = self.regressions.get(label)
            old = old if old and old.predictors == names else None
            channel = Channel(rows, names, np.reshape(columns, (-1, len(rows))).T, old)
            if old is None:
                # A bias that has once entered the analysis is slow to be told from the model's.
                channel = replace(channel, regression=channel.fitted(observations, ombg, 0))
            channels[label] = channel
            if regression := channel.regression:
                bias[rows] += regression.design(channel.values) @ regression.coefficients
            warnings += [
                f"bias.predictors.{entry} has {name}, which neither those observations nor the "
                "model's surface have, so their bias is not learned"
                for name, column in zip(names, columns, strict=True)
                if np.isnan(column).all()
            ]
        return Correction(bias, reports, channels, list(dict.fromkeys(warnings)))

    def advanced(
        self, correction: Correction, feedback: Feedback, time: datetime, settings: FilterSettings
    ) -> Self:
        """Learns from what the analysis has left of the departures, the rejected ones too."""
        o, regressions = feedback.observations, dict(self.regressions)
        kept = float(np.exp(-settings.cycle.interval / settings.bias.memory))
        for label, channel in correction.channels.items():
            if regression := channel.fitted(o, feedback.oman, kept):
                regressions[label] = regression
        return type(self)(self.stations.advanced(correction.reports, feedback, time), regressions)

    @classmethod
    def get(cls, file: netCDF4.Dataset) -> Self:
        """Takes it from its open file."""
        group = file["stations"]
        keys = np.array(group["key"][:].tobytes().decode().split("\n")[:-1], str)
        estimates = Estimates(**{name: group[name][:] for name in vars(Estimates.unknown(0))})
        regressions = {
            name: Regression(
                tuple(own.predictors.split()),
                own["centre"][1:],
                own["coefficient"][:],
                own["information"][:],
            )
            for name, own in file["channels"].groups.items()
        }
        return cls(StationBiases(keys, group["place"][:], estimates), regressions)

    def put(self, file: netCDF4.Dataset) -> None:
        """Puts it in its open file."""
        group, estimates = file.createGroup("stations"), self.stations.estimates
        text = "".join(f"{key}\n" for key in self.stations.keys.tolist()).encode()
        for name, size in ("station", len(estimates.mean)), ("byte", len(text)), ("part", 5):
            group.createDimension(name, size)
        meaning = "UTF-8, a line for each station: platform, name, variable and phase, with tabs"
        put(group, "key", ("byte",), np.frombuffer(text, np.uint8), long_name=meaning)
        meaning = "latitude, longitude, height and time of the last report, and the greatest speed"
        put(group, "place", ("station", "part"), self.stations.place, long_name=meaning)
        for name, values in (vars(estimates) | {"bias": estimates.bias}).items():
            put(group, name, ("station",), values)
        channels = file.createGroup("channels")
        for name, regression in sorted(self.regressions.items()):
            own = channels.createGroup(name)
            own.predictors = " ".join(regression.predictors)
            own.createDimension("term", len(regression.coefficients))
            put(own, "centre", ("term",), np.append(0, regression.centre))
            put(own, "coefficient", ("term",), regression.coefficients)
            put(own, "information", ("term", "term"), regression.information)
