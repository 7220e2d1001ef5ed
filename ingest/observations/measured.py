"""What instruments report in place of a standard variable. Needs no NumPy."""

from opsda.obs.quantities import OBSERVED, SOIL_MOISTURE

# Each name has a blank in it, so that no quantity of the user's own can have it.
DEW_POINT = "dew point"
RELATIVE_HUMIDITY = "relative humidity"
MIXING_RATIO = "mixing ratio"
WIND_SPEED = "wind speed"
WIND_DIRECTION = "wind direction"
ALTIMETER = "altimeter setting"
QNH = "QNH pressure"

_MEASURED = {
    DEW_POINT: ("K", (130.0, 320.0)),
    RELATIVE_HUMIDITY: ("%", (0.0, 105.0)),
    MIXING_RATIO: ("kg/kg", (0.0, 0.055)),
    WIND_SPEED: ("m/s", (0.0, 160.0)),
    WIND_DIRECTION: ("degree", (0.0, 360.0)),
    ALTIMETER: ("Pa", (85e3, 110e3)),
    QNH: ("Pa", (85e3, 110e3)),
}
MEASURED = tuple(_MEASURED)
"""The quantities that `derive` turns into standard variables."""
_ALL = {name: (each.unit, each.plausible) for name, each in OBSERVED.items()} | _MEASURED
_ALL |= {SOIL_MOISTURE: ("m3/m3", (0.0, 1.0))}
UNITS = {name: unit for name, (unit, _) in _ALL.items()}
"""Of every quantity that is read without an operator."""
PLAUSIBLE = {name: limits for name, (_, limits) in _ALL.items()}
