"""A simulated run whose only platform goes bad."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest

from opsda.cycle.settings import FilterSettings
from opsda.models.primitive.model import PrimitiveModel
from opsda.obs.observations import Variable
from opsda.support.settings import resolve
from opsda.verify.twin.cycling import cycle_in_memory
from opsda.verify.twin.errors import global_rms
from opsda.verify.twin.geography import earth
from opsda.verify.twin.nature import nature_run
from opsda.verify.twin.network import Network
from opsda.verify.twin.weather import spin_up


def test_sondes_that_are_all_too_warm_leave_the_temperature_alone():
    domain = earth(3, 6)
    truth, ensemble = spin_up(domain, datetime(2011, 7, 25, tzinfo=UTC), members=16, seed=0)
    windows = list(nature_run(PrimitiveModel(domain), domain, truth, Network(["sonde"], 0.4), 4))

    def error(fault, *overrides):
        sent = [window.observations for window in windows]
        is_temperature = sent[-1].variable == Variable.TEMPERATURE
        sent[-1] = replace(sent[-1], value=sent[-1].value + fault * is_temperature)
        settings = resolve(FilterSettings, {"inflation": {"rtps": 0.5}}, "test", overrides)
        *_, last = cycle_in_memory(PrimitiveModel(domain), domain, ensemble, sent, settings)
        mean = last.analysis.mean()
        return global_rms(domain, mean["temperature"] - windows[-1].truth["temperature"])

    sound = error(0)
    assert error(10) == pytest.approx(sound, rel=0.15)
    assert error(10, "qc.buddy_check=false") > 2 * sound
