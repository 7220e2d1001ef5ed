"""One variable of a state and of what verifies it, at the same points, and its scores."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opsda.cycle.products.thresholds import Threshold
from opsda.obs.probabilistic import fair_crps
from opsda.support.arrays import Floats
from opsda.verify.leads import probabilistic
from opsda.verify.scores.places import Averager

SCORES = "bias", "rmsd", "spread", "acc", "crps"
PERSISTENCE_SCORES = "persistence_bias", "persistence_rmsd", "persistence_acc", "persistence_crps"
COLUMNS = "stage", "variable", "pressure", "region", *SCORES, *PERSISTENCE_SCORES
EVENT_COLUMNS = "event", "region", "bin", *probabilistic.BIN_SUMS, *probabilistic.TOTALS
Row = tuple[str | float, ...]


@dataclass(frozen=True, eq=False)
class Sample:
    """Each array is (point,), and a point counts where neither `truth` nor `mean` is NaN."""

    average: Averager
    truth: Floats
    mean: Floats
    spread: Floats | None = None
    members: Floats | None = None
    """(point, member). Without them, the distribution is taken as normal."""
    normal: Floats | None = None
    """The climatology."""
    persisted: Floats | None = None
    """The state at the forecast's start."""

    @cached_property
    def error(self) -> Floats:
        """Ours minus the truth."""
        return self.mean - self.truth

    @property
    def zonal(self) -> Floats:
        """The mean error and the mean square error, as (2, band)."""
        return self._means[1][:, :2].T

    def scores(self) -> Iterator[Row]:
        """Yields each region that has points, with its `SCORES` and `PERSISTENCE_SCORES`."""
        found = _scores(self._means[0])
        before = np.full_like(found, np.nan)
        if self.persisted is not None:
            # A single state is a distribution without spread, whose CRPS is its absolute error.
            error = self.persisted - self.truth + 0 * self.error
            before = _scores(self.average(self._terms(error, 0 * error, np.abs(error)))[0])
        for region, ours, (bias, rmsd, _, acc, crps) in zip(
            self.average.regions, found.tolist(), before.tolist(), strict=True
        ):
            if ours[0] == ours[0]:
                yield region, *ours, bias, rmsd, acc, crps

    def event_rows(self, event: Threshold, published: Floats | None = None) -> Iterator[Row]:
        """Yields rows of `EVENT_COLUMNS`. `published` is a product's own probability."""
        if published is not None:
            probability = published
        elif self.members is not None:
            probability = event.probability(self.members)
        elif self.spread is not None:
            margin = self.mean - event.value if event.above else event.value - self.mean
            probability = probabilistic.normal_probability(margin, self.spread)
        else:
            return
        start = np.nan * self.truth if self.persisted is None else self.persisted
        occurred, persisted = (event.probability(state[:, None]) for state in (self.truth, start))
        occurred = occurred + 0 * self.error
        means = self.average(list(probabilistic.brier_terms(probability, occurred, persisted)))[0]
        for region, (brier, before, *sums) in zip(self.average.regions, means, strict=True):
            for number, in_bin in enumerate(np.reshape(sums, (probabilistic.BINS, -1)).tolist()):
                if in_bin[0] > 0:
                    yield event.label, region, number, *in_bin, brier, before

    @cached_property
    def _means(self) -> tuple[Floats, Floats]:
        spread = crps = np.full(len(self.error), np.nan)
        if self.spread is not None:
            spread = self.spread + 0 * self.error
            crps = probabilistic.normal_crps(self.error, spread)
        if self.members is not None:
            crps = fair_crps(self.members - self.truth[:, None]) + 0 * self.error
        return self.average(self._terms(self.error, spread, crps))

    def _terms(self, error: Floats, spread: Floats, crps: Floats) -> list[Floats]:
        """All whose means the scores need."""
        terms = [error, error**2, spread**2, crps]
        if self.normal is not None:
            seen = self.truth - self.normal + 0 * error
            ours = seen + error
            terms += [ours, seen, ours**2, seen**2, ours * seen]
        return terms


def _scores(means: Floats) -> Floats:
    """`SCORES` from the means of the terms, both with a row for each region."""
    return np.array(
        [
            (bias, square**0.5, variance**0.5, _correlation(*rest) if rest else np.nan, crps)
            for bias, square, variance, crps, *rest in means.tolist()
        ]
    )


def _correlation(x: float, y: float, xx: float, yy: float, xy: float) -> float:
    """Centred: each anomaly loses its mean over the region."""
    first, second = xx - x * x, yy - y * y
    if not (first > 1e-12 * xx and second > 1e-12 * yy):
        return np.nan
    return min(max((xy - x * y) / (first * second) ** 0.5, -1), 1)
