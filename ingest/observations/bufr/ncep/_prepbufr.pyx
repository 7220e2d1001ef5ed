"""The meaning of PrepBUFR's mnemonics: each decoded level gives a row for each of its values."""

cimport cython
from libc.math cimport NAN, fabs, isnan
from libc.stdint cimport INT64_MIN, int32_t, int64_t, uint8_t, uint64_t

import numpy as np

from opsda.obs.observations import QC, Variable
from opsda.physics import ZERO_CELSIUS

NUMBERS = (
    "XOB", "YOB", "DHR", "ELV", "TYP", "T29", "RSRD", "XDR", "YDR", "HRDR", "CAT", "ZOB",
    "POB", "PQM", "POE", "TOB", "TQM", "TOE", "QOB", "QQM", "QOE", "UOB", "VOB", "WQM", "WOE",
    "ZQM", "PMO", "PMQ", "PMIN", "POAF", "QIFN", "QIFY",
)


cdef struct Level:  # a row of the decoder: NUMBERS, then the text, the sets and the report
    double XOB, YOB, DHR, ELV, TYP, T29, RSRD, XDR, YDR, HRDR, CAT, ZOB
    double POB, PQM, POE, TOB, TQM, TOE, QOB, QQM, QOE, UOB, VOB, WQM, WOE
    double ZQM, PMO, PMQ, PMIN, POAF, QIFN, QIFY
    uint64_t SID
    double TPC, all_TQM, all_QQM, all_WQM
    double report


cdef struct Source:  # what the levels of one message share
    int64_t cycle
    uint8_t platform, revision
    int64_t virtual_bit
    bint at_surface, at_sea, on_land, scatterometer, with_surface_level


cdef struct Place:  # what the values of one level share
    int64_t time
    double lat, lon, pressure, height
    uint64_t station
    int32_t report_type
    uint8_t platform, restricted, revision
    bint misplaced  # the mark on its vertical position rejects it
    double detail  # see prepbufr._metadata


cdef enum:
    PILOT = 0  # places in prepbufr._NAMES
    BUOY = 1
    MOST_VALUES = 6  # of one level
    RASS_TYPE = 126
    PILOT_TYPE = 221
    LAST_TYPE_BY_HEIGHT = 229  # from PILOT_TYPE on: balloons, profilers and radars
    BUOY_TYPE = 282
    FIRST_BUOY_DUMP = 561  # in T29
    LAST_BUOY_DUMP = 564
    NO_ELEVATION = 9999
    DERIVED = 1  # in PMIN: NCEP worked the sea-level pressure out from the station's
    SCATTEROMETER_HEIGHT = 10
    SUSPECT = 3  # the marks of PrepBUFR's table 7; a higher one rejects
    WITHOUT_ERROR = 9  # NCEP's table of errors has none for this type, so it is not used
    NOT_FOR_USE = 15

cdef uint8_t SENSIBLE = Variable.TEMPERATURE, VIRTUAL = Variable.VIRTUAL_TEMPERATURE
cdef uint8_t EASTWARD = Variable.EASTWARD_WIND, NORTHWARD = Variable.NORTHWARD_WIND
cdef uint8_t HUMIDITY = Variable.SPECIFIC_HUMIDITY, SURFACE_PRESSURE = Variable.SURFACE_PRESSURE
cdef uint8_t SEA_LEVEL_PRESSURE = Variable.SEA_LEVEL_PRESSURE
cdef uint8_t USABLE = QC.OK, MARKED = QC.PROVIDER_MARK
cdef double FREEZING = ZERO_CELSIUS

_TYPES = dict.fromkeys(("lat", "lon", "pressure", "height", "value", "error"), np.float64)
_TYPES["detail"] = np.float64
_TYPES |= dict.fromkeys(("variable", "platform", "qc", "restricted", "revision"), np.uint8)
_TYPES |= {"time": np.int64, "station": np.uint64, "report_type": np.int32}


cdef inline double either(double first, double second) noexcept nogil:
    return second if isnan(first) else first


