"""The part of the WMO's tables that a radio occultation needs, under NCEP's mnemonics.

It has been the same in every version of the master table.
"""

from opsda.ingest.observations.bufr.decoder.tables import Element, Tables

OCCULTATION_TEMPLATE = 310026

_CODES = {  # the mnemonic and width
    1007: ("SAID", 10),
    1033: ("OGCE", 8),
    2019: ("SIID", 11),
    2020: ("SCLF", 9),
    2172: ("PTAG", 8),
    8003: ("VSAT", 6),
    8021: ("TSIG", 5),
    8023: ("FOST", 6),
    33039: ("QFRO", 16),
}
_NUMBERS = {  # the mnemonic, scale, reference and width
    1016: ("SASBID", 0, 0, 16),
    1041: ("PS00", 5, -(2**30), 31),
    1042: ("PS90", 5, -(2**30), 31),
    1043: ("PSNP", 5, -(2**30), 31),
    1050: ("PTID", 0, 0, 17),
    2121: ("MEFR", -8, 0, 7),
    4001: ("YEAR", 0, 0, 12),
    4002: ("MNTH", 0, 0, 4),
    4003: ("DAYS", 0, 0, 6),
    4004: ("HOUR", 0, 0, 5),
    4005: ("MINU", 0, 0, 6),
    4006: ("SECO", 0, 0, 6),
    4016: ("TISE", 0, -4096, 13),
    5001: ("CLATH", 5, -9_000_000, 25),
    5021: ("BEARAZ", 2, 0, 16),
    6001: ("CLONH", 5, -18_000_000, 26),
    7007: ("HEIT", 0, -1000, 17),
    7009: ("GPHTST", 0, -1000, 17),
    7040: ("IMPP", 1, 62_000_000, 22),
    10004: ("PRES", -1, 0, 14),
    10031: ("PDNP", 2, -(2**30), 31),
    10035: ("ELRC", 1, 62_000_000, 22),
    10036: ("GEODU", 2, -15_000, 15),
    12001: ("TMDBST", 1, 0, 12),
    13001: ("SPFH", 5, 0, 14),
    15036: ("ARFR", 3, 0, 19),
    15037: ("BNDA", 8, -100_000, 23),
    25060: ("SWID", 0, 0, 14),
    27031: ("PD00", 2, -(2**30), 31),
    28031: ("PD90", 2, -(2**30), 31),
    31001: ("DRF8BIT", 0, 0, 8),
    31002: ("DRF16BIT", 0, 0, 16),
    33007: ("PCCF", 0, 0, 7),
}
MNEMONIC_OF = {code: entry[0] for table in (_CODES, _NUMBERS) for code, entry in table.items()}

_PLACE, _VELOCITY = (27031, 28031, 10031), (1041, 1042, 1043)
_HEADER = (
    *(1007, 2019, 1033, 2172, 25060, 8021, 4001, 4002, 4003, 4004, 4005),
    *(201138, 202131, 4006, 202000, 201000, 33039, 33007),
    *(*_PLACE, *_VELOCITY, 2020, 1050, 202127, *_PLACE, 202000, *_VELOCITY),
    *(201133, 202131, 4016, 202000, 201000, 5001, 6001, *_PLACE, 10035, 5021, 10036),
)
_BENDING = (
    *(114000, 31002, 5001, 6001, 5021),
    *(108000, 31001, 2121, 7040, 15037, 8023, 201125, 15037, 201000, 8023, 33007),
)
_REFRACTIVITY = (108000, 31002, 7007, 15036, 8023, 201123, 15036, 201000, 8023, 33007)
_RETRIEVAL = (
    *(116000, 31002, 7009, 10004, 12001, 13001, 8023),
    *(201120, 10004, 201000, 201122, 12001, 201000, 201123, 13001, 201000, 8023, 33007),
    *(8003, 7009, 10004, 8023, 201120, 10004, 201000, 8023, 33007),
)

TABLES = Tables.of(
    {code: Element(name, "CODE TABLE", 0, 0, width) for code, (name, width) in _CODES.items()}
    | {code: Element(name, "NUMERIC", *rest) for code, (name, *rest) in _NUMBERS.items()},
    {OCCULTATION_TEMPLATE: [*_HEADER, *_BENDING, *_REFRACTIVITY, *_RETRIEVAL]},
)
