"""The files and the settings of the winter case. Needs no NumPy."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from opsda.cycle.settings import Settings
from opsda.cycle.settings.settings_file import presets
from opsda.cycle.store.run import sha256
from opsda.support.errors import InputError
from opsda.support.settings import flatten, parse_overrides, resolve

PRESET = "barometers"
_FIRST_STATE = ("era5-1959010200.nc", "orography-1deg.nc")
_USUAL = (
    "ensemble.members=32",
    "model.levels=14",
    "cycle.keep=2",
    "observations.settle=0s",
    "products.formats=[]",
)
_TAKEN = {
    "cycle.start": "give --month",
    "cycle.end": "give --days",
    "cycle.interval": "the reanalysis has a field every six hours",
    "cycle.keep_records": "its scores need every cycle",
    "model.kind": "it runs the built-in model",
    "observations.paths": "it reads the observations that it simulates",
}


@dataclass(frozen=True)
class Case:
    """What one run of the experiment is made from."""

    reanalysis: Path
    barometers: Path
    first_state: tuple[Path, ...]
    overrides: tuple[str, ...]
    """For opsda init, on top of the preset."""
    settings: Settings

    def describe(self) -> dict[str, Any]:
        """Lists all that the results depend on, which the number of threads is not."""
        files = self.reanalysis, self.barometers, *self.first_state
        return {
            "reanalysis": self.reanalysis.name,
            "settings": self.settings.model_dump(
                exclude_unset=True, exclude={"analysis": {"threads"}}
            ),
            "sha256": {path.stem: sha256(path) for path in files},
        }


def find_case(folder: Path, month: str | None, ne: int, overrides: Sequence[str]) -> Case:
    """Finds the files in `folder`, and checks the settings."""
    given = flatten(parse_overrides(overrides))
    for name, reason in _TAKEN.items():
        if name in given:
            raise InputError(f"--set: the experiment cannot change {name}: {reason}")
    chosen = (*_USUAL, f"model.ne={ne}", *overrides)
    settings = resolve(Settings, presets()[PRESET], f"preset {PRESET}", chosen)
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder; --data names the one with the case's files")
    if month and not re.fullmatch(r"\d{4}-\d\d", month):
        raise InputError(f"--month is {month!r}; write it like 2025-12")
    return Case(
        _find(folder, f"era5-{month or '????-??'}.nc"),
        _find(folder, "barometers.csv"),
        tuple(_find(folder, name) for name in _FIRST_STATE),
        chosen,
        settings,
    )


def _find(folder: Path, pattern: str) -> Path:
    """Looks in the folder, in those within it, and in a folder `fields` beside it."""
    for place in pattern, f"*/{pattern}", f"../fields/{pattern}":
        if found := sorted(folder.glob(place), key=lambda path: (path.name, path)):
            return found[0]
    name = pattern.replace("????-??", "YYYY-MM")
    raise InputError(f"{folder}: holds no {name}, which the winter case needs")
