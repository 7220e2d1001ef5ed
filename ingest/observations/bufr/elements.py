"""The elements of WMO's table B that we read, and what a message's elements say of its source."""

from collections.abc import Set

_CODES = {
    "year": (4001,),
    "month": (4002,),
    "day": (4003,),
    "hour": (4004,),
    "minute": (4005,),
    "second": (4006, 4007),
    "lat": (5001, 5002),
    "lon": (6001, 6002),
    "elevation": (7001, 7030),
    "barometer_height": (7031,),
    "pressure": (7004,),
    "height": (7009, 10009),
    "geopotential": (7003, 7008, 10003, 10008),
    "altitude": (7002, 7007, 10007, 10070),
    "height_above_station": (7006,),
    "flight_level": (7010,),
    "time_drift": (4086,),
    "lat_drift": (5015, 5016),
    "lon_drift": (6015, 6016),
    "significance": (8001,),
    "extended_significance": (8042,),
    "temperature": (12001, 12004, 12101, 12104),
    "virtual_temperature": (12007, 12107),
    "dew_point": (12003, 12006, 12103, 12106),
    "relative_humidity": (13003, 13009),
    "mixing_ratio": (13002,),
    "humidity": (13001,),
    "direction": (11001, 11011),
    "speed": (11002, 11012),
    "knots": (11084,),
    "u": (11003,),
    "v": (11004,),
    "station_pressure": (10004,),
    "sea_level_pressure": (10051,),
    "roll_quality": (2064,),
    "phase": (8004,),
    "detailed_phase": (8009,),
    "moisture_quality": (33026,),
    "station_flags": (33005,),
    "location_quality": (33023,),
    "elevation_quality": (33024,),
    "tracking_flags": (33066,),
    "profiler_flags": (25034,),
    "product_status": (8079,),
    "block": (1001,),
    "number": (1002,),
    "region": (1003,),
    "subregion": (1020,),
    "buoy": (1005, 1087),
    "satellite": (1007,),
    "wigos_series": (1125,),
    "wigos_issuer": (1126,),
    "wigos_issue": (1127,),
    "state": (1101,),
    "national": (1102,),
    "imo": (1103,),
    "wban": (1094,),
}
NAME_OF = {code: name for name, codes in _CODES.items() for code in codes}

WIGOS_LOCAL = 1128
TEXT_KEYS = {
    1011: "shipOrMobileLandStationIdentifier",
    1006: "aircraftFlightNumber",
    1008: "aircraftRegistrationNumberOrOtherIdentification",
    1110: "aircraftTailNumber",
    WIGOS_LOCAL: "wigosLocalIdentifierCharacter",
    1010: "stationaryBuoyPlatformIdentifierEGCManBuoys",
    1018: "shortStationName",
    1015: "stationOrSiteName",
    1019: "longStationName",
    1063: "icaoLocationIndicator",
    1062: "shortIcaoLocationIndicator",
    1075: "tideStationIdentification",
    1157: "balloonRegistrationNumberOrOtherIdentification",
    1156: "balloonFlightNumber",
    1051: "platformTransmitterIdNumber",
    1114: "encryptedStationIdentifierBase64Encoding",
    1086: "observingPlatformManufacturerSerialNumber",
    1081: "radiosondeSerialNumber",
}
"""Texts that name a station, the best first, with their keys in ecCodes."""

_UNUSED_CATEGORIES = {
    3: "satellite soundings",
    7: "synoptic features",
    8: "chemical constituents",
    9: "dispersal and transport",
    10: "radiological data",
    11: "BUFR tables",
    12: "surface data from satellites",
    13: "forecasts",
    14: "warnings",
    20: "status information",
    21: "satellite radiances",
    22: "radar data from satellites",
    23: "lidar data from satellites",
    24: "scatterometry",
    25: "altimetry",
    26: "spectrometry",
    31: "oceanographic data",
    101: "satellite images",
}
STATISTICS = "statistics, such as monthly means or extremes: they are no observations"
FORECASTS = "forecasts and a model's values: they are no observations"
OCCULTATION_ELEMENTS = {15036, 15037}


def unused_category(category: int) -> str | None:
    """What messages of this category of table A are, and why we leave them, if we do."""
    what = _UNUSED_CATEGORIES.get(category)
    return what and f"{what} (BUFR category {category}): no operator for them"


def platform_of(category: int, elements: Set[int]) -> str | None:
    """Names the platform, by the elements where it can: centres are loose with the category."""

    def has(*codes: int) -> bool:
        return not elements.isdisjoint(codes)

    if category == 5 or (has(1007) and has(2023)):
        return "satwind"
    if category == 4 or (has(1006, 1008, 1110) and not has(2011, 8001, 8042)):
        return "aircraft"
    if category == 6:
        return "radar"
    if category == 2 or has(2011, 8042) or (has(8001) and not has(10004, 10051)):
        if has(2101, 2106, 2121, 11006, *_CODES["virtual_temperature"]):
            return "profiler"
        return "sonde" if has(*_CODES["temperature"]) else "pilot"
    if has(1005, 1087, 2036, 2149) and not has(1011):
        return "buoy"
    if category == 0 or (has(1001) and not has(1011)):
        return "land"
    return "ship" if category == 1 or has(1011) else None
