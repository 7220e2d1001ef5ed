"""WMO messages to observations, by their elements and structure. Runs in a worker process."""

from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from opsda.ingest.observations.bufr import elements, measurements
from opsda.ingest.observations.bufr.decoder.tables import descriptors_of
from opsda.ingest.observations.bufr.framing import Message
from opsda.ingest.observations.bufr.harvest import NOTHING_MEASURED, WMO_FORMAT, Harvest
from opsda.ingest.observations.bufr.occultation import OccultationRows
from opsda.ingest.observations.bufr.wmo import occultation, stations, structure, unpacking, versions
from opsda.ingest.observations.bufr.wmo.layout import ElementPlaces, find_layout
from opsda.ingest.platforms import SOUNDINGS
from opsda.occultation.geometry import PLATFORM as OCCULTATION
from opsda.support.arrays import Floats, Ints

_NAMES = (*stations.NUMBERS, *measurements.NAMES)
_COLUMN = {name: column for column, name in enumerate(_NAMES)}
_REMEMBERED = 200  # templates, and shapes of each
_LAYOUTS_OF_SHAPE = 8


@dataclass(frozen=True)
class _Template:
    expanded: list[int]
    platform: str
    unused: str | None
    """What the messages are and why we leave them, if we do."""
    layouts: dict[tuple[int, int], list[ElementPlaces]] = field(default_factory=dict)
    """Those of one level that have been met, by the numbers of reports and of values in a row."""


class _Reports(NamedTuple):
    """Those of one message that share a layout."""

    levels: Floats
    """(level, column)."""
    doubts: Ints
    counts: list[int]
    stations: list[str]
    left_out: list[str]
    """For each report that has no level, the reason."""
    platform: str
    revision: int


_templates: dict[tuple[bytes, bytes, int], _Template] = {}


class Batch:
    """Gathers the levels of several messages, so that they are converted in one go."""

    def __init__(self) -> None:
        self.harvest = Harvest()
        self._reports: list[_Reports] = []
        self._occultations = OccultationRows(self.harvest)

    def add(self, message: Message) -> None:
        """Adds all the reports of a message or, if it raises, none."""
        if message.subsets:
            if _key(message) not in _templates and not _is_unused(message):
                structure.check_template(descriptors_of(message.descriptors))
                message = self._with_known_table(message)
            with unpacking.opened(message) as handle:
                template = _template(handle, message)
                if template.unused:
                    self.harvest.skip(template.unused, message.subsets)
                elif template.platform == OCCULTATION:
                    rows = occultation.decode_rows(handle, message, template.expanded)
                    self._occultations.add(rows, message)
                else:
                    self._reports += _read(handle, message, template)
        self.harvest.formats.add(WMO_FORMAT)

    def finish(self) -> Harvest:
        """Converts what has been added."""
        self._occultations.flush()
        for each in self._reports:
            self.harvest.skipped.update(each.left_out)
        if reports := [each for each in self._reports if len(each.levels)]:
            counts = list(chain.from_iterable(each.counts for each in reports))
            report = np.repeat(np.arange(len(counts)), counts)
            sizes = [len(each.levels) for each in reports]
            table = np.concatenate([each.levels for each in reports])
            table.round(9, out=table)  # ecCodes' scaling turns 51 into 51.00000000000001
            observations = measurements.convert(
                dict(zip(_NAMES, table.T, strict=True)),
                np.concatenate([each.doubts for each in reports]),
                report,
                self.harvest,
                station=np.array([name for each in reports for name in each.stations])[report],
                platform=np.repeat([each.platform for each in reports], sizes),
                revision=np.repeat([each.revision for each in reports], sizes),
            )
            self.harvest.parts.append(observations)
        return self.harvest

    def _with_known_table(self, message: Message) -> Message:
        """The message, relabelled if it takes another version of the master table to read it."""
        if not versions.knows_template(message):
            for version in versions.candidates(message):
                if versions.fills_its_length(other := versions.relabelled(message, version)):
                    self.harvest.notes[
                        f"ecCodes lacks version {versions.stated_version(message)} of the master "
                        f"table, or part of it; version {version} fits the length and was used"
                    ] += 1
                    return other
        return message


def _key(message: Message) -> tuple[bytes, bytes, int]:
    return message.tables, message.descriptors, message.category


def _is_unused(message: Message) -> bool:
    """Whether the category is enough to tell. Occultations hide among satellite soundings."""
    return message.category != 3 and bool(elements.unused_category(message.category))


def _template(handle: int, message: Message) -> _Template:
    if (key := _key(message)) not in _templates:
        if len(_templates) >= _REMEMBERED:
            _templates.clear()
        _templates[key] = _classify(handle, message)
    return _templates[key]


def _classify(handle: int, message: Message) -> _Template:
    unused = elements.unused_category(message.category)
    if _is_unused(message):
        return _Template([], "", unused)
    expanded = unpacking.expanded_descriptors(handle)
    platform = elements.platform_of(message.category, set(expanded))
    if elements.OCCULTATION_ELEMENTS.intersection(expanded):
        return _Template(expanded, OCCULTATION, None)
    if not unused and not platform:
        unused = f"reports of BUFR category {message.category}: not from a platform that we know"
    elif not any(elements.NAME_OF.get(code) in measurements.MEASURED for code in expanded):
        unused = unused or NOTHING_MEASURED
    else:
        unused = unused or structure.no_observation(expanded)
    return _Template(expanded, platform or "", unused)


def _read(handle: int, message: Message, template: _Template) -> list[_Reports]:
    """The reports of a compressed message share a layout, unless their qualifiers differ."""
    values = unpacking.unpack(handle, message)
    shape = (message.subsets // len(values), values.shape[1])
    names = stations.StationNames(handle, message.compressed)
    rows = np.arange(len(values))
    found: list[_Reports] = []
    codes, lined_up = None, True
    once = len(rows) == 1 and template.platform in SOUNDINGS  # no two have the same levels
    while len(rows):
        known = template.layouts.get(shape, []) if lined_up else []
        layout = next((each for each in known if each.fits(values[:1])[0]), None)
        if layout is None:
            codes = codes or structure.label_values(template.expanded, values[0].tolist(), shape[0])
            if codes is None:
                values, codes = unpacking.unpack_by_key(message)
                values, lined_up = values[rows], False
            layout = find_layout(codes, values[0], template.platform, _COLUMN, once)
            if (
                lined_up
                and not once
                and len(layout.places) <= 1
                and len(template.layouts) < _REMEMBERED
            ):
                template.layouts[shape] = [layout, *known[: _LAYOUTS_OF_SHAPE - 1]]
        if len(rows) == 1 or (fit := layout.fits(values)).all():
            return [*found, _gather(values, rows, layout, names, template, message)]
        found.append(_gather(values[fit], rows[fit], layout, names, template, message))
        values, rows = values[~fit], rows[~fit]
    return found


def _gather(
    values: Floats,
    rows: Ints,
    layout: ElementPlaces,
    names: stations.StationNames,
    template: _Template,
    message: Message,
) -> _Reports:
    table = values.take(layout.places, axis=1)
    table += layout.blanks
    levels, doubts = table.reshape(-1, len(_NAMES)), layout.doubts(values).ravel()
    reports = _Reports(levels, doubts, [], [], [], template.platform, message.revision)
    level = 0
    for count, texts, left_out in layout.reports:
        if count:
            numbers = table[:, level, : len(stations.NUMBERS)]
            reports.stations.extend(names.of(numbers, rows.tolist(), texts))
            reports.counts.extend([count] * len(values))
            level += count
        else:
            reports.left_out.extend([left_out] * len(values))
    return reports
