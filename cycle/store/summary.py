"""What summary.json holds, as types. Needs no NumPy.

They are plain dictionaries when the program runs, so a summary is written and read as it is.
docs/formats.md describes the keys for those who read the file.
"""

from typing import Any, NotRequired, TypedDict

from opsda.occultation.bands import Band


class InputFile(TypedDict):
    """A file that a cycle, or the first ensemble, was made from."""

    file: str
    sha256: str
    values: NotRequired[int]
    """How many of its observations lay in the window."""


class StoredFile(TypedDict):
    """A file of the cycle's folder."""

    bytes: int
    sha256: str
    next: NotRequired[str]
    """The checksum that it will have once an amendment under way has replaced it."""


class Departures(TypedDict):
    """O−B and O−A of one platform and variable, in SI units, over used and rejected values."""

    platform: str
    variable: str
    count: int
    used: int
    ombg_mean: float
    ombg_rms: float
    oman_mean: float
    oman_rms: float
    spread: float
    """The RMS of the background's spread at the observations."""
    error: float
    """The RMS of the observations' errors."""


class Spread(TypedDict, total=False):
    """The spread of each field over the whole domain, before and after the analysis."""

    background: dict[str, float]
    analysis: dict[str, float]


class InflationRange(TypedDict):
    """The multiplicative inflation at the points that were observed."""

    mean: float
    min: float
    max: float
    share_at_minimum: float
    share_at_maximum: float


class Water(TypedDict):
    """What a land analysis did to the water in the soil."""

    increment_mm: float
    values: int
    """How many values were clipped to their bounds."""
    added_mm: float
    removed_mm: float


class StoredWarning(TypedDict):
    """A warning of the cycle."""

    check: str
    """Its name in the log and in the runbook."""
    text: str


class StageCost(TypedDict):
    """The time and the peak memory of one stage."""

    seconds: float
    peak_mb: int


class Timing(TypedDict):
    """How the cycle ran. It is the only part that a rerun changes."""

    finished: str
    instruction_set: str
    ranks: int
    stages: dict[str, StageCost]


class Impacts(TypedDict, total=False):
    """The observations' impact under each definition, and the one that feedback.nc holds."""

    records: dict[str, dict[str, Any]]
    in_feedback: str | None


class Summary(TypedDict, total=False):
    """The record of one cycle.

    Each stage adds its keys, so none is required. The first ensemble has only those down to
    `files`; see `is_analysis`.
    """

    format: int
    version: str
    time: str
    settings: dict[str, Any]
    inputs: list[InputFile]
    files: dict[str, StoredFile]
    tables: dict[str, str]
    """The checksum of each error table and reject list."""
    counts: dict[str, dict[str, int]]
    """The number of values, by platform and then by "ok" or the reason for leaving them out."""
    coverage: list[int]
    """The number of values in each of `coverage.BOXES`."""
    departures: list[Departures]
    occultation: list[Band]
    """Only where there were radio occultations."""
    spread: Spread
    inflation: InflationRange
    water: Water
    iterations: int
    members: int
    """Only `opsda analyse` records it: a run has it among its settings."""
    outputs: list[str]
    """The names of the members that `opsda analyse` wrote."""
    rebuilt_members: list[int]
    """Counted from 1."""
    warnings: list[StoredWarning]
    timing: Timing
    impact: Impacts


def is_analysis(summary: Summary) -> bool:
    """Tells the summary of a cycle from that of the first ensemble."""
    return "counts" in summary


def values_received(summary: Summary) -> int:
    """Counts the values in a cycle's window, whatever became of them."""
    return sum(sum(reasons.values()) for reasons in summary["counts"].values())


def values_used(summary: Summary) -> int:
    """Counts the values that a cycle assimilated."""
    return sum(reasons.get("ok", 0) for reasons in summary["counts"].values())
