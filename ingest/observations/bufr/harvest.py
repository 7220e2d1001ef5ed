"""What the decoders hand back."""

from collections import Counter
from dataclasses import dataclass, field
from typing import SupportsInt

from opsda.ingest.observations.bufr.framing import Damage
from opsda.obs.observations import Observations

WMO_FORMAT = "WMO BUFR"
NOTHING_MEASURED = "reports without temperature, wind, humidity or surface pressure"


@dataclass
class Harvest:
    """The observations of some messages, and what else is to be said of them."""

    parts: list[Observations] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    notes: Counter[str] = field(default_factory=Counter)
    """What was assumed or rejected in reading, and in how many messages."""
    damage: list[Damage] = field(default_factory=list)
    formats: set[str] = field(default_factory=set)
    """The formats of the sound messages, tables aside."""

    def skip(self, what: str, count: SupportsInt = 1) -> None:
        """Counts sound reports that give nothing, by what they are and why."""
        if count:
            self.skipped[what] += int(count)

    def extend(self, other: "Harvest") -> None:
        """Adds another harvest to this one."""
        self.notes += other.notes
        self.parts += other.parts
        self.skipped += other.skipped
        self.damage += other.damage
        self.formats |= other.formats
