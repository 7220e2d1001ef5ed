"""All the runs of one seed."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from opsda.models.qg.grid import FIELDS, NX, NY
from opsda.state.ensemble import Ensemble
from opsda.support.seeds import generator
from opsda.support.terminal import Progress
from opsda.verify.experiments.channel import variational
from opsda.verify.experiments.channel.filtering import compare, perturbed, white_noise
from opsda.verify.experiments.channel.nature import WINDOW, Nature, cycle_of, random_weather, rms
from opsda.verify.experiments.yang import diagnostics
from opsda.verify.experiments.yang.schemes import (
    FULL,
    INCREMENTS,
    MODEL,
    VOID,
    VOIDS,
    WEIGHTS,
    Scheme,
    SetUp,
)

LOST = 0.05
"""A run ends when its error passes this, a quarter of the climate's spread."""
SPECTRA_EVERY = 10


def tuning(set_up: SetUp) -> variational.Tuning:
    """Tunes 3D-Var for this set-up."""
    return variational.tune(MODEL, set_up.tuning_cycles, set_up.stations)


def run_seed(set_up: SetUp, seed: int, progress: Progress) -> dict[str, Any]:
    """Each run's errors by cycle, and pictures and spectra from the full run's backgrounds."""
    lead = set_up.lead_cycles
    nature = Nature.simulate(seed, lead + set_up.cycles, set_up.stations)
    guess = random_weather(seed, "first guess")
    baseline = [a for _, a in variational.cycle(MODEL, tuning(set_up).covariance, nature, guess)]
    runs = {"3D-Var": _Record(set_up, nature)}
    for analysis in baseline[lead:]:
        runs["3D-Var"].add(analysis)

    noise = white_noise(seed, baseline[lead - 1], "first members", set_up.members)
    first = branch = perturbed(baseline[lead - 1], set_up.first_noise * noise)
    spectra, pictures = [], {}
    for scheme in FULL, *WEIGHTS, *INCREMENTS, *VOIDS:
        record = runs[scheme.name] = _Record(set_up, nature)
        start = branch if scheme.increments or scheme.void else first
        world = nature.with_void(VOID) if scheme.void else nature
        for background, analysis in _cycle(set_up, scheme, world, start):
            cycle = cycle_of(analysis) - lead
            progress(f"seed {seed}: {scheme.name}", cycle / set_up.cycles)
            if not record.add(analysis) < LOST:
                break
            if scheme == FULL and cycle == set_up.branch_cycle:
                branch = analysis
            if scheme == FULL and cycle == set_up.pictured_cycle and seed == 0:
                pictures = diagnostics.pictures(set_up, nature, background)
            if scheme == FULL and cycle in record.sampled:
                spectra.append(diagnostics.spectra(set_up, nature, background))
    return {
        "runs": {name: record.result() for name, record in runs.items()},
        "removed_stations": int(VOID.ravel()[nature.sondes.columns].sum()),
        "spectra": {key: np.mean([s[key] for s in spectra], axis=0) for key in spectra[0]},
        "pictures": pictures,
    }


class _Record:
    """One run's errors of potential vorticity, NaN where it did not run."""

    def __init__(self, set_up: SetUp, nature: Nature) -> None:
        self.sampled = range(set_up.first_scored_cycle, set_up.cycles + 1, SPECTRA_EVERY)
        self._set_up, self._nature = set_up, nature
        self._errors = np.full((3, set_up.cycles), np.nan)
        self._spectra: list[Any] = []

    def add(self, analysis: Ensemble) -> float:
        cycle, error = cycle_of(analysis) - self._set_up.lead_cycles, self._nature.error(analysis)
        self._errors[:, cycle - 1] = rms(error[1:-1]), rms(error[1:-1, VOID]), rms(error[0])
        if cycle >= self._set_up.first_scored_cycle:
            self._spectra.append(diagnostics.spectrum(error[0]))
        return float(self._errors[0, cycle - 1])

    def result(self) -> dict[str, Any]:
        series = dict(zip(("error", "void_error", "theta_error"), self._errors, strict=True))
        return series | {"spectrum": np.mean(self._spectra, axis=0) if self._spectra else None}


def _cycle(
    set_up: SetUp, scheme: Scheme, nature: Nature, ensemble: Ensemble
) -> Iterator[tuple[Ensemble, Ensemble]]:
    """Yields each background and its analysis."""
    while cycle_of(ensemble) < nature.cycles:
        (background,) = MODEL.forecast(ensemble, [ensemble.time + WINDOW])
        ensemble = scheme.analyse(set_up, background, compare(MODEL, nature, background))
        _add_model_error(set_up, nature.seed, ensemble)
        yield background, ensemble


def _add_model_error(set_up: SetUp, seed: int, ensemble: Ensemble) -> None:
    """Smooth noise on the lower lid, where the wrong Ekman pumping acts. The mean stays."""
    random = generator(seed, ensemble.time, "channel model error")
    white = random.normal(size=(NY, NX, ensemble.members))
    noise = gaussian_filter(white, set_up.additive_length, mode=("mirror", "wrap"), axes=(0, 1))
    noise -= noise.mean(axis=-1, keepdims=True)
    field = ensemble[FIELDS[0]]
    field += set_up.additive_noise / rms(noise) * noise.reshape(field.shape)
