"""The settings of [fetch]."""

import re
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    SerializationInfo,
    model_validator,
)

from opsda.cycle.models.templates import fill
from opsda.cycle.settings.schedule import Minutes
from opsda.support.settings import Duration, ListOf, Name, Section
from opsda.support.times import HOUR

WITH_SECRETS = {"secrets": True}
"""The context for `model_dump` that keeps passwords and queries. Only opsda.toml may have them."""
_HIDDEN = "(hidden)"


def without_secrets(url: str) -> str:
    """Hides the user, the password and the query of an address."""
    url = re.sub(r"(?<=://)[^/]*@", f"{_HIDDEN}@", url, count=1)
    return re.sub(r"([?#]).+", rf"\1{_HIDDEN}", url, count=1, flags=re.DOTALL)


def _checked(url: str) -> str:
    """No message quotes the address, since it may hold a password."""
    try:
        filled = fill(url, {"time": datetime(2000, 1, 1, tzinfo=UTC)})
    except ValueError:
        raise ValueError("its braces may hold only a time, as in {time:%Y%m%d%H}") from None
    try:
        parts = urlsplit(filled)
        is_whole = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_whole = False
    if not is_whole or _HIDDEN in url:
        raise ValueError(
            "write it like https://host/path, with any /, ? or # of a password as %2F, %3F or %23"
        )
    return url


def _dumped(url: str, info: SerializationInfo) -> str:
    return url if info.context == WITH_SECRETS else without_secrets(url)


Url = Annotated[str, AfterValidator(_checked), PlainSerializer(_dumped)]


class Source(Section):
    """One series of files on a server."""

    url: Url
    """It may hold the file's time, as in {time:%Y%m%d%H}."""
    into: Name = "incoming"
    """The folder, from the run directory."""
    every: Minutes | None = None
    """The time between files, counted from 00 UTC. Unset, there is one for each cycle."""
    delay: Duration = timedelta(0)
    """A file is not asked for until this long after its time."""
    wait: bool = True
    """Whether a cycle waits for it, until its deadline."""
    pause: Duration = Field(timedelta(0), le=HOUR)
    """The least time between two requests to its server."""
    keep: Duration | None = None
    """A file is removed once it is this much older than the last cycle."""
    newest: Name | None = None
    """A link in that folder, which always leads to the newest file."""

    @model_validator(mode="after")
    def _usable(self) -> "Source":
        if self.newest and "/" in self.newest:
            raise ValueError("newest is a name in the source's folder, without a /")
        if self.newest and self.into == "incoming":
            raise ValueError("newest needs a folder of its own in into, or it would be read twice")
        return self


def _table(value: Any) -> Any:
    return {"url": value} if isinstance(value, str) else value


class FetchSettings(Section):
    """What opsda fetch brings from other machines."""

    sources: ListOf[Annotated[Source, BeforeValidator(_table)]] = Field(
        [],
        description="A table [[fetch.sources]] for each series of files. Its url may hold the "
        "time, as in {time:%Y%m%d%H}. Its other keys are into, every, delay, wait, pause, keep "
        "and newest.",
    )
    timeout: Duration = Field(
        timedelta(seconds=30),
        gt=timedelta(0),
        le=HOUR,
        description="A server may be silent for this long. A whole file may take 60 times as long.",
    )
    retries: int = Field(
        2,
        ge=0,
        le=10,
        description="How often one call tries again at once, after a server's error or a broken "
        "connection. It waits 1 s at first, and then twice as long each time.",
    )
    max_mb: float = Field(2000, gt=0, description="A larger file is refused.")
    give_up: Duration = Field(
        48 * HOUR, description="A file whose cycle has run without it is asked for this long."
    )
