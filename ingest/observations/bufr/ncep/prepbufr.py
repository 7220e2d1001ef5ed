"""PrepBUFR's kinds of message, and its rows as observations. _prepbufr.pyx reads each level."""

from typing import Any

import numpy as np

from opsda import physics
from opsda.ingest.observations.bufr import quality
from opsda.ingest.observations.bufr.decoder.program import Request
from opsda.ingest.observations.bufr.decoder.rows import as_text
from opsda.ingest.observations.bufr.harvest import NOTHING_MEASURED, Harvest
from opsda.ingest.observations.bufr.ncep._prepbufr import NUMBERS, Values
from opsda.ingest.observations.derive import STATION_HEIGHT
from opsda.obs.observations import Observations, Variable
from opsda.support.arrays import Floats

FORMAT = "PrepBUFR"

REQUEST = Request(NUMBERS, texts=("SID",), sets=("TPC", "TQM", "QQM", "WQM"), levels=("CAT", "POB"))

PLATFORMS = {
    "ADPUPA": "sonde",
    "AIRCAR": "aircraft",
    "AIRCFT": "aircraft",
    "SATWND": "satwind",
    "PROFLR": "profiler",
    "VADWND": "radar",
    "RASSDA": "profiler",
    "ADPSFC": "land",
    "MSONET": "land",
    "SFCSHP": "ship",
    "SFCBOG": "bogus",
    "SYNDAT": "bogus",
    "ERS1DA": "scatterometer",
    "QKSWND": "scatterometer",
    "ASCATW": "scatterometer",
    "WDSATR": "scatterometer",
    "SATEMP": "retrieval",
    "GOESND": "retrieval",
}
UNUSED = {
    "GPSIPW": "precipitable water and delays from GPS: no operator for them",
    "SPSSMI": "SSM/I retrievals of wind speed, water and rain: no operator for them",
}
VIRTMP = 8
"""The program code of the step that makes a temperature virtual, unless the tables say another."""

WITHHELD = "withheld"
"""The metadata column that is 1 where a mark is NCEP's policy, and no verdict on the value."""

_NAMES = ("pilot", "buoy", *sorted({*PLATFORMS.values(), "unknown"}))  # the kernel knows two
_AT_SURFACE = ("ADPSFC", "MSONET", "SFCSHP", "SFCBOG")
_WITH_SURFACE_LEVEL = ("ADPUPA", "SYNDAT")
_BYTES_PER_VALUE = 20  # real files take a little more, so the columns seldom have to grow


class PrepbufrRows:
    """Gathers the values of a file's PrepBUFR messages."""

    def __init__(self, harvest: Harvest, file_size: int) -> None:
        self._harvest = harvest
        self._values = Values(file_size // _BYTES_PER_VALUE)

    def add(self, rows: bytes, kind: str, cycle: int, revision: int, virtual_code: int) -> None:
        """Takes one message's rows. They count their hours from `cycle`, in seconds since 1970."""
        empty = self._values.add(
            rows,
            cycle=cycle,
            platform=_NAMES.index(PLATFORMS.get(kind, "unknown")),
            revision=revision,
            virtual_code=virtual_code,
            at_surface=kind in _AT_SURFACE,
            at_sea=kind == "SFCSHP",
            on_land=PLATFORMS.get(kind) == "land",
            scatterometer=PLATFORMS.get(kind) == "scatterometer",
            with_surface_level=kind in _WITH_SURFACE_LEVEL,
        )
        self._harvest.skip(NOTHING_MEASURED, empty)

    def flush(self) -> None:
        """Adds the values in hand to the harvest."""
        columns = self._values.take()
        if not columns:
            return
        # Absent platforms are left out, so that the column is no wider than it need be.
        counts = np.bincount(columns["platform"], minlength=len(_NAMES))
        names = np.array([name * bool(count) for name, count in zip(_NAMES, counts, strict=True)])
        columns["platform"] = names.take(columns["platform"])
        columns["station"] = as_text(columns["station"])
        columns["time"] = columns["time"].view("datetime64[s]")
        columns["restricted"] = columns["restricted"].view(bool)
        metadata = _metadata(columns.pop("detail"), columns)
        observations = Observations.from_columns(**columns, **metadata)
        _scale_humidity_errors(observations)
        self._harvest.parts.append(observations)


def _metadata(detail: Floats, columns: dict[str, Any]) -> dict[str, Any]:
    """The kernel's one spare column has a meaning for each kind of row."""
    reduced = columns["variable"] == Variable.SEA_LEVEL_PRESSURE
    given = ~np.isnan(detail)
    rows = np.flatnonzero(given & ~reduced)
    platform = columns["platform"][rows]
    kinds = {
        STATION_HEIGHT: np.flatnonzero(given & reduced),
        WITHHELD: rows[platform == "land"],
        quality.CONFIDENCE: rows[platform == "satwind"],
        quality.PHASE_OF_FLIGHT: rows[platform == "aircraft"],
    }
    metadata = {}
    for name, these in kinds.items():
        if len(these):
            is_phase = name == quality.PHASE_OF_FLIGHT
            values = quality.phase_of_flight(detail[these]) if is_phase else detail[these]
            metadata[name] = np.full(len(detail), "" if is_phase else np.nan, values.dtype)
            metadata[name][these] = values
    return metadata


def _scale_humidity_errors(found: Observations) -> None:
    """From a fraction of saturation to kg/kg. The level's temperature is in the row before."""
    rows = np.flatnonzero((found.variable == Variable.SPECIFIC_HUMIDITY) & ~np.isnan(found.error))
    virtual = found.variable[rows - 1] == Variable.VIRTUAL_TEMPERATURE
    with np.errstate(all="ignore"):  # absurd values are left for the range check to name
        sensible = found.value[rows - 1] / (1 + physics.VIRTUAL * found.value[rows] * virtual)
        found.error[rows] *= physics.saturation_humidity(sensible, found.pressure[rows])
