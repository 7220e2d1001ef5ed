"""One seed's weather: the first ensemble, the two truths, and what is observed of them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property
from pathlib import Path

from opsda.cycle.settings import FilterSettings
from opsda.ingest.qc.screening import Screen
from opsda.models.primitive.model import PrimitiveModel
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.terminal import Progress, silent
from opsda.verify.experiments.shin.design import FINER, START, SetUp
from opsda.verify.twin.geography import earth
from opsda.verify.twin.nature import Window, nature_run, regrid
from opsda.verify.twin.network import SONDES_AND_PRESSURE, Network
from opsda.verify.twin.weather import spin_up

_SETTLING = timedelta(days=2)
"""For the finer truth to grow its own small scales."""


@dataclass
class World:
    """Each part is made when a run first needs it, so that a finished seed costs nothing."""

    set_up: SetUp
    cycles: int
    seed: int
    progress: Progress = silent
    _windows: dict[bool, list[Window]] = field(default_factory=dict)

    @cached_property
    def domain(self) -> Domain:
        """The grid of the filter's model."""
        return earth(self.set_up.model.ne, self.set_up.model.levels)

    def model(self, perfect: bool) -> PrimitiveModel:
        """A cycle's gravity-wave filter also damps the truth's tropical waves: a model error."""
        threads = self.set_up.analysis.threads
        return PrimitiveModel(self.domain, balance=not perfect, threads=threads)

    @property
    def first_ensemble(self) -> Ensemble:
        """The members that every run starts from."""
        return self._spun_up[1]

    def windows(self, perfect: bool) -> list[Window]:
        """The truths are on the ensemble's grid, and the observations are ready for H."""
        if perfect not in self._windows:
            self._windows[perfect] = list(self._nature(perfect))
        return self._windows[perfect]

    @cached_property
    def _spun_up(self) -> tuple[Ensemble, Ensemble]:
        return spin_up(
            self.domain,
            START,
            members=self.set_up.ensemble.members,
            seed=self.seed,
            threads=self.set_up.analysis.threads,
            progress=self.progress,
        )

    def _nature(self, perfect: bool) -> Iterator[Window]:
        domain, truth, threads = self.domain, self._spun_up[0], self.set_up.analysis.threads
        if not perfect:
            domain = earth(FINER * self.set_up.model.ne, self.set_up.model.levels)
            early = replace(regrid(self.domain, truth, domain), time=START - _SETTLING)
            (truth,) = PrimitiveModel(domain, threads=threads).forecast(early, [START])
        model = PrimitiveModel(domain, balance=False, threads=threads)
        network, rules = Network(SONDES_AND_PRESSURE, seed=self.seed), FilterSettings()
        screen = Screen(rules.observations, rules.qc, Path())
        windows = nature_run(model, domain, truth, network, self.cycles, seed=self.seed)
        for done, window in enumerate(windows):
            self.progress("simulating the truth", done / self.cycles)
            truth = window.truth if perfect else regrid(domain, window.truth, self.domain)
            yield Window(truth, screen.prepare(window.observations, None))
