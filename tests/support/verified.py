"""A tiny twin experiment to verify: a run, its truth and its free run."""

from functools import cache

from opsda.cycle.store.run import Run
from opsda.cycle.store.states import write_state
from opsda.support.times import stamp
from support.runs import at, cycled_run, flat_earth, truth

WITHHELD = 'observations.monitor_stations=["S00", "S10", "S20", "S30", "S35"]'
FORECASTS = "products.formats=netcdf", "products.forecast_leads=12h", "products.forecast_hours=12"


def write_truth(folder, *cycles, warmer=0.0):
    for cycle in cycles:
        state = truth(2, 5, cycle).copy()
        state["temperature"][:] += warmer
        write_state(folder / f"{stamp(at(cycle))}.nc", flat_earth(2, 5), state, "The truth")


def tiny_twin(directory, cycles=4):
    cycled_run(directory, cycles, WITHHELD, *FORECASTS)
    cycled_run(directory / "free-run", cycles, "observations.monitor=all", *FORECASTS)
    write_truth(directory / "truth", *range(cycles + 1))
    return Run.open(directory)


def rows(found, **wanted):
    """Those rows of a list, or of the scores in opsda verify's JSON, that have these values."""
    table = found["scores"] if isinstance(found, dict) else found
    return [row for row in table if all(row[key] == value for key, value in wanted.items())]


def one(found, **wanted):
    (row,) = rows(found, **wanted)
    return row


@cache
def shared_twin(base):
    """One for all tests, which must not change it. `base` is pytest's base folder."""
    return tiny_twin(base / "tiny-twin", 3).directory
