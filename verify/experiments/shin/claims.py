"""The claims of Shin et al. (2016), each tested on the runs."""

import numpy as np

from opsda.verify.experiments.claims import Finding, within
from opsda.verify.experiments.shin.findings import Findings
from opsda.verify.experiments.shin.runs import WIND, Records
from opsda.verify.twin.errors import SHOWN

_PERFECT, _SLOW, _FAST = "perfect-0.04", "imperfect-0.01", "imperfect-0.04"


def claims(found: Findings, records: Records) -> list[Finding]:
    """Tests each claim on the means over the seeds. A run that blew up reproduces nothing."""

    def mean(run: str, measure: str) -> float:
        return float(np.mean(found.get(run, {}).get(measure, np.nan)))

    def each(run: str, measure: str) -> np.ndarray:
        return np.array([mean(run, f"{measure}/{name}") for name in SHOWN])

    first, regrowth = "first_analysis_over_background", np.nan
    if _FAST in found:
        spread = np.mean([run[f"background_spread/{WIND}"] for run in records[_FAST]], axis=0)
        regrowth = spread[-1] / spread.min()
    slow, fast = (mean(run, "last_inflation/northern_land") for run in (_SLOW, _FAST))
    over_free = each(_PERFECT, "analysis_error") / each(_PERFECT, "free_error")
    ratios = each(_PERFECT, "background_spread_ratio")
    correlation = np.min([mean(_PERFECT, f"map_correlation/{n}") for n in ("temperature", WIND)])
    return [
        within(
            "First wind error, analysis over background",
            "much is cancelled",
            mean(_PERFECT, f"{first}/globe"),
            high=0.75,
        ),
        within(
            "The same over the Southern Ocean",
            "pressure corrects it",
            mean(_PERFECT, f"{first}/southern_ocean"),
            high=0.9,
        ),
        within("Largest error over the free run's", "it falls fast", over_free.max(), high=0.5),
        *(
            within(f"Spread over error, {title.lower()}", "about as large", ratio, 0.8, 1.25)
            for (title, _, _), ratio in zip(SHOWN.values(), ratios, strict=True)
        ),
        within("Least correlation of spread and error", "alike maps", correlation, low=0.5),
        within(
            "Last inflation over northern land",
            "overdone",
            mean(_PERFECT, "last_inflation/northern_land"),
            low=1.1,
        ),
        within(
            "Imperfect model: largest spread over error",
            "far below",
            each(_FAST, "background_spread_ratio").max(),
            high=0.5,
        ),
        within("Last inflation, σ = 0.04 over 0.01", "it adapts sooner", fast / slow, low=1.01),
        within(
            "Largest error, σ = 0.04 over 0.01",
            "lower",
            (each(_FAST, "analysis_error") / each(_SLOW, "analysis_error")).max(),
            high=0.99,
        ),
        within("The wind's last spread over its least", "it grows again", regrowth, low=1.1),
    ]
