"""The stations that do harm beyond chance.

Nearly half of all values are harmful by luck, so a positive total proves nothing. Each instrument's
totals by cycle go through Wilcoxon's signed-rank test, since a few cycles dominate any mean, and
Benjamini and Hochberg's (1995) procedure allows for the number of tests.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from opsda.ingest.qc.reject_list import format_entry
from opsda.support.arrays import Floats
from opsda.verify.impact.tally import Instrument

FALSE_DISCOVERIES = 0.05
"""The share of the list that may be there by chance, on average."""
FEWEST_CYCLES = 8


@dataclass(frozen=True)
class Harm:
    platform: str
    station: str
    variable: str
    cycles: int
    total: float
    p_value: float

    def line(self) -> str:
        """For the reject list."""
        note = f"{self.total:+.3g} J/kg in {self.cycles} cycles, p = {self.p_value:.1e}"
        return format_entry(self.station, self.platform, self.variable, note)


def harmful(series: Mapping[Instrument, Sequence[float]]) -> tuple[list[Harm], int]:
    """The most certain first, and how many instruments were tested."""
    tested = {n: _signed_ranks(x) for n, x in series.items() if len(x) >= FEWEST_CYCLES}
    # The network's, not the instrument's own: a bias is just what makes one's totals persist.
    persistence = float(np.median([_persistence(ranks) for ranks in tested.values()] or [0]))
    ranked = sorted(
        (_chance(ranks, persistence), name)
        for name, ranks in tested.items()
        if sum(series[name]) > 0
    )
    passed = [n for n, (p, _) in enumerate(ranked, 1) if p <= FALSE_DISCOVERIES * n / len(tested)]
    listed = ranked[: max(passed, default=0)]
    return [Harm(*name, len(series[name]), sum(series[name]), p) for p, name in listed], len(tested)


def _signed_ranks(totals: Sequence[float]) -> Floats:
    return np.sign(totals) * (np.abs(totals).argsort(kind="stable").argsort() + 1)


def _chance(ranks: Floats, persistence: float) -> float:
    """Errors of the background last for several cycles, so these count as fewer than they are."""
    persistence = min(max(persistence, 0), 1)
    independent = (1 - persistence) / (1 + persistence)
    return float(ndtr(-ranks.sum() * np.sqrt(independent / (ranks @ ranks or 1))))


def _persistence(values: Floats) -> float:
    """The correlation with the next cycle. A short sample's is too low by about (1 + 3r)/n."""
    anomaly = values - values.mean()
    sample = anomaly[1:] @ anomaly[:-1] / (anomaly @ anomaly or 1)
    return float(sample + (1 + 3 * sample) / len(values))
