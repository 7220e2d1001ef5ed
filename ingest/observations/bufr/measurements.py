"""From what instruments report (dew point, wind direction, flight level) to what we assimilate.

WMO BUFR and NCEP's dumps both arrive here, as columns with an entry for each level.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from opsda import physics
from opsda.ingest.observations.bufr import quality
from opsda.ingest.observations.bufr.barometers import read_barometers
from opsda.ingest.observations.bufr.harvest import NOTHING_MEASURED, Harvest
from opsda.ingest.observations.bufr.quality import Doubt
from opsda.ingest.observations.bufr.quantities import Quantity, count_empty, interleave
from opsda.ingest.observations.derive import STATION_HEIGHT, first_given, standard_pressure
from opsda.obs.observations import SURFACE_PLATFORMS, Observations, Variable
from opsda.support.arrays import Floats, Ints, Mask, Texts, Times

CLOCK = ("year", "month", "day", "hour", "minute", "second")
POSITION = (*CLOCK, "lat", "lon")
STATION = ("elevation", "barometer_height")
LEVEL = (
    *("pressure", "height", "geopotential", "altitude", "height_above_station", "flight_level"),
    *("time_drift", "lat_drift", "lon_drift", "significance", "extended_significance"),
)
MEASURED = (
    *("temperature", "virtual_temperature", "dew_point", "relative_humidity", "mixing_ratio"),
    *("humidity", "direction", "speed", "knots", "u", "v"),
    *("station_pressure", "sea_level_pressure"),
)
FALLBACK_OF = {name: f"report_{name}" for name in POSITION}
"""The report's time and position, for a level that has none of its own."""
QUALITY_INDICES = tuple(f"quality_index_{rank}" for rank in range(4))
"""Those of a satellite wind, the best first."""
NAMES = (
    *(*POSITION, *FALLBACK_OF.values(), *STATION, *LEVEL, *MEASURED),
    *(*quality.NAMES, *QUALITY_INDICES, "product_status"),
)
"""The numeric columns, in SI units, degrees and per cent, with NaN where nothing is given."""

Columns = dict[str, Floats]
_CORRECTIONS = (1, 3)  # of code table 008079
_NOMINAL_SLACK = 50.0  # Pa: a pressure may be rounded to whole hPa
_KNOT = 1852 / 3600
_SURFACE_FLAG, _EXTENDED_SURFACE_FLAG = 2**6, 2**17  # bit 1 of flag tables 008001 and 008042


def convert(
    levels: Columns, doubts: Ints, report: Ints, harvest: Harvest, **labels: NDArray[Any]
) -> Observations:
    """Makes the observations of some levels.

    `doubts` has the `Doubt` of each level, and `report` numbers its report. `labels` has further
    columns of Observations, with at least the platform and the revision.
    """
    platform = labels["platform"]
    levels = _with_own_position(levels, platform)
    with np.errstate(all="ignore"):  # absurd values are left for the range check to name
        quantities = _quantities(
            levels, doubts | quality.doubts_of(levels), report, platform, harvest
        )
    harvest.skip(NOTHING_MEASURED, count_empty(quantities, report))
    corrected = np.isin(levels["product_status"], _CORRECTIONS)
    labels["revision"] = np.maximum(labels["revision"], corrected)
    if not np.isnan(np.fmax(levels["phase"], levels["detailed_phase"])).all():
        phase = quality.phase_of_flight(levels["phase"], levels["detailed_phase"])
        labels[quality.PHASE_OF_FLIGHT] = phase
    lat, lon = _position(levels)
    time = clock_time(levels, levels["time_drift"])
    return interleave(quantities, time=time, lat=lat, lon=lon, **labels)


