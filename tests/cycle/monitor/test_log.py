import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from opsda.cycle.monitor import log as log_module
from opsda.cycle.monitor.log import Log, entries
from opsda.support.times import HOUR
from support.runs import at, logged

NOON = datetime(2021, 1, 1, 12, tzinfo=UTC)
FORGED = "2021-01-01T00:00:00Z ERROR   -          failed      forged"


def test_a_line_has_its_time_level_cycle_and_event(tmp_path, capsys):
    Log(tmp_path, clock=lambda: NOON).at(at(1)).warning("platform", "sonde has gone")
    assert (tmp_path / "log/opsda.log").read_text() == (
        "2021-01-01T12:00:00Z WARNING 2021010106 platform    sonde has gone\n"
    )
    assert capsys.readouterr().err == "2021010106  warning: sonde has gone\n"


@given(st.text(st.characters(exclude_categories=()) | st.sampled_from("\n\r\x85\u2028\x1b%")))
@example("\udce9 %s %(x)d")
def test_no_text_can_forge_a_line(tmp_path_factory, text):
    directory = tmp_path_factory.mktemp("log")
    Log(directory, echo=False).info("read", f"{text}\n{FORGED}")
    (line,) = (directory / "log/opsda.log").read_text("utf-8").splitlines()
    assert line.isprintable()
    assert [entry.level for entry in entries(directory)] == ["INFO"]


def test_the_log_rotates_and_is_read_across_its_files(tmp_path, monkeypatch):
    monkeypatch.setattr(log_module, "MAX_BYTES", 300)
    for number in range(100):
        Log(tmp_path).detail("count", str(number))
    sizes = [path.stat().st_size for path in (tmp_path / "log").iterdir()]
    assert len(sizes) == log_module.OLD_FILES + 1
    assert max(sizes) <= 300
    kept = [int(entry.text) for entry in entries(tmp_path)]
    assert len(kept) > 40
    assert kept == list(range(100 - len(kept), 100))


def test_a_line_that_a_full_disk_tore_does_not_swallow_the_next(tmp_path):
    (tmp_path / "log").mkdir()
    (tmp_path / "log/opsda.log").write_bytes(b"2021-01-01T12:00:00Z INF\xc3")
    Log(tmp_path).error("failed", "no space")
    assert [entry.text for entry in entries(tmp_path)] == ["no space"]


def test_a_log_that_cannot_be_written_stops_nothing(tmp_path, capsys):
    (tmp_path / "log").touch()
    Log(tmp_path).info("read", "still shown")
    assert capsys.readouterr().out == "still shown\n"


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", "abcd"),
        ("--level warning", "bc"),
        ("--level ERROR", "c"),
        ("--cycle 2021010106", "ab"),
        ("--cycle 2021-01-01T07:00+01:00 --level warning", "b"),
        ("--since 2021010113", "bcd"),
        ("--since 2021010113 --until 2021-01-01T14:00Z", "bc"),
        ("--since 1h", "d"),
        ("--until 1h --tail 2", "bc"),
    ],
)
def test_filters(tmp_path, command, options, expected):
    (tmp_path / "opsda.toml").touch()
    log = Log(tmp_path, echo=False)
    replace(log, clock=lambda: NOON).at(at(1)).info("read", "a")
    replace(log, clock=lambda: NOON + HOUR).at(at(1)).warning("late", "b")
    replace(log, clock=lambda: NOON + timedelta(hours=2)).at(at(2)).error("failed", "c")
    log.info("rewind", "d")
    outcome = command("log", tmp_path, *options.split())
    assert "".join(line[-1] for line in outcome.out.splitlines()) == expected


@pytest.mark.parametrize("options", ["--since yesterday", "--level loud", "--cycle 6", "--tail 0"])
def test_a_bad_filter_is_refused(undisturbed, command, options):
    outcome = command("log", undisturbed.directory, *options.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert options.split()[1] in outcome.err


def test_each_cycle_shows_what_it_read_and_did(undisturbed):
    assert logged(undisturbed, "input")[2].startswith("incoming/2021010118.csv: 400 values")
    summary = undisturbed.summary(at(3))
    used = summary["counts"]["sonde"]["ok"]
    assert logged(undisturbed, "count")[-1].startswith(f"sonde: 360 values, {used} used")
    row = summary["departures"][-1]
    assert logged(undisturbed, "departure")[-1].split()[-3:-1] == [
        f"{row[key]:.2f}" for key in ("ombg_rms", "oman_rms")
    ]
    assert len(logged(undisturbed, "spread")) == len(logged(undisturbed, "inflation")) == 3
    stages = re.findall(r"(\w+) \d+\.\d s [1-9]\d* MB", logged(undisturbed, "time")[-1])
    assert {"read", "forecast", "analysis", "write"} <= set(stages)
