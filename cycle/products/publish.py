"""A cycle's products: its analysis, the smoothed state before it, and longer forecasts."""

from collections.abc import Iterator
from pathlib import Path

from opsda.cycle.carried.states import Carried
from opsda.cycle.models.forecasts import Forecast
from opsda.cycle.monitor.health import Concern
from opsda.cycle.monitor.log import Log
from opsda.cycle.products.fields import product_records, with_first_records
from opsda.cycle.products.long_forecast import LongForecast
from opsda.cycle.products.product import ProductMaker
from opsda.cycle.products.request import make_request
from opsda.cycle.products.series import Series, write_files
from opsda.cycle.store.run import ANALYSIS, MODEL_BIAS, Run
from opsda.parallel import communicator
from opsda.parallel.ensemble import SharedEnsemble
from opsda.parallel.observing import by_columns
from opsda.state.ensemble import Ensemble
from opsda.state.fields import FIELDS
from opsda.support.terminal import Progress, silent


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
    """Writes them into `folder`. A place or a threshold that cannot be used costs a warning."""
    wanted, decomposition, time = run.settings.products, analysis.decomposition, analysis.time
    if not wanted.formats:
        return []
    is_start = run.settings.cycle.is_first_of(wanted.forecast_hours, time)
    leads = sorted(set(wanted.forecast_leads)) if is_start else []
    records = product_records(decomposition.domain, analysis.part)
    forecasts: Iterator[Ensemble] = iter(())
    if leads:
        cycle, domain = folder.parent, decomposition.whole
        stored = {MODEL_BIAS: cycle / MODEL_BIAS} if (cycle / MODEL_BIAS).exists() else {}
        bias = Carried.read(stored, domain).model_bias
        source = LongForecast(Forecast(run, domain, cycle / ANALYSIS, log), time, bias)
        forecasts = by_columns(decomposition, source, [time + lead for lead in leads])
        forecasts, ahead = with_first_records(decomposition.domain, forecasts)
        records |= ahead
    else:  # only a forecast could show whether the model gives it
        records["precipitation"] = FIELDS["precipitation"]
    request = make_request(run, decomposition.whole.grid, records)
    series = Series(folder, decomposition, time, request)
    series.add(analysis.part, "analysis")
    if smoothed and wanted.smoother:
        make = ProductMaker(decomposition, request.settings)
        product = make(smoothed.part, smoothed.time, request.thresholds)
        write_files(folder / "smoothed", product, wanted.formats)
    for part in forecasts:
        series.add(part)
        progress("products", (part.time - time) / leads[-1])
    series.finish()
    return [
        *(
            Concern("products", f"{fault}. The products are made without it")
            for fault in request.faults
        ),
        *(Concern("member", text) for text in series.warnings),
    ]
