"""The meaning of the mnemonics in NCEP's dumps, the decoded reports from which PrepBUFR is made."""

from dataclasses import replace

import numpy as np

from opsda.ingest.observations.bufr import measurements, quality
from opsda.ingest.observations.bufr.decoder.program import Request
from opsda.ingest.observations.bufr.decoder.rows import as_text
from opsda.ingest.observations.bufr.harvest import Harvest
from opsda.ingest.observations.bufr.quality import Doubt
from opsda.ingest.observations.derive import first_given
from opsda.obs.observations import SURFACE_PLATFORMS, Observations
from opsda.support.arrays import Floats, Ints, Texts

FORMAT = "NCEP BUFR dump"

_MNEMONICS = {
    "year": ("YEAR",),
    "month": ("MNTH",),
    "day": ("DAYS",),
    "hour": ("HOUR",),
    "minute": ("MINU",),
    "second": ("SECO",),
    "lat": ("CLATH", "CLAT"),
    "lon": ("CLONH", "CLON"),
    "elevation": ("SELV", "HSMSL"),
    "barometer_height": ("HBMSL",),
    "pressure": ("PRLC",),
    "height": ("GPH10",),
    "geopotential": ("GP10", "GP07"),
    "altitude": ("HEIT", "HMSL", "IALT"),
    "flight_level": ("FLVLST", "FLVL", "PSAL"),
    "time_drift": ("LTDS",),
    "lat_drift": ("LATDH",),
    "lon_drift": ("LONDH",),
    "significance": ("VSIG",),
    "extended_significance": ("VSIGX",),
    "temperature": ("TMDB", "TMDBST"),
    "virtual_temperature": ("TMVR",),
    "dew_point": ("TMDP",),
    "relative_humidity": ("REHU",),
    "mixing_ratio": ("MIXR",),
    "direction": ("WDIR",),
    "speed": ("WSPD",),
    "u": ("UWND",),
    "v": ("VWND",),
    "station_pressure": ("PRES",),
    "sea_level_pressure": ("PMSL",),
    "roll_quality": ("ROLQ",),
    "phase": ("POAF",),
    "detailed_phase": ("DPOF",),
    "moisture_quality": ("MSTQ",),
    "location_quality": ("QBLO",),
    "elevation_quality": ("QCEVR",),
    "profiler_flags": ("NPQC",),
}
_MARKS = {
    "QMAT": Doubt.TEMPERATURE,
    "QMDD": Doubt.HUMIDITY,
    "QMWN": Doubt.WIND,
    "SWQM": Doubt.WIND,
    "QMPR": Doubt.STATION_PRESSURE | Doubt.SEA_LEVEL_PRESSURE,
}
_SUSPECT = 3  # a higher mark rejects
_INDICES = [(f"GNAPS{n}", f"PCCF{n}") for n in ("", "#2", "#3", "#4")]
_TEXTS = ("RPID", "ACID", "ACRN", "ACTN", "SMID", "ICLX")
_STATION_NUMBERS = ("WMOB", "WMOS", "SAID")

_SINGLE_LEVEL = Request(
    numbers=(
        *(mnemonic for mnemonics in _MNEMONICS.values() for mnemonic in mnemonics),
        *(mnemonic for pair in _INDICES for mnemonic in pair),
        *(*_MARKS, *_STATION_NUMBERS, "QMGP", "QMRK", "RSRD", "CORN"),
    ),
    texts=_TEXTS,
)
_PROFILE = replace(_SINGLE_LEVEL, levels=("PRLC", "WDIR", "UWND", "TMVR"))

_BATCH = 4096  # rows

_BY_TYPE = {"000": "land", "001": "ship", "004": "aircraft", "005": "satwind", "255": "land"}
_BY_SUBTYPE = {
    "buoy": ("001002", "001003", "001102", "001103"),
    "sonde": (
        *("002001", "002002", "002003", "002004", "002006", "002015"),
        *("002101", "002102", "002103", "002104"),
    ),
    "pilot": ("002005", "002009", "002105"),
    "radar": ("002008", "002017", "002018"),
    "profiler": ("002007", "002010", "002011", "002012", "002013", "002014", "002016"),
}