def _quantities(
    levels: Columns, doubts: Ints, report: Ints, platform: Texts, harvest: Harvest
) -> list[Quantity]:
    surface, sea = np.isin(platform, SURFACE_PLATFORMS), _at_sea(platform)
    barometers = read_barometers(levels, sea)
    pressure, height = _vertical(levels, platform)
    height = np.where(surface, barometers.elevation, height)
    by_doubted_height = np.isnan(pressure) & ~surface & (doubts & Doubt.HEIGHT != 0)
    doubts = np.where(by_doubted_height, Doubt.PLACE, doubts)
    u, v, veering = _wind(levels, platform, harvest)
    # The temperature in a satellite wind is that of the tracked cloud.
    in_situ = np.where(platform == "satwind", np.nan, 1.0)
    temperature = levels["temperature"] * in_situ
    virtual = np.where(np.isnan(temperature), levels["virtual_temperature"] * in_situ, np.nan)
    humidity = _humidity(levels, pressure, height, harvest) * in_situ

    def doubted(doubt: Doubt) -> Mask:
        return doubts & doubt != 0

    cold, windy = doubted(Doubt.TEMPERATURE), doubted(Doubt.WIND) | veering
    relative = np.isnan(
        first_given(*(levels[n] for n in ("humidity", "mixing_ratio", "dew_point")))
    )
    # Aircraft without a hygrometer send a mixing ratio of zero.
    moist = doubted(Doubt.HUMIDITY) | (relative & cold) | (levels["mixing_ratio"] == 0)
    bad_own, bad_reduced = (
        doubted(doubt) | (surface & barometers.contradicted)
        for doubt in (Doubt.STATION_PRESSURE, Doubt.SEA_LEVEL_PRESSURE)
    )
    launch = _launch_pressure(levels, platform, report)
    ground = np.where(surface, barometers.pressure, launch)
    holds_at = np.where(surface, barometers.height, first_given(height, barometers.height))
    bad_ground = np.where(surface & barometers.reduced, bad_reduced, bad_own)
    # At sea, a sea-level pressure that stands in is the surface pressure, and is given once.
    reduced = np.where(surface & ~(sea & barometers.reduced), levels["sea_level_pressure"], np.nan)
    index = {quality.CONFIDENCE: first_given(*(levels[name] for name in QUALITY_INDICES))}
    sea_level, station = np.zeros(len(report)), {STATION_HEIGHT: barometers.elevation}
    return [
        Quantity(Variable.SURFACE_PRESSURE, ground, ground, holds_at, bad_ground),
        Quantity(Variable.TEMPERATURE, temperature, pressure, height, cold),
        Quantity(Variable.VIRTUAL_TEMPERATURE, virtual, pressure, height, cold),
        Quantity(Variable.SPECIFIC_HUMIDITY, humidity, pressure, height, moist),
        Quantity(Variable.EASTWARD_WIND, u, pressure, height, windy, index),
        Quantity(Variable.NORTHWARD_WIND, v, pressure, height, windy, index),
        Quantity(Variable.SEA_LEVEL_PRESSURE, reduced, reduced, sea_level, bad_reduced, station),
    ]


def _with_own_position(levels: Columns, platform: Texts) -> Columns:
    """A level without a time or position has the report's. Only a balloon's period is a drift."""
    own: Columns = {}
    for names, key in ((CLOCK, "hour"), (("lat", "lon"), "lat")):
        if (lacking := np.isnan(levels[key]) & ~np.isnan(levels[FALLBACK_OF[key]])).any():
            own |= {n: np.where(lacking, levels[FALLBACK_OF[n]], levels[n]) for n in names}
    drifts = np.isin(platform, ("sonde", "pilot", "aircraft"))
    return levels | own | {"time_drift": np.where(drifts, levels["time_drift"], np.nan)}


def clock_time(levels: Columns, offset: Floats) -> Times:
    """The columns in `CLOCK` as a time, `offset` seconds later, or NaT if they name none."""
    year, month, day, hour = (levels[name] for name in CLOCK[:4])
    minute, second, drift = (
        first_given(c, 0) for c in (levels["minute"], levels["second"], offset)
    )
    year = np.where(year < 100, year + np.where(year > 40, 1900, 2000), year)
    sound = (year >= 1000) & (year <= 9000) & (month >= 1) & (month <= 12) & (day >= 1)
    sound &= (day <= 31) & (hour >= 0) & (hour <= 24) & (minute < 60) & (second <= 60)
    months = np.where(sound, 12 * (year - 1970) + month - 1, 0).astype("datetime64[M]")
    date = months + np.where(sound, day - 1, 0).astype("timedelta64[D]")
    sound &= date.astype("datetime64[M]") == months
    seconds = np.where(sound, 3600 * hour + 60 * minute + second + drift, np.nan)
    return date + np.rint(seconds.clip(-1e9, 1e9)).astype("timedelta64[s]")


