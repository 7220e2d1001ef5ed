"""What the land filter is held to. Its source gives a method and no results, so these are goals."""

from typing import Any

import numpy as np

from opsda.verify.experiments.claims import Finding, within

_FILTERS = "inflation 1.2", "adaptive"


def claims(by_seed: list[dict[str, Any]]) -> list[Finding]:
    """Tests each goal on the means over the seeds."""

    def score(run: str, name: str) -> Any:
        return np.mean([seed[run]["score"][name] for seed in by_seed], axis=0)

    def last_in_deepest(run: str) -> float:
        return float(np.mean([seed[run]["by_day"][-1][-1] for seed in by_seed]))

    found = []
    for run in _FILTERS:
        for where in "at stations", "elsewhere":
            worst = (score(run, where) / score("open loop", where)).max()
            claim = f"{run}: error {where} over the open loop's, worst layer"
            found.append(within(claim, "our goal", worst, high=0.9))
        last = last_in_deepest(run) / last_in_deepest("open loop")
        claim = f"{run}: last error in the deepest layer over the open loop's"
        found.append(within(claim, "our goal", last, high=1))
        ratios = score(run, "spread") / score(run, "elsewhere")
        furthest = ratios[np.abs(np.log(ratios)).argmax()]
        found.append(
            within(f"{run}: spread over error, worst layer", "our goal", furthest, 0.67, 1.5)
        )
    return found
