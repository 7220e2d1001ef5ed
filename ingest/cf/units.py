"""Every unit that a file states, converted by UDUNITS. One that is not understood is refused."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

from cf_units import Unit, suppress_errors

from opsda.physics import GRAVITY
from opsda.support.errors import InputError

_LONGEST = 80
# What people write and UDUNITS lacks, or takes for something else: to it, mb is a millibarn, C a
# coulomb, and ms-1 one per millisecond. The spellings are those that `plain` leaves.
_SPELLINGS = {
    "K": "k degk degreek degreesk degreekelvin degreeskelvin °k",
    "degC": "c °c ℃ degc degreec degreesc degcelsius degreecelsius degreescelsius centigrade",
    "degF": "f °f ℉ degf degreef degreesf degreefahrenheit degreesfahrenheit",
    "Pa": "pa",
    "hPa": "hpa mb mbs mbar",
    "kPa": "kpa",
    "inHg": "inhg inchhg incheshg inchesofmercury",
    "mmHg": "mmhg",
    "m/s": "m/s ms-1 mps meterspersecond metrespersecond",
    "knot": "kt kts kn nudos noeuds nœuds knoten",
    "km/h": "km/h kmh kmh-1 kph kmph",
    "mile/h": "mph",
    "m": "gpm masl mamsl müm mnn msnm",
    "dam": "gpdm gpdam",
    "m2/s2": "m2s-2 j/kg jkg-1",
    "N": "nunits n-units nunit",
    "1/s": "/s",
    "1": "kgkg-1 m3m-3 fraction 0-1",
    "1e-3": "gkg-1",
    "%": "vol% pct %rh",
    "degree": "° deg degt °t degreestrue degreetrue degtrue",
    "kg/m2/s": "kgm-2s-1",
    "mm/s": "mms-1",
    "mm/h": "mmh-1",
    "mm/day": "mmd-1",
}
_MEANT = {spelling: unit for unit, all_ in _SPELLINGS.items() for spelling in all_.split()}
_MARKS = str.maketrans("º˚⁻−¹²³", "°°--123")


class Conversion(NamedTuple):
    """A value in one unit, times `factor`, plus `offset`, is that value in another."""

    factor: float = 1.0
    offset: float = 0.0


def plain(unit: str) -> str:
    """Drops the marks that producers write differently, so that m s**-1 becomes ms-1."""
    return re.sub(r"[\s*^+._{}()\[\]·]", "", unit.lower().translate(_MARKS))


@lru_cache(maxsize=1024)
def conversion(unit: str, to: str) -> Conversion | None:
    """Finds the way from `unit`, as a file or a person spells it, to `to`. None if there is none.

    `to` is spelt as UDUNITS has it. A height also serves as a geopotential, in m2/s2.
    """
    if len(unit) > _LONGEST or not unit.isprintable():
        return None
    if to == "m2/s2" and (height := conversion(unit, "m")):
        return Conversion(height.factor * GRAVITY)
    text = re.sub(r"^[(\[]([^()]*)[)\]]$", r"\1", unit.strip().translate(_MARKS))
    scaled = re.fullmatch(r"(\d*\.?\d+)s?\s+(°.*|deg.*)", text)
    if scaled and float(scaled[1]) > 0 and (found := conversion(scaled[2], to)):
        # UDUNITS would drop the origin of "0.1 degC".
        return Conversion(float(scaled[1]) * found.factor, found.offset)
    short = plain(text)
    if to == "kg/kg" and re.search("mol|pp.v|m3|pa", short):
        return None  # a share by volume, which UDUNITS takes for one by mass
    spellings = [_MEANT[short]] if short in _MEANT else [text, text.lower()]
    if short not in _MEANT and not re.search(r"\d\.|\.\d", text):
        spellings.append(short)
    return next(filter(None, (_linear(spelling, to) for spelling in spellings)), None)


def require(unit: str, to: str, what: str) -> Conversion:
    """Finds the way from `unit` to `to`, or refuses `what`, which names a file and a variable."""
    if found := conversion(unit, to):
        return found
    raise InputError(f"{what} is in the unknown unit {unit!r}; convert it to {to}")


def factor(unit: str, to: str) -> float | None:
    """Says how many of `to` make one `unit`. None if they do not measure the same thing."""
    found = conversion(unit, to)
    return found.factor if found else None


def pascals_per(unit: str) -> float | None:
    """Says how many Pa make one `unit`. None if it is no pressure."""
    return factor(unit, "Pa")


def _linear(spelling: str, to: str) -> Conversion | None:
    try:
        with suppress_errors():
            source, target = Unit(spelling), Unit(to)
            if not source.is_convertible(target) or _is_angle(source) != _is_angle(target):
                return None
            # A ratio has no origin. It has a dimension if one unit is the other's reciprocal.
            scale = float((source / target).convert(1.0, Unit("1")))
            offset = float(f"{source.convert(0.0, target):.16g}")
            return Conversion(scale, offset) if scale > 0 else None
    except ValueError:
        return None


def _is_angle(unit: Any) -> bool:
    """UDUNITS takes an angle for a number, and so "degrees Rankine" for 0.017 of that unit."""
    return "rad" in unit.definition
