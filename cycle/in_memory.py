"""`opsda.analyse`: one analysis of an ensemble in xarray, with no files."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from opsda.cycle.assimilation import assimilate_window
from opsda.cycle.carried.states import Carried
from opsda.cycle.members import AirMembers
from opsda.cycle.offline import concerns_of
from opsda.cycle.rules import FilterRules
from opsda.cycle.settings import UNCARRIED, FilterSettings, OfflineSettings
from opsda.cycle.store.records import summarise
from opsda.ingest.members.datasets import DatasetMembers
from opsda.ingest.observations.read import read_dataframe, read_observations
from opsda.obs.observations import Observations
from opsda.operators.window import window
from opsda.parallel import communicator
from opsda.state.ensemble import Ensemble
from opsda.support.blas import one_blas_thread
from opsda.support.errors import InputError
from opsda.support.settings import Tables, merge, nested, resolve
from opsda.support.times import iso, parse_time


@dataclass(frozen=True, eq=False)
class AnalysisResult:
    """What `opsda.analyse` gives."""

    ensemble: Any
    """An xarray.Dataset like the background, which holds the analysis."""
    feedback: Any
    """A pandas table like that of `opsda.feedback_table`: what became of each observation."""


def analyse(
    background: Any, observations: Any, time: Any, settings: Mapping[str, Any] | None = None
) -> AnalysisResult:
    """Analyses an ensemble, with the quality control and the settings of `opsda analyse`.

    Args:
        background: an xarray.Dataset, named like a member's file, with one more dimension
            "member". It is left as it is. Its other times within the window make the analysis 4D.
        observations: a path, an `Observations`, a pandas table with the columns of the CSV
            format, or a list of these.
        time: that of the analysis, as a datetime or as text. Without a zone it is in UTC.
        settings: by their names, as in {"localization.horizontal_km": 300}.

    Raises:
        InputError: if the input or a setting is wrong. What is only doubtful gives a warning.
    """
    when = parse_time(time.isoformat() if isinstance(time, datetime) else _text_of(time))
    rules = FilterRules(resolve(OfflineSettings, _tables(settings or {}), "settings"))
    with one_blas_thread(), communicator.alone():
        dataset = DatasetMembers.of(background, when, rules.settings.files)
        source = _Source(dataset, when)
        given, notes = _observations(observations, rules.settings, source.members)
        if dataset.times and when not in dataset.times:
            notes.append(f"the background is dated {iso(dataset.times[0])}, not {iso(when)}")
        members = AirMembers(source, dataset.domain, when, rules)
        prepared = rules.screen.prepare(given, window(when, rules.settings.cycle.interval))
        analysis = assimilate_window(members.observe(prepared, Carried()), Carried(), rules)
    concerns = concerns_of(analysis, summarise(analysis, rules.settings))
    for text in *notes, *members.warnings, *concerns:
        warnings.warn(text, stacklevel=2)
    table = analysis.feedback.observations.to_pandas().assign(**analysis.feedback.groups)
    return AnalysisResult(dataset.holding(analysis.ensemble.part), table)


@dataclass(frozen=True, eq=False)
class _Source:
    """The Dataset's members at the time nearest to each that is asked for."""

    dataset: DatasetMembers
    time: datetime

    @property
    def members(self) -> int:
        return len(self.dataset.members)

    def read(self, members: range, times: Sequence[datetime]) -> Iterator[Ensemble]:
        own, state = self.dataset.times, None
        for time in times:
            nearest = min(
                own if self.time in own else [self.time],
                key=lambda other: (abs(other - time), abs(other - self.time)),
            )
            state = state if state and state.time == nearest else self.dataset.read(nearest)
            yield replace(state, time=time)


def _text_of(time: Any) -> str:
    return str(time.astype("datetime64[s]") if isinstance(time, np.datetime64) else time)


def _tables(settings: Mapping[str, Any]) -> Tables:
    tables = UNCARRIED
    for name, value in settings.items():
        tables = merge(tables, nested(name, _plain(value)))
    return tables


def _plain(value: Any) -> Any:
    """Turns NumPy's numbers, tuples and paths into what a settings file would hold."""
    if isinstance(value, Mapping):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, PathLike):
        return str(value)
    return value.item() if isinstance(value, np.generic) else value


def _observations(
    given: Any, settings: FilterSettings, members: int
) -> tuple[Observations, list[str]]:
    parts, notes = [], list[str]()
    for item in given if isinstance(given, list | tuple | Iterator) else [given]:
        if isinstance(item, Observations):
            parts.append(item)
            continue
        if isinstance(item, str | PathLike):
            name, reading = (
                item,
                read_observations(Path(item), settings.observations, Path(), members),
            )
        elif hasattr(item, "to_csv"):
            name, reading = (
                "the table",
                read_dataframe(item, settings.observations, Path(), members),
            )
        else:
            raise InputError(
                f"observations: a {type(item).__name__} is no path, Observations or pandas table"
            )
        parts.append(reading.observations)
        notes += [f"{name}: {problem}" for problem in reading.warnings]
    return Observations.concatenate(parts), notes