cdef inline bint is_policy(double mark) noexcept nogil:
    return mark == WITHOUT_ERROR or mark == NOT_FOR_USE


cdef inline bint is_verdict(double mark) noexcept nogil:
    return mark > SUSPECT and not is_policy(mark)


cdef inline double withheld(double mark, double all_marks, double pressure_mark) noexcept nogil:
    """1 if the newest mark is policy, and hides no verdict of an earlier step. Else NaN."""
    cdef int64_t verdicts = <int64_t>all_marks & ~(1 << WITHOUT_ERROR | 1 << NOT_FOR_USE)
    if is_policy(mark) and not verdicts >> SUSPECT and not is_verdict(pressure_mark):
        return 1
    return NAN


cdef inline Place locate(const Level* level, const Source* source) noexcept nogil:
    """The level's own time and position where the balloon's drift is given."""
    cdef Place place
    cdef double seconds = 3600 * either(level.HRDR, level.DHR)
    cdef bint fixed = isnan(level.XDR + level.YDR)
    place.time = INT64_MIN  # NaT
    if fabs(seconds) < 1e10:
        place.time = source.cycle + <int64_t>(seconds + (0.5 if seconds > 0 else -0.5))
    place.lat = level.YOB if fixed else level.YDR
    place.lon = level.XOB if fixed else level.XDR
    place.pressure = 100 * level.POB
    place.height = level.ZOB
    place.station = level.SID
    place.report_type = <int32_t>level.TYP if 0 < level.TYP < 1e6 else 0
    place.platform = PILOT if place.report_type == PILOT_TYPE else source.platform
    if source.at_sea and (
        place.report_type == BUOY_TYPE or FIRST_BUOY_DUMP <= level.T29 <= LAST_BUOY_DUMP
    ):
        place.platform = BUOY
    place.restricted = level.RSRD > 0
    place.revision = source.revision
    place.detail = either(level.POAF, either(level.QIFN, level.QIFY))
    set_vertical(&place, level, source)
    return place


cdef inline void set_vertical(Place* place, const Level* level, const Source* source) \
        noexcept nogil:
    """Drops a pressure that was not measured, and applies the mark on what then places a level."""
    cdef double mark = level.PQM
    cdef bint by_height = PILOT_TYPE <= place.report_type <= LAST_TYPE_BY_HEIGHT
    if source.scatterometer:
        place.pressure, place.height, mark = NAN, SCATTEROMETER_HEIGHT, 0
    elif (by_height or place.report_type == RASS_TYPE) and not isnan(level.ZOB):
        place.pressure, mark = NAN, level.ZQM
    place.misplaced = mark > SUSPECT and mark != WITHOUT_ERROR and not source.at_surface