def _position(levels: Columns) -> tuple[Floats, Floats]:
    lat = levels["lat"] + first_given(levels["lat_drift"], 0)
    lon = levels["lon"] + first_given(levels["lon_drift"], 0)
    over_pole = (np.abs(lat) > 90) & (np.abs(levels["lat"]) <= 90)
    lat = np.where(over_pole, np.copysign(180, lat) - lat, lat)
    lon = lon + 180 * over_pole
    crossed = ((lon < -180) | (lon >= 180)) & (np.abs(levels["lon"]) <= 180)
    return lat, lon - np.copysign(360, lon) * crossed


def _at_sea(platform: Texts) -> Mask:
    return (platform == "ship") | (platform == "buoy")


def _vertical(levels: Columns, platform: Texts) -> tuple[Floats, Floats]:
    """The pressure of each level, and the height of those aloft."""
    sea, surface = _at_sea(platform), np.isin(platform, SURFACE_PLATFORMS)
    # An aircraft's altitudes are all read off its barometer.
    flight_level = first_given(levels["flight_level"], levels["altitude"])
    flying = platform == "aircraft"
    pressure = first_given(
        np.where(surface, levels["station_pressure"], levels["pressure"]),
        np.where(flying, standard_pressure(flight_level), np.nan),
        np.where(flying, levels["station_pressure"], np.nan),
        np.where(sea, levels["sea_level_pressure"], np.nan),
    )
    aloft = first_given(
        levels["height"],
        levels["geopotential"] / physics.GRAVITY,
        levels["elevation"] + levels["height_above_station"],
        np.where(flying, np.nan, levels["altitude"]),
    )
    # These measure height. A pressure beside it may be no more than the standard atmosphere's.
    nominal = np.isin(platform, ("pilot", "profiler", "radar"))
    if nominal.any():
        nominal &= np.abs(pressure - standard_pressure(aloft)) <= _NOMINAL_SLACK
    return np.where(nominal, np.nan, pressure), aloft


def _wind(levels: Columns, platform: Texts, harvest: Harvest) -> tuple[Floats, Floats, Mask]:
    """The components, and where the direction is "variable", which surface reports code as 0."""
    speed = first_given(levels["speed"], levels["knots"] * _KNOT)
    direction = np.where(levels["direction"] <= 360, levels["direction"], np.nan)
    angle = np.radians(np.where(speed == 0, 0, direction))
    # Adding zero turns the -0.0 of a calm into 0.0.
    u = first_given(-speed * np.sin(angle), levels["u"]) + 0.0
    v = first_given(-speed * np.cos(angle), levels["v"]) + 0.0
    halves = np.isnan(u) & (np.isnan(speed) != np.isnan(direction))
    harvest.skip("winds with only a speed or only a direction: no components", halves.sum())
    return u, v, np.isin(platform, SURFACE_PLATFORMS) & (direction == 0) & (speed > 0)


def _humidity(levels: Columns, pressure: Floats, height: Floats, harvest: Harvest) -> Floats:
    saturation = physics.saturation_vapour_pressure
    vapour = first_given(
        saturation(levels["dew_point"]),
        saturation(levels["temperature"]) * levels["relative_humidity"] / 100,
    )
    # Without a barometer the pressure is estimated. It is good to a few per cent, as then is q.
    sea_level = first_given(levels["sea_level_pressure"], 101_325)
    pressure = first_given(pressure, standard_pressure(height) * sea_level / 101_325)
    humidity = first_given(
        levels["humidity"],
        levels["mixing_ratio"] / (1 + levels["mixing_ratio"]),
        physics.specific_humidity(vapour, pressure),
    )
    reported = first_given(levels["dew_point"], levels["relative_humidity"])
    lost = np.isnan(humidity) & ~np.isnan(reported)
    harvest.skip("humidities without the temperature or level to convert them", lost.sum())
    return humidity


def _launch_pressure(levels: Columns, platform: Texts, report: Ints) -> Floats:
    """The pressure at the surface level of each sounding, and NaN at all other levels."""
    flagged = levels["significance"] >= _SURFACE_FLAG
    flagged |= levels["extended_significance"] >= _EXTENDED_SURFACE_FLAG
    # In a sounding of winds alone, the pressure is only the position of the wind.
    weighed = np.isin(report, report[~np.isnan(levels["temperature"])]) & (platform == "sonde")
    launches = np.flatnonzero(flagged & weighed & ~np.isnan(levels["pressure"]))
    launches = launches[np.unique(report[launches], return_index=True)[1]]
    value = np.full(len(report), np.nan)
    value[launches] = levels["pressure"][launches]
    return value
