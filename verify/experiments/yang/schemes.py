"""The set-up, and the ways of making an analysis that are compared."""

from dataclasses import dataclass

import numpy as np

from opsda.letkf.network import LocalObservations
from opsda.letkf.subsets import Subset
from opsda.models.qg.grid import NX, NY
from opsda.models.qg.model import Channel
from opsda.state.ensemble import Ensemble
from opsda.verify.experiments.channel.filtering import Filter, every

MODEL = Channel(eddy_diffusion=4.75, threads=1)
"""The truth's is 5."""
VOID = np.zeros((NY, NX), np.bool_)
VOID[11:22, 22:41] = True


@dataclass(frozen=True)
class SetUp:
    """Lengths are in grid lengths, and sizes of noise are standard deviations."""

    tuning_cycles: int = 100
    lead_cycles: int = 200
    """Of 3D-Var, from a random state, before the filter starts."""
    cycles: int = 100
    branch_cycle: int = 30
    """Here the runs with interpolated increments, and those with a void, leave the full one."""
    first_scored_cycle: int = 51
    pictured_cycle: int = 96
    stations: int = 128
    members: int = 20
    localization: float = 3.5
    narrow_localization: float = 1.25
    """Reaches as far as the corners of the paper's 7 × 7 patch."""
    inflation: float = 1.06
    first_noise: float = 0.01
    additive_noise: float = 0.002
    additive_length: float = 1.5


@dataclass(frozen=True)
class Scheme:
    """One way to analyse: in full, or with weights or increments interpolated."""

    coverage: int = 100
    """In percent, rounded as in the paper."""
    increments: bool = False
    """Interpolates each member's increment instead of the weights."""
    void: bool = False
    narrow: bool = False

    @property
    def name(self) -> str:
        """Its name in the tables."""
        kind = "increments" if self.increments else "weights"
        name = "full" if self.coverage == 100 else f"{kind} {self.coverage}%"
        return "narrow " * self.narrow + "void, " * self.void + name

    @property
    def subset(self) -> Subset | None:
        """The columns that it solves on, or None for all."""
        if self.coverage == 100:
            return None
        return _chequerboard() if self.coverage == 50 else every(round(10 / self.coverage**0.5))

    def filter(self, set_up: SetUp) -> Filter:
        """Makes its filter."""
        sigma = set_up.narrow_localization if self.narrow else set_up.localization
        return Filter(sigma, set_up.inflation, self.subset)

    def analyse(
        self, set_up: SetUp, background: Ensemble, local_obs: LocalObservations
    ) -> Ensemble:
        """Gives its analysis of a background."""
        analysis = background.copy()
        self.filter(set_up).analyse(list(analysis.fields.values()), local_obs)
        if self.increments and (subset := self.subset):
            # At the solved columns, which are all that is read, this is the full analysis.
            for name, field in analysis.fields.items():
                increment = field - background[name]
                field += subset.interpolate(increment) - increment
        return analysis


FULL = Scheme()
WEIGHTS = tuple(Scheme(coverage) for coverage in (11, 4, 2))
INCREMENTS = tuple(Scheme(coverage, increments=True) for coverage in (50, 25, 11, 4, 2))
VOIDS = tuple(Scheme(c, void=True, narrow=n) for n in (False, True) for c in (100, 11, 2))


def _chequerboard() -> Subset:
    """Every other point takes the mean of its four neighbours, mirrored at a wall."""
    columns = np.arange(NY * NX).reshape(NY, NX)
    rows = np.pad(columns, ((1, 1), (0, 0)), "reflect")
    around = np.stack([rows[:-2], rows[2:], np.roll(columns, 1, 1), np.roll(columns, -1, 1)], -1)
    solved = (columns // NX + columns % NX) % 2 == 0
    corners = np.where(solved[..., None], columns[..., None], around).reshape(-1, 4)
    return Subset(corners.astype(np.int32), np.full(corners.shape, 0.25))
