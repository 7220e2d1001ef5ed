"""Writes made-up BUFR bit by bit, sharing no code with the reader."""

import gzip

import numpy as np

from opsda.obs.observations import Variable

TABLE_TEMPLATE = [103000, 31001, 1, 2, 3, 101000, 31001, 300004, 105000, 31001, 300003, 205064]
TABLE_TEMPLATE += [101000, 31001, 30]


def load(path):
    content = path.read_bytes()
    return gzip.decompress(content) if path.suffix == ".gz" else content


def messages_of(content):
    """The messages of a sound file."""
    found, position = [], 0
    while (start := content.find(b"BUFR", position)) >= 0:
        position = start + int.from_bytes(content[start + 4 : start + 7])
        found.append(content[start:position])
    return found


def of(observations, variable):
    return observations[observations.variable == Variable[variable.upper()]]


def assert_same(first, second):
    for name, column in first.columns().items():
        np.testing.assert_array_equal(column, second.columns()[name], err_msg=name)


def bits(value, width):
    """None is missing."""
    return "1" * width if value is None else format(value, f"0{width}b")


def to_bytes(binary):
    binary += "0" * (-len(binary) % 8)
    return int("1" + binary, 2).to_bytes(len(binary) // 8 + 1)[1:]


def frame(descriptors, data, *, subsets=1, category=0, compressed=False, date=(2020, 11, 1, 12)):
    """A message of edition 3."""

    def section(body):
        body += bytes((len(body) + 3) % 2)
        return (len(body) + 3).to_bytes(3) + body

    year, *rest = date
    century, year = divmod(year - 1, 100)
    identity = bytes([0, 0, 7, 0, 0, category, 0, 29, 0, year + 1, *rest, 0, century + 1])
    listed = b"".join(bytes([d // 100000 << 6 | d // 1000 % 100, d % 1000]) for d in descriptors)
    description = b"\0" + subsets.to_bytes(2) + bytes([128 + 64 * compressed]) + listed
    body = section(identity) + section(description) + section(b"\0" + data) + b"7777"
    return b"BUFR" + (len(body) + 8).to_bytes(3) + b"\3" + body


ELEMENTS = {  # unit, scale, reference, width
    "SID": ("CCITT IA5", 0, 0, 64),
    "NOTE": ("CCITT IA5", 0, 0, 24),
    "XOB": ("DEG E", 2, -18000, 16),
    "XDR": ("DEG E", 2, -18000, 16),
    "YOB": ("DEG N", 2, -9000, 15),
    "YDR": ("DEG N", 2, -9000, 15),
    "DHR": ("HOURS", 3, -24000, 16),
    "HRDR": ("HOURS", 3, -24000, 16),
    "ELV": ("METER", 0, -1000, 17),
    "ZOB": ("METER", 0, -1000, 17),
    "TYP": ("CODE TABLE", 0, 0, 10),
    "T29": ("CODE TABLE", 0, 0, 10),
    "RSRD": ("FLAG TABLE", 0, 0, 9),
    "CAT": ("CODE TABLE", 0, 0, 6),
    "POB": ("MB", 1, 0, 14),
    "TOB": ("DEG C", 1, -2732, 14),
    "QOB": ("MG/KG", 0, 0, 16),
    "UOB": ("M/S", 1, -4096, 13),
    "VOB": ("M/S", 1, -4096, 13),
    **dict.fromkeys(("PQM", "TQM", "QQM", "WQM", "TPC"), ("CODE TABLE", 0, 0, 5)),
    **dict.fromkeys(("POE", "TOE", "QOE", "WOE"), ("NUMERIC", 1, 0, 10)),
}
# As in NCEP's text tables: <optional>, [event stack], {8-bit replication}, (16-bit replication).
SEQUENCES = {
    "HEADR": "SID XOB YOB DHR ELV NOTE TYP T29 <RSRD_SEQ>",
    "RSRD_SEQ": "RSRD",
    "PRSLEVEL": "CAT POB PQM POE [T__EVENT] TOE QOB QQM QOE ZOB <W___INFO> <DRFTINFO>",
    "T__EVENT": "TOB TQM TPC",
    "W___INFO": "UOB VOB WQM WOE",
    "DRFTINFO": "XDR YDR HRDR",
    "ADPUPA": "HEADR {PRSLEVEL}",
    "AIRCFT": "HEADR (PRSLEVEL)",
    **dict.fromkeys(("ADPSFC", "SFCSHP", "RASSDA", "GPSIPW"), "HEADR PRSLEVEL"),
}
_WRAPPERS = {"(": (360001, 16), "{": (360002, 8), "[": (360003, 8), "<": (360004, 1)}


class Ncep:
    """A set of NCEP tables, and messages written with them.

    A report is a dict by mnemonic. A replicated sequence is a list of such dicts, and an optional
    one is present if any of its elements is.
    """

    def __init__(self, elements=None, sequences=None, first=1, virtmp=8):
        self.elements, self.sequences = ELEMENTS | (elements or {}), SEQUENCES | (sequences or {})
        self.codes = {name: 48000 + n for n, name in enumerate(self.elements, first)}
        self.codes |= {name: 348000 + n for n, name in enumerate(self.sequences, first)}
        self.virtmp = virtmp

    def tables(self):
        fixed = {63000: ("BYTCNT", 16), 63255: ("BITPAD", 1), 31000: ("DRF1BIT", 1)}
        fixed |= {31001: ("DRF8BIT", 8), 31002: ("DRF16BIT", 16)}
        b = [(code, name, "NUMERIC", 0, 0, width) for code, (name, width) in fixed.items()]
        b += [(self.codes[name], name, *entry) for name, entry in self.elements.items()]
        counters = {1: 31000, 8: 31001, 16: 31002}
        d = [(code, f"DRP{code}", [101000, counters[width]]) for code, width in _WRAPPERS.values()]
        d += [(self.codes[name], name, self._members(name)) for name in self.sequences]
        d += [(363000 + self.virtmp, "VIRTMP", [])]
        parts = [
            [f"{self.codes[name] % 1000:03}{name:64}" for name in self.sequences],
            ["{:06}{:64}{:24}{:<+4}{:<+11}{:<3}".format(*entry) for entry in b],
            [f"{c:06}{n:64}{chr(len(m))}" + "".join(f"{x:06}" for x in m) for c, n, m in d],
        ]
        text = "".join(chr(len(part)) + "".join(part) for part in parts)
        return frame(TABLE_TEMPLATE, text.encode("latin-1"), category=11)

    def message(self, kind, reports, compressed=False, **options):
        fields = [list(self._fields(kind, report)) for report in reports]
        if compressed:
            data = to_bytes("".join(map(_compress, zip(*fields, strict=True))))
            descriptors = [self.codes[kind]]
        else:
            data = b"".join(map(_counted, fields))
            descriptors = [63000, self.codes[kind], 102000, 31001, 206001, 63255]
        return frame(descriptors, data, subsets=len(reports), compressed=compressed, **options)

    def file(self, kind, *reports, **options):
        return self.tables() + self.message(kind, reports, **options)

    def _members(self, name):
        members = []
        for word in self.sequences[name].split():
            members += [_WRAPPERS[word[0]][0]] if word[0] in _WRAPPERS else []
            members.append(int(word) if word.isdigit() else self.codes[word.strip("<>[]{}()")])
        return members

    def _fields(self, name, given):
        """(value, width), where the value is an integer, bytes or None."""
        for word in self.sequences[name].split():
            inner = word.strip("<>[]{}()")
            if word[0] in _WRAPPERS:
                passes = given.get(inner, [])
                if word[0] == "<" and given.keys() & self.sequences[inner].split():
                    passes = [given]
                yield len(passes), _WRAPPERS[word[0]][1]
                for each in passes:
                    yield from self._fields(inner, each)
            elif word in self.sequences:
                yield from self._fields(word, given)
            elif not word.isdigit():
                unit, scale, reference, width = self.elements[word]
                value = given.get(word)
                if unit == "CCITT IA5":
                    yield (value or "").encode().ljust(width // 8), width
                else:
                    yield None if value is None else round(value * 10**scale) - reference, width


def _counted(fields):
    body = "".join(bits(int.from_bytes(v) if isinstance(v, bytes) else v, w) for v, w in fields)
    padding = -len(body) % 8
    body += bits(padding, 8) + "0" * padding
    return to_bytes(bits((len(body) // 8 + 2) % 2**16, 16) + body)


def _compress(column):
    values, width = [value for value, _ in column], column[0][1]
    if isinstance(values[0], bytes):
        texts = "".join(bits(int.from_bytes(value), width) for value in values)
        return bits(0, width) + bits(width // 8, 6) + texts
    if len(set(values)) == 1:
        return bits(values[0], width) + bits(0, 6)
    present = [value for value in values if value is not None]
    narrow = (max(present) - min(present) + 1).bit_length()
    increments = [bits(None if v is None else v - min(present), narrow) for v in values]
    return bits(min(present), width) + bits(narrow, 6) + "".join(increments)


def report(**given):
    return {"SID": "72469", "XOB": 255.1, "YOB": 39.8, "DHR": 0, "ELV": 1611, "TYP": 120} | given


def level(pressure=500, temperature=-20, **given):
    events = [] if temperature is None else [{"TOB": temperature, "TQM": 2, "TPC": 1}]
    return {"CAT": 1, "POB": pressure, "PQM": 2, "T__EVENT": events} | given
