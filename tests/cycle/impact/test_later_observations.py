from dataclasses import replace

import numpy as np
import pytest

from opsda.cycle.impact import ledger
from opsda.cycle.impact.store import CycleImpact
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.physics import CP_DRY
from support import runs

WIDE = "localization.horizontal_km=1e7", "localization.vertical_lnp=1e5", "qc.background_check=0"
LINEAR = "model.kind=python", "model.name=persisting.py:Persisting"
MODEL = """
from opsda import Ensemble

class Persisting:
    def __init__(self, domain):
        pass

    def forecast(self, start, times):
        return (Ensemble(time, start.copy().fields) for time in times)
"""


def impacts(directory, second_station, *settings):
    """Of temperatures in one cycle, verified by temperatures at the same places in the next."""
    run = runs.tiny_run(directory, "impact.lead=6h", *WIDE, *LINEAR, *settings)
    (directory / "persisting.py").write_text(MODEL)
    for cycle in 1, 2:
        seen = runs.simulated(run, cycle)
        seen = seen[seen.labels == "temperature"]
        names = seen.station if cycle == 1 else second_station(seen.station)
        runs.drop(run, f"{cycle}.csv", replace(seen, station=names))
    runs.advance(run, 2, until=runs.at(2))
    name = ledger.file_name(ledger.key(run.settings.impact))
    return run, CycleImpact.read(run.file(runs.at(1), name))


def test_the_impacts_add_up_to_the_change_in_the_fit_to_later_values(tmp_path):
    run, found = impacts(
        tmp_path / "a", lambda names: "X" + names, "impact.against_observations=true"
    )
    (record,) = ledger.records(run.summary(runs.at(1))).values()
    ombg = read_feedback(run.file(runs.at(2), "feedback.nc"))[1]["ombg"]
    assert record["error"] == pytest.approx(CP_DRY / 280 * np.mean(ombg**2) / 2, rel=1e-3)
    assert record["estimated"] == pytest.approx(record["actual"], rel=0.02)

    _, usual = impacts(tmp_path / "b", lambda names: "X" + names)
    np.testing.assert_array_equal(usual.on_observations, found.impact)
    assert not np.allclose(usual.impact, found.impact)


def test_no_station_verifies_itself(tmp_path):
    def all_called(name):
        return lambda names: np.full(len(names), name)

    _, others = impacts(tmp_path / "a", all_called("OTHER"))
    _, itself = impacts(tmp_path / "b", all_called("S07"))
    own = itself.stations[itself.station] == "S07"
    np.testing.assert_allclose(itself.on_observations[~own], others.on_observations[~own])
    assert (
        np.abs(itself.on_observations[own]).max() < 1e-9 * np.abs(others.on_observations[own]).min()
    )
