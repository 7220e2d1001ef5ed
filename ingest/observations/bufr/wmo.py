"""WMO messages to observations, by their elements and structure. Runs in a worker process."""

from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from opsda.ingest.observations.bufr import elements, measurements, stations, structure, unpacking
from opsda.ingest.observations.bufr.framing import Message
from opsda.ingest.observations.bufr.harvest import NOTHING_MEASURED, Harvest
from opsda.ingest.observations.bufr.layout import ElementPlaces, find_layout
from opsda.ingest.observations.bufr.tables import descriptors_of
from opsda.obs.observations import SURFACE_PLATFORMS
from opsda.support.arrays import Floats

FORMAT = "WMO BUFR"

_DOUBTED = {
    "temperature": ("temperature", "virtual_temperature"),
    "humidity": ("dew_point", "relative_humidity", "mixing_ratio", "humidity"),
    "wind": ("direction", "speed", "u", "v"),
    "pressure": ("station_pressure",),
}
_SUSPECT = (101, 202, 203, 603, 604, 801)
"""100 × the meaning of an associated field (code table 031021) + a value that says "suspect"."""

_NAMES = (
    *stations.NUMBERS,
    *measurements.NAMES,
    "roll_quality",
    *(f"{n}_{part}" for names in _DOUBTED.values() for n in names for part in ("field", "meaning")),
)
_COLUMN = {name: column for column, name in enumerate(_NAMES)}
_REMEMBERED = 200  # templates, and layouts of each


class _Template(NamedTuple):
    expanded: list[int]
    platform: str
    unused: str | None
    """What the messages are and why we leave them, if we do."""
    layouts: dict[tuple[int, int], ElementPlaces]
    """Those of one level that have been met, by the numbers of reports and of values in a row."""


class _Reports(NamedTuple):
    """Those of one message."""

    levels: Floats
    """(level, column)."""
    counts: list[int]
    stations: list[str]
    platform: str
    revision: int


_templates: dict[tuple[bytes, bytes, int], _Template] = {}


class Batch:
    """Gathers the levels of several messages, so that they are converted in one go."""

    def __init__(self) -> None:
        self.harvest = Harvest()
        self._messages: list[_Reports] = []

    def add(self, message: Message) -> None:
        """Adds all the reports of a message or, if it raises, none."""
        if message.subsets:
            with unpacking.opened(message) as handle:
                template = _template(handle, message)
                if template.unused:
                    self.harvest.skip(template.unused, message.subsets)
                else:
                    self._messages.append(_read(handle, message, template))
        self.harvest.formats.add(FORMAT)

    def finish(self) -> Harvest:
        if messages := self._messages:
            counts = list(chain.from_iterable(each.counts for each in messages))
            report = np.repeat(np.arange(len(counts)), counts)
            sizes = [len(each.levels) for each in messages]
            table = np.concatenate([each.levels for each in messages])
            table.round(9, out=table)  # ecCodes' scaling turns 51 into 51.00000000000001
            levels = dict(zip(_NAMES, table.T, strict=True))
            observations = measurements.convert(
                levels,
                _marks(levels),
                report,
                self.harvest,
                station=np.array([name for each in messages for name in each.stations])[report],
                platform=np.repeat([each.platform for each in messages], sizes),
                revision=np.repeat([each.revision for each in messages], sizes),
            )
            self.harvest.parts.append(observations)
        return self.harvest


def _template(handle: int, message: Message) -> _Template:
    key = (message.tables, message.descriptors, message.category)
    if key not in _templates:
        if len(_templates) >= _REMEMBERED:
            _templates.clear()
        _templates[key] = _classify(handle, message)
    return _templates[key]


def _classify(handle: int, message: Message) -> _Template:
    unused = elements.unused_category(message.category)
    if unused and message.category != 3:  # among satellite soundings, we name the occultations
        return _Template([], "", unused, {})
    structure.check_template(descriptors_of(message.descriptors))
    expanded = unpacking.expanded_descriptors(handle)
    platform = elements.platform_of(message.category, set(expanded))
    if elements.OCCULTATION_ELEMENTS.intersection(expanded):
        unused = elements.OCCULTATION
    elif not unused and not platform:
        unused = f"reports of BUFR category {message.category}: not from a platform that we know"
    elif not any(elements.NAME_OF.get(code) in measurements.MEASURED for code in expanded):
        unused = unused or NOTHING_MEASURED
    return _Template(expanded, platform or "", unused, {})


def _read(handle: int, message: Message, template: _Template) -> _Reports:
    values = unpacking.unpack(handle, message)
    shape = (message.subsets // len(values), values.shape[1])
    layout = template.layouts.get(shape)
    if not (layout and layout.fits(values[0])):
        codes = structure.label_values(template.expanded, values[0].tolist(), shape[0])
        lined_up = codes is not None
        if codes is None:
            values, codes = unpacking.unpack_by_key(message)
        deep = template.platform not in (*SURFACE_PLATFORMS, "satwind")
        layout = find_layout(codes, values[0], deep, _COLUMN)
        if lined_up and len(layout.places) == 1 and len(template.layouts) < _REMEMBERED:
            template.layouts[shape] = layout
    table = values.take(layout.places, axis=1)
    table += layout.blanks
    counts: list[int] = []
    names: list[str] = []
    level = 0
    for count, keys in layout.reports:
        names += _station_names(handle, message, table[:, level, : len(stations.NUMBERS)], keys)
        counts += [count] * len(values)
        level += count
    levels = table.reshape(-1, len(_NAMES))
    return _Reports(levels, counts, names, template.platform, message.revision)


def _station_names(
    handle: int, message: Message, numbers: Floats, keys: dict[int, str]
) -> list[str]:
    fetched: dict[int, list[str]] = {}

    def text(report: int, code: int) -> str:
        if code not in keys:
            return ""
        if code not in fetched:
            fetched[code] = unpacking.texts(handle, keys[code], message.compressed)
        return fetched[code][report % len(fetched[code])]

    def name(report: int) -> str:
        given = dict(zip(stations.NUMBERS, numbers[report].tolist(), strict=True))
        return stations.station_name(given, partial(text, report))

    if len(numbers) > 1 and not keys and numbers.tobytes() == numbers[0].tobytes() * len(numbers):
        return [name(0)] * len(numbers)  # thousands of winds from one satellite
    return [name(report) for report in range(len(numbers))]


def _marks(levels: measurements.Columns) -> measurements.Marks:
    marks = {group: np.zeros(len(levels["lat"]), bool) for group in _DOUBTED}
    for group, names in _DOUBTED.items():
        for name in names:
            field = levels[f"{name}_field"]
            if (field > 0).any():
                marks[group] |= np.isin(100 * levels[f"{name}_meaning"] + field, _SUSPECT)
    marks["wind"] |= levels["roll_quality"] == 1  # the aircraft was banking (code table 002064)
    return marks
