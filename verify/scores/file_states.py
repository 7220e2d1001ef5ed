"""The states in GRIB and NetCDF files."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from opsda.cycle.products.thresholds import Threshold
from opsda.ingest.fields.field import Field, Level
from opsda.initial.humidity import from_relative
from opsda.operators.pressure_levels import Bracket
from opsda.operators.resampling import Resampling
from opsda.operators.sea_level import LAPSE_EXPONENT
from opsda.physics import GRAVITY
from opsda.support.arrays import Floats
from opsda.verify.scores.places import Layers
from opsda.verify.scores.states import SPREAD, State
from opsda.verify.scores.variables import (
    ALOFT,
    HEIGHT,
    HUMIDITY,
    NO_LEVEL,
    RELATIVE_HUMIDITY,
    SEA_LEVEL_PRESSURE,
    SURFACE_PRESSURE,
    TEMPERATURE,
)


def is_probability(field: Field) -> bool:
    """Tells whether a field is the probability of a threshold, in one of our NetCDF products."""
    return field.name.startswith("probability_of_")


def variable_of(field: Field) -> str | None:
    """Gives the name under which a field is scored, if it is."""
    name = HEIGHT if field.name == "geopotential" else field.name
    if not (field.is_state or field.statistic == "spread"):
        return None
    if field.level.is_aloft:
        return name if name in (*ALOFT, RELATIVE_HUMIDITY) else None
    if name in ALOFT and field.level.kind == "height":
        return f"{name}_{field.level.value:g}m"
    if name in ALOFT and field.level.kind == "surface":
        return f"{name}_0m"
    return name if name in (SURFACE_PRESSURE, SEA_LEVEL_PRESSURE) else None


class FileState(State):
    """The fields of one valid time. Several members stand for their mean, and give a spread."""

    def __init__(self, fields: Iterable[Field], orographies: Sequence[Field] = ()) -> None:
        self._fields: dict[tuple[str, Level], list[Field]] = defaultdict(list)
        self._probabilities: dict[str, Field] = {}
        for field in fields:
            if is_probability(field):
                self._probabilities[field.name] = field
            elif name := variable_of(field):
                self._fields[name, field.level].append(field)
        grids = Counter(group[0].grid for group in self._fields.values())
        self.grid = grids.most_common(1)[0][0]
        own = next((field for field in orographies if field.grid == self.grid), None)
        self.ground = own.values() if own else None
        kinds = {level.kind for _, level in self._fields}
        self._kind = "hybrid" if "hybrid" in kinds and "pressure" not in kinds else "pressure"
        self._aloft = sorted(
            {level for _, level in self._fields if level.kind == self._kind},
            key=Level.usual_pressure,
        )
        # Without a surface pressure, a hybrid level can only meet the same one of another file.
        self._by_pressure = {float(f"{x.usual_pressure():.6g}"): x for x in self._aloft}
        movable = self._kind == "hybrid" and len(self._aloft) > 2 and self._surface is not None
        self.pressures = None if movable else sorted(self._by_pressure, reverse=True)

    def level(self, pressure: float) -> Layers:
        """Reads the fields at a pressure, or interpolates them there from hybrid levels."""
        if pressure == NO_LEVEL:
            return self._read(key for key in self._fields if not key[1].is_aloft)
        if self.pressures is None:
            layers = self._interpolated(pressure)
        else:
            layers = self._read(k for k in self._fields if k[1] == self._by_pressure.get(pressure))
        relative = layers.pop(RELATIVE_HUMIDITY, None)
        if relative is not None and HUMIDITY not in layers and TEMPERATURE in layers:
            layers[HUMIDITY] = from_relative(relative, layers[TEMPERATURE], np.array(pressure))
        if self._surface is not None and (self._kind == "pressure" or self.pressures is None):
            buried = pressure > self._surface
        elif self.ground is not None and HEIGHT in layers:
            buried = layers[HEIGHT] * GRAVITY < self.ground
        else:
            return layers
        return {name: np.where(buried, np.nan, values) for name, values in layers.items()}

    def members(self, name: str, pressure: float) -> Floats | None:
        """Reads each member's field, if the files have several on that level."""
        wanted = self._by_pressure.get(pressure) if self.pressures else None
        for (variable, level), group in self._fields.items():
            if variable == name and (level == wanted if pressure else not level.is_aloft):
                plain = {field.member: field for field in group if not field.statistic}
                if len(plain) > 1:
                    values = np.column_stack([self._values(field) for field in plain.values()])
                    return values / GRAVITY if name == HEIGHT else values
        return None

    def probability(self, event: Threshold) -> Floats | None:
        """Reads the event's probability, if the file is a product that has it."""
        stated = self._probabilities.get(event.name)
        return self._values(stated) if stated else None

    def air_temperature(self) -> Floats | None:
        """Takes it from the lowest level above the ground, at the standard lapse rate."""
        if self._surface is None:
            return None
        found = np.full(len(self.grid), np.nan)
        for level in reversed(self._aloft):
            if (TEMPERATURE, level) in self._fields and level.usual_pressure() >= 4e4:
                ratio = self._surface / (level.a + level.b * self._surface)
                values = self._read([(TEMPERATURE, level)]).get(TEMPERATURE, np.nan)
                found = np.where(
                    np.isnan(found) & (ratio >= 1), values * ratio**LAPSE_EXPONENT, found
                )
        return found

    @cached_property
    def _surface(self) -> Floats | None:
        keys = (key for key in self._fields if key[0] == SURFACE_PRESSURE)
        return self._read(keys).get(SURFACE_PRESSURE)

    @cached_property
    def _stacks(self) -> list[tuple[str, Floats, Floats]]:
        """Each quantity on hybrid levels with the ln p of its own, both (point, level)."""
        assert self._surface is not None
        found: dict[str, dict[Level, Floats]] = defaultdict(dict)
        for level in self._aloft:
            for name, values in self._read(k for k in self._fields if k[1] == level).items():
                found[name][level] = values.astype(np.float32)
        logs: dict[tuple[Level, ...], Floats] = {}
        for levels in {tuple(stack) for stack in found.values()}:
            logs[levels] = np.log(np.stack([x.a + x.b * self._surface for x in levels], axis=1))
        return [
            (name, np.stack(list(stack.values()), axis=1), logs[tuple(stack)])
            for name, stack in found.items()
            if len(stack) > 1
        ]

    def _interpolated(self, pressure: float) -> Layers:
        layers, wanted = {}, np.log([pressure])
        for name, values, ln_levels in self._stacks:
            outside = (wanted < ln_levels[:, 0]) | (wanted > ln_levels[:, -1])
            moved = Bracket.find(ln_levels, wanted).interpolate(values)[:, 0]
            layers[name] = np.where(outside, np.nan, moved)
        return layers

    def _read(self, keys: Iterable[tuple[str, Level]]) -> Layers:
        layers: Layers = {}
        for key in list(keys):
            name, group = key[0], self._fields[key]
            factor = 1 / GRAVITY if name == HEIGHT else 1.0
            plain, means, spreads = (
                [field for field in group if field.statistic == statistic]
                for statistic in ("", "mean", "spread")
            )
            # One for each member: a file that is named twice must not count twice.
            members = list({field.member: field for field in means or plain}.values())
            if not members:
                continue
            first = self._values(members[0])
            total, squares = np.zeros_like(first), np.zeros_like(first)
            for member in members[1:]:
                apart = self._values(member) - first
                total += apart
                squares += apart**2
            count = len(members)
            layers[name] = factor * (first + total / count)
            if spreads:
                layers[name + SPREAD] = factor * self._values(spreads[0])
            elif count > 1:
                variance = np.maximum(squares - total**2 / count, 0) / (count - 1)
                layers[name + SPREAD] = factor * np.sqrt(variance)
        return layers

    def _values(self, field: Field) -> Floats:
        """A staggered field comes onto the grid of the others."""
        if field.grid == self.grid:
            return field.values()
        return Resampling.bilinear(field.grid, self.grid.lon, self.grid.lat).scalar(field.values())
