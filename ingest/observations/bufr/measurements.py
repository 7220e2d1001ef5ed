"""From what instruments report (dew point, wind direction, flight level) to what we assimilate.

WMO BUFR and NCEP's dumps both arrive here, as columns with an entry for each level.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from opsda import physics
from opsda.ingest.observations.bufr.harvest import NOTHING_MEASURED, Harvest
from opsda.ingest.observations.bufr.quantities import Quantity, count_empty, interleave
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
NAMES = POSITION + STATION + LEVEL + MEASURED
"""The numeric columns, in SI units, degrees and per cent, with NaN where nothing is given."""

Columns = dict[str, Floats]
Marks = dict[str, Mask]
"""Where the provider doubts "temperature", "humidity", "wind" and "pressure"."""

_KNOT = 1852 / 3600
_SURFACE_FLAG, _EXTENDED_SURFACE_FLAG = 2**6, 2**17  # bit 1 of flag tables 008001 and 008042


def convert(
    levels: Columns, marks: Marks, report: Ints, harvest: Harvest, **labels: NDArray[Any]
) -> Observations:
    """`report` numbers the report of each level. `labels` has at least the platform."""
    platform = labels["platform"]
    with np.errstate(all="ignore"):  # absurd values are left for the range check to name
        pressure, height = _vertical(levels, platform)
        u, v, veering = _wind(levels, platform, harvest)
        # The temperature in a satellite wind is that of the tracked cloud.
        in_situ = np.where(platform == "satwind", np.nan, 1.0)
        temperature = levels["temperature"] * in_situ
        virtual = np.where(np.isnan(temperature), levels["virtual_temperature"] * in_situ, np.nan)
        humidity = _humidity(levels, pressure, height, harvest) * in_situ
        ground, ground_height = _surface_pressure(levels, platform, report, height)
    windy = marks["wind"] | veering
    quantities = [
        Quantity(Variable.SURFACE_PRESSURE, ground, ground, ground_height, marks["pressure"]),
        Quantity(Variable.TEMPERATURE, temperature, pressure, height, marks["temperature"]),
        Quantity(Variable.VIRTUAL_TEMPERATURE, virtual, pressure, height, marks["temperature"]),
        Quantity(Variable.SPECIFIC_HUMIDITY, humidity, pressure, height, marks["humidity"]),
        Quantity(Variable.EASTWARD_WIND, u, pressure, height, windy),
        Quantity(Variable.NORTHWARD_WIND, v, pressure, height, windy),
    ]
    harvest.skip(NOTHING_MEASURED, count_empty(quantities, report))
    lat, lon = _position(levels)
    return interleave(quantities, time=_time(levels), lat=lat, lon=lon, **labels)


def first_given(*columns: Floats | float) -> Floats:
    chosen = np.asarray(columns[0])
    for column in columns[1:]:
        chosen = np.where(np.isnan(chosen), column, chosen)
    return chosen


def standard_pressure(altitude: Floats) -> Floats:
    """The ICAO standard atmosphere up to 32 km, by which a flight level is a pressure."""
    rate = physics.GRAVITY / 287.05287
    lower = (1 - 0.0065 * np.minimum(altitude, 11_000) / 288.15) ** (rate / 0.0065)
    middle = np.exp(-rate * np.clip(altitude - 11_000, 0, 9000) / 216.65)
    upper = (1 + 0.001 * np.maximum(altitude - 20_000, 0) / 216.65) ** (-rate / 0.001)
    return 101_325 * lower * middle * upper


def _time(levels: Columns) -> Times:
    """NaT for a date that is missing or not in the calendar."""
    year, month, day, hour = (levels[name] for name in CLOCK[:4])
    minute, second, drift = (first_given(levels[n], 0) for n in (*CLOCK[4:], "time_drift"))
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
    """The pressure and height of each level."""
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
    ground = first_given(levels["elevation"], np.where(sea, 0, levels["barometer_height"]))
    return pressure, np.where(surface, ground, aloft)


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


def _surface_pressure(
    levels: Columns, platform: Texts, report: Ints, height: Floats
) -> tuple[Floats, Floats]:
    """The pressure and the height at which it holds, at one level of a report at most."""
    barometer = first_given(levels["barometer_height"], levels["elevation"])
    barometer = first_given(barometer, np.where(_at_sea(platform), 0, np.nan))
    own, reduced = levels["station_pressure"], levels["sea_level_pressure"]
    # A station pressure is of no use without its height.
    at_sea_level = np.isnan(own + barometer) & ~np.isnan(reduced)
    surface = np.isin(platform, SURFACE_PLATFORMS)
    value = np.where(surface, np.where(at_sea_level, reduced, own), np.nan)
    holds_at = np.where(at_sea_level, 0, barometer)

    flagged = levels["significance"] >= _SURFACE_FLAG
    flagged |= levels["extended_significance"] >= _EXTENDED_SURFACE_FLAG
    # In a sounding of winds alone, the pressure is only the position of the wind.
    weighed = np.isin(report, report[~np.isnan(levels["temperature"])]) & (platform == "sonde")
    launches = np.flatnonzero(flagged & weighed & ~np.isnan(levels["pressure"]))
    launches = launches[np.unique(report[launches], return_index=True)[1]]
    value[launches] = levels["pressure"][launches]
    holds_at[launches] = first_given(height, barometer)[launches]
    return value, holds_at
