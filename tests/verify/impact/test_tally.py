import numpy as np
import pytest

from opsda.cycle.impact.store import CycleImpact
from opsda.obs.observations import Variable
from opsda.verify.impact.tally import Tally
from support.atmosphere import TIME, observations


def test_sums_worked_out_by_hand(tmp_path):
    used = observations(
        [Variable.EASTWARD_WIND, Variable.NORTHWARD_WIND, Variable.SURFACE_PRESSURE, 0, 0],
        platform=["sonde", "sonde", "ship", "sonde", "aircraft"],
        station=["03772", "3772", "SHIP", "03772", ""],
        pressure=[500e2, 500e2, 1010e2, 850e2, np.nan],
        lat=[50, 50, -90, 50, 0],
    )
    impact = np.array([-1.0, 4, -8, 16, -32])
    CycleImpact.of(used, impact, np.array([-21.0]), np.array([-20.0])).write(tmp_path / "a.nc", "")
    tally = Tally()
    for _ in range(2):
        tally.add(TIME, CycleImpact.read(tmp_path / "a.nc"))

    def totals(name):
        return [(label, sums.total / 2) for label, sums in tally.ranked(name).items()]

    assert totals("platform") == [("aircraft", -32), ("ship", -8), ("sonde", 19)]
    assert totals("level") == [
        ("350-600 hPa", 3),
        ("775-925 hPa", 16),
        ("surface", -8),
        ("no level", -32),
    ]
    assert totals("region") == [("tropics", -32), ("global", -21), ("south", -8), ("north", 19)]
    assert totals("station") == [("sonde 03772", 19)]
    assert tally.series == {
        ("sonde", "03772", "wind"): [3, 3],
        ("sonde", "03772", "temperature"): [16, 16],
    }
    assert (tally.estimated, tally.actual, tally.whole.share) == (-42, -40, pytest.approx(0.6))
    assert tally.boxes[:, 14, 20].tolist() == [38, 6]
