"""What the schemes make of one and the same background: their weights, increments and spectra."""

import numpy as np
from scipy import fft

from opsda.letkf.network import LocalObservations
from opsda.models.qg.grid import FIELDS, NX, NY
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats
from opsda.verify.experiments.channel.filtering import compare
from opsda.verify.experiments.channel.nature import Nature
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

PICTURED_INCREMENTS = tuple(Scheme(coverage, increments=True) for coverage in (50, 11, 4, 2))
WAVENUMBERS = np.arange(1, NX // 2 + 1)
"""Waves that would fit around the channel."""


def weights(set_up: SetUp, scheme: Scheme, local_obs: LocalObservations) -> tuple[Floats, Floats]:
    """w̄, (y, x, member), and W, (y, x, background member, analysis member).

    The filter never holds them all, so they are read off the analysis of the K unit vectors:
    row k becomes w̄ₖ + Wₖⱼ, plus a constant, since W's columns each sum to √ρ.
    """
    members = local_obs.predicted.shape[1]
    rows = np.tile(np.eye(members), (NY * NX, 1, 1, 1))
    scheme.filter(set_up).analyse([rows], local_obs)
    rows = rows.reshape(NY, NX, members, members)
    mean = rows.mean(axis=-1)
    return mean - 1 / members, rows - mean[..., None] + np.sqrt(set_up.inflation) / members


def pictures(set_up: SetUp, nature: Nature, background: Ensemble) -> dict[str, Floats]:
    """Maps of three of the weights, and of the increment in the middle layer."""
    local_obs, middle, maps = compare(MODEL, nature, background), FIELDS[len(FIELDS) // 2], {}
    for scheme in FULL, *WEIGHTS:
        mean, transform = weights(set_up, scheme, local_obs)
        maps[f"{scheme.name}: weights"] = np.stack(
            [mean[..., 3], transform[..., 0, 0], transform[..., 3, 0]]
        )
    with_void = compare(MODEL, nature.with_void(VOID), background)
    for scheme in FULL, *WEIGHTS, *PICTURED_INCREMENTS, *VOIDS, Scheme(narrow=True):
        analysis = scheme.analyse(set_up, background, with_void if scheme.void else local_obs)
        maps[scheme.name] = (analysis[middle] - background[middle]).mean(-1).reshape(NY, NX)
    return maps


def spectra(set_up: SetUp, nature: Nature, background: Ensemble) -> dict[str, Floats]:
    """Of the mean weights, and of the increment of the lower lid's temperature."""
    local_obs, found = compare(MODEL, nature, background), {}
    lid = background[FIELDS[0]].reshape(NY, NX, -1)
    increments = {}
    for scheme in FULL, *WEIGHTS:
        mean, _ = weights(set_up, scheme, local_obs)
        found[f"{scheme.name}: weights"] = spectrum(np.moveaxis(mean, -1, 0)).mean(axis=0)
        increments[scheme.name] = (mean * (lid - lid.mean(-1, keepdims=True))).sum(-1)
    for scheme in INCREMENTS[:3]:
        if subset := scheme.subset:
            increments[scheme.name] = subset.interpolate(increments[FULL.name].ravel())
    return found | {name: spectrum(field.reshape(NY, NX)) for name, field in increments.items()}


def spectrum(fields: Floats) -> Floats:
    """(..., y, x) to the variance at each of the total `WAVENUMBERS`."""
    waves = fft.fft(fft.dct(fields, type=1, axis=-2, norm="ortho"), norm="ortho")
    rings = np.hypot(np.arange(NY)[:, None], fft.fftfreq(NX, 1 / NX)).round()
    return np.tensordot(abs(waves) ** 2, rings[..., None] == WAVENUMBERS, 2) / (NY * NX)
