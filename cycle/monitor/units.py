"""The units that people read, where they are not the SI units that we keep."""

_SHOWN = {
    "temperature": ("K", 1.0),
    "virtual_temperature": ("K", 1.0),
    "eastward_wind": ("m/s", 1.0),
    "northward_wind": ("m/s", 1.0),
    "specific_humidity": ("g/kg", 1000.0),
    "surface_pressure": ("hPa", 0.01),
}
_SYMBOLS = {
    "temperature": "T",
    "eastward_wind": "u",
    "northward_wind": "v",
    "specific_humidity": "q",
    "surface_pressure": "ps",
}


def leading_field(spread: dict[str, float]) -> str:
    """The field whose spread stands for the whole ensemble's."""
    return "temperature" if "temperature" in spread else next(iter(spread))


def symbol(variable: str) -> str:
    return _SYMBOLS.get(variable, variable)


def with_unit(text: str, variable: str) -> str:
    return f"{text} {unit(variable)}" if variable in _SHOWN else text


def unit(variable: str) -> str:
    """A quantity of the user's own has none that we know."""
    return _SHOWN[variable][0] if variable in _SHOWN else "-"


def shown(variable: str, value: float | None, form: str = ".2f") -> str:
    if value is None:
        return "-"
    return format(value * _SHOWN[variable][1], form) if variable in _SHOWN else f"{value:.4g}"
