"""What a reader makes of one file."""

from collections import Counter
from dataclasses import dataclass, field

from opsda.obs.observations import Observations

_LISTED = 20


@dataclass(frozen=True, eq=False)
class Reading:
    """The observations of one file, and what there is to say about the rest of it."""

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
    columns: list[tuple[str, str]] = field(default_factory=list)
    """For a table, each column's title and what was made of it."""

    @property
    def warnings(self) -> list[str]:
        """All that someone who is watching should be told."""
        return self.damage + self.notes + self.remarks


@dataclass
class Faults:
    """The first line with each kind of fault, and how many lines have it."""

    unit: str = "line"
    kinds: dict[str, tuple[int, str, int]] = field(default_factory=dict)

    def place(self, line: int) -> str:
        """Names a line of a file, or a row of a sheet."""
        return f"{self.unit} {line}"

    def add(self, line: int, kind: str, text: str = "", count: int = 1) -> None:
        """Counts a fault. `text` describes this case of it, if `kind` does not."""
        first, shown, before = self.kinds.get(kind, (line, text or kind, 0))
        first, shown = min((first, shown), (line, text or kind))
        self.kinds[kind] = first, shown, before + count

    def messages(self) -> list[str]:
        """One line for each kind, in the order of the file."""
        return [
            f"{self.place(line)}{f' (and {count - 1:,} more)' if count > 1 else ''}: {text}"
            for line, text, count in sorted(self.kinds.values())[:_LISTED]
        ]
