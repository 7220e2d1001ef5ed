"""How settings are declared, overridden and checked. Each folder declares its own sections."""

import difflib
import shlex
import tomllib
from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, ValidationError

from opsda.support.errors import InputError
from opsda.support.times import format_duration, iso, parse_duration, parse_time


class Section(BaseModel):
    """A table of settings. Each is a `Field` with its default, bounds and description."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True, strict=True
    )


def _time(value: Any) -> datetime:
    return parse_time(value.isoformat() if isinstance(value, date) else str(value))


def _duration(value: Any) -> timedelta:
    return value if isinstance(value, timedelta) else parse_duration(str(value))


def _listed(value: Any) -> Any:
    """One item stands for a list of one."""
    return value if isinstance(value, list) else [value]


Item = TypeVar("Item")
Time = Annotated[datetime, BeforeValidator(_time), PlainSerializer(iso)]
Duration = Annotated[timedelta, BeforeValidator(_duration), PlainSerializer(format_duration)]
ListOf = Annotated[list[Item], BeforeValidator(_listed)]
Schema = TypeVar("Schema", bound=Section)
Tables = dict[str, Any]


def parse_overrides(overrides: Iterable[str]) -> Tables:
    """Reads `section.key=value` texts as tables. A value that is not TOML is taken as text."""
    tables: Tables = {}
    for override in overrides:
        name, equals, text = (part.strip() for part in override.partition("="))
        if not equals or "." not in name:
            raise InputError(f"--set {override}: write it as section.key=value")
        tables = merge(tables, nested(name, _parse_value(text)))
    return tables


def nested(name: str, value: Any) -> Tables:
    """Puts a value into tables by its dotted name."""
    for key in reversed(name.split(".")):
        value = {key: value}
    return value


def _parse_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        # A shell strips the quotes from ["all"] unless the whole argument is quoted.
        if text.startswith("[") and text.endswith("]"):
            return [item.strip() for item in text[1:-1].split(",") if item.strip()]
        return {"true": True, "false": False}.get(text.lower(), text)


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Tables:
    """Lays `changes` over `base`, table by table."""
    merged = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = merge(merged[key], value) if nested else value
    return merged


def resolve(
    schema: type[Schema], tables: Tables, source: str, overrides: Iterable[str] = ()
) -> Schema:
    """Checks `tables`, read from `source`, with `overrides` laid over them."""
    changes = parse_overrides(overrides)
    try:
        return schema.model_validate(merge(tables, changes))
    except ValidationError as error:
        lines = [
            f"{'--set' if _holds(changes, problem['loc']) else source}: {_explain(schema, problem)}"
            for problem in error.errors()
        ]
        raise InputError("\n".join(dict.fromkeys(lines))) from None


def flatten(tables: Mapping[str, Any]) -> Tables:
    """Turns nested tables into {"section.key": value}."""
    flat: Tables = {}
    for key, value in tables.items():
        if isinstance(value, Mapping) and value:
            flat |= {f"{key}.{name}": inner for name, inner in flatten(value).items()}
        else:
            flat[key] = value
    return flat


def setting_names(schema: type[Section]) -> list[str]:
    """Lists every setting by its dotted name."""
    names = []
    for key, field in schema.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            names += [f"{key}.{name}" for name in setting_names(field.annotation)]
        else:
            names.append(key)
    return names


def _holds(tables: Any, place: tuple[int | str, ...]) -> bool:
    for key in place:
        if not isinstance(tables, dict):
            break
        if key not in tables:
            return False
        tables = tables[key]
    return bool(place)


def _explain(schema: type[Section], problem: Mapping[str, Any]) -> str:
    name = ".".join(key for key in problem["loc"] if isinstance(key, str))
    if problem["type"] == "extra_forbidden":
        name = next(iter(flatten({name: problem["input"]})))
        return f"unknown setting {name}{_suggestion(name, setting_names(schema))}"
    if problem["type"] == "missing":
        return f"{name} must be set"
    if problem["type"] == "model_type":
        return f"{name} is a section: write [{name}] with its settings below it"
    if problem["type"] == "value_error":
        return f"{name}: {problem['ctx']['error']}".removeprefix(": ")
    given = problem["input"]
    text = f"{name} is {given!r}, but {problem['msg'].replace('Input', 'it', 1)}"
    is_item = any(isinstance(key, int) for key in problem["loc"])
    if is_item and isinstance(given, str) and "," in given:
        return f"{text}; if these are several, write them as a list, in [ ]"
    return text


def _suggestion(name: str, known: list[str]) -> str:
    section, _, key = name.lower().rpartition(".")
    elsewhere = [other for other in known if other.endswith(f".{key}")]
    close = elsewhere or difflib.get_close_matches(name.lower(), known, 1, 0.75)
    if close:
        return f"; did you mean {close[0].removeprefix(f'{section}.')}?"
    siblings = [other.split(".", 1)[1] for other in known if other.startswith(f"{section}.")]
    if siblings:
        return f"; [{section}] has {', '.join(siblings)}"
    return f"; the sections are {', '.join(dict.fromkeys(other.split('.')[0] for other in known))}"


def _words(value: Any) -> Any:
    if isinstance(value, list):
        return [str(word) if type(word) in (int, float) else word for word in value]
    return shlex.split(value) if isinstance(value, str) else value


Words = Annotated[list[Annotated[str, Field(pattern=r"^[^\x00]*$")]], BeforeValidator(_words)]
Name = Annotated[str, Field(min_length=1)]


def refuse_other_kinds(section: Section, kind: str, used: Mapping[str, Iterable[str]]) -> None:
    """Raises ValueError if a setting was changed that only another `kind` uses."""
    for name, field in type(section).model_fields.items():
        kinds = [f'"{other}"' for other in used if name in used[other]]
        if kinds and name not in used[kind] and getattr(section, name) != field.default:
            raise ValueError(f'{name} is for kind = {" or ".join(kinds)}, but kind is "{kind}"')
