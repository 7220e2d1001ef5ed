"""H of each member, as JEDI's ensemble filters store it: the groups hofx0_1, hofx0_2, ..."""

import re

import numpy as np

from opsda.ingest.observations.ioda.layout import IodaFile, Stored
from opsda.ingest.observations.ioda.names import MEMBER_GROUP
from opsda.support.arrays import Floats
from opsda.support.errors import InputError


class Members:
    """The groups of a file that hold H of each member."""

    def __init__(self, layout: IodaFile) -> None:
        self._layout = layout
        found = (re.fullmatch(rf"{MEMBER_GROUP}(\d+)", title) for title in layout.groups)
        titles = {int(match[1]): match[0] for match in found if match}
        self.titles = [titles[number] for number in sorted(titles)]
        if gaps := [n for n in range(1, len(titles) + 1) if n not in titles]:
            raise InputError(
                f"has the group {self.titles[-1]} but no {MEMBER_GROUP}{gaps[0]}; "
                "members are numbered from 1, without gaps"
            )

    def stored(self, names: str) -> list[Stored]:
        """Each member's variable for the first of `names` that is there, or none at all."""
        found = [self._layout.find(title, names) for title in self.titles]
        lacking = [title for title, each in zip(self.titles, found, strict=True) if each is None]
        if 0 < len(lacking) < len(found):
            raise InputError(f"{lacking[0]} lacks {names.split()[0]}, which other members have")
        return [] if lacking else found

    def read(self, names: str, si: str = "") -> Floats:
        """Reads H as (row of the layout, member), of width 0 if the file has none."""
        stored = self.stored(names)
        hofx = np.empty((len(self._layout), len(stored)))
        for member, variable in enumerate(stored):
            hofx[:, member] = self._layout.numbers(variable, si)
        return hofx
