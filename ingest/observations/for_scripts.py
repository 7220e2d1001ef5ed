"""The readers as the Python interface offers them: one path in, and no settings."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

from opsda.ingest.observations import read
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.ingest.settings import ObservationSettings
from opsda.obs.observations import Observations


def read_observations(path: str | PathLike[str]) -> Observations:
    """Reads a file of any format that `opsda ingest` knows: one row per value, in SI units.

    Damage and doubtful units come as warnings. A file with nothing sound raises `InputError`.
    """
    reading = read.read_observations(Path(path), ObservationSettings(), Path())
    for text in reading.warnings:
        warnings.warn(f"{path}: {text}", stacklevel=2)
    return reading.observations


def feedback_table(path: str | PathLike[str]) -> Any:
    """A feedback.nc as a pandas table: one row per value, with ombg, oman and the other groups."""
    observations, groups = read_feedback(Path(path))
    return observations.to_pandas().assign(**groups)
