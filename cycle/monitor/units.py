"""Shows values in the units that people read, as the tables of fields and quantities give them."""

from collections.abc import Collection

from opsda.obs.quantities import OBSERVED
from opsda.state.fields import FIELDS, Role


def leading_field(names: Collection[str]) -> str:
    """Picks the field whose spread stands for the whole ensemble's: temperature, or the first."""
    return next(iter(fields_with_role(names, Role.TEMPERATURE) or names))


def fields_with_role(names: Collection[str], role: Role) -> list[str]:
    """Picks those of `names` that the table of fields gives this role."""
    return [name for name in names if name in FIELDS and FIELDS[name].role is role]


def symbol(variable: str) -> str:
    """Gives a field's short name, as in T, or its full name if it has none."""
    record = FIELDS.get(variable)
    return record.symbol if record and record.symbol else variable


def with_unit(text: str, variable: str) -> str:
    """Adds the variable's unit to `text`, if it is known."""
    return f"{text} {unit(variable)}" if _unit_and_factor(variable) else text


def unit(variable: str) -> str:
    """Gives the unit in which a variable is shown, or "-" for a quantity of the user's own."""
    known = _unit_and_factor(variable)
    return known[0] if known else "-"


def shown(variable: str, value: float | None, form: str = ".2f") -> str:
    """Formats a value that is in SI units in the unit that people read."""
    if value is None:
        return "-"
    known = _unit_and_factor(variable)
    return format(value * known[1], form) if known else f"{value:.4g}"


def plural(count: int, noun: str) -> str:
    """Writes a count with its noun, as in "1 cycle" and "1,200 cycles"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _unit_and_factor(variable: str) -> tuple[str, float] | None:
    record = OBSERVED.get(variable) or FIELDS.get(variable)
    if record is None or not record.unit:
        return None
    return record.shown or (record.unit, 1.0)
