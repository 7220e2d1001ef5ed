"""Hands the channel to the filter. It lies on a cylinder, and a whole column is one point."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opsda.letkf import subsets
from opsda.letkf.analysis import Method, Target, analyse
from opsda.letkf.localization import Localization, Points
from opsda.letkf.network import LocalObservations
from opsda.models.qg.grid import NX, NY, SHAPE, to_ensemble, to_states
from opsda.models.qg.model import Channel
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats
from opsda.support.seeds import generator
from opsda.verify.experiments.channel.nature import Nature, cycle_of

_ROW, _PLACE = np.divmod(np.arange(NY * NX), NX)
_RADIUS = NX / (2 * np.pi)
POSITIONS = np.c_[_RADIUS * np.cos(_PLACE / _RADIUS), _RADIUS * np.sin(_PLACE / _RADIUS), _ROW]
"""In grid lengths."""
_COLUMNS = Points(POSITIONS, np.zeros((NY * NX, 1)))


@dataclass(frozen=True, eq=False)
class Filter:
    """The LETKF in the channel, with its width and inflation."""

    localization: float
    """σ, in grid lengths."""
    inflation: float
    subset: subsets.Subset | None = None

    def analyse(self, fields: Sequence[Floats], local_obs: LocalObservations) -> None:
        """Updates (column, 1, member) fields in place."""
        method = Method(Localization(self.localization), threads=1)
        targets = [Target(field) for field in fields]
        analyse(targets, _COLUMNS, local_obs, self.inflation, method, subset=self.subset)


def every(stride: int) -> subsets.Subset:
    """Picks the columns at this stride each way, to solve weights on."""
    return subsets.regular((NY, NX), stride, (False, True))


def compare(model: Channel, nature: Nature, background: Ensemble) -> LocalObservations:
    """Sets a cycle's sondes beside H of the members."""
    sondes = nature.sondes
    return LocalObservations(
        Points(POSITIONS[sondes.value_columns], np.zeros(len(sondes.error))),
        sondes.measure(to_states(background) - model.planet),
        nature.observed[cycle_of(background)],
        sondes.error,
    )


def white_noise(seed: int, ensemble: Ensemble, purpose: str, members: int = 0) -> Floats:
    """(member, level, y, x), of unit variance. Every run of one seed draws the same."""
    random = generator(seed, ensemble.time, f"channel {purpose}")
    return random.standard_normal((members or ensemble.members, *SHAPE), np.float32)


def perturbed(ensemble: Ensemble, noise: Floats) -> Ensemble:
    """With the same mean. A single state becomes as many members as the noise has."""
    return to_ensemble(ensemble.time, to_states(ensemble) + (noise - noise.mean(axis=0)))
