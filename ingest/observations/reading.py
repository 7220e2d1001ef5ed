"""What a reader makes of one file."""

from collections import Counter
from dataclasses import dataclass, field

from opsda.obs.observations import Observations


@dataclass(frozen=True, eq=False)
class Reading:
    format: str
    """The format's name for people, such as "PrepBUFR"."""
    observations: Observations
    skipped: Counter[str] = field(default_factory=Counter)
    """Sound parts of the file that hold nothing we use: how many, by what they are and why."""
    damage: list[str] = field(default_factory=list)
    """Parts that could not be read, each with its place and cause, without the file's name."""
    notes: list[str] = field(default_factory=list)
    """Parts that were read, but perhaps not as they were meant, such as doubtful units."""
    remarks: list[str] = field(default_factory=list)
    """Worth a word to someone who is watching, but no reason to alarm an operator."""

    @property
    def warnings(self) -> list[str]:
        return self.damage + self.notes + self.remarks
