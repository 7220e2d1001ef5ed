"""Makes the table of `land.climate` from the feedback of an open loop."""

from collections import defaultdict

import numpy as np
import pandas as pd

from opsda.cycle.land.analysis import place
from opsda.cycle.land.climate import COLUMNS, Matching, Site, rows_by_site
from opsda.cycle.store.run import Run
from opsda.support.errors import DamagedRunError, InputError
from opsda.support.terminal import Progress, silent
from opsda.verify.land.scores import grid_of
from opsda.verify.scores.results import Period
from opsda.verify.scores.stored_cycle import PrunedError, analyses

FEWEST = 20
"""A site with fewer values gets no climate."""
_PER_STEP = 10  # values between two quantiles
_MOST_STEPS = 20


def learn_climate(
    run: Run, period: Period, progress: Progress = silent
) -> tuple[pd.DataFrame, list[str]]:
    """Gives each site's quantiles of the observed values and of the background, and notes."""
    cycles, notes = analyses(run, period)
    grid, assimilated = grid_of(run), 0
    pairs: dict[Site, list[tuple[float, float]]] = defaultdict(list)
    for done, cycle in enumerate(cycles):
        progress("reading the feedback", done / len(cycles))
        try:
            departures = cycle.read_departures()
        except PrunedError:
            continue
        except DamagedRunError as error:
            notes.append(str(error))
            continue
        o, cell, layer = place(grid, departures.observations)
        raw = departures.groups["ombg"] + np.nan_to_num(departures.groups.get("ObsBias", 0.0))
        # Those that the background check rejected count: it is they that need rescaling most.
        cell = np.where(departures.use >= 0, cell, -1)
        for site, rows in rows_by_site(o.platform, o.station, cell, layer).items():
            pairs[site] += zip(o.value[rows], o.value[rows] - raw[rows], strict=True)
        assimilated += int(o.ok.sum())

    (lon, lat), depth = grid.lon_lat, grid.depths[:-1] + grid.thickness / 2
    table, count = [], 0
    for site, values in sorted(pairs.items()):
        steps = min(len(values) // _PER_STEP, _MOST_STEPS) + 1
        quantiles = np.quantile(values, (np.arange(steps) + 0.5) / steps, axis=0).round(5)
        if len(values) >= FEWEST and Matching(*quantiles.T).is_sound:
            where = site.platform, site.station, lat[site.cell], lon[site.cell], depth[site.layer]
            table += [(*where, *pair) for pair in quantiles]
            count += 1
    if not table:
        raise InputError(f"{run.directory}: no site has {FEWEST} values that vary, as it needs")
    notes.insert(0, f"Sites with a climate: {count:,} of {len(pairs):,}.")
    if count < len(pairs):
        notes.append(f"The others have fewer than {FEWEST} values, or values that do not vary.")
    if assimilated:
        notes.append(
            f"The run assimilated {assimilated:,} values, which drew its climate towards theirs. "
            'For the model\'s own, use a run with observations.monitor = ["all"].'
        )
    return pd.DataFrame(table, columns=COLUMNS).round(6), notes
