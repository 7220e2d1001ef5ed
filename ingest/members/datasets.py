"""An ensemble in xarray: a Dataset named like a member file, with one more dimension "member"."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np

from opsda.ingest.cf.in_memory import MemoryDataset
from opsda.ingest.cf.record import Record
from opsda.ingest.members.member_files import MemberFiles, times_in
from opsda.ingest.members.settings import FileSettings
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.errors import InputError

MEMBER = "member"


@dataclass(frozen=True, eq=False)
class DatasetMembers:
    """Reads a Dataset as its members' files would be read, and never changes it."""

    dataset: Any
    members: list[Record]
    files: MemberFiles

    @classmethod
    def of(cls, dataset: Any, time: datetime, settings: FileSettings) -> Self:
        """Recognises the Dataset's names and grid at `time`."""
        if not hasattr(dataset, "data_vars"):
            raise InputError(f"background: is a {type(dataset).__name__}, not an xarray.Dataset")
        if dataset.sizes.get(MEMBER, 0) < 2:
            raise InputError(f'background: needs a dimension "{MEMBER}" of length two or more')
        members = [
            Record(Path(f"background, member {n}"), MemoryDataset(dataset.isel({MEMBER: n})), time)
            for n in range(dataset.sizes[MEMBER])
        ]
        return cls(dataset, members, MemberFiles.like(members[0], time, settings))

    @property
    def domain(self) -> Domain:
        """The members' columns, levels and orography."""
        return self.files.domain

    @property
    def times(self) -> list[datetime]:
        """The times that the Dataset holds. There are none if it does not say."""
        return times_in(self.members[0], self.files.settings)

    def read(self, time: datetime) -> Ensemble:
        """Reads the ensemble at one of its times."""
        return self.files.read_all(self.members, time)

    def holding(self, analysis: Ensemble) -> Any:
        """Makes a new Dataset like this one, with the increments of `analysis` at its time."""
        result = self.dataset.copy(deep=True).load()
        for number, member in enumerate(self.members):
            for change in self.files.changes(member, analysis, number):
                if change.is_empty:
                    continue
                if MEMBER not in (shared := result[change.name]).dims:
                    result[change.name] = shared.expand_dims({MEMBER: len(self.members)}).copy()
                variable = result[change.name].variable
                by_member = np.moveaxis(variable.values, variable.get_axis_num(MEMBER), 0)
                by_member[number][change.index] = change.after
        return result
