"""The stations that do harm beyond chance.

Nearly half of all values are harmful by luck, so a positive total proves nothing. Each instrument's
totals by cycle go through Wilcoxon's signed-rank test, since a few cycles dominate any mean, and
Benjamini and Hochberg's (1995) procedure allows for the number of tests. With no outside reference,
the impact is weak evidence, and is taken together with that of the instrument's departures.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from opsda.ingest.qc.reject_list import format_entry
from opsda.support.arrays import Floats
from opsda.verify.impact.tally import Instrument

FALSE_DISCOVERIES = 0.05
"""The share of the list that may be there by chance, on average."""
FEWEST_CYCLES = 8
_STANDS_OUT, _SLIGHT = 4.0, 0.5
"""In standard deviations among the stations, and in observation errors."""
Departures = Mapping[Instrument, Mapping[str, Sequence[tuple[float, float]]]]
"""As `Tally.departures`."""


@dataclass(frozen=True)
class Harm:
    """An instrument that does harm, with the chance that it only seems to."""

    platform: str
    station: str
    variable: str
    cycles: int
    total: float
    p_value: float
    departure: float | None = None
    """Its mean O−B in observation errors, where that is part of the evidence."""

    def line(self) -> str:
        """Writes its line for the reject list."""
        note = f"{self.total:+.3g} J/kg in {self.cycles} cycles, p = {self.p_value:.1e}"
        if self.departure is not None:
            note += f", mean O-B {self.departure:+.1f} errors"
        return format_entry(self.station, self.platform, self.variable, note)


def harmful(
    series: Mapping[Instrument, Sequence[float]], departures: Departures | None = None
) -> tuple[list[Harm], int]:
    """Lists the harmful instruments, the most certain first, and counts those that were tested."""
    tested = {n: _signed_ranks(x) for n, x in series.items() if len(x) >= FEWEST_CYCLES}
    # The network's, not the instrument's own: a bias is just what makes one's totals persist.
    persistence = float(np.median([_persistence(ranks) for ranks in tested.values()] or [0]))
    scores = {n: _score(ranks, persistence) for n, ranks in tested.items() if sum(series[n]) > 0}
    biases = _biases(departures or {})
    for name in biases.keys() & tested.keys():
        of_impact = _score(_signed_ranks(biases[name].impacts), persistence)
        together = (biases[name].score + of_impact) / np.sqrt(2)  # Stouffer's method
        scores[name] = max(together, scores.get(name, together))
    ranked = sorted((float(ndtr(-score)), name) for name, score in scores.items())
    passed = [n for n, (p, _) in enumerate(ranked, 1) if p <= FALSE_DISCOVERIES * n / len(tested)]
    harms = [
        Harm(*n, len(series[n]), sum(series[n]), p, biases[n].departure if n in biases else None)
        for p, n in ranked[: max(passed, default=0)]
    ]
    return harms, len(tested)


class _Bias(NamedTuple):
    score: float
    """How far the mean O−B stands out among the platform's, in standard deviations."""
    departure: float
    impacts: list[float]
    """Of that mean alone, in each cycle. The rest of a biased value still helps, and hides it."""


def _biases(departures: Departures) -> dict[Instrument, _Bias]:
    """Finds the instruments whose mean O−B stands out, and beyond their own noise."""
    peers: dict[tuple[str, str], dict[Instrument, Floats]] = {}
    for instrument, by_variable in departures.items():
        for variable, cycles in by_variable.items():
            if len(cycles) >= FEWEST_CYCLES:
                peers.setdefault((instrument[0], variable), {})[instrument] = np.array(cycles)
    found: dict[Instrument, _Bias] = {}
    for group in peers.values():
        mean = np.array([pairs[:, 0].mean() for pairs in group.values()])
        noise = np.array([x[:, 0].std(ddof=1) / np.sqrt(len(x)) for x in group.values()])
        excess = np.abs(mean - np.median(mean))
        scores = excess / np.maximum(np.median(excess) / 0.6745, noise).clip(1e-9)
        for (name, pairs), score, own, size in zip(
            group.items(), scores, mean, excess, strict=True
        ):
            # Of a wind's two components, the one that stands out more speaks for it.
            least = found[name].score if name in found else _STANDS_OUT
            if score > least and size > _SLIGHT:
                found[name] = _Bias(float(score), float(own), (own * pairs[:, 1]).tolist())
    return found


def _signed_ranks(totals: Sequence[float]) -> Floats:
    return np.sign(totals) * (np.abs(totals).argsort(kind="stable").argsort() + 1)


def _score(ranks: Floats, persistence: float) -> float:
    """Gives Wilcoxon's z. Errors last for several cycles, so these count as fewer than they are."""
    persistence = min(max(persistence, 0), 1)
    independent = (1 - persistence) / (1 + persistence)
    return float(ranks.sum() * np.sqrt(independent / (ranks @ ranks or 1)))


def _persistence(values: Floats) -> float:
    """The correlation with the next cycle. A short sample's is too low by about (1 + 3r)/n."""
    anomaly = values - values.mean()
    sample = anomaly[1:] @ anomaly[:-1] / (anomaly @ anomaly or 1)
    return float(sample + (1 + 3 * sample) / len(values))
