"""Downloads one file at a time over HTTP, within the limits that servers set.

No message holds more of an address than its host, since the rest may hold a password or a token.
"""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from pathlib import Path
from urllib.parse import urlsplit

import requests
import urllib3

from opsda import __version__
from opsda.cycle.monitor.log import Clock, now
from opsda.cycle.settings.fetch import FetchSettings
from opsda.support.times import as_utc, format_duration, iso

FIRST_BACKOFF = 1.0
"""Seconds before the second try. Each further one waits twice as long."""
LONGEST_SLEEP = timedelta(minutes=1)
"""A server that asks for a longer wait is left to a later call."""
LONGEST_WAIT = timedelta(days=1)
TIMEOUTS_PER_FILE = 60
MOST_SILENCES = 3
"""After this many files in a row without an answer, a server is left to a later call."""
_MOST_REDIRECTS = 5
_BLOCK = 1 << 16

Check = Callable[[Path, bool], None]
"""Raises DownloadError unless a file is data. It is told whether the server marked its end."""


class DownloadError(Exception):
    """A file has not come. The message gives the cause."""


class AbsentError(DownloadError):
    """The server says that it has no such file."""


class PassingError(DownloadError):
    """Another try may succeed at once."""


class _UnreachableError(PassingError):
    pass


class _SilenceError(DownloadError):
    pass


@dataclass
class Client:
    """Downloads files, and remembers how each server has answered."""

    settings: FetchSettings
    clock: Clock = now
    not_before: dict[str, datetime] = field(default_factory=dict)
    """By server, the time that its Retry-After has named."""
    _last_request: dict[str, float] = field(default_factory=dict)
    _silences: Counter[str] = field(default_factory=Counter)

    def download(
        self, url: str, path: Path, pause: timedelta = timedelta(0), check: Check | None = None
    ) -> None:
        """Writes the file to `path`, or raises DownloadError. `path` may then hold a part of it."""
        server = urlsplit(url).netloc.rpartition("@")[2]
        if self._silences[server] >= MOST_SILENCES:
            raise DownloadError(f"{server} has not answered for the last {MOST_SILENCES} files")
        for number in range(self.settings.retries + 1):
            backoff = FIRST_BACKOFF * 2 ** (number - 1) if number else 0
            self._wait_for(server, max(pause.total_seconds(), backoff))
            silences = self._silences.pop(server, 0)
            try:
                is_framed = self._try(url, server, path)
                return check(path, is_framed) if check else None
            except DownloadError as error:
                is_last = number == self.settings.retries or not isinstance(error, PassingError)
                if isinstance(error, _UnreachableError | _SilenceError):
                    self._silences[server] = silences + 1 if is_last else silences
                if is_last:
                    raise
            finally:
                self._last_request[server] = time.monotonic()

    def _wait_for(self, server: str, gap: float) -> None:
        asked = self.not_before.get(server, self.clock()) - self.clock()
        if asked > LONGEST_SLEEP:
            until = iso(self.not_before[server])
            raise DownloadError(f"{server} has asked not to be called before {until}")
        since = time.monotonic() - self._last_request.get(server, -float("inf"))
        time.sleep(max(asked.total_seconds(), gap - since, 0))
        self.not_before.pop(server, None)

    def _try(self, url: str, server: str, path: Path) -> bool:
        """Makes one request. Tells whether the answer marked its own end."""
        headers = {"User-Agent": f"opsda/{__version__}", "Accept-Encoding": "identity"}
        timeout = self.settings.timeout
        try:
            with requests.Session() as session:
                session.max_redirects = _MOST_REDIRECTS
                with session.get(
                    url,
                    headers=headers,
                    timeout=timeout.total_seconds(),
                    stream=True,
                    hooks={"response": _drop_body_of_redirect},
                ) as response:
                    self._check_status(response, server)
                    self._save(response, server, path)
                    return response.raw.chunked or "Content-Length" in response.headers
        except (requests.Timeout, urllib3.exceptions.TimeoutError):
            silence = f"{server} was silent for {format_duration(timeout)} (fetch.timeout)"
            raise _SilenceError(silence) from None
        except requests.exceptions.SSLError:
            raise DownloadError(f"{server} has no valid certificate, or no working TLS") from None
        except requests.ConnectionError as error:
            if error.args and isinstance(error.args[0], urllib3.exceptions.ProtocolError):
                raise PassingError(f"{server} dropped the connection") from None
            raise _UnreachableError(f"{server} cannot be reached") from None
        except urllib3.exceptions.HTTPError:
            raise PassingError(f"{server} dropped the connection") from None
        except (requests.RequestException, ValueError) as error:
            cause = f"{server} gave an answer that cannot be followed ({type(error).__name__})"
            raise DownloadError(cause) from None

    def _check_status(self, response: requests.Response, server: str) -> None:
        code = response.status_code
        if code == HTTPStatus.OK:
            return
        phrase = next((f" ({known.phrase})" for known in HTTPStatus if known == code), "")
        text = f"{server} answered {code}{phrase}"
        if code in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE):
            raise AbsentError(text)
        if wait := _retry_after(response, self.clock()):
            self.not_before[server] = self.clock() + wait
        if code == HTTPStatus.TOO_MANY_REQUESTS and not wait:
            raise _UnreachableError(text)
        if code in (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.REQUEST_TIMEOUT) or code >= 500:
            raise PassingError(text)
        raise DownloadError(text)

    def _save(self, response: requests.Response, server: str, path: Path) -> None:
        limit, allowed = self.settings.max_mb * 1e6, TIMEOUTS_PER_FILE * self.settings.timeout
        too_large = DownloadError(f"it is larger than {self.settings.max_mb:g} MB (fetch.max_mb)")
        if (response.raw.length_remaining or 0) > limit:
            raise too_large
        deadline = time.monotonic() + allowed.total_seconds()
        with path.open("wb") as file:
            # read1 returns what has come, so a server that only drips cannot pass the deadline.
            while block := response.raw.read1(_BLOCK, decode_content=True):
                file.write(block)
                if file.tell() > limit:
                    raise too_large
                if time.monotonic() > deadline:
                    raise _SilenceError(f"{server} took more than {format_duration(allowed)}")
        if response.raw.length_remaining:
            raise PassingError(f"{server} dropped the connection")


def _drop_body_of_redirect(response: requests.Response, **_: object) -> None:
    """The library would read it whole, whatever its size."""
    if response.is_redirect:
        response.close()


def _retry_after(response: requests.Response, time: datetime) -> timedelta | None:
    """The header holds seconds or a date. A date is set against the server's own clock."""
    text = response.headers.get("Retry-After", "").strip()
    with suppress(ValueError, OverflowError):
        if text.isdecimal():
            return timedelta(seconds=min(int(text), LONGEST_WAIT.total_seconds()))
        then = as_utc(parsedate_to_datetime(text))
        with suppress(ValueError):
            time = as_utc(parsedate_to_datetime(response.headers.get("Date", "")))
        return min(max(then - time, timedelta(0)), LONGEST_WAIT)
    return None
