"""Maps and zonal means: how they are collected, packed small, and averaged over time."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from opsda.support.arrays import Floats
from opsda.verify.scores.places import AnyGrid

_STEPS = 65534
_GAP = 65535


class Key(NamedTuple):
    """Names one map or zonal mean."""

    quantity: str
    """Such as "analysis error" or "increment"."""
    variable: str
    pressure: float


@dataclass(eq=False)
class Sheets:
    """The fields of one time."""

    grid: AnyGrid
    maps: dict[Key, Floats] = field(default_factory=dict)
    zonal: dict[Key, Floats] = field(default_factory=dict)
    """(2, band): the mean and the mean square."""

    def pack(self) -> dict[str, Any]:
        """Turns the sheets into arrays for the store. Maps keep 16 bits of their range."""
        values = np.array(list(self.maps.values()), np.float32).reshape(-1, len(self.grid))
        low = np.fmin.reduce(values, axis=1, keepdims=True)
        step = (np.fmax.reduce(values, axis=1, keepdims=True) - low) / _STEPS
        codes = np.rint((values - low) / np.where(step > 0, step, 1))
        return {
            "map_keys": _pack_keys(self.maps),
            "map_codes": np.where(np.isnan(codes), _GAP, codes).astype(np.uint16),
            "map_scales": np.hstack([low, step]),
            "zonal_keys": _pack_keys(self.zonal),
            "zonal": np.array(list(self.zonal.values()), np.float32),
        }

    @classmethod
    def unpack(cls, grid: AnyGrid, arrays: Mapping[str, Any]) -> Self:
        """Reads what `pack` gave."""
        codes, scales = arrays["map_codes"], arrays["map_scales"]
        values = np.where(codes == _GAP, np.nan, scales[:, :1] + scales[:, 1:] * codes)
        return cls(
            grid,
            dict(zip(map(Key._make, arrays["map_keys"].tolist()), values, strict=True)),
            dict(zip(map(Key._make, arrays["zonal_keys"].tolist()), arrays["zonal"], strict=True)),
        )


def _pack_keys(keys: Iterable[Key]) -> Any:
    return np.array(list(keys), [("quantity", "U24"), ("variable", "U24"), ("pressure", "f8")])


class Mean(NamedTuple):
    """The mean and the root mean square over time, at each point."""

    mean: Floats
    rms: Floats


class Averages:
    """Sheets on one grid, averaged over time. A point needs values at half of the times."""

    def __init__(self, grid: AnyGrid) -> None:
        self.grid, self.count = grid, 0
        self._sums: dict[tuple[bool, Key], Floats] = {}
        self._counts: dict[tuple[bool, Key], int] = {}

    def add(self, sheets: Sheets) -> None:
        """Takes in the sheets of one more time."""
        self.count += 1
        for key, values in sheets.maps.items():
            self._add((True, key), values, values**2)
        for key, (mean, square) in sheets.zonal.items():
            self._add((False, key), mean, square)

    @property
    def maps(self) -> dict[Key, Mean]:
        """The averages of the maps."""
        return self._means(True)

    @property
    def zonal(self) -> dict[Key, Mean]:
        """The averages of the zonal means."""
        return self._means(False)

    def _add(self, key: tuple[bool, Key], mean: Floats, square: Floats) -> None:
        if key not in self._sums:
            self._sums[key], self._counts[key] = np.zeros((3, len(mean)), np.float32), 0
        present = np.isfinite(mean)
        self._counts[key] += 1
        self._sums[key] += np.where(present, [present, mean, square], 0)

    def _means(self, are_maps: bool) -> dict[Key, Mean]:
        found = {}
        for key, (count, total, squares) in self._sums.items():
            if key[0] == are_maps:
                count = np.where(2 * count >= self._counts[key], count, np.nan)
                found[key[1]] = Mean(total / count, np.sqrt(squares / count))
        return found