def platform_of(kind: str) -> str | None:
    """The platform of a kind of dump: NC, three digits for its type and three for its subtype."""
    named = (platform for platform, kinds in _BY_SUBTYPE.items() if kind[2:] in kinds)
    return next(named, _BY_TYPE.get(kind[2:5]))


def request_for(platform: str) -> Request:
    """What to decode of this platform's reports."""
    return _SINGLE_LEVEL if platform in (*SURFACE_PLATFORMS, "satwind") else _PROFILE


class DumpRows:
    """Gathers the rows of several messages, so that they are converted in one go."""

    def __init__(self, harvest: Harvest) -> None:
        self._harvest = harvest
        self._rows: list[Floats] = []
        self._platforms: list[str] = []
        self._count = 0

    def add(self, rows: bytes, platform: str) -> None:
        """Takes the decoded rows of one message."""
        self._rows.append(np.frombuffer(rows).reshape(-1, len(_PROFILE.columns) + 1))
        self._platforms.append(platform)
        self._count += len(self._rows[-1])
        if self._count >= _BATCH:
            self.flush()

    def flush(self) -> None:
        """Converts the rows in hand, and adds them to the harvest."""
        if self._count:
            message = np.repeat(np.arange(len(self._rows)), [len(rows) for rows in self._rows])
            *cells, subset = np.concatenate(self._rows).T
            columns = dict(zip(_PROFILE.columns, cells, strict=True))
            report = message * 2**16 + subset.astype(int)
            platform = np.array(self._platforms)[message]
            self._harvest.parts.append(_convert(columns, platform, report, self._harvest))
        self._rows, self._platforms, self._count = [], [], 0


def _convert(
    rows: measurements.Columns, platform: Texts, report: Ints, harvest: Harvest
) -> Observations:
    absent = np.full(len(report), np.nan)
    levels = dict.fromkeys(measurements.NAMES, absent) | {
        name: first_given(*(rows[mnemonic] for mnemonic in mnemonics))
        for name, mnemonics in _MNEMONICS.items()
    }
    # A balloon's HEIT is the height of its release, which all its levels would share.
    levels["altitude"] = np.where(np.isin(platform, ("sonde", "pilot")), np.nan, levels["altitude"])
    levels[measurements.QUALITY_INDICES[0]] = np.where(platform == "satwind", _index(rows), np.nan)
    return measurements.convert(
        levels,
        _doubts(rows, platform),
        report,
        harvest,
        platform=platform,
        station=_stations(rows),
        restricted=rows["RSRD"] > 0,
        revision=rows["CORN"] == 1,
    )


def _doubts(rows: measurements.Columns, platform: Texts) -> Ints:
    doubts = np.zeros(len(platform), np.int64)
    for mnemonic, doubt in _MARKS.items():
        doubts[rows[mnemonic] >= _SUSPECT] |= doubt
    doubts[(rows["QMPR"] > _SUSPECT) & ~np.isin(platform, SURFACE_PLATFORMS)] |= Doubt.PLACE
    doubts[rows["QMGP"] > _SUSPECT] |= Doubt.HEIGHT
    # Element 033002, the first of which follows a profiler's wind or temperature.
    doubts[(rows["QMRK"] == 1) & (platform == "profiler")] |= Doubt.PLACE
    return doubts


def _index(rows: measurements.Columns) -> Floats:
    """The best quality index that each satellite wind has."""
    best, best_rank = np.full((2, len(rows["PCCF"])), np.nan)
    for application, confidence in _INDICES:
        figures, which = np.unique(rows[application], return_inverse=True)
        rank = np.array([quality.index_rank(figure) for figure in figures])[which]
        usable = ~np.isnan(rows[confidence]) & ~np.isin(rows[application], quality.OTHER_INDICES)
        better = usable & ~(rank >= best_rank)
        best[better], best_rank[better] = rows[confidence][better], rank[better]
    return best


def _stations(rows: measurements.Columns) -> Texts:
    station = as_text(rows[_TEXTS[0]])
    for mnemonic in _TEXTS[1:]:
        station = np.where(station == "", as_text(rows[mnemonic]), station)
    for number, digits in ((1000 * rows["WMOB"] + rows["WMOS"], 5), (rows["SAID"], 1)):
        if (lacking := (station == "") & (number > 0)).any():
            station[lacking] = np.strings.zfill(number[lacking].astype(int).astype(str), digits)
    return station
