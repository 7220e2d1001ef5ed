"""The claims of Gasperoni and Wang (2015), each tested on the run."""

from typing import Any

import numpy as np

from opsda.verify.experiments.claims import Finding, within
from opsda.verify.experiments.gasperoni_wang.twin import GROUPS, MEMBERS


def claims(found: dict[str, Any]) -> list[Finding]:
    """Tests each claim on the observed field. A figure "near" another is within a quarter of it."""
    days = found["days"]
    first, last = (
        {method: _number(scores[0]) for method, scores in days[day]["skill"]["global"].items()}
        for day in (0, 4)
    )
    peaks = {(g["groups"], g["members"]): g["peak"] for g in found["groupings"] if g["day"] == 2}
    usual, tuned = (case["error"][0] for case in found["tuned"]["all"].values())
    widening = np.divide(days[4]["radius_km"], days[0]["radius_km"])
    single = [
        within(
            f"One observation, day {day}: error of {method} over the signal",
            words,
            _number(days[day]["single"][method]),
            **limit,
        )
        for day in (2, 4)
        for method, words, limit in (
            ("fixed", "all of it", {"low": 1.0}),
            ("confidence", "under half", {"high": 0.5}),
        )
    ]
    return [
        within(
            "Confidence function: km east a day", "about 1,000", days[2]["east_km"] / 2, 750, 1250
        ),
        within("Confidence function: radius on day 4 over day 0", "it widens", widening, low=1.01),
        within("Confidence function: peak on day 2", "0.55", days[2]["peak"], 0.41, 0.69),
        within(
            "Peak on day 2, two groups over four",
            "alike",
            peaks[2, MEMBERS] / peaks[GROUPS, MEMBERS],
            0.9,
            1.1,
        ),
        within(
            "Peak on day 2, groups of 8 over 16",
            "weaker",
            peaks[GROUPS, MEMBERS // 2] / peaks[GROUPS, MEMBERS],
            high=0.99,
        ),
        within("Skill of fixed localization on day 4", "near 0", last["fixed"], high=0.1),
        within("Skill of the table on day 4", "near 0.4", last["confidence"], low=0.3),
        within(
            "Skill on day 0, the table's less fixed",
            "alike",
            first["confidence"] - first["fixed"],
            -0.1,
            0.1,
        ),
        *single,
        within("Analysis error, tuned width over usual", "no worse", tuned / usual, high=1.01),
    ]


def _number(value: float | None) -> float:
    return np.nan if value is None else value
