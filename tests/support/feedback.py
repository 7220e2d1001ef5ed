"""Runs that have only a feedback, which a test makes up."""

import numpy as np

from opsda.cycle.store.run import FEEDBACK, SETTINGS, Run
from opsda.ingest.observations.ioda.write import write_ioda
from opsda.obs.observations import Observations
from opsda.support.times import to_datetime64
from support.runs import at


def empty_run(directory, settings=""):
    directory.mkdir(exist_ok=True)
    (directory / SETTINGS).write_text(settings)
    return Run.open(directory)


def add_cycle(run, number, *parts, **summary):
    """Each part has the columns of observations, with `ombg` and any other group's by its name."""
    usual = {"oman": 0.0, "BackgroundSpread": 0.0, "ObsBias": 0.0, "Impact": np.nan}
    groups, seen = {name: [] for name in ("ombg", *usual)}, []
    for part in parts:
        columns = {name: value for name, value in part.items() if name not in groups}
        seen.append(Observations.from_columns(time=to_datetime64(at(number)), **columns))
        for name, values in groups.items():
            values.append(np.broadcast_to((usual | part)[name], len(seen[-1])))
    groups = {name: np.concatenate([[], *values]) for name, values in groups.items()}
    with run.commit(at(number), {"counts": {}, **summary}) as folder:
        write_ioda(folder / FEEDBACK, Observations.concatenate(seen), groups)
