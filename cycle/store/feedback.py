"""What became of each observation in an analysis, and the file that records it."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from opsda.ingest.observations.ioda.write import write_ioda
from opsda.obs.observations import Observations
from opsda.obs.probabilistic import rank_and_crps
from opsda.support.arrays import Floats
from opsda.support.seeds import generator
from opsda.support.times import iso


@dataclass(frozen=True, eq=False)
class Feedback:
    """What became of each observation. NaN where H could not be computed."""

    observations: Observations
    ombg: Floats
    oman: Floats
    spread: Floats
    """Of the background, before inflation."""
    rank: Floats
    crps: Floats
    bias: Floats | None = None
    """What was added to H, if the observations' biases are corrected."""

    @property
    def groups(self) -> dict[str, Floats]:
        """The columns, by their names in feedback.nc."""
        groups = {
            "ombg": self.ombg,
            "oman": self.oman,
            "BackgroundSpread": self.spread,
            "BackgroundRank": self.rank,
            "BackgroundCRPS": self.crps,
        }
        return groups if self.bias is None else groups | {"ObsBias": self.bias}


def compare(
    observations: Observations, predicted: Floats, analysed: Floats, seed: int, time: datetime
) -> Feedback:
    """Compares the observations with H of the background members and of the analysis mean."""
    random = generator(seed, time, "ranks")
    rank, crps = rank_and_crps(predicted, observations.value, observations.error, random)
    return Feedback(
        observations,
        ombg=observations.value - predicted.mean(axis=1),
        oman=observations.value - analysed,
        spread=predicted.std(axis=1, ddof=1),
        rank=rank,
        crps=crps,
    )


def write_feedback(path: Path, feedback: Feedback, time: datetime, members: int) -> None:
    """Writes feedback.nc, for the analysis of that time."""
    attributes: dict[str, str | int] = {"analysis_time": iso(time), "members": members}
    write_ioda(path, feedback.observations, feedback.groups, attributes)
