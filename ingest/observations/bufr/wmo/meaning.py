"""Reads one report's elements in order, and follows those that change the meaning of others.

An element of classes 4 to 8 stays in force until it is given again (FM 94, regulation 94.5.3.3).
One of class 33 judges the value before or after it, or the values that a bitmap picks out.
"""

from collections.abc import Sequence
from typing import NamedTuple

from opsda.ingest.observations.bufr import measurements, quality
from opsda.ingest.observations.bufr.elements import FORECASTS, NAME_OF, STATISTICS
from opsda.ingest.observations.bufr.quality import Doubt
from opsda.ingest.observations.bufr.wmo.bitmaps import QUALITY_OPERATORS, judged_by_bitmaps
from opsda.ingest.observations.bufr.wmo.structure import is_deep
from opsda.ingest.observations.bufr.wmo.unpacking import ASSOCIATED_FIELD, FIELD_MEANING

Figures = tuple[int, ...] | frozenset[int]

_COUNTERS = (31001, 31002)
_SENSOR_HEIGHT, _TIME_MEANING, _STATISTIC, _DATA_MEANING = 7032, 8021, 8023, 8041
_DEVIATIONS = (8024, 8092)  # what follows is a difference, or an uncertainty
_FORECAST_GROUPS = (8016, 8039)  # a METAR's trend, and a TAF
_QUALIFIERS = {_SENSOR_HEIGHT, _TIME_MEANING, _STATISTIC, *_DEVIATIONS, *_FORECAST_GROUPS}
_HOURS = {4021: 8760, 4022: 720, 4023: 24, 4073: 24, 4024: 1, 4074: 1, 4025: 1 / 60}
_HOURS |= {4075: 1 / 60, 4026: 1 / 3600}
"""The elements that give a period, and the length of their unit."""
_LONGEST_MEAN = 3  # hours
_MEANS = (4, 32)  # of code table 008023
_AVERAGED, _REPORTING_TIME = 2, 25  # of code table 008021, as are the next two
_PREDICTED = (*range(4, 17), 27)
_OTHER_TIMES = (19, 20, 21, 22, 24, 26, 27)
_SCREEN = ("temperature", "dew_point", "relative_humidity")
_LOWEST_SCREEN = 1.0  # m; a lower thermometer measures the air over the grass

_PERCENT, _APPLICATION = 33007, 1044
_UNSURE = frozenset(range(quality.LEAST_CONFIDENCE))
_BAD_AFTER: dict[int, Figures] = {
    33002: (1,),
    33003: (2, 3),
    33035: (2, 3, 4, 6, 7, 8),
    33050: (3, 4),
}
_BAD_AFTER |= {_PERCENT: _UNSURE, 33015: (*range(1, 13), 14)}
"""The figures by which an element doubts the value before it."""
_BAD_BEFORE = {33020: (1, 2, 3), 33021: (1,), 33041: (1, 2), 33042: (0, 1, 2, 3), 8054: (1,)}
"""The same for the value after it. The last three call it a limit, and no measurement."""
_BAD_FIELD: dict[int, Figures] = {1: (1,), 2: (2, 3), 5: (1, 3, 4, 5, 6), 6: (3, 4), 7: _UNSURE}
_BAD_FIELD |= {8: (1,), 9: (1,)}
"""The same for an associated field, by its significance (code table 031021)."""
_UNCERTAINTIES = (11110, 11111, 12008)  # they stand between a value and its quality
_DOUBT_OF = {
    **dict.fromkeys((*measurements.POSITION, "pressure", "flight_level"), Doubt.PLACE),
    **dict.fromkeys(("time_drift", "lat_drift", "lon_drift"), Doubt.PLACE),
    **dict.fromkeys(("height", "geopotential", "altitude", "height_above_station"), Doubt.HEIGHT),
    **dict.fromkeys(("temperature", "virtual_temperature"), Doubt.TEMPERATURE),
    **dict.fromkeys(("dew_point", "relative_humidity", "mixing_ratio", "humidity"), Doubt.HUMIDITY),
    **dict.fromkeys(("direction", "speed", "knots", "u", "v"), Doubt.WIND),
    **dict.fromkeys(("station_pressure", "barometer_height"), Doubt.STATION_PRESSURE),
    "sea_level_pressure": Doubt.SEA_LEVEL_PRESSURE,
}
_MEASURED = frozenset(measurements.MEASURED)


class Verdict(NamedTuple):
    """One value's judgement of another. Both are given by their place in the message."""

    judged: int
    judge: int
    bad: Figures
    doubt: Doubt


