"""A cycle's products: its analysis, the smoothed state before it, and longer forecasts."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np

from opsda.cycle.models.forecasts import Forecast
from opsda.cycle.monitor.health import Concern
from opsda.cycle.monitor.log import Log
from opsda.cycle.products.product import write_product
from opsda.cycle.settings.products import ProductSettings
from opsda.cycle.store.run import Run
from opsda.grids.cubed_sphere import CubedSphere
from opsda.grids.mesh import Mesh
from opsda.parallel import communicator
from opsda.parallel.decomposition import Decomposition
from opsda.parallel.ensemble import SharedEnsemble
from opsda.parallel.observing import by_columns
from opsda.state.ensemble import Ensemble
from opsda.support.terminal import Progress, silent
from opsda.support.times import HOUR


@communicator.together_keeping("progress")
def publish(
    run: Run,
    folder: Path,
    analysis: SharedEnsemble,
    smoothed: SharedEnsemble | None,
    log: Log,
    *,
    progress: Progress = silent,
) -> list[Concern]:
    wanted, decomposition, time = run.settings.products, analysis.decomposition, analysis.time
    if not wanted.formats:
        return []
    _write(folder / "analysis", decomposition, analysis.part, time, wanted)
    if smoothed and wanted.smoother:
        _write(folder / "smoothed", decomposition, smoothed.part, smoothed.time, wanted)
    leads = sorted(set(wanted.forecast_leads)) if time.hour in wanted.forecast_hours else []
    forecasts: Iterator[Ensemble] = iter(())
    if leads:
        source = Forecast(run, decomposition.whole, analysis, log)
        forecasts = by_columns(decomposition, source, [time + lead for lead in leads])
    concerns = []
    for part in forecasts:
        lead, sound = part.time - time, np.flatnonzero(part.plausible_members())
        if len(sound) < part.members:
            outcome = "its product leaves them out" if len(sound) > 1 else "it has no product"
            text = f"{part.members - len(sound)} members blew up within {lead // HOUR} h"
            concerns.append(Concern("member", f"{text}, so {outcome}; look at the spread"))
        if len(sound) > 1:
            _write(
                folder / f"forecast_{lead // HOUR:03}h",
                decomposition,
                part.take(sound),
                time,
                wanted,
            )
        progress("products", lead / leads[-1])
    return concerns


def _write(
    stem: Path,
    decomposition: Decomposition,
    part: Ensemble,
    analysis_time: datetime,
    wanted: ProductSettings,
) -> None:
    write_product(
        stem,
        decomposition.domain,
        part,
        analysis_time=analysis_time,
        pressures=[100 * level for level in wanted.pressures_hpa],
        resolution_degrees=wanted.resolution_degrees or _spacing(decomposition.whole.grid),
        formats=wanted.formats,
        decomposition=decomposition,
    )


def _spacing(grid: Mesh) -> float:
    """Degrees between columns, as a divisor of 180."""
    if isinstance(grid, CubedSphere):
        return 30 / grid.ne
    return 180 / int(np.clip(round(np.pi / np.sqrt(grid.area.mean())), 6, 1800))