@cython.final
cdef class Values:
    """The columns of Observations, with codes for texts. They grow as messages are added."""

    cdef dict columns
    cdef Py_ssize_t used, capacity, expected
    cdef int64_t[::1] time
    cdef uint64_t[::1] station
    cdef int32_t[::1] report_type
    cdef double[::1] lat, lon, pressure, height, value, error, detail
    cdef uint8_t[::1] variable, platform, qc, restricted, revision

    def __init__(self, Py_ssize_t expected):
        self.expected, self.columns = expected, {}

    def add(
        self, bytes rows, *, cycle, platform, revision, virtual_code,
        at_surface, at_sea, on_land, scatterometer, with_surface_level,
    ):
        """Gives the number of reports that held no value."""
        cdef const Level* levels = <const Level*><const char*>rows
        cdef Py_ssize_t index, count = len(rows) // sizeof(Level), empty = 0, before = self.used
        cdef Source source = Source(
            cycle, platform, revision, 1 << min(virtual_code, 62),
            at_surface, at_sea, on_land, scatterometer, with_surface_level,
        )
        if self.used + MOST_VALUES * count > self.capacity:
            self.grow(max(self.expected, 2 * self.capacity) + MOST_VALUES * count)
        for index in range(count):
            self.add_level(levels + index, &source)
            if index + 1 == count or levels[index + 1].report != levels[index].report:
                empty += self.used == before
                before = self.used
        return empty

    def take(self):
        """Hands over the columns, if there are values, and starts anew."""
        taken = {name: column[:self.used] for name, column in self.columns.items() if self.used}
        self.columns, self.used, self.capacity = {}, 0, 0
        return taken

    cdef grow(self, Py_ssize_t capacity):
        new = {name: np.empty(capacity, kind) for name, kind in _TYPES.items()}
        for name, column in self.columns.items():
            new[name][:self.used] = column[:self.used]
        self.time, self.lat, self.lon = new["time"], new["lat"], new["lon"]
        self.pressure, self.height = new["pressure"], new["height"]
        self.variable, self.value, self.error = new["variable"], new["value"], new["error"]
        self.platform, self.station = new["platform"], new["station"]
        self.report_type, self.qc = new["report_type"], new["qc"]
        self.restricted, self.revision = new["restricted"], new["revision"]
        self.detail = new["detail"]
        self.columns, self.capacity = new, capacity

    cdef inline void add_level(self, const Level* level, const Source* source) noexcept:
        cdef Place place = locate(level, source)
        cdef double elevation = NAN if level.ELV == NO_ELEVATION else level.ELV
        cdef bint grounded = source.at_surface or (source.with_surface_level and level.CAT == 0)
        # Events after VIRTMP change the mark and leave the value virtual, so all the stack counts.
        cdef bint virtual = (<int64_t>level.TPC & source.virtual_bit) != 0
        cdef uint8_t kind = VIRTUAL if virtual or place.report_type == RASS_TYPE else SENSIBLE
        # QOE is in tenths of saturation, which the caller works out from the temperature.
        cdef double humidity_error = NAN if isnan(level.TOB) else level.QOE / 10
        cdef double humidity_mark = level.QQM
        if is_verdict(level.PQM):  # it is computed with that pressure
            humidity_mark = level.PQM
        if grounded:
            place.height = either(level.ZOB, elevation)
            if place.report_type // 100 == 1:  # in a wind report (2xx) a pressure is only a place
                self.put(&place, SURFACE_PRESSURE, place.pressure, 100 * level.POE, level.PQM)
        if source.at_surface:
            place.height = either(elevation, level.ZOB)
        if source.on_land:
            place.detail = withheld(level.TQM, level.all_TQM, level.PQM)
        self.put(&place, kind, level.TOB + FREEZING, level.TOE, level.TQM)
        if source.on_land:
            place.detail = withheld(level.QQM, level.all_QQM, level.PQM)
        self.put(&place, HUMIDITY, level.QOB / 1e6, humidity_error, humidity_mark)
        if source.on_land:
            place.detail = withheld(level.WQM, level.all_WQM, level.PQM)
        self.put(&place, EASTWARD, level.UOB, level.WOE, level.WQM)
        self.put(&place, NORTHWARD, level.VOB, level.WOE, level.WQM)
        if level.PMIN != DERIVED:
            place.pressure, place.height, place.detail = 100 * level.PMO, 0, elevation
            self.put(&place, SEA_LEVEL_PRESSURE, place.pressure, NAN, level.PMQ)

    cdef inline void put(
        self, const Place* place, uint8_t variable, double value, double error, double mark
    ) noexcept:
        cdef Py_ssize_t row = self.used
        if isnan(value):
            return
        self.used += 1
        self.time[row], self.lat[row], self.lon[row] = place.time, place.lat, place.lon
        self.pressure[row], self.height[row] = place.pressure, place.height
        self.variable[row], self.value[row], self.error[row] = variable, value, error
        self.platform[row], self.station[row] = place.platform, place.station
        self.report_type[row], self.detail[row] = place.report_type, place.detail
        self.qc[row] = USABLE if mark < SUSPECT and not place.misplaced else MARKED
        self.restricted[row], self.revision[row] = place.restricted, place.revision