class Report:
    """The elements of one report that we use, with all that bears on them.

    Its values begin at `start`. If the result is to serve `once`, it has only the verdicts
    that these very values call for, which saves most of the work on a long sounding.
    """

    def __init__(
        self, codes: list[int], values: Sequence[float], start: int, platform: str, once: bool
    ) -> None:
        self.found: list[tuple[str, int]] = []
        """Each name and place in order, with a nameless entry where a replication starts."""
        self.verdicts: list[Verdict] = []
        self.watched: set[int] = set()
        """The places of the values on which all this depends."""
        self.left_out = ""
        """Why values were passed over, if some were."""
        self._values, self._once = values, once
        self._deep, self._tracked = is_deep(platform), platform == "satwind"
        self._names: dict[int, str] = {}
        self._in_force: dict[int, int] = {}
        self._period: tuple[int, int] | None = None
        self._indices: list[tuple[int, int]] = []
        self._other_times: list[tuple[str, int]] = []
        self._measured = self._replicated = False
        self._scan(codes, start)
        if not any(name == "hour" for name, _ in self.found):
            self.found[:0] = self._other_times
        ranked = [place for _, place in sorted(self._indices)]
        self.found += zip(measurements.QUALITY_INDICES, ranked, strict=False)

    def _scan(self, codes: list[int], start: int) -> None:
        before, before_place = -1, -1  # the last element that a quality element can speak of
        for place, code in enumerate(codes, start):
            if code in _BAD_AFTER:
                self._judge_previous(code, place, before, before_place)
                continue
            if name := NAME_OF.get(code):
                self._take(name, place, before)
                if before in _BAD_BEFORE:
                    self._judge(place, before_place, _BAD_BEFORE[before])
                if place > start and codes[place - start - 1] == ASSOCIATED_FIELD:
                    bad = _BAD_FIELD.get(self._figure(FIELD_MEANING), ())
                    self._judge(place, place - 1, bad)
            elif code in _QUALIFIERS or code == FIELD_MEANING:
                self._in_force[code] = place
            elif code in _HOURS:
                self._period = code, place
            elif code in _COUNTERS:
                self.found.append(("", place))
                self._replicated = True
            elif code in QUALITY_OPERATORS:  # what follows reuses the elements' names
                self._follow_bitmaps(codes, start)
                return
            if code != ASSOCIATED_FIELD and code not in _UNCERTAINTIES:
                before, before_place = code, place

    def _take(self, name: str, place: int, before: int) -> None:
        if name in _MEASURED:
            if reason := self._not_observed():
                self.left_out = reason
                return
            over_grass = name in _SCREEN and not self._deep
            if over_grass and 0 < self._value(_SENSOR_HEIGHT) < _LOWEST_SCREEN:
                return
            self._measured = True
        elif name in measurements.CLOCK and not self._measured:
            meaning = self._figure(_TIME_MEANING)
            if meaning in _OTHER_TIMES:
                self._other_times.append((name, place))
                return
            # Of a period's start and end, or a launch and a level's time, the second counts.
            follows = NAME_OF.get(before) in measurements.CLOCK or before == _DATA_MEANING
            if name == "year" and (follows or meaning == _REPORTING_TIME):
                self.found = [(_as_fallback(each), at) for each, at in self.found]
        elif name == "time_drift" and self._figure(_TIME_MEANING) == _AVERAGED:
            return
        self.found.append((name, place))
        self._names[place] = name

    def _not_observed(self) -> str:
        """What the qualifiers in force make of a value, unless it is still an observation."""
        if not self._in_force:
            return ""
        time, statistic = self._figure(_TIME_MEANING), self._figure(_STATISTIC)
        if time in _PREDICTED or any(self._figure(code) >= 0 for code in _FORECAST_GROUPS):
            return FORECASTS
        if any(self._figure(code) >= 0 for code in _DEVIATIONS):
            return STATISTICS
        if statistic >= 0:
            return "" if statistic in _MEANS and self._hours() <= _LONGEST_MEAN else STATISTICS
        return STATISTICS if time == _AVERAGED and self._hours() > _LONGEST_MEAN else ""

    def _hours(self) -> float:
        """The length of the period in force, or NaN."""
        if not self._period:
            return float("nan")
        code, place = self._period
        self.watched.add(place)
        return abs(self._values[place]) * _HOURS[code]

    def _value(self, code: int) -> float:
        """That of a qualifier in force, or NaN."""
        if code not in self._in_force:
            return float("nan")
        self.watched.add(self._in_force[code])
        return self._values[self._in_force[code]]

    def _figure(self, code: int) -> int:
        """The code figure of a qualifier in force, or -1."""
        value = self._value(code)
        return int(value) if value >= 0 else -1

    def _judge_previous(self, code: int, place: int, before: int, before_place: int) -> None:
        if self._tracked and code == _PERCENT and before == _APPLICATION:
            self.watched.add(before_place)
            if (application := self._values[before_place]) not in quality.OTHER_INDICES:
                self._indices.append((quality.index_rank(application), place))
        elif before_place in self._names:
            self._judge_by(code, before_place, place)
        elif before // 1000 == 1:  # after an identifier, it speaks of the whole report
            positions = [at for name, at in self.found if name == "lat"]
            self._judge_by(code, positions[-1] if positions else -1, place)

    def _follow_bitmaps(self, codes: list[int], start: int) -> None:
        values = self._values[start : start + len(codes)]
        for judged, judge in judged_by_bitmaps(codes, values):
            if (bad := _BAD_AFTER.get(codes[judge])) and (not self._once or values[judge] in bad):
                self._judge_by(codes[judge], start + judged, start + judge)

    def _judge_by(self, code: int, judged: int, judge: int) -> None:
        if not (self._tracked and code == _PERCENT):
            self._judge(judged, judge, _BAD_AFTER[code])
        elif self._names.get(judged) in ("speed", "u"):
            self._indices.append((quality.index_rank(float("nan")), judge))

    def _judge(self, judged: int, judge: int, bad: Figures) -> None:
        if self._once and self._values[judge] not in bad:
            return
        if bad and (doubt := _DOUBT_OF.get(self._names.get(judged, ""))):
            self.verdicts.append(Verdict(judged, judge, bad, doubt))


def _as_fallback(name: str) -> str:
    return measurements.FALLBACK_OF[name] if name in measurements.CLOCK else name
