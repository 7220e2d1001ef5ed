import time
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from opsda.support.errors import InputError
from opsda.support.times import (
    format_duration,
    iso,
    parse_duration,
    parse_time,
    stamp,
    to_datetime64,
)


@pytest.fixture
def far_from_utc(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "NPT-5:45")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    "text",
    [
        "1989010106",
        "198901010600",
        " 1989-01-01T06:00Z ",
        "1989-01-01 06:00:00",
        "1989-01-01t06z",
        "1989-01-01T06",
        "19890101T060000Z",
        "1988-12-31T22:00-08:00",
    ],
)
def test_spellings_of_one_time_in_any_local_zone(text, far_from_utc):
    assert parse_time(text).timestamp() == 599637600
    assert iso(parse_time(text)) == "1989-01-01T06:00:00Z"


@pytest.mark.parametrize(
    "text", ["", "now", "1989023006", "1989010124", "01/02/1989", "0001-01-01T00+05"]
)
def test_what_is_no_time_is_refused(text):
    with pytest.raises(InputError, match="is not a time"):
        parse_time(text)


@given(st.datetimes(datetime(1000, 1, 1), datetime(9000, 1, 1), timezones=st.just(UTC)))  # noqa: DTZ001
def test_printed_times_read_back(moment):
    assert parse_time(iso(moment)) == moment.replace(microsecond=0)
    assert parse_time(stamp(moment)) == moment.replace(second=0, microsecond=0)
    assert f"{to_datetime64(parse_time(iso(moment)))}Z" == iso(moment)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("0", 0), ("6h", 21600), ("6 H", 21600), ("90min", 5400), ("2h30m", 9000), ("1.5d", 129600)],
)
def test_durations(text, seconds):
    assert parse_duration(text) == timedelta(seconds=seconds)


@pytest.mark.parametrize("text", ["", "6", "h", "-6h", "6h!", "1,5h", "1e3s", "999999999d"])
def test_what_is_no_duration_is_refused(text):
    with pytest.raises(InputError, match=r"not a duration|longer than a century"):
        parse_duration(text)


@given(st.integers(0, 10**6), st.sampled_from([1, 60, 3600]))
def test_printed_durations_read_back(count, unit):
    duration = timedelta(seconds=count * unit % 10**9)
    assert parse_duration(format_duration(duration)) == duration
